"""The main job: sample, run, rank and report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, Unpack, cast

import numpy as np
import pandas as pd

from withstand.analyses.abridging import summary_of, with_leading_curves
from withstand.analyses.bounding import bounds
from withstand.analyses.sampled_runs import ROWS_LOOKED_AT, run_sample
from withstand.analyses.screening import screen
from withstand.analyses.surrogates import surrogate
from withstand.analyses.variance import sobol
from withstand.core.arrays import Floats
from withstand.core.errors import InputError, collect_notices, notify, require_choice, without_notices
from withstand.core.factors import Factor
from withstand.core.model import Model, ModelBase, note_assumptions, require_model
from withstand.core.outputs import TOTAL
from withstand.core.scenarios import one_scenario
from withstand.decisions.attribution import DEFAULT_SCENARIOS, TOLERANCE, Attribution, attribute, attribution_of
from withstand.decisions.bearers import BorneBy
from withstand.decisions.planning import plan
from withstand.decisions.priorities import (
    ACTIONS,
    MOST_ELEMENTS,
    RUNS_EACH,
    SCREENING_RUNS,
    Priorities,
    find_priorities,
)
from withstand.decisions.ranking import rank
from withstand.decisions.scheduling import schedule
from withstand.decisions.worst_sets import worst
from withstand.hazard.events import EVENT
from withstand.runs.forecast import current_forecast
from withstand.runs.risk import AnnualRisk, annual_risk
from withstand.runs.runner import Running, counted, run
from withstand.runs.summaries import Bands, Outcomes, curve_bands, outcomes, weighted_bands
from withstand.sampling.space import DEFAULT_SEED, SamplingMethod, Seed, integer_seed, space_filling
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.ensemble import AGGREGATIONS, Aggregation
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.leading import abridged_over_time
from withstand.sensitivity.timewise import OverTime, over_time
from withstand.sensitivity.weighted import weighted_given_data, weighted_over_time
from withstand.simulators.community.schema import Community
from withstand.simulators.simulator import MOST_RANKED, Simulator
from withstand.simulators.uninformed import Uninformed
from withstand.storage.result import Result
from withstand.storage.saving import resumable

DEFAULT_RUNS = 5000
STEPS_RANKED = 34
CHEAP_WORK = 6e9
CHEAP_SECONDS = 30
MOST_CELLS = 500_000_000
ATTRIBUTION_RUNS = (2_000, 40_000)  # the fewest and the most, by what is cheap
WEIGHT = "weight"

COMPANIONS: dict[str, Callable[..., Result]] = {
    each.__name__: each for each in (screen, sobol, surrogate, bounds, attribute, worst, rank, plan, schedule)
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    """The result of `analyze`.

    Attributes
    ----------
    model : Model
        The model that was studied.
    runs : DataFrame
        A row per scenario, with the factors and then the outputs. Where events are sampled by their importance, a last
        column `weight` has the probability that each row stands for.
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
    annual : AnnualRisk or None
        A year's losses, for a model with `losses` and events with rates.
    borne_by : DataFrame or None
        For a model with `losses`, a row per `output` and resource, tag or user (`by` and `name`): the `mean` loss that
        it bears, from `low` to `high`. It is a year's if there are rates.
    attribution : Attribution or None
        Each element's part of the loss, for a model with `losses` or with elements that tend to fail together.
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
    annual: AnnualRisk | None = None
    borne_by: pd.DataFrame | None = None
    attribution: Attribution | None = None
    _weights: pd.DataFrame | None = None
    """The `weight` and `stratum` of each run, unless they are equally likely."""
    _enumerated: bool = False

    @property
    def indices(self) -> pd.DataFrame:
        return self.sensitivity.table

    @property
    def performance(self) -> pd.DataFrame | None:
        return self._bands.table if self._bands else None

    def _findings(self) -> dict[str, Any]:
        return {
            "outputs": self._outcomes().summary(),
            **(self.annual.to_dict() if self.annual else {}),
            **({} if self.borne_by is None else {"borne_by": self.borne_by.to_dict("records")}),
            **(self._attributed(self.attribution) if self.attribution else {}),
            **self.sensitivity.to_dict(),
            "priorities": self.priorities.table.to_dict("records") if self.priorities else [],
            "over_time": self.over_time.table.to_dict("records") if self.over_time else [],
            "factor_fixing": self.factor_fixing.to_dict() if self.factor_fixing else None,
        }

    def _summary(self) -> dict[str, Any]:
        timewise = self.over_time and abridged_over_time(self.over_time)
        return summary_of(self.sensitivity, lambda each: replace(self, sensitivity=each, over_time=timewise).to_dict())

    def _as_saved(self) -> Self:
        return replace(self, sensitivity=with_leading_curves(self.sensitivity))

    def _attributed(self, attribution: Attribution) -> dict[str, Any]:
        found = attribution._findings()
        renamed = {f"attribution_{key}": found.pop(key) for key in ("runs", "settled")}
        return {"attribution_output": attribution.settings["output"], **found, **renamed}

    def _parts(self) -> Sequence[Any]:
        return [
            self.annual,
            self.attribution,
            None if self.borne_by is None else BorneBy(self.borne_by, "year" if self.annual else "scenario"),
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
        order = self.runs[TOTAL.name].argsort().to_numpy()
        half = (
            len(order) // 2
            if self._weights is None
            else np.searchsorted(self._weights[WEIGHT].to_numpy()[order].cumsum(), 0.5)
        )
        median = self.runs.iloc[order[half]]
        with without_notices():
            return model.simulate({factor.name: median[factor.name] for factor in model.factors})

    def _runs(self) -> pd.DataFrame:
        return self.runs

    def _outcomes(self) -> Outcomes:
        sample = None
        if self._weights is not None:
            weights, strata = (self._weights[column].to_numpy() for column in (WEIGHT, "stratum"))
            sample = WeightedSample(self.runs, weights, strata, exact=self._enumerated, by_event=True)
        return replace(outcomes(require_model(self.model), self.runs, sample), allow_for_unseen=self._allow_for_unseen)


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
    space_filling(model, n, method, seed)  # refuses what is amiss before any companion runs
    if n * (len(model.factors) + len(model.outputs)) > MOST_CELLS:
        raise InputError(f"{n:,} runs of {len(model.factors):,} factors are over {MOST_CELLS:,} numbers. Lower n.")
    if not isinstance(include or {}, Mapping):
        raise InputError("`include` maps analyses to their arguments. Write it as {'screen': {}}.")
    for name in include or {}:
        require_choice("analysis", name, COMPANIONS)
    wanted = {name: {"seed": seed, **arguments} for name, arguments in (include or {}).items()}
    postponed = wanted.pop("schedule") if _nothing_to_schedule(model, wanted.get("schedule")) else None
    forecast = current_forecast()
    forecast.expect(n, _seconds_to_rank(model, n))
    if fixing:
        forecast.expect(_most_further_runs(model, min(n, ROWS_LOOKED_AT)), at_most=True)
    others = {name: COMPANIONS[name](model, **arguments, **running) for name, arguments in wanted.items()}
    with collect_notices() as notices:
        note_assumptions(model)
        runs, sample, curves, seconds_per_run, borne_by = run_sample(model, n, method, seed, running)
        scenarios, outputs = runs[[factor.name for factor in model.factors]], counted(model, runs[list(model.outputs)])
        forecast.announce()
        sensitivity, timewise = _rank_factors(model, scenarios, outputs, curves, sample, aggregation)
        forecast.expect(seconds=-_seconds_to_rank(model, n))
        first, simulator = scenarios[:ROWS_LOOKED_AT], model.simulator
        if fixing is None and not (fixing := _is_cheap(model, len(first), seconds_per_run)):
            notify("Factor fixing and the priorities were left out, as they take further runs. Ask with --fixing.")
        fixed = _fix_unimportant(model, first, outputs[: len(first)], sensitivity, running) if fixing else None
        priorities, attribution = None, others.pop(attribute.__name__, None)
        if fixing and simulator:
            priorities = find_priorities(simulator, first, outputs[TOTAL.name][: len(first)], running, seed)
        for notice in attribution.notices if attribution else ():
            notify(notice)
        if simulator and attribution is None:
            attribution = _attribution(simulator, bool(fixing), seed, running)
        if postponed is not None:
            others |= _schedule_worst(model, scenarios.loc[outputs[TOTAL.name].idxmin()], postponed, running)
    weights = None if sample.plain else pd.DataFrame({WEIGHT: sample.weights, "stratum": sample.strata})
    if weights is not None:
        runs = pd.concat([runs, weights[WEIGHT].rename(f"scenario_{WEIGHT}" if WEIGHT in runs else WEIGHT)], axis=1)
    return Study(
        model=model,
        settings={
            "n": len(runs),
            "method": "enumeration" if sample.exact else method,
            "seed": seed,
            "aggregation": aggregation,
        },
        notices=notices,
        runs=runs,
        sensitivity=sensitivity,
        over_time=timewise,
        factor_fixing=fixed,
        priorities=priorities,
        annual=_annual(model, scenarios, outputs, sample),
        borne_by=borne_by,
        attribution=cast(Attribution | None, attribution),
        _companions=others,
        _bands=None if curves is None else _bands(curves, sample),
        _allow_for_unseen=True,
        _weights=weights,
        _enumerated=sample.exact,
    )


def _rank_factors(
    model: ModelBase,
    scenarios: pd.DataFrame,
    outputs: pd.DataFrame,
    curves: Floats | None,
    sample: WeightedSample,
    aggregation: Aggregation,
) -> tuple[GivenData, OverTime | None]:
    causes, independent = model.causes(scenarios)[0], model.correlation is None
    if not sample.plain:
        timewise = (
            None
            if curves is None
            else weighted_over_time(causes[: len(curves)], curves, sample.leading(len(curves)), STEPS_RANKED)
        )
        return weighted_given_data(causes, outputs, sample, aggregation, independent), timewise
    simulated = model.description is not None  # without noise, so rows that recur do so by their probability
    found = given_data(causes, outputs, aggregation=aggregation, independent=independent, independent_rows=simulated)
    if curves is None:
        return found, None
    return found, over_time(causes[: len(curves)], curves, most_steps=STEPS_RANKED, independent_rows=simulated)


def _most_further_runs(model: ModelBase, n: int) -> int:
    """About those of factor fixing and the priorities."""
    elements = len(model.simulator.elements) if model.simulator else 0
    return n + len(ACTIONS) * min(elements * n, 2 * SCREENING_RUNS + MOST_ELEMENTS * RUNS_EACH)


def _seconds_to_rank(model: ModelBase, n: int) -> float:
    """With saving, on a usual processor; fitted to the figures of docs/performance.md."""
    count, outputs = len(model.factors), len(model.outputs)
    if model.simulator and model.simulator.failures.events:  # the damage of some elements is ranked instead
        count = min(count, MOST_RANKED)
    return count * (5e-4 + outputs * (1.5e-4 + 3e-7 * n) + 1e-11 * count * min(n, ROWS_LOOKED_AT))


def _bands(curves: Floats, sample: WeightedSample) -> Bands:
    return curve_bands(curves) if sample.plain else weighted_bands(curves, sample.leading(len(curves)).weights)


def _annual(
    model: ModelBase, scenarios: pd.DataFrame, outputs: pd.DataFrame, sample: WeightedSample
) -> AnnualRisk | None:
    losses = [name for name, output in model.declared_outputs.items() if output.is_loss]
    if not (model.simulator and model.annual_rate and losses):
        return None
    events = model.simulator.failures.events
    return annual_risk(
        outputs[losses], sample, events.positions(scenarios[EVENT].to_numpy()), events.names, events.weights
    )


def _attribution(model: Simulator, allowed: bool, seed: int, running: Running) -> Attribution | None:
    if not (model.damage_is_dependent or model.ledger) or not any(each.calibrated for each in model.elements):
        return None
    if allowed:
        runs = int(np.clip(CHEAP_WORK / (model.work_per_run() or 1), *ATTRIBUTION_RUNS))
        return attribution_of(model, model.main_output, DEFAULT_SCENARIOS, runs, TOLERANCE, seed, running, False)
    if model.damage_is_dependent:
        notify(
            "Elements fail together here, so an element's index also counts what the others lose. To learn which "
            "elements cause the loss, run `attribute`."
        )
    return None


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
