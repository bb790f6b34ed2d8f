"""The main job: sample, run, rank and report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.analyses.result import Result
from withstand.decisions.priorities import Priorities, find_priorities
from withstand.errors import collect_notices, notify, require_choice
from withstand.model.community import Community
from withstand.model.damage import Damageable
from withstand.model.factors import Factor
from withstand.model.protocol import Model
from withstand.runs.runner import Running, counted, run, run_in_pieces
from withstand.runs.summaries import Bands, Outcomes, curve_bands, outcomes, stack_curves
from withstand.sampling.space import DEFAULT_SEED, space_filling
from withstand.sensitivity.ensemble import AGGREGATIONS
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.timewise import OverTime, over_time

DEFAULT_RUNS = 5000
ROWS_LOOKED_AT = 10_000  # curves and factor fixing use the first rows only, to bound time and memory
STEPS_RANKED = 34
CHEAP_SECONDS = 30


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    model: Model
    runs: pd.DataFrame
    """A row per scenario: the factors, then the outputs."""
    sensitivity: GivenData
    over_time: OverTime | None
    factor_fixing: FactorFixing | None
    priorities: Priorities | None
    _bands: Bands | None

    @property
    def indices(self) -> pd.DataFrame:
        """A row per output, factor and measure: `estimate`, `low`, `high` and `significant`."""
        return self.sensitivity.table

    @property
    def performance(self) -> pd.DataFrame | None:
        """The mean and percentiles of performance at each step, for a model that has a curve."""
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
        description = getattr(self.model, "description", None)
        return [
            self._outcomes(),
            self._bands,
            self._median_recovery(),
            description,
            self.sensitivity,
            self.priorities,
            self.over_time,
            self.factor_fixing,
        ]

    def _median_recovery(self) -> Any:
        if not isinstance(getattr(self.model, "description", None), Community):
            return None
        median = self.runs.iloc[self.runs["total"].argsort().iloc[len(self.runs) // 2]]
        return self.model.simulate({factor.name: median[factor.name] for factor in self.model.factors})  # type: ignore[attr-defined]

    def _runs(self) -> pd.DataFrame:
        return self.runs

    def _outcomes(self) -> Outcomes:
        return outcomes(self.model, self.runs)


def analyze(
    model: Model,
    n: int = DEFAULT_RUNS,
    *,
    seed: int = DEFAULT_SEED,
    method: str = "sobol",
    aggregation: str = "value",
    fixing: bool | None = None,
    **running: Unpack[Running],
) -> Study:
    """Run `n` sampled scenarios and rank the factors for each output.

    See `sample` for `method`, and `sensitivity.given_data` for `aggregation`. With `fixing`, the scenarios run
    again with the unimportant factors fixed, and some with one element improved at a time; by default they do if
    the first takes under half a minute.
    """
    require_choice("aggregation", aggregation, AGGREGATIONS)
    design = space_filling(model, n, method, seed)
    with collect_notices() as notices:
        pieces = list(run_in_pieces(model, design, ROWS_LOOKED_AT, **running))
        seconds_per_run = min(piece.seconds / len(piece.outputs) for piece in pieces)
        scenarios = pd.concat([piece.scenarios for piece in pieces], ignore_index=True)
        results = pd.concat([piece.outputs for piece in pieces], ignore_index=True)
        outputs = counted(model, results)
        traced = [piece.curves for piece in pieces if piece.curves is not None]
        del pieces
        independent = getattr(model, "correlation", None) is None
        causes = model.causes(scenarios)[0] if hasattr(model, "causes") else scenarios
        sensitivity = given_data(causes, outputs, aggregation=aggregation, independent=independent)
        first, curves = scenarios[:ROWS_LOOKED_AT], stack_curves(traced)[:ROWS_LOOKED_AT] if traced else None
        timewise = None if curves is None else over_time(causes[: len(first)], curves, most_steps=STEPS_RANKED)
        if fixing is None and not (fixing := seconds_per_run * len(first) < CHEAP_SECONDS):
            notify("Factor fixing and the priorities were left out, as they take further runs. Ask with --fixing.")
        fixed = _fix_unimportant(model, first, outputs[: len(first)], sensitivity, running) if fixing else None
        priorities = None
        if fixing and isinstance(model, Damageable):
            priorities = find_priorities(model, first, outputs["total"][: len(first)], running)
    return Study(
        model=model,
        settings={"n": n, "method": method, "seed": seed, "aggregation": aggregation},
        notices=notices,
        runs=pd.concat([scenarios, results], axis=1),
        sensitivity=sensitivity,
        over_time=timewise,
        factor_fixing=fixed,
        priorities=priorities,
        _bands=None if curves is None else curve_bands(curves),
    )


def _fix_unimportant(
    model: Model, scenarios: pd.DataFrame, outputs: pd.DataFrame, sensitivity: GivenData, running: Running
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
