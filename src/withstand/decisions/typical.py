"""A typical scenario: a real draw with about the median loss.

At the means of its random draws, an element fails only if it is more likely to than not. A storm that fails one line in
ten would then fail none.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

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
    model: Simulator, values: Mapping[str, Any] | None, seed: int, most_runs: int, running: Running, draws: bool = True
) -> Typical:
    """The given values, and a draw of the others that are chance. All further factors are left to their means."""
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
    repairs, ranked, reach = model.damage(table).job_counts.sum(axis=1), np.sort(losses), int(MIDDLE * count)
    middle = np.flatnonzero((losses >= ranked[count // 2 - reach]) & (losses <= ranked[count // 2 + reach]))
    row = middle[
        np.lexsort([np.abs(losses - ranked[count // 2])[middle], np.abs(repairs - np.median(repairs))[middle]])[0]
    ]
    about = {"draw": int(row) + 1, "of": count, "seed": seed, "output": model.main_output, "repairs": int(repairs[row])}
    return Typical(table.loc[row, drawn].to_dict() | given, count, {"typical": about})


def typical_assumption(settings: Mapping[str, Any]) -> list[Assumption]:
    if not (about := settings.get("typical")):
        return []
    text = (
        f"This is draw {about['draw']} of {about['of']} with seed {about['seed']}, whose '{about['output']}' is about "
        f"the median. It has {about['repairs']:,} repair{'s' * (about['repairs'] != 1)}."
    )
    return [Assumption("Scenario", text, "For another, give --seed.")]
