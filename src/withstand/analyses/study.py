"""The main job: sample, run, rank and report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.analyses.bounding import bounds
from withstand.analyses.screening import screen
from withstand.analyses.surrogates import surrogate
from withstand.analyses.variance import sobol
from withstand.core.arrays import Floats
from withstand.core.design import Design
from withstand.core.errors import InputError, collect_notices, notify, require_choice
from withstand.core.factors import Factor
from withstand.core.model import Model, ModelBase, note_assumptions, require_model
from withstand.core.outputs import TOTAL
from withstand.core.quantities import span
from withstand.core.scenarios import one_scenario
from withstand.decisions.planning import plan
from withstand.decisions.priorities import Priorities, find_priorities
from withstand.decisions.ranking import rank
from withstand.decisions.scheduling import schedule
from withstand.runs.runner import Running, counted, run, run_in_batches
from withstand.runs.summaries import Bands, Outcomes, curve_bands, outcomes, stack_curves
from withstand.sampling.space import DEFAULT_SEED, SamplingMethod, Seed, integer_seed, space_filling
from withstand.sensitivity.ensemble import AGGREGATIONS, Aggregation
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.timewise import OverTime, over_time
from withstand.simulators.community.schema import Community
from withstand.simulators.simulator import Simulator
from withstand.simulators.uninformed import Uninformed
from withstand.storage.result import Result
from withstand.storage.saving import resumable

DEFAULT_RUNS = 5000
ROWS_LOOKED_AT = 10_000  # curves and factor fixing use the first rows only, to bound time and memory
STEPS_RANKED = 34
CHEAP_WORK = 6e9
CHEAP_SECONDS = 30
MOST_CELLS = 500_000_000
MOST_CURVE_CELLS = 20_000_000

COMPANIONS: dict[str, Callable[..., Result]] = {
    each.__name__: each for each in (screen, sobol, surrogate, bounds, rank, plan, schedule)
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    """The result of `analyze`.

    Attributes
    ----------
    model : Model
        The model that was studied.
    runs : DataFrame
        A row per scenario, with the factors and then the outputs.
    indices : DataFrame
        A row per output, factor and measure, with the `estimate`, its 95% interval from `low` to `high`, and whether it
        is `significant`.
    performance : DataFrame or None
        The mean and percentiles of performance at each step, for a model that has a curve.
    sensitivity : GivenData
        The indices together with directions, interactions and the important factors.
    over_time : OverTime or None
        How much each factor explains of performance at each step.
    factor_fixing : FactorFixing or None
        How the outputs change when the unimportant factors are fixed.
    priorities : Priorities or None
        The gain from hardening, or repairing faster, one element at a time.
    """

    model: Model
    runs: pd.DataFrame
    sensitivity: GivenData
    over_time: OverTime | None
    factor_fixing: FactorFixing | None
    priorities: Priorities | None
    _bands: Bands | None
    _allow_for_unseen: bool = False
    """Off in studies saved before intervals did so, which keep the figures that they gave."""

    @property
    def indices(self) -> pd.DataFrame:
        return self.sensitivity.table

    @property
    def performance(self) -> pd.DataFrame | None:
        return self._bands.table if self._bands else None

    def _findings(self) -> dict[str, Any]:
        return {
            "outputs": self._outcomes().summary(),
            **self.sensitivity.to_dict(),
            "priorities": self.priorities.table.to_dict("records") if self.priorities else [],
            "over_time": self.over_time.table.to_dict("records") if self.over_time else [],
            "factor_fixing": self.factor_fixing.to_dict() if self.factor_fixing else None,
        }

    def _parts(self) -> Sequence[Any]:
        return [
            self._outcomes(),
            self._bands,
            self._median_recovery(),
            require_model(self.model).description,
            self.sensitivity,
            self.priorities,
            self.over_time,
            self.factor_fixing,
        ]

    def _median_recovery(self) -> Any:
        model = require_model(self.model)
        if not isinstance(model.description, Community) or not isinstance(model, Simulator | Uninformed):
            return None
        median = self.runs.iloc[self.runs[TOTAL.name].argsort().iloc[len(self.runs) // 2]]
        return model.simulate({factor.name: median[factor.name] for factor in model.factors})

    def _runs(self) -> pd.DataFrame:
        return self.runs

    def _outcomes(self) -> Outcomes:
        return replace(outcomes(require_model(self.model), self.runs), allow_for_unseen=self._allow_for_unseen)


@resumable
def analyze(
    model: Model,
    n: int = DEFAULT_RUNS,
    *,
    seed: Seed = DEFAULT_SEED,
    method: SamplingMethod = "sobol",
    aggregation: Aggregation = "value",
    fixing: bool | None = None,
    include: Mapping[str, Mapping[str, Any]] | None = None,
    **running: Unpack[Running],
) -> Study:
    """Run sampled scenarios, and rank the factors for each output.

    Parameters
    ----------
    model : Model
        The model to run.
    n : int, default 5000
        The number of scenarios.
    seed : int or numpy.random.Generator, default 0
        The same seed gives the same result. One integer is drawn from a generator, and kept in the result's `settings`.
    method : {"sobol", "random", "lhs", "halton"}, default "sobol"
        How the scenarios are drawn; see `sample`.
    aggregation : {"value", "rank"}, default "value"
        Whether the ensemble index adds up the values of its member measures, or their ranks.
    fixing : bool, optional
        Whether to run the scenarios again with the unimportant factors fixed, and some with one element improved at a
        time. These extra runs are made by default if they are cheap.
    include : mapping, optional
        Other analyses to add to the report, each with its own arguments, as in ``{"plan": {"budget": 25}, "rank":
        {}}``.

    Returns
    -------
    Study
        The runs, and what they say about the factors.

    Examples
    --------
    >>> import withstand
    >>> factors = {"a": {"uniform": [0, 1]}, "b": {"uniform": [0, 1]}}
    >>> model = withstand.from_function(lambda a, b: 3 * a + b, factors)
    >>> study = withstand.analyze(model, 256)
    >>> study.runs.shape
    (256, 3)
    >>> study.sensitivity.important("y")
    ['a']
    """
    seed = integer_seed(seed)
    model = require_model(model)
    require_choice("aggregation", aggregation, AGGREGATIONS)
    design = space_filling(model, n, method, seed)
    if n * (len(model.factors) + len(model.outputs)) > MOST_CELLS:
        raise InputError(f"{n:,} runs of {len(model.factors):,} factors are over {MOST_CELLS:,} numbers. Lower n.")
    if not isinstance(include or {}, Mapping):
        raise InputError("`include` maps analyses to their arguments. Write it as {'screen': {}}.")
    for name in include or {}:
        require_choice("analysis", name, COMPANIONS)
    wanted = {name: {"seed": seed, **arguments} for name, arguments in (include or {}).items()}
    postponed = wanted.pop("schedule") if _nothing_to_schedule(model, wanted.get("schedule")) else None
    others = {name: COMPANIONS[name](model, **arguments, **running) for name, arguments in wanted.items()}
    with collect_notices() as notices:
        note_assumptions(model)
        runs, curves, seconds_per_run = _run(model, design, running)
        scenarios, outputs = runs[list(design.columns)], counted(model, runs[list(model.outputs)])
        independent = model.correlation is None
        causes = model.causes(scenarios)[0]
        simulated = model.description is not None  # without noise, so rows that recur do so by their probability
        sensitivity = given_data(
            causes, outputs, aggregation=aggregation, independent=independent, independent_rows=simulated
        )
        first = scenarios[:ROWS_LOOKED_AT]
        timewise = (
            None
            if curves is None
            else over_time(causes[: len(curves)], curves, most_steps=STEPS_RANKED, independent_rows=simulated)
        )
        if fixing is None and not (fixing := _is_cheap(model, len(first), seconds_per_run)):
            notify("Factor fixing and the priorities were left out, as they take further runs. Ask with --fixing.")
        fixed = _fix_unimportant(model, first, outputs[: len(first)], sensitivity, running) if fixing else None
        priorities = None
        if fixing and model.simulator:
            priorities = find_priorities(model.simulator, first, outputs[TOTAL.name][: len(first)], running, seed)
        if postponed is not None:
            others |= _schedule_worst(model, scenarios.loc[outputs[TOTAL.name].idxmin()], postponed, running)
    return Study(
        model=model,
        settings={"n": n, "method": method, "seed": seed, "aggregation": aggregation},
        notices=notices,
        runs=runs,
        sensitivity=sensitivity,
        over_time=timewise,
        factor_fixing=fixed,
        priorities=priorities,
        _companions=others,
        _bands=None if curves is None else curve_bands(curves),
        _allow_for_unseen=True,
    )


def _is_cheap(model: ModelBase, runs: int, seconds_per_run: float) -> bool:
    """By counted work, which is the same on every machine. Only a user's own code has to be timed."""
    work = model.work_per_run()
    return seconds_per_run * runs < CHEAP_SECONDS if work is None else work * runs < CHEAP_WORK


