"""The runs that a study makes after its sample: factor fixing, attribution and a repair order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.amounts import amount
from withstand.core.errors import notify
from withstand.core.factors import Factor
from withstand.core.model import ModelBase
from withstand.core.scenarios import one_scenario
from withstand.decisions.attribution import DEFAULT_SCENARIOS, TOLERANCE, Attribution, attribution_of
from withstand.decisions.objectives import objective_for
from withstand.decisions.priorities import (
    ACTIONS,
    MOST_ELEMENTS,
    RUNS_EACH,
    SCREENING_RUNS,
)
from withstand.decisions.scheduling import schedule
from withstand.decisions.typical import MOST_DRAWS, typical_scenario
from withstand.runs.runner import Running, run
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData
from withstand.simulators.network.schema import Network
from withstand.simulators.simulator import Simulator
from withstand.storage.result import Result

CHEAP_WORK = 6e9
CHEAP_SECONDS = 30
ATTRIBUTION_RUNS = (2_000, 40_000)  # the fewest and the most, by what is cheap
PLAN_WORK = 4 * CHEAP_WORK
PLAN_RUNS = (10_000, 200_000)  # likewise; the most is the default of `plan`
PLAN_RUNS_PER_SCENARIO = 48


def short_search(model: ModelBase, arguments: Mapping[str, Any]) -> dict[str, int]:
    """Limits for a study's plan. Only water under pressure gets any, as each of its runs costs milliseconds."""
    simulator = model.simulator
    if not (simulator and isinstance(simulator.description, Network) and simulator.description.hydraulics):
        return {}
    runs = max(round(int(PLAN_WORK / (model.work_per_run() or 1)), -3), PLAN_RUNS[0])
    if arguments.keys() & {"n", "max_runs"} or runs >= PLAN_RUNS[1] / 2:
        return {}
    return {"n": runs // PLAN_RUNS_PER_SCENARIO, "max_runs": runs + len(simulator.elements)}


def note_short_search(plans: Any) -> None:
    if not (plans.exhaustive and plans.enumerated):
        notify(
            f"To save time, the plan was chosen and scored with only {plans.runs:,} runs. Before you act on it, run "
            f"`plan`, which makes up to {PLAN_RUNS[1]:,}: it may find a better plan, and its intervals are narrower."
        )


def most_further_runs(model: ModelBase, n: int) -> int:
    """About those of factor fixing and the priorities."""
    elements = len(model.simulator.elements) if model.simulator else 0
    return n + len(ACTIONS) * min(elements * n, 2 * SCREENING_RUNS + MOST_ELEMENTS * RUNS_EACH)


def attribution_if_useful(
    model: Simulator, allowed: bool, seed: int, running: Running, sampled: int = 0
) -> Attribution | None:
    """It may always make as many runs as were `sampled`, since that at most doubles the cost of the study."""
    if not (model.damage_is_dependent or model.ledger) or not any(each.calibrated for each in model.elements):
        return None
    if allowed or sampled >= ATTRIBUTION_RUNS[0]:
        runs = int(np.clip(max(CHEAP_WORK / (model.work_per_run() or 1), sampled), *ATTRIBUTION_RUNS))
        return attribution_of(model, model.main_output, DEFAULT_SCENARIOS, runs, TOLERANCE, seed, running)
    if model.damage_is_dependent and len(model.elements) > 1:
        notify(
            "The damage of one element is not independent of the others' here, so its index can also count what they "
            "lose. To learn which elements cause the loss, run `attribute`."
        )
    return None


def note_missed_losses(attribution: Attribution, sample: WeightedSample, outputs: pd.DataFrame) -> None:
    """An ordinary sample may hold none of the rare failures that the attribution draws on purpose."""
    name, found = attribution.settings["output"], attribution.totals.iloc[0]
    if not sample.plain:
        return
    values = objective_for(attribution.model, name).losses(outputs[name].to_numpy())
    mean, _, high = sample.interval(values, (0, values.max()))
    if found["low"] > high * (1 + 1e-6):
        notify(
            f"The {len(sample):,} scenarios hold too few of the rare failures, so their mean loss in '{name}' of "
            f"{amount(mean)} is too low. The attribution draws those more often, and finds "
            f"{amount(found['estimate'])}. Use that figure."
        )


def is_cheap(model: ModelBase, runs: int, seconds_per_run: float) -> bool:
    """By counted work, which is the same on every machine. Only a user's own code has to be timed."""
    work = model.work_per_run()
    return seconds_per_run * runs < CHEAP_SECONDS if work is None else work * runs < CHEAP_WORK


def nothing_to_schedule(model: ModelBase, arguments: Mapping[str, Any] | None) -> bool:
    """Whether a repair order is asked for the usual scenario, which has nothing to repair."""
    if arguments is None or arguments.keys() & {"values", "damage"} or model.simulator is None:
        return False
    values = typical_scenario(model.simulator, None, arguments["seed"], MOST_DRAWS, {}).values
    return not _has_repairs(model.simulator, one_scenario(model.factors, values))


def _has_repairs(model: Simulator, scenario: pd.DataFrame) -> bool:
    damage = model.damage(scenario)
    return bool(
        ((damage.repair_times > 0) & np.isfinite(damage.repair_times) & ~np.asarray(damage.needs_no_crew)).any()
    )


def schedule_worst(model: Any, worst: pd.Series, arguments: Mapping[str, Any], running: Running) -> dict[str, Result]:
    if not _has_repairs(model, worst.to_frame().T):
        notify("There is no repair order, as even the worst scenario has nothing to repair.")
        return {}
    notify(f"The usual scenario has no repairs, so the repair order is for the study's worst, row {worst.name}.")
    return {"schedule": schedule(model, values=worst.to_dict(), **arguments, **running)}


def fix_unimportant(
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
