"""The one pass over its scenarios that a study makes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.model import ModelBase
from withstand.core.quantities import span
from withstand.decisions.bearers import Bearers
from withstand.decisions.rare_scenarios import samples_by_event, weighted_sample
from withstand.runs.runner import Running, run_in_batches
from withstand.runs.summaries import stack_curves
from withstand.sampling.space import space_filling
from withstand.sampling.weighted import WeightedSample, equally_weighted

ROWS_LOOKED_AT = 10_000  # curves and factor fixing use the first rows only, to bound time and memory
MOST_CURVE_CELLS = 20_000_000


class SampledRuns(NamedTuple):
    table: pd.DataFrame
    """The factors, then the outputs."""
    sample: WeightedSample
    curves: Floats | None
    """Of the first scenarios."""
    seconds_per_run: float
    borne_by: pd.DataFrame | None


def run_sample(model: ModelBase, n: int, method: str, seed: int, running: Running) -> SampledRuns:
    weighted = weighted_sample(model, n, seed, n, method=method) if samples_by_event(model) else None
    design = space_filling(model, n, method, seed) if weighted is None else weighted.scenarios
    sample = equally_weighted(pd.DataFrame(index=range(n))) if weighted is None else weighted
    longest = span(model.description.disruption.horizon)[1] if model.description else 1
    wanted = int(min(ROWS_LOOKED_AT, MOST_CURVE_CELLS / max(1, longest)))
    simulator = model.simulator
    bearers = Bearers(simulator, simulator.ledger, sample) if simulator and simulator.ledger else None
    names = [*design.columns, *model.outputs]
    values, traced, fastest, done = np.empty((len(names), len(design))), [], np.inf, 0
    for batch in bearers.run(design, wanted, running) if bearers else run_in_batches(model, design, wanted, **running):
        values[:, done : done + len(batch.outputs)] = np.hstack([batch.scenarios, batch.outputs]).T
        if batch.curves is not None and done < wanted:
            traced.append(batch.curves[: wanted - done])
        done, fastest = done + len(batch.outputs), min(fastest, batch.seconds / len(batch.outputs))
    table, curves = pd.DataFrame(values.T, columns=names, copy=False), stack_curves(traced) if traced else None
    return SampledRuns(table, sample, curves, fastest, bearers.table() if bearers else None)
