"""The sets of elements that lose most when they are destroyed together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, listing, notify
from withstand.core.model import Model, study_notices
from withstand.core.names import name_order
from withstand.core.scenarios import one_scenario
from withstand.damage.state import Damage
from withstand.decisions.cuts import likely_sets
from withstand.decisions.objectives import objective_for
from withstand.decisions.set_search import Set, SetSearch
from withstand.decisions.trials import Trials
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, Seed, generator, integer_seed
from withstand.simulators.network.schema import Network
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result
from withstand.storage.saving import resumable

MOST_RUNS, FEWEST_RUNS = 200_000, 10_000  # by default
AFFORDABLE_WORK = 2e10
SETS_KEPT = 50


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WorstSets(Result):
    """The result of `worst`.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model that was studied.
    table : DataFrame
        A row per set, the worst first: its `elements`, the `loss` when all are destroyed, and `apart`, the sum of what
        each loses alone.
    exhaustive : bool
        Whether every set was tried. If not, a worse set may exist.
    runs : int
        The number of runs that were made.
    """

    model: Simulator
    table: pd.DataFrame
    exhaustive: bool
    runs: int

    def _findings(self) -> dict[str, Any]:
        return {"sets": self.table.to_dict("records"), "exhaustive": self.exhaustive, "runs": self.runs}

    def _assumed(self) -> list[Assumption]:
        unset = any(
            each.role == "repair" and each.name not in self.settings.get("values", ()) for each in self.model.factors
        )
        row = Assumption(
            "Repairs", "They take their mean times, which storage may just outlast.", "Try others with --set."
        )
        exposure = self.model.failures.exposure
        by_length = bool(exposure and any(state.repairs_per_km for state, _ in exposure.worst_states()))
        one_fault = Assumption(
            "Repairs", "A destroyed link with `repairs_per_km` needs one repair. A storm may cause many."
        )
        return [*super()._assumed(), *[row] * unset, *[one_fault] * by_length]

    def _parts(self) -> Sequence[Any]:
        return [self, self.model.description]


@dataclass(frozen=True)
class _Destroying:
    """Each row of settings lists the elements to destroy, filled up with -1."""

    everything: Damage

    def __call__(self, own: Damage, settings: Floats, rows: np.ndarray) -> Damage:
        hit = np.zeros((len(settings), own.share.shape[1] + 1))
        np.put_along_axis(hit, settings.astype(np.int64), 1.0, axis=1)
        return self.everything.of_rows(rows).scaled(hit[:, :-1])


@resumable
def worst(
    model: Model,
    k: int = 2,
    *,
    output: str | None = None,
    values: Mapping[str, float] | None = None,
    max_runs: int | None = None,
    seed: Seed = DEFAULT_SEED,
    **running: Unpack[Running],
) -> WorstSets:
    """Find the sets of `k` elements that lose most when they are destroyed together, however unlikely that is.

    The elements are those that the model's `failures` name, and they are repaired as it says. In a model without
    failures, every element that has a capacity is tried, and none is repaired.

    Parameters
    ----------
    model : Model
        A network or a community.
    k : int, default 2
        The number of elements in a set.
    output : str, optional
        The output whose loss is compared. The default is the first that the model has of cost, customer outage and
        total resilience.
    values : mapping, optional
        The values of some factors. The others take their means.
    max_runs : int, optional
        The limit on the number of runs. If there are more sets than this, a search tries only the most promising. The
        default is from 10,000 for a large model to 200,000 for a small one.
    seed : int or numpy.random.Generator, default 0
        The same seed gives the same search.

    Returns
    -------
    WorstSets
        The fifty worst sets that were found.

    Examples
    --------
    >>> import withstand
    >>> found = withstand.worst(withstand.load("gas-power"), 2)
    >>> found.exhaustive, len(found.table["elements"][0])
    (True, 2)
    """
    seed, target = integer_seed(seed), require_simulator(model, "A search for the worst sets")
    stated = any(element.calibrated for element in target.elements)
    target = target if stated else target.exposed()
    aim = objective_for(target, output or target.main_output)
    names = [element.name for element in target.elements]
    pool = sorted(
        (i for i, e in enumerate(target.elements) if e.calibrated or not stated), key=lambda i: name_order(names[i])
    )
    if not isinstance(k, int | np.integer) or not 1 <= k <= len(pool):
        raise InputError(f"k is {k}, and {len(pool)} elements can fail. Give a whole number from 1 to {len(pool)}.")
    runs = _default_runs(target, len(pool), k) if max_runs is None else max_runs
    exhaustive = math.comb(len(pool), k) <= runs
    if not exhaustive and runs < 2 * len(pool):
        raise InputError(
            f"{runs:,} runs are too few to search {len(pool):,} elements. Raise --max-runs to at least "
            f"{2 * len(pool):,}."
        )
    scenario = one_scenario(target.factors, values)
    destroying = _Destroying(target.destruction(scenario))
    trials, columns = Trials(target, scenario, aim.output.name, destroying), np.array([*pool, -1])

    def settings(sets: Sequence[Set]) -> Floats:
        width = max(1, *map(len, sets))
        return columns[np.array([(*each, *[-1] * (width - len(each))) for each in sets])].astype(float)

    with study_notices(target) as notices:
        intact = aim.scores(trials.run(settings([()]), running)[0, 0])

        def losses(sets: Sequence[Set]) -> Floats:
            return np.asarray(intact - aim.scores(trials.run(settings(sets), running)[:, 0]))

        if exhaustive:
            sets = list(dict.fromkeys([*combinations(range(len(pool)), 1), *combinations(range(len(pool)), k)]))
            tried = dict(zip(sets, losses(sets).tolist(), strict=True))
        else:
            tried = _searched(
                target, [names[index] for index in pool], k, SetSearch(losses, len(pool), k, runs - 1), seed
            )
        ranked = sorted((each for each in tried if len(each) == k), key=lambda each: (-tried[each], each))
        best = ranked[:SETS_KEPT]
        _note_never_repaired(target, scenario, list(dict.fromkeys(pool[index] for each in best for index in each)))
    rows = [([names[pool[i]] for i in each], tried[each], sum(tried[(i,)] for i in each)) for each in best]
    return WorstSets(
        model=target,
        settings={"k": k, "output": aim.output.name, "seed": seed} | ({"values": dict(values)} if values else {}),
        notices=notices,
        table=pd.DataFrame(rows, columns=["elements", "loss", "apart"]),
        exhaustive=exhaustive,
        runs=len(tried) + 1,
    )


def _note_never_repaired(model: Simulator, scenario: pd.DataFrame, worst: list[int]) -> None:
    times = model.destruction(scenario).repair_times[0]
    if names := [model.elements[index].name for index in worst if np.isinf(times[index])]:
        notify(
            f"The worst sets have {listing(names, 4)}, for which the model gives no repair. Once destroyed it stays so "
            "until the horizon, which therefore sets its loss. Give it a `repair_time` to compare it fairly."
        )


def _default_runs(model: Simulator, count: int, k: int) -> int:
    affordable = np.clip(AFFORDABLE_WORK / (model.work_per_run() or 1), FEWEST_RUNS, MOST_RUNS)
    return max(int(affordable), 4 * k * count)


def _searched(model: Simulator, names: list[str], k: int, search: SetSearch, seed: int) -> dict[Set, float]:
    place = {name: index for index, name in enumerate(names)}
    likely = likely_sets(model.description, place, k) if isinstance(model.description, Network) else []
    search.search([tuple(place[name] for name in each) for each in likely], generator(seed))
    notify(
        f"There are {math.comb(len(names), k):,} sets of {k}, too many to try them all, so the most promising were "
        f"searched in {len(search.tried):,} runs. A worse "
        "set may exist. To try more, raise --max-runs."
    )
    return search.tried
