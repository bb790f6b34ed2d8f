"""What to repair first when crews are few."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, listing, notify, without_notices
from withstand.core.model import Model, study_notices
from withstand.core.names import name_order
from withstand.core.outputs import TOTAL
from withstand.core.quantities import Uncertain
from withstand.core.scenarios import note_unset, one_scenario
from withstand.core.schema import validate
from withstand.damage.disruption import Disruption
from withstand.damage.state import Damage
from withstand.damage.tables import names_elements
from withstand.decisions.objectives import objective_for
from withstand.decisions.ordering import Order, best_order, is_exhaustive
from withstand.decisions.ranking import repair_ranking
from withstand.decisions.trials import Trials
from withstand.decisions.typical import typical_assumption, typical_scenario
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, Seed, generator, integer_seed
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result
from withstand.storage.saving import resumable

RANKING_RUNS, FEWEST_RANKING_RUNS = 2048, 256
FEWEST_RUNS, SHOWN = 20, 6  # orders that are simulated for the table


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Schedule(Result):
    """The result of `schedule`.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model with the given crews.
    order : list of str
        The elements in the best order found, by the start of their repairs.
    repairs : DataFrame
        A row per element in that order, with the `start` and `end` of its repair.
    table : DataFrame
        A row per `method`, with its `order` and the output's `value`. The method `benefit` is the order that
        studies use, and `unlimited` has a crew for every repair.
    curves : DataFrame
        The performance at each step, with a column per method.
    exhaustive : bool
        Whether every order was tried, which is done for up to seven repairs if `max_runs` allows.
    """

    model: Simulator
    table: pd.DataFrame
    repairs: pd.DataFrame
    curves: pd.DataFrame
    exhaustive: bool

    @property
    def order(self) -> list[str]:
        return list(self.repairs.index)

    def _findings(self) -> dict[str, Any]:
        return {
            "schedules": self.table.to_dict("records"),
            "repairs": self.repairs.reset_index().to_dict("records"),
            "curves": self.curves.to_dict("list"),
            "exhaustive": self.exhaustive,
        }

    def _assumed(self) -> list[Assumption]:
        main, output = self.model.main_output, self.settings.get("output")
        other = Assumption("Aim", f"The order improves '{output}', and not the losses.", f"Add --output {main}.")
        return [
            *super()._assumed(),
            *typical_assumption(self.settings),
            *[other] * (self.model.output(main).is_loss and output == TOTAL.name),
        ]

    def _parts(self) -> Sequence[Any]:
        return [self]


@dataclass(frozen=True)
class _Ordered:
    """Replaces the scenario's damage by a fixed one, repaired in the order that the settings list."""

    damage: Damage
    rest: Ints

    def __call__(self, own: Damage, settings: Floats, rows: np.ndarray) -> Damage:
        order = np.hstack([settings.astype(np.int64), np.tile(self.rest, (len(settings), 1))])
        return self.damage.of_rows(rows)._replace(order=order)

    def of(self, order: Order) -> Damage:
        return self(self.damage, np.array([order], dtype=float), np.array([0]))


