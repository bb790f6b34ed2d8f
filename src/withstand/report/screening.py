"""Elementary effects: the ranking by mu*, and the plane of mu and sigma."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from withstand.report.parts import Context, Plot, Section, Table, in_words, interval, number, sections
from withstand.report.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, legend, panels, shorten
from withstand.sensitivity.effects import ElementaryEffects
from withstand.sensitivity.indices import ranked

MOST_BARS = 14
MOST_NAMED = 8
MOST_STEPS = 200
CLUSTER_COLOURS = (BLUE, ORANGE, GREEN, PALE)
TITLES = {"mu_star": "μ*", "mu": "μ", "sigma": "σ", "interaction": "Interaction"}  # noqa: RUF001


@sections.register
def _screening(result: ElementaryEffects, context: Context) -> list[Section]:
    if result.table.empty:
        return []
    blocks: list[str | Plot | Table] = [
        f"An elementary effect is the change of an output when one factor moves, per unit of its {result.unit}: "
        f"what the output would change by over the factor's whole range. They come from {result.blocks:,} blocks "
        "of runs.",
        Plot(
            "screening",
            "Each bar is the mean size of a factor's effects, with its 95% interval. Factors beyond the dashed "
            "average are important, and colours group effects of similar size.",
            partial(_ranking, result, context),
        ),
    ]
    if (result.table["measure"] == "mu").any():
        reading = (
            "Factors on the right raise the output and those on the left lower it. The higher a factor stands, the "
            "more its effect bends or depends on others. Inside the wedge, its direction is uncertain."
        )
        blocks.append(Plot("screening-plane", reading, partial(_plane, result, context)))
    reading = (
        "Each dot is one step of a factor. A factor that only takes short steps has its effects measured locally, "
        "and may be ranked wrongly. Those with the shortest steps are shown."
    )
    blocks.append(Plot("step-lengths", reading, partial(_step_lengths, result, context)))
    blocks += [_table(result, output, context) for output in result.important]
    output = context.main_output(list(result.important))
    names = [context.label(name) for name in result.important[output]]
    named = in_words(names if len(names) <= MOST_NAMED else [*names[:5], f"{len(names) - 5} more"]) if names else ""
    answer = f"Screening finds above-average effects on {context.title(output, False)} for {named}."
    if not names:
        answer = f"Screening finds no large effect on {context.title(output, False)} that stands above the noise."
    return [Section("screening", "Screening by elementary effects", blocks, [answer])]


def _cluster_of(result: ElementaryEffects, output: str) -> dict[str, int]:
    return {name: index for index, members in enumerate(result.clusters[output]) for name in members}


def _ranking(result: ElementaryEffects, context: Context) -> Figure:
    outputs = context.headlines(result.important)
    shown = min(MOST_BARS, result.table["factor"].nunique())
    figure, grid = panels(len(outputs), 1.3 + 0.21 * shown)
    for axes, output in zip(grid, outputs, strict=True):
        rows, cluster = ranked(result.table, output, "mu_star"), _cluster_of(result, output)
        average = axes.axvline(rows["estimate"].mean(), color=GREY, linestyle="--", linewidth=1)
        rows, places = rows.head(shown), np.arange(shown)
        axes.barh(places, rows["estimate"], 0.7, color=[CLUSTER_COLOURS[cluster[name]] for name in rows["factor"]])
        axes.hlines(places, rows["low"], rows["high"], color=INK, linewidth=1.2)
        axes.set_yticks(places, [shorten(context.label(name), 26) for name in rows["factor"]], fontsize=8)
        axes.set(ylim=(shown - 0.4, -0.6), xlim=(0, None), xlabel="Mean size of effect, μ*")
        axes.set_title(shorten(context.title(output), 28), loc="right")
        axes.tick_params(axis="y", length=0)
        axes.locator_params(axis="x", nbins=3)
    count = max(len(result.clusters[output]) for output in outputs)
    patches = {f"Cluster {index + 1}": Patch(color=CLUSTER_COLOURS[index]) for index in range(count)}
    legend(figure, {**patches, "Average": average}, 5)
    return figure


def _plane(result: ElementaryEffects, context: Context) -> Figure:
    outputs = context.headlines(result.important)
    figure, grid = panels(len(outputs), 3.4)
    for axes, output in zip(grid, outputs, strict=True):
        rows = result.table[result.table["output"] == output]
        points = rows.pivot(index="factor", columns="measure", values="estimate")[["mu", "sigma"]].dropna()
        important = [name for name in result.important[output] if name in points.index]
        reach = 1.3 * (points["mu"].abs().max() or points["sigma"].max() or 1)
        top = max(1.15 * points["sigma"].max(), 0.1 * reach)
        edge = 2 * top / np.sqrt(result.blocks)
        (wedge,) = axes.fill([-edge, 0, edge], [top, 0, top], color=PALE, alpha=0.4, linewidth=0)
        colours = np.where(points.index.isin(important), BLUE, GREY)
        axes.scatter(points["mu"], points["sigma"], 18, colours, zorder=3, clip_on=False)
        axes.set(xlim=(-reach, reach), ylim=(0, top), xlabel="Mean effect, μ", title=shorten(context.title(output)))
        axes.locator_params(nbins=5)
        _name_points(axes, points.loc[important[:MOST_NAMED]], reach, top)
    grid[0].set_ylabel(f"Spread of effects, {TITLES['sigma']}")
    dots = {
        name: Line2D([], [], color=colour, marker="o", markersize=4, linestyle="")
        for name, colour in (("Above the average μ*", BLUE), ("Below it", GREY))
    }
    legend(figure, {**dots, "Within 2 standard errors of zero": wedge})
    return figure


def _name_points(axes: Axes, points: pd.DataFrame, reach: float, top: float) -> None:
    """Above each point, and pushed up where an earlier name is in the way."""
    placed: list[tuple[float, float]] = []
    for name, (mu, sigma) in points.sort_values("sigma").iterrows():
        height = sigma + 0.025 * top
        for x, y in sorted(placed, key=lambda place: place[1]):
            if abs(x - mu) < 0.04 * reach * min(len(str(name)) + 2, 18) and abs(y - height) < 0.05 * top:
                height = y + 0.05 * top
        placed.append((mu, height))
        leader = {"arrowstyle": "-", "color": PALE, "linewidth": 0.6} if height > sigma + 0.05 * top else None
        axes.annotate(shorten(str(name), 16), (mu, sigma), (mu, height), ha="center", fontsize=8, arrowprops=leader)


def _step_lengths(result: ElementaryEffects, context: Context) -> Figure:
    lengths = result.step_lengths[result.step_lengths.max().nsmallest(MOST_NAMED).index][:MOST_STEPS]
    figure, (axes,) = panels(1, 0.8 + 0.24 * lengths.shape[1])
    places = np.arange(lengths.shape[1]) + np.linspace(-0.3, 0.3, len(lengths))[:, None]
    axes.plot(lengths.to_numpy().ravel(), places.ravel(), ".", color=BLUE, markersize=4, alpha=0.6, markeredgewidth=0)
    axes.set_yticks(range(lengths.shape[1]), [shorten(context.label(name), 26) for name in lengths], fontsize=8)
    axes.set(xlim=(0, 1), ylim=(lengths.shape[1] - 0.4, -0.6), xlabel=f"Length of the step, in {result.unit}s")
    axes.tick_params(axis="y", length=0)
    return figure


def _table(result: ElementaryEffects, output: str, context: Context) -> Table:
    own, cluster = result.table[result.table["output"] == output], _cluster_of(result, output)
    measures = list(own["measure"].unique())
    marked = measures if output in result.noise else ["mu"]
    cells = {
        (
            row.factor,
            row.measure,
        ): f"{number(row.estimate)}{'°' if row.measure in marked and not row.significant else ''}"
        f" ({interval(row.low, row.high)})"
        for row in own.itertuples()
    }
    rows = [
        (
            context.label(name),
            "yes" if name in result.important[output] else "no",
            str(cluster[name] + 1),
            *(cells.get((name, measure), "n/a") for measure in measures),
        )
        for name in ranked(own, output, "mu_star")["factor"]
    ]
    mark = "what the noise could explain" if output in result.noise else "a mean inside the wedge"
    caption = f"{context.title(output)}: elementary effects, with 95% intervals (° marks {mark})"
    return Table(caption, ("Factor", "Important", "Cluster", *map(TITLES.__getitem__, measures)), rows, 2, folded=True)
