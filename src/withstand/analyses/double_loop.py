"""The papers' double-loop ranking (SADIM 2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from withstand.analyses.repeats import noise_by_repeats
from withstand.core.errors import collect_notices, require_choice
from withstand.core.model import Model, require_model
from withstand.runs.runner import Running, run
from withstand.sampling.loops import nested_loops, untried_chance
from withstand.sampling.space import DEFAULT_SEED
from withstand.sensitivity.double_loop import DoubleLoopIndices, double_loop_indices
from withstand.sensitivity.ensemble import AGGREGATIONS
from withstand.storage.result import Result
from withstand.storage.saving import resumable


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DoubleLoopStudy(Result):
    _estimates: DoubleLoopIndices

    @property
    def indices(self) -> pd.DataFrame:
        """The usual rows for `first_order`, `delta`, `ks` and `ensemble`, and the papers' `uncorrected` values."""
        return self._estimates.table

    @property
    def noise(self) -> dict[str, float]:
        """By noisy output: the share of its variance that is the model's own noise."""
        return self._estimates.noise

    def _findings(self) -> dict[str, Any]:
        return {"indices": self.indices.to_dict("records")} | ({"noise": self.noise} if self.noise else {})

    def _parts(self) -> Sequence[Any]:
        return [self._estimates]


@resumable
def double_loop(
    model: Model,
    outer: int = 100,
    inner: int = 100,
    *,
    seed: int = DEFAULT_SEED,
    aggregation: str = "value",
    **running: Unpack[Running],
) -> DoubleLoopStudy:
    """Hold each factor at `outer` values, with `inner` runs at each. `analyze` finds the same far more cheaply."""
    model = require_model(model)
    require_choice("aggregation", aggregation, AGGREGATIONS)
    design = nested_loops(model, outer, inner, seed)
    with collect_notices() as notices:
        runs = run(model, design, **running)
        loops = {name: runs[name].to_numpy().reshape(-1, outer, inner) for name in model.outputs}
        noises = noise_by_repeats(model, design, {name: y.ravel() for name, y in loops.items()}, running)
        untried = np.array([untried_chance(factor.distribution, outer) for factor in model.factors])
        with threadpool_limits(1, "blas"):
            estimates = double_loop_indices(list(design.columns), loops, aggregation, noises, untried)
    settings = {"method": "double loop", "outer": outer, "inner": inner, "runs": len(design), "seed": seed}
    return DoubleLoopStudy(model=model, settings=settings, notices=notices, _estimates=estimates)
