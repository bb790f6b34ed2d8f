"""The unit of work: some consecutive scenarios, evaluated."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.errors import collect_notices
from withstand.core.model import ModelBase


class Finished(NamedTuple):
    """What a worker sends back, and what is saved."""

    values: Floats
    curves: Floats | None
    seconds: float
    notices: Sequence[str]


class BatchResult(NamedTuple):
    scenarios: pd.DataFrame
    outputs: pd.DataFrame
    curves: Floats | None
    seconds: float


def evaluate_batch(model: ModelBase, scenarios: pd.DataFrame, with_curves: bool) -> Finished:
    started = time.perf_counter()
    with collect_notices(silently=True) as notices:  # the caller gives them, wherever this runs
        outputs, curves = model.trace(scenarios) if with_curves else (model.evaluate(scenarios), None)
    names = list(model.outputs)
    values = (outputs if list(outputs.columns) == names else outputs[names]).to_numpy(dtype=float)
    return Finished(values, curves, time.perf_counter() - started, notices)
