"""The main job: sample, run and rank."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack, cast

import pandas as pd

from withstand.analyses.bounding import bounds
from withstand.analyses.further_runs import (
    attribution_if_useful,
    fix_unimportant,
    is_cheap,
    most_further_runs,
    note_missed_losses,
    note_short_search,
    nothing_to_schedule,
    schedule_worst,
    short_search,
)
from withstand.analyses.restoring import restoration_of
from withstand.analyses.sampled_runs import ROWS_LOOKED_AT, run_sample
from withstand.analyses.screening import screen
from withstand.analyses.study import WEIGHT, Study
from withstand.analyses.surrogates import surrogate
from withstand.analyses.variance import sobol
from withstand.core.arrays import Floats
from withstand.core.errors import InputError, notify, require_choice
from withstand.core.model import Model, ModelBase, require_model, study_notices
from withstand.core.outputs import TOTAL
from withstand.decisions.attribution import Attribution, attribute
from withstand.decisions.planning import plan
from withstand.decisions.priorities import (
    find_priorities,
)
from withstand.decisions.ranking import rank
from withstand.decisions.scheduling import schedule
from withstand.decisions.worst_sets import worst
from withstand.hazard.events import EVENT
from withstand.runs.forecast import current_forecast
from withstand.runs.risk import AnnualRisk, annual_risk
from withstand.runs.runner import Running, counted
from withstand.runs.summaries import Bands, bands_given_loss, curve_bands, weighted_bands
from withstand.sampling.space import DEFAULT_SEED, SamplingMethod, Seed, integer_seed, space_filling
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.ensemble import AGGREGATIONS, Aggregation
from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.timewise import OverTime, over_time
from withstand.sensitivity.weighted import weighted_given_data, weighted_over_time
from withstand.simulators.simulator import MOST_RANKED
from withstand.storage.result import Result
from withstand.storage.saving import resumable

DEFAULT_RUNS = 5000
STEPS_RANKED = 34
MOST_CELLS = 500_000_000

COMPANIONS: dict[str, Callable[..., Result]] = {
    each.__name__: each for each in (screen, sobol, surrogate, bounds, attribute, worst, rank, plan, schedule)
}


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
    postponed = wanted.pop("schedule") if nothing_to_schedule(model, wanted.get("schedule")) else None
    forecast = current_forecast()
    forecast.expect(n, _seconds_to_rank(model, n))
    if fixing:
        forecast.expect(most_further_runs(model, min(n, ROWS_LOOKED_AT)), at_most=True)
    if limits := short_search(model, wanted["plan"]) if "plan" in wanted else {}:
        wanted["plan"] |= limits
    others = {name: COMPANIONS[name](model, **arguments, **running) for name, arguments in wanted.items()}
    with study_notices(model) as notices:
        if limits:
            note_short_search(others["plan"])
        runs, sample, curves, seconds_per_run, borne_by = run_sample(model, n, method, seed, running)
        scenarios, outputs = runs[[factor.name for factor in model.factors]], counted(model, runs[list(model.outputs)])
        forecast.announce()
        sensitivity, timewise = _rank_factors(model, scenarios, outputs, curves, sample, aggregation)
        forecast.expect(seconds=-_seconds_to_rank(model, n))
        first, simulator = scenarios[:ROWS_LOOKED_AT], model.simulator
        sampled = len(first) if fixing is None else 0
        if fixing is None and not (fixing := is_cheap(model, len(first), seconds_per_run)):
            notify("Factor fixing and the priorities were left out, as they take further runs. Ask with --fixing.")
        fixed = fix_unimportant(model, first, outputs[: len(first)], sensitivity, running) if fixing else None
        priorities, attribution = None, others.pop(attribute.__name__, None)
        if fixing and simulator:
            priorities = find_priorities(simulator, first, outputs[TOTAL.name][: len(first)], running, seed)
        for notice in attribution.notices if attribution else ():
            notify(notice)
        if simulator and attribution is None:
            attribution = attribution_if_useful(simulator, bool(fixing), seed, running, sampled)
        if isinstance(attribution, Attribution):
            note_missed_losses(attribution, sample, outputs)
        if postponed is not None:
            others |= schedule_worst(model, scenarios.loc[outputs[TOTAL.name].idxmin()], postponed, running)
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
        restoration=restoration_of(model.simulator, runs, sample.weights),
        attribution=cast(Attribution | None, attribution),
        _companions=others,
        _bands=None if curves is None else _bands(curves, sample),
        _bands_given_loss=None if curves is None else bands_given_loss(curves, sample.leading(len(curves)).weights),
        _replayed=[],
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
