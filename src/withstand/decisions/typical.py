"""A typical scenario: a real draw with about the median loss.

At the means of its random draws, an element fails only if it is more likely to than not. A storm that fails one line in
ten would then fail none.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import without_notices
from withstand.core.factors import Factor
from withstand.core.scenarios import one_scenario
from withstand.decisions.objectives import objective_for
from withstand.runs.runner import Running, run
from withstand.sampling.space import space_filling
from withstand.simulators.simulator import Simulator

FEWEST_DRAWS, MOST_DRAWS = 5, 255
WORK = 3e8  # about a second
MIDDLE = 0.05
"""Of the draws whose loss is within this share of ranks from the median, that with the most usual damage is taken."""


class Typical(NamedTuple):
    values: dict[str, Any]
    runs: int = 0
    settings: Mapping[str, Any] = {}
    """What a result says about it."""


def is_chance(factor: Factor) -> bool:
    """Whether it has no value that could stand for all."""
    choices = factor.distribution.choice
    return factor.is_draw or bool(choices and not factor.levels and factor.mean not in choices)


def typical_scenario(
    model: Simulator,
    values: Mapping[str, Any] | None,
    seed: int,
    most_runs: int,
    running: Running,
    draws: bool = True,
    with_repairs: bool = False,
) -> Typical:
    """The given values, and a draw of the others that are chance. All further factors are left to their means.

    If it is wanted `with_repairs`, only the draws that have some count.
    """
    given = dict(values or {})
    drawn = [factor.name for factor in model.factors if draws and is_chance(factor) and factor.name not in given]
    if not drawn:
        return Typical(given)
    count = int(min(np.clip(WORK / (model.work_per_run() or 1), FEWEST_DRAWS, MOST_DRAWS), most_runs))
    table = (
        one_scenario(model.factors, given).iloc[np.zeros(count := count - 1 + count % 2, int)].reset_index(drop=True)
    )
    table[drawn] = space_filling(model, max(count, 2), "lhs", seed).table()[drawn].to_numpy()[:count]
    with without_notices():
        losses = objective_for(model, model.main_output).losses(
            run(model, table, **running)[model.main_output].to_numpy()
        )
    damage = model.damage(table)
    repairs, for_crews = (
        damage.job_counts.sum(axis=1),
        ((damage.share > 0) & ~np.asarray(damage.needs_no_crew)).any(axis=1),
    )
    among = np.flatnonzero(for_crews) if with_repairs and for_crews.any() else np.arange(count)
    row = among[_most_usual(losses[among], repairs[among])]
    about = {
        "draw": int(row) + 1,
        "of": count,
        "seed": seed,
        "output": model.main_output,
        "repairs": int(repairs[row]),
        "among": len(among),
    }
    return Typical(table.loc[row, drawn].to_dict() | given, count, {"typical": about})


def _most_usual(losses: Floats, repairs: Floats) -> int:
    ranked, half, reach = np.sort(losses), len(losses) // 2, int(MIDDLE * len(losses))
    middle = np.flatnonzero((losses >= ranked[half - reach]) & (losses <= ranked[half + reach]))
    distances = np.abs(losses - ranked[half])[middle], np.abs(repairs - np.median(repairs))[middle]
    return int(middle[np.lexsort(distances)[0]])


def typical_assumption(settings: Mapping[str, Any]) -> list[Assumption]:
    if not (about := settings.get("typical")):
        return []
    among = f" of the {about['among']} that need crews" * (about["among"] < about["of"])
    text = (
        f"This is draw {about['draw']} of {about['of']} with seed {about['seed']}, whose '{about['output']}' is about "
        f"the median{among}. It has {about['repairs']:,} repair{'s' * (about['repairs'] != 1)}."
    )
    return [Assumption("Scenario", text, "For another, give --seed.")]
