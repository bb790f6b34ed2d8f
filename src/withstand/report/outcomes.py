"""How much is lost: the outputs' distributions and the performance curve."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from withstand.core.arrays import Floats
from withstand.core.outputs import TOTAL
from withstand.report.parts import Context, Plot, Section, Table, in_words, interval, number, sections
from withstand.report.style import BLUE, INK, METHOD_STYLES, panels, shorten
from withstand.runs.risk import AnnualRisk
from withstand.runs.summaries import Bands, Outcomes


@sections.register
def _outcomes(result: Outcomes, context: Context) -> list[Section]:
    summary = result.summary()
    rows = [
        (
            context.title_with_unit(name) if result.outputs[name].is_loss else context.title(name),
            number(s["mean"]),
            interval(s["low"], s["high"]),
            *(number(s[key]) for key in ("sd", "p5", "median", "p95")),
        )
        for name, s in summary.items()
    ]
    header = (
        "Output",
        "Mean",
        "95% interval of the mean",
        "SD",
        "5th percentile",
        "Median",
        "95th percentile",
    )
    blocks: list[str | Plot | Table] = [
        Table(
            f"Over {len(result.values):,} scenarios" + ", each with its probability" * (result.sample is not None),
            header,
            rows,
        ),
        Plot(
            "outputs",
            "Each bar is the share of scenarios with a result in that range. The dashed line is the mean.",
            partial(_histograms, result, context),
        ),
    ]
    is_resilience = TOTAL in result.outputs.values() and context.find(Bands)
    if is_resilience:
        blocks.insert(
            0,
            "Resilience is the share of service kept: 1 is no loss, 0 is no service. Mitigation covers the time "
            "until repairs start, recovery the time from then to the horizon, and the total covers both.",
        )
    answers = [_expected_loss(summary[TOTAL.name], context)] if is_resilience else []
    answers += [_time_to_goal(name, summary[name], context) for name in list(result.never_met)[:3]]
    if context.find(AnnualRisk):
        return [Section("outputs", "What one event loses", blocks, order=5)]
    if losses := [name for name in context.by_prominence(summary) if result.outputs[name].is_loss]:
        leading = [name for name in losses if result.outputs[name].resource is None] or losses[:3]
        means = [context.quantity(name, summary[name]["mean"]) for name in leading]
        answers.insert(0, f"On average a scenario costs {in_words(means)}.")
    return [Section("outputs", "How much is lost" if is_resilience else "The outputs", blocks, answers, order=0)]


def _expected_loss(total: dict[str, float], context: Context) -> str:
    margin = "" if np.isnan(total["low"]) else f" (95% interval {1 - total['high']:.1%} to {1 - total['low']:.1%})"
    span = ", with the two phases weighted as the model says" if context.weighs_phases else " over the horizon"
    return (
        f"Expect to lose {1 - total['mean']:.1%} of service{span}{margin}. "
        f"One scenario in twenty loses {1 - total['p5']:.1%} or more."
    )


def _time_to_goal(output: str, times: dict[str, float], context: Context) -> str:
    median, late = (_duration(times[key], context.time_unit) for key in ("median", "p95"))
    never = f" In {times['never_met']:.1%} of scenarios it is never met." if times["never_met"] else ""
    return f"{context.title(output)}: {median} in the median scenario, {late} in one of twenty.{never}"


def _duration(time: float, unit: str) -> str:
    if np.isinf(time):
        return "never"
    plural = round(time) != 1 and unit in ("step", "minute", "hour", "day", "week", "month")
    return f"{time:.0f} {unit}{'s' * plural}"


def histogram(
    axes: Axes, values: np.ndarray, edges: np.ndarray, weights: Floats | None = None, **style: object
) -> None:
    shares = np.histogram(values, edges, weights=weights)[0] / (len(values) if weights is None else 1)
    axes.stairs(shares, edges, **style)  # type: ignore[arg-type]
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])


def bin_edges(values: np.ndarray) -> np.ndarray:
    """Whole numbers get bins of whole width, or some would hold more values than their neighbours."""
    low, high = values.min(), values.max()
    if np.all(values == np.round(values)) and 0 < high - low < 1e9:
        width = np.ceil((high - low + 1) / 50)
        return np.arange(low - 0.5, high + width, width)
    pad = 0.0 if high - low > 1e-9 * abs(high) else max(0.05, abs(high) / 20)
    return np.linspace(low - pad, high + pad, 41)


def _histograms(result: Outcomes, context: Context) -> Figure:
    drawn = result.values[context.headlines(result.values)]
    figure, grid = panels(drawn.shape[1], 2.4)
    for axes, (name, column) in zip(grid, drawn.items(), strict=True):
        values = column.to_numpy(dtype=float)
        histogram(axes, values, bin_edges(values), result.weights, fill=True, color=BLUE, alpha=0.8)
        axes.axvline(np.average(values, weights=result.weights), color=INK, linestyle="--", linewidth=1)
        axes.set_xlabel(shorten(context.title(name), 40))
    grid[0].set_ylabel("Share of scenarios")
    return figure


@sections.register
def _bands(result: Bands, context: Context) -> list[Section]:
    plot = Plot(
        "performance",
        "The line is the median share of service at each time after the failure. Half of the scenarios lie in "
        f"the dark band and nine in ten in the light one. Made from {result.table['runs'].iloc[0]:,} scenarios, "
        "each up to its own horizon.",
        partial(_band_plot, result, context),
    )
    return [Section("performance", "Service over time", [plot])]


def performance_axes(axes: Axes, steps: float, context: Context) -> None:
    axes.set(xlim=(0, steps), ylim=(0, 1.02), ylabel="Performance")
    axes.set_xlabel(f"Time ({shorten(context.time_unit)})")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")


def draw_curves(axes: Axes, curves: pd.DataFrame, context: Context) -> dict[str, Artist]:
    """A performance curve per method. Returns them by label, for the legend."""
    performance_axes(axes, len(curves), context)
    edges = np.arange(len(curves) + 1)
    return {
        METHOD_STYLES[m].label: axes.stairs(curves[m], edges, baseline=None, **METHOD_STYLES[m].line()) for m in curves
    }


def _band_plot(result: Bands, context: Context) -> Figure:
    figure, (axes,) = panels(1, 3.0)
    table, edges = result.table, np.arange(len(result.table) + 1)
    for low, high, alpha, label in (
        ("p5", "p95", 0.18, "5th to 95th percentile"),
        ("p25", "p75", 0.35, "25th to 75th"),
    ):
        axes.stairs(table[high], edges, baseline=table[low], fill=True, color=BLUE, alpha=alpha, label=label)
    axes.stairs(table["median"], edges, baseline=None, color=BLUE, linewidth=2, label="Median")
    axes.stairs(table["mean"], edges, baseline=None, color=INK, linewidth=0.8, label="Mean")
    performance_axes(axes, len(table), context)
    figure.legend(loc="outside upper right", ncols=4)
    return figure
