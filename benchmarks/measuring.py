"""What the benchmarks share: timing, the baseline's cost, and Markdown tables."""

import time
from collections.abc import Callable, Iterable, Sequence

import pandas as pd
from baseline import PlainLoop

from withstand.dispatch.model import DispatchModel


def seconds(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """The least of several timings, which is the one that other programs disturbed least."""
    timings = []
    for _ in range(repeats):
        start = clock()
        work()
        timings.append(clock() - start)
    return min(timings)


def baseline_cost(model: DispatchModel, table: pd.DataFrame, repeats: int = 3) -> tuple[float, float]:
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
