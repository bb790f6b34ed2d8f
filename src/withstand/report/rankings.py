"""What drives the outputs, from one sample."""

from functools import partial

from withstand.report.bars import ranking_bars, ranking_table
from withstand.report.parts import Context, Plot, Section, sections
from withstand.sensitivity.given import GivenData


@sections.register
def _given_data(result: GivenData, context: Context) -> list[Section]:
    table = result.table
    if table.empty:
        return []
    plot = Plot(
        "first-order",
        "Each bar is the share of the output's variance that one factor explains on its own; the line is its "
        "95% interval. A grey bar is no more than a factor with no effect could get by chance.",
        partial(ranking_bars, table, "first_order", "First-order index", context),
    )
    tables = [ranking_table(table, output, ["first_order"], context) for output in table["output"].unique()]
    return [Section("rankings", "What drives the result", [plot, *tables])]
