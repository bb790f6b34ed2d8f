"""How well a surrogate fits, and the ranking from it."""

from functools import partial

from matplotlib.figure import Figure

from withstand.report.bars import ranking_bars, ranking_table
from withstand.report.parts import Context, Plot, Section, Table, in_words, number, sections
from withstand.report.style import BLUE, INK, panels, shorten
from withstand.sensitivity.indices import ranked
from withstand.sensitivity.neural import SurrogateFit

MOST_POINTS = 1000


@sections.register
def _surrogate(result: SurrogateFit, context: Context) -> list[Section]:
    return [_fit(result, context), *([] if result.table.empty else [_ranking(result, context)])]


def _fit(result: SurrogateFit, context: Context) -> Section:
    header = ("Output", "Hidden nodes", "RMSE, training", "RMSE, validation", "RMSE, test", "R², test")
    rows = [
        (context.title(output), str(nodes), *map(number, errors))
        for output, nodes, *errors in result.errors.itertuples(index=False)
    ]
    blocks: list[str | Plot | Table] = [
        "A neural network was trained for each output on 70% of the runs. Another 15% chose its size and when to "
        f"stop. The last {len(result.actual):,} runs had no part in either, and show the error to expect.",
        Plot(
            "parity",
            "Each dot is a test run. The nearer the dots lie to the line, the better the surrogate.",
            partial(_parity, result, context),
        ),
        Table("Root mean square error (RMSE), and the share of variance explained (R²)", header, rows),
    ]
    scores = result.errors.set_index("output").dropna()
    answers = []
    if len(scores):
        output = context.main_output(list(scores.index))
        answers.append(
            f"In runs it had not seen, the surrogate explains {max(0, scores['r2_test'][output]):.1%} of the variation "
            f"in {context.title(output, False)}, with a typical error of {number(scores['rmse_test'][output])}."
        )
    return Section("surrogate-fit", "How well the surrogate fits", blocks, answers)


def _parity(result: SurrogateFit, context: Context) -> Figure:
    figure, grid = panels(result.actual.shape[1], 3.1)
    for axes, output in zip(grid, result.actual, strict=True):
        actual, predicted = (table[output].to_numpy()[:MOST_POINTS] for table in (result.actual, result.predicted))
        ends = [min(actual.min(), predicted.min()), max(actual.max(), predicted.max())]
        axes.plot(actual, predicted, ".", color=BLUE, markersize=4, alpha=0.5, markeredgewidth=0)
        axes.plot(ends, ends, color=INK, linewidth=0.8)
        axes.set(xlabel="Real run", ylabel="Surrogate", title=shorten(context.title(output)), box_aspect=1)
    return figure


def _ranking(result: SurrogateFit, context: Context) -> Section:
    table, outputs = result.table, list(result.table["output"].unique())
    plot = Plot(
        "surrogate-first-order",
        "Each bar is the share of the variance that a factor explains alone. The line is its 95% interval, widened "
        "for the surrogate's error; a pale bar could be due to that error.",
        partial(ranking_bars, table, "first_order", "First-order index", context),
    )
    tables = [ranking_table(table, output, ["first_order"], context) for output in outputs]
    output = context.main_output(outputs)
    leading = ranked(table[table["significant"]], output, "first_order").head(3)
    named = in_words([f"{context.label(row.factor)} with {row.estimate:.0%}" for row in leading.itertuples()])
    answer = f"By the surrogate, the largest shares of the variation in {context.title(output, False)} go to {named}."
    return Section("surrogate-ranking", "Ranking by the surrogate", [plot, *tables], [answer] if len(leading) else [])
