"""The upper and lower bound search of Blagojević and Stojadinović.

The x leading components keep their calibrated damage; the rest are held intact, then destroyed and barely repaired.
Once the two distributions agree, nothing that happens to the rest can matter, provided that those two really are
the best and the worst. They need not be: a destroyed user stops competing for supply. So the rest are also given
random damage, and their calibrated damage, and x is accepted only when all four distributions agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.analyses.result import Result
from withstand.analyses.saving import resumable
from withstand.analyses.variance import sobol
from withstand.arrays import Floats, Ints
from withstand.decisions.trials import Trials, main_output, scenarios_of
from withstand.errors import InputError, collect_notices, listing, notify, unknown
from withstand.model.damage import Damageable, Strike, damageable
from withstand.model.protocol import Model
from withstand.model.uninformed import SLOWEST_RATE, uninformed
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, generator
from withstand.sensitivity.fixing import ks_distance
from withstand.sensitivity.indices import ranked

CASES = ("best", "worst", "random", "calibrated")
BEST, WORST, RANDOM, CALIBRATED = range(len(CASES))
FIRST_LOOKS = 16


@dataclass(frozen=True)
class _Holding:
    """Alters all but the x leading calibrated parts. Its settings are x and the case."""

    place: Ints
    """Each part's place in the ranking; past the end if it has no calibration."""
    random: Floats
    """[2, scenario, part]: damage and rate."""

    def __call__(self, strike: Strike, settings: Floats, rows: np.ndarray) -> Strike:
        held, case = (self.place >= settings[:, :1]) & (settings[:, 1:] != CALIBRATED), settings[:, 1:]
        damage = np.select([case == BEST, case == WORST], [0.0, 1.0], self.random[0, rows])
        rate = np.where(case == WORST, SLOWEST_RATE, self.random[1, rows])
        damage, rate = np.where(held, damage, strike.damage), np.where(held, rate, strike.rate)
        return strike._replace(damage=damage, rate=rate, loss=np.where(held, 0.0, strike.loss))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Bounds(Result):
    model: Damageable
    ranking: list[str]
    x: int | None
    """How many leading components must be calibrated. None if the bounds never agree."""
    important: list[str]
    irrelevant: list[str]
    collect_next: str | None
    """The component without a calibration that keeps the bounds apart."""
    gaps: pd.DataFrame
    """Per x tried: the `gap` between best and worst, the `spread` of all four cases, and the share of
    scenarios `outside` their bounds. Gap and spread are the largest differences in probability."""
    distributions: pd.DataFrame
    """At the last x needed: a row per scenario and a column per case. A goal never met is infinite."""
    _uninformed: Any

    def _findings(self) -> dict[str, Any]:
        quantiles = {"median": 0.5, "p95": 0.95}
        return {
            **{key: getattr(self, key) for key in ("x", "important", "irrelevant", "collect_next", "ranking")},
            "gaps": self.gaps.to_dict("records"),
            "distributions": {
                case: {key: np.quantile(values, share, method="inverted_cdf") for key, share in quantiles.items()}
                for case, values in self.distributions.items()
            },
        }

    def _parts(self) -> Sequence[Any]:
        return [self]


