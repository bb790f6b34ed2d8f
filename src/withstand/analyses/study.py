"""The main job: sample, run, rank and report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from withstand.analyses.result import Result
from withstand.errors import collect_notices
from withstand.model.protocol import Model
from withstand.runs.runner import Running, run_in_pieces
from withstand.runs.summaries import Bands, Outcomes, curve_bands, stack_curves
from withstand.sampling.space import DEFAULT_SEED, space_filling
from withstand.sensitivity.given import GivenData, given_data

DEFAULT_RUNS = 5000
CURVES_KEPT = 10_000


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    model: Model
    runs: pd.DataFrame
    """A row per scenario: the factors, then the outputs."""
    sensitivity: GivenData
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
        return {"outputs": self._outcomes().summary(), "indices": self.indices.to_dict("records")}

    def _parts(self) -> Sequence[Any]:
        return [self._outcomes(), self._bands, self.sensitivity, getattr(self.model, "description", None)]

    def _runs(self) -> pd.DataFrame:
        return self.runs

    def _outcomes(self) -> Outcomes:
        return Outcomes(self.runs[list(self.model.outputs)])


def analyze(
    model: Model, n: int = DEFAULT_RUNS, *, seed: int = DEFAULT_SEED, method: str = "sobol", **running: Unpack[Running]
) -> Study:
    """Run `n` sampled scenarios and rank the factors for each output. See `sample` for the methods."""
    design = space_filling(model, n, method, seed)
    with collect_notices() as notices:
        pieces = list(run_in_pieces(model, design, CURVES_KEPT, **running))
        scenarios = pd.concat([piece.scenarios for piece in pieces], ignore_index=True)
        outputs = pd.concat([piece.outputs for piece in pieces], ignore_index=True)
        curves = [piece.curves for piece in pieces if piece.curves is not None]
        bands = curve_bands(stack_curves(curves)[:CURVES_KEPT]) if curves else None
        sensitivity = given_data(scenarios, outputs)
    return Study(
        model=model,
        settings={"n": n, "method": method, "seed": seed},
        notices=notices,
        runs=pd.concat([scenarios, outputs], axis=1),
        sensitivity=sensitivity,
        _bands=bands,
    )
