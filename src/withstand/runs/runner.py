"""Run a model over a design, piece by piece and in order."""

import contextvars
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd

from withstand.arrays import Floats
from withstand.errors import InputError, notify
from withstand.model.design import Design
from withstand.model.protocol import CurveModel, Model

CHUNK_CELLS = 2_000_000
MOST_CHUNK_ROWS = 4096
SECONDS_PER_TASK = 0.1
SHORTEST_TASK = 0.01


class Running(TypedDict, total=False):
    """How scenarios are run. None of it changes a result."""

    workers: int | None
    """Threads; by default one per core."""
    progress: Callable[[int, int], None] | None
    """Called with the number of finished scenarios and their total."""


class Piece(NamedTuple):
    scenarios: pd.DataFrame
    outputs: pd.DataFrame
    curves: Floats | None
    seconds: float


def run(model: Model, design: Design | pd.DataFrame, **running: Unpack[Running]) -> pd.DataFrame:
    """The outputs for a whole design, as analyses count them."""
    return counted(model, pd.concat([piece.outputs for piece in run_in_pieces(model, design, **running)]))


def counted(model: Model, outputs: pd.DataFrame) -> pd.DataFrame:
    """The outputs with a finite time, and a notice, for the goals that are never met."""
    for name, stand_in in getattr(model, "never", {}).items():
        if name in outputs and (never := np.isinf(outputs[name])).any():
            notify(
                f"In {never.sum():,} of {len(never):,} runs the goal behind '{name}' is never met. Means and indices "
                f"count those runs as {stand_in:g}, the last step, so they understate the time."
            )
            outputs = outputs.assign(**{name: outputs[name].where(~never, stand_in)})
    return outputs


def run_in_pieces(
    model: Model,
    design: Design | pd.DataFrame,
    curves: int = 0,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Piece]:
    """Pieces in the design's order. At least the first `curves` scenarios come with their curves."""
    threads = worker_count(workers)
    pace = _Pace(model, len(design), threads)
    waiting: deque[Future[Piece]] = deque()
    submitted = finished = 0

    def collect() -> Piece:
        nonlocal finished
        piece = waiting.popleft().result()
        finished += len(piece.outputs)
        if progress:
            progress(finished, len(design))
        return piece

    pool = ThreadPoolExecutor(threads)
    try:
        for scenarios in _tasks(design, pace):
            context = contextvars.copy_context()  # notices reach the caller's report from any thread
            waiting.append(pool.submit(context.run, pace.timed, model, scenarios, submitted < curves))
            submitted += len(scenarios)
            if len(waiting) > threads:
                yield collect()
        while waiting:
            yield collect()
    finally:
        pool.shutdown(cancel_futures=True)


def worker_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise InputError(f"the number of workers is {workers}. Give 1 or more.")
    return workers


class _Pace:
    """Sizes tasks by how long the last one took, so that progress shows and overhead stays small."""

    def __init__(self, model: Model, total: int, threads: int) -> None:
        self._total, self._threads = total, threads
        self._size(getattr(model, "seconds_per_run", SECONDS_PER_TASK))

    def _size(self, seconds_per_run: float) -> None:
        shares = np.clip(self._total * seconds_per_run // SHORTEST_TASK, 1, self._threads)
        self.rows = int(np.clip(SECONDS_PER_TASK / max(seconds_per_run, 1e-9), 1, -(-self._total // shares)))

    def timed(self, model: Model, scenarios: pd.DataFrame, with_curves: bool) -> Piece:
        piece = evaluate_piece(model, scenarios, with_curves)
        self._size(piece.seconds / len(scenarios))
        return piece


def _tasks(design: Design | pd.DataFrame, pace: _Pace) -> Iterator[pd.DataFrame]:
    rows = min(MOST_CHUNK_ROWS, max(1, CHUNK_CELLS // max(1, len(design.columns))))
    for chunk in design.chunks(rows) if isinstance(design, Design) else [design]:
        first = 0
        while first < len(chunk):
            count = min(rows, pace.rows)
            yield chunk.iloc[first : first + count]
            first += count


def evaluate_piece(model: Model, scenarios: pd.DataFrame, with_curves: bool) -> Piece:
    started = time.perf_counter()
    traced = with_curves and isinstance(model, CurveModel)
    outputs, curves = model.trace(scenarios) if traced else (model.evaluate(scenarios), None)  # type: ignore[attr-defined]
    return Piece(scenarios, outputs, curves, time.perf_counter() - started)
