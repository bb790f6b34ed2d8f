"""Indices from designs: pick-freeze and the double loop."""

from functools import partial

from matplotlib.figure import Figure

from withstand.report.bars import ranking_bars, ranking_table
from withstand.report.parts import Context, Plot, Section, Table, in_words, sections
from withstand.report.style import GREY, PALETTE, legend, panels, shorten
from withstand.sensitivity.double_loop import DoubleLoopIndices
from withstand.sensitivity.ensemble import MEMBERS
from withstand.sensitivity.indices import ranked
from withstand.sensitivity.variance import SobolIndices

MOST_LINES = 8
MANY_FACTORS = 30


@sections.register
def _sobol(result: SobolIndices, context: Context) -> list[Section]:
    table = result.table
    if table.empty:
        return []
    outputs = list(table["output"].unique())
    most = MANY_FACTORS if table["factor"].nunique() > MANY_FACTORS else 12
    blocks: list[Plot | Table] = [
        Plot(
            "total-order",
            "Each bar is the share of the variance in which a factor has a hand, alone or with others; the line is "
            "its 95% interval. A factor whose bar is near zero can be fixed anywhere in its range.",
            partial(ranking_bars, table, "total_order", "Total-order index", context, most),
        ),
        Plot(
            "convergence",
            "The leading total-order indices as base points are added. Flat lines mean that there were enough. "
            "The dashed line is one over the number of factors, a common threshold of importance.",
            partial(_convergence, result, context),
        ),
        *(ranking_table(table, output, ["total_order", "first_order"], context) for output in outputs),
    ]
    output = context.main_output(outputs)
    leading = ranked(table[table["significant"] & (table["estimate"] >= 0.01)], output, "total_order").head(3)
    named = in_words([f"{context.label(row.factor)} with {row.estimate:.0%}" for row in leading.itertuples()])
    answer = (
        f"Counting interactions, the largest shares of the variation in {context.title(output, False)} involve {named}."
    )
    if output in result.doubtful:
        answer = f"The variance of {context.title(output, False)} cannot be estimated, so its ranking may be wrong."
    elif output in result.noise:
        answer += f" The model's own noise makes {result.noise[output]:.0%}."
    answers = [answer] if len(leading) or output in result.doubtful else []
    return [Section("sobol", "Effects with their interactions", blocks, answers)]


def _convergence(result: SobolIndices, context: Context) -> Figure:
    outputs = context.headlines(result.table["output"])
    totals = result.table[(result.table["measure"] == "total_order") & result.table["output"].isin(outputs)]
    leaders = totals.groupby("factor")["estimate"].max().nlargest(MOST_LINES).index
    figure, grid = panels(len(outputs), 2.8)
    lines = {}
    for axes, output in zip(grid, outputs, strict=True):
        rows = result.convergence[result.convergence["output"] == output]
        curves = rows.pivot(index="n", columns="factor", values="total_order")
        for name, colour in zip(leaders, PALETTE, strict=False):
            (lines[context.label(name)],) = axes.plot(curves.index, curves[name], color=colour)
        axes.axhline(1 / curves.shape[1], color=GREY, linestyle="--", linewidth=0.8)
        ticks = [n for n in (16, 64, 256, 1024, 4096, 16384, 65536) if n <= curves.index.max()]
        axes.set(xscale="log", xlabel="Base points", ylim=(0, None), title=shorten(context.title(output)))
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
    grid[0].set_ylabel("Total-order index")
    legend(figure, lines)
    return figure


@sections.register
def _double_loop(result: DoubleLoopIndices, context: Context) -> list[Section]:
    table = result.table
    if table.empty:
        return []
    plot = Plot(
        "double-loop",
        "Each bar is a factor's share of three measures together, from runs in which it was held still; the line is "
        "its 95% interval. A factor is important if it exceeds one over the number of factors.",
        partial(ranking_bars, table, "ensemble", "Ensemble index", context),
    )
    tables = [ranking_table(table, output, ["ensemble", *MEMBERS], context) for output in table["output"].unique()]
    return [Section("double-loop", "Ranking by the double loop", [plot, *tables])]