def _nothing_to_schedule(model: ModelBase, arguments: Mapping[str, Any] | None) -> bool:
    """Whether a repair order is asked for the usual scenario, which has nothing to repair."""
    if arguments is None or arguments.keys() & {"values", "damage"} or model.simulator is None:
        return False
    return not _has_repairs(model.simulator, one_scenario(model.factors, None))


def _has_repairs(model: Simulator, scenario: pd.DataFrame) -> bool:
    times = model.damage(scenario).repair_times
    return bool(((times > 0) & np.isfinite(times)).any())


def _schedule_worst(model: Any, worst: pd.Series, arguments: Mapping[str, Any], running: Running) -> dict[str, Result]:
    if not _has_repairs(model, worst.to_frame().T):
        notify("There is no repair order, as even the worst scenario has nothing to repair.")
        return {}
    notify(f"The usual scenario has no repairs, so the repair order is for the study's worst, row {worst.name}.")
    return {"schedule": schedule(model, values=worst.to_dict(), **arguments, **running)}


def _run(model: ModelBase, design: Design, running: Running) -> tuple[pd.DataFrame, Floats | None, float]:
    """The table of runs, the first runs' curves, and the seconds that a run takes."""
    names = [*design.columns, *model.outputs]
    values, traced, fastest, done = np.empty((len(names), len(design))), [], np.inf, 0
    longest = span(model.description.disruption.horizon)[1] if model.description else 1
    wanted = int(min(ROWS_LOOKED_AT, MOST_CURVE_CELLS / max(1, longest)))
    for batch in run_in_batches(model, design, wanted, **running):
        values[:, done : done + len(batch.outputs)] = np.hstack([batch.scenarios, batch.outputs]).T
        if batch.curves is not None and done < wanted:
            traced.append(batch.curves[: wanted - done])
        done, fastest = done + len(batch.outputs), min(fastest, batch.seconds / len(batch.outputs))
    return pd.DataFrame(values.T, columns=names, copy=False), stack_curves(traced) if traced else None, fastest


def _fix_unimportant(
    model: ModelBase, scenarios: pd.DataFrame, outputs: pd.DataFrame, sensitivity: GivenData, running: Running
) -> FactorFixing | None:
    """A factor stays uncertain if it is important for any output."""
    important = {name for output in model.outputs for name in sensitivity.important(output)}
    fixed = {factor.name: _held_at(factor) for factor in model.factors if factor.name not in important}
    if not important or not fixed or any(factor.levels for factor in model.factors):
        return None
    held = pd.DataFrame({name: fixed.get(name, scenarios[name]) for name in scenarios})
    return FactorFixing([name for name in scenarios if name in important], fixed, outputs, run(model, held, **running))


def _held_at(factor: Factor) -> float:
    """Its mean; for a choice, whose mean it may never take, its median."""
    return float(factor.distribution.quantile(np.array(0.5))) if factor.distribution.choice else factor.mean