@resumable
def schedule(
    model: Model,
    crews: int | Mapping[str, int] | None = None,
    *,
    values: Mapping[str, float] | None = None,
    damage: pd.DataFrame | None = None,
    output: str | None = None,
    max_runs: int = 30_000,
    seed: Seed = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Schedule:
    """Search for the order of repairs that loses least in one scenario.

    Parameters
    ----------
    model : Model
        A network or a community.
    crews : int or mapping, optional
        The number of crews that all networks share, or a number for each resource. By default it is the model's own.
    values : mapping, optional
        The values of some factors, by name. The others are those of a typical scenario, as in `simulate`.
    damage : DataFrame, optional
        Replaces the model's own damage, as in `simulate`.
    output : str, optional
        The output to improve. The default is the main loss, as in `plan`; for a model of format 1, total resilience.
    max_runs : int, default 30000
        The most runs that it may take in all, from 20.
    seed : int or numpy.random.Generator, default 0
        The same seed gives the same result. One integer is drawn from a generator, and kept in the result's `settings`.

    Returns
    -------
    Schedule
        The best order found, beside those that rules of thumb give.

    Examples
    --------
    >>> import withstand
    >>> town = withstand.load("town")
    >>> found = withstand.schedule(town, crews=1)
    >>> found.exhaustive, list(found.repairs)
    (True, ['start', 'end'])
    """
    seed = integer_seed(seed)
    target = require_simulator(model, "Scheduling")
    target = target.exposed() if damage is not None and names_elements(damage) else target
    if crews is None and target.description.disruption.crews is None:
        raise InputError("say how many crews there are, with --crews or under disruption.crews.")
    if max_runs < FEWEST_RUNS:
        raise InputError(f"max_runs is {max_runs}. Allow at least {FEWEST_RUNS} runs.")
    output = output or (target.main_output if target.description.conventions.schedules_by_loss else TOTAL.name)
    limited, aim = target if crews is None else _with_crews(target, crews), objective_for(target, output)
    names = [element.name for element in target.elements]
    with study_notices(limited) as notices:
        typical = typical_scenario(limited, values, seed, max_runs // 4, running, damage is None, with_repairs=True)
        scenario, left = one_scenario(limited.factors, typical.values), max_runs - typical.runs - SHOWN
        done = limited.damage(scenario) if damage is None else limited.damage_from_table(scenario, damage)
        if damage is None:
            note_unset(limited.factors, typical.values)
        jobs = sorted(_jobs(names, done), key=lambda job: name_order(names[job]))
        ordered = _Ordered(done, np.setdiff1d(np.arange(len(names)), jobs))
        trials = Trials(limited, scenario, output, ordered)

        def score(orders: Sequence[Order]) -> Floats:
            return aim.scores(trials.run(np.array(orders, dtype=float), running))[:, 0]

        ranking = min(RANKING_RUNS, max(0, left - 4 * len(names)) // 8)
        ranking *= ranking >= FEWEST_RANKING_RUNS
        left -= bool(ranking) * (2 * ranking + len(names))
        orders, chosen = _rules(target, jobs, done, ranking, seed, running), set(jobs)
        by_benefit = {"benefit": tuple(job for job in limited.order_by_benefit(scenario, done) if job in chosen)}
        is_policy = limited.description.disruption.repair_policy == "benefit"
        starts = by_benefit | orders if is_policy else orders | by_benefit
        best = best_order(score, list(starts.values()), left, generator(seed))
        orders = {"optimised": best} | (starts if is_policy else orders)

        def simulated(model: Simulator, damage: Damage) -> Any:
            known = {factor.name for factor in model.factors}
            return model.simulate({name: x for name, x in typical.values.items() if name in known}, damage=damage)

        runs = {"optimised": simulated(limited, ordered.of(best))}
        with without_notices():  # each would repeat those of the best order, with slightly other figures
            runs |= {method: simulated(limited, ordered.of(order)) for method, order in list(orders.items())[1:]}
            runs["unlimited"] = simulated(_with_crews(target, None), done)
        repairs = runs["optimised"].repairs.reindex([names[job] for job in best]).rename_axis("element")
        repairs = repairs.sort_values("start", kind="stable")
        late = list(repairs.index[repairs["start"] >= len(runs["optimised"].performance)])
        if late and not (aim.output.is_loss and target.description.follows_losses):
            notify(
                f"{len(late)} repairs start after the horizon, so their order has no effect on the result and is "
                f"arbitrary: {listing(late, 4)}. Lengthen the horizon to schedule them too."
            )
    rows = [
        (method, [names[job] for job in orders.get(method, ())], run.outputs[output]) for method, run in runs.items()
    ]
    return Schedule(
        model=limited,
        settings={"crews": _plain(limited.description.disruption.crews), "output": output, "seed": seed}
        | dict(typical.settings)
        | ({"values": dict(values)} if values else {})
        | ({} if damage is None else {"damage": damage.attrs.get("source", "a table")}),
        notices=notices,
        table=pd.DataFrame(rows, columns=["method", "order", "value"]),
        repairs=repairs,
        curves=pd.DataFrame({method: run.performance for method, run in runs.items()}),
        exhaustive=is_exhaustive(len(jobs), left),
    )


def _plain(crews: Any) -> Any:
    if isinstance(crews, Mapping):
        return {name: _plain(each) for name, each in crews.items()}
    return str(crews) if isinstance(crews, Uncertain) else crews


def _with_crews(model: Simulator, crews: int | Mapping[str, int] | None) -> Simulator:
    try:
        checked = {"crews": validate(Disruption, {"horizon": 1, "crews": crews}).crews}
        disruption = model.description.disruption.model_copy(
            update=checked | ({"more_crews": ()} if crews is None else {})
        )
        kept = {name: each for name, each in model.description.investments.items() if not each.add_crews}
        return model.revised(model.description.model_copy(update={"disruption": disruption, "investments": kept}))
    except InputError as error:
        raise InputError(f"crews: {error}") from None


def _jobs(names: list[str], damage: Damage) -> list[int]:
    durations, needs_no_crew = damage.repair_times[0], np.broadcast_to(damage.needs_no_crew, damage.share.shape)[0]
    if endless := [names[index] for index in np.flatnonzero(np.isinf(durations))]:
        notify(f"Never repaired, and so not scheduled: {listing(endless)}.")
    if not (is_due := (durations > 0) & np.isfinite(durations)).any():
        raise InputError("nothing is to be repaired in this scenario. Choose another with --set, or give --damage.")
    if not (jobs := np.flatnonzero(is_due & ~needs_no_crew).tolist()):
        raise InputError(
            "all repairs of this scenario have Hazus's restoration times, which wait for no crew. To order them, give "
            "the failures a `repair_time` of their own."
        )
    return jobs


def _rules(
    model: Simulator, jobs: list[int], damage: Damage, ranking: int, seed: int, running: Running
) -> dict[str, Order]:
    """The orders that rules of thumb give. Ties go by name. The `ranking` takes so many scenarios, if any."""
    fails = any(element.calibrated for element in model.elements)
    with without_notices():
        ranked = repair_ranking(model, ranking, seed, running) if fails and ranking else []
    place = {name: index for index, name in enumerate(ranked)}
    keys = {
        "largest_first": [-hit * element.size for hit, element in zip(damage.share[0], model.elements, strict=True)],
        "quickest_first": damage.repair_times[0].tolist(),
        "ranking": [place.get(element.name, len(place)) for element in model.elements],
    }
    return {
        rule: tuple(sorted(jobs, key=key.__getitem__)) for rule, key in keys.items() if ranking or rule != "ranking"
    }