@resumable
def bounds(
    model: Model,
    n: int = 1000,
    *,
    output: str | None = None,
    tolerance: float = 0.05,
    ranking: Sequence[str] | None = None,
    base_points: int = 2048,
    seed: int = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Bounds:
    """Find how many of the leading components decide `output`, comparing distributions of `n` scenarios.

    The output is by default the time to the first goal, or total resilience. `tolerance` is the largest difference
    in probability that counts as agreement. Without a `ranking`, an uninformed study of `base_points` gives one.
    """
    exposed = damageable(model, "The bound search").exposed()
    output = main_output(exposed, output or next(iter(getattr(model, "never", {})), None))
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance:g}. Give a difference in probability, such as 0.05.")
    scenarios, names = scenarios_of(exposed, n, seed), [part.name for part in exposed.parts]
    with collect_notices() as notices:
        study = None
        if not ranking:
            outputs = _ranked_outputs(exposed, output)
            study = sobol(uninformed(exposed), base_points, by="element", outputs=outputs, seed=seed, **running)
            totals = [ranked(study.indices, name, "total_order") for name in outputs]
            ranking = [name for rows in totals for name in rows["factor"][rows["estimate"] > 0]]
        order = _complete(ranking, names)
        unknown_parts = [name for name in order if not exposed.parts[names.index(name)].calibrated]
        place = np.array([len(names) if name in unknown_parts else order.index(name) for name in names])
        random = generator(seed).uniform(np.reshape([0, SLOWEST_RATE], (2, 1, 1)), 1, (2, len(scenarios), len(names)))
        tried = _search(Trials(exposed, scenarios, output, _Holding(place, random)), len(names), tolerance, running)
        gaps = pd.DataFrame(
            [(x, *_compare(tried[x])) for x in sorted(tried)], columns=["x", "gap", "spread", "outside"]
        )
        x = next((int(row.x) for row in gaps.itertuples() if row.spread <= tolerance), None)
        _give_notices(gaps, x, unknown_parts)
    important = [name for name in order[: x or 0] if name not in unknown_parts]
    return Bounds(
        model=exposed,
        settings={"output": output, "n": len(scenarios), "tolerance": tolerance, "seed": seed}
        | ({"base_points": base_points} if study else {}),
        notices=notices,
        ranking=order,
        x=x,
        important=important,
        irrelevant=[] if x is None else [name for name in order if name not in important],
        collect_next=unknown_parts[0] if x is None else None,
        gaps=gaps,
        distributions=pd.DataFrame(tried[len(names) if x is None else x].T, columns=list(CASES)),
        _uninformed=study,
    )


def _ranked_outputs(model: Damageable, output: str) -> list[str]:
    """A time seldom moves with a minor component, so the lack of its resource orders those that it leaves at zero."""
    goal = getattr(model.description, "goals", {}).get(output.removeprefix("time_to_"))
    return [output, f"lack_of_{goal.resource}"] if goal and output.startswith("time_to_") else [output]


def _complete(ranking: Sequence[str], names: list[str]) -> list[str]:
    for name in ranking:
        if name not in names:
            raise InputError(f"the ranking has an {unknown('component', name, names)}")
    return list(dict.fromkeys([*ranking, *names]))


def _search(trials: Trials, count: int, tolerance: float, running: Running) -> dict[int, Floats]:
    """The four cases at evenly spaced x, then at each x of the stretch in which they first agree."""
    calibrated = trials.run(np.array([[0, CALIBRATED]]), running)

    def attempt(xs: Sequence[int]) -> dict[int, Floats]:
        cases = trials.run(np.array([(x, case) for x in xs for case in (BEST, WORST, RANDOM)]), running)
        return {x: np.vstack([values, calibrated]) for x, values in zip(xs, np.split(cases, len(xs)), strict=True)}

    coarse = np.unique(np.linspace(0, count, FIRST_LOOKS + 1).round().astype(int)).tolist()
    tried = attempt(coarse)
    first = next((index for index, x in enumerate(coarse) if _compare(tried[x])[1] <= tolerance), 0)
    between = range(coarse[first - 1] + 1, coarse[first]) if first else ()
    return tried | (attempt(between) if between else {})


def _compare(cases: Floats) -> tuple[float, float, float]:
    cases = np.where(np.isinf(cases), np.finfo(float).max / 4, np.round(cases, 9))
    low, high = cases[[BEST, WORST]].min(axis=0), cases[[BEST, WORST]].max(axis=0)
    outside = ((cases < low) | (cases > high)).any(axis=0).mean()
    return (
        ks_distance(cases[BEST], cases[WORST]),
        max(ks_distance(*pair) for pair in combinations(cases, 2)),
        float(outside),
    )


def _give_notices(gaps: pd.DataFrame, x: int | None, uncalibrated: list[str]) -> None:
    last = gaps.iloc[-1] if x is None else gaps[gaps["x"] == x].iloc[0]
    if x is None:
        notify(
            f"The bounds stay {last['spread']:.0%} apart, because the model has no damage for {listing(uncalibrated)}. "
            f"'{uncalibrated[0]}' is the next one to collect data for."
        )
    if (worst := gaps.loc[gaps["outside"].idxmax()])["outside"] > 0:
        notify(
            f"Intact and destroyed are not always the best and worst: at x = {worst['x']:.0f}, "
            f"{worst['outside']:.1%} of scenarios fall outside them ({last['outside']:.1%} at x = {last['x']:.0f}). "
            "Agreement was therefore also required of random and of calibrated damage."
        )
