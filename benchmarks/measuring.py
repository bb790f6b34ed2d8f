"""What the benchmarks share: timing, the baseline's cost, and Markdown tables."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from baseline import PlainLoop

from withstand.simulators.network.model import NetworkModel

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class AbsentData(Exception):
    """A benchmark needs other people's data, which is not in the repository."""


def require(path: Path, what: str) -> None:
    if not path.exists():
        raise AbsentData(f"{what} should be at {path}.")


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def process_cost(*arguments: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of a fresh Python process with these arguments."""
    wall, _, megabytes = process_usage(*arguments)
    return wall, megabytes


def process_usage(*arguments: str) -> Usage:
    command = [sys.executable, "-c", STOPWATCH, sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    wall, cpu, peak = map(float, done.stdout.split())
    return Usage(wall, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def seconds(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """The least of several timings, which is the one that other programs disturbed least."""
    timings = []
    for _ in range(repeats):
        start = clock()
        work()
        timings.append(clock() - start)
    return min(timings)


def baseline_cost(model: NetworkModel, table: pd.DataFrame, repeats: int = 3) -> tuple[float, float]:
    """CPU seconds per scenario of the plain loop, and its median difference from our total resilience."""
    unharmed = {factor.name: 0.0 for factor in model.factors if factor.parameter == "magnitude"}
    steady_flows = model.simulate(unharmed).flows.iloc[0].to_dict()
    loop = PlainLoop(model.description, model.check()["lookahead"], steady_flows)
    rows, totals = table.to_dict("records"), []

    def work() -> None:
        totals[:] = map(loop.total_resilience, rows)

    cost = seconds(work, repeats) / len(rows)
    return cost, float((model.evaluate(table)["total"] - totals).abs().median())


def duration(time: float) -> str:
    size, unit = next(((size, unit) for size, unit in ((1, "s"), (1e-3, "ms")) if time >= size), (1e-6, "µs"))
    return f"{time / size:.3g} {unit}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))
