"""What to repair first: a Gantt chart under the performance curve."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from withstand.core.errors import listing
from withstand.core.factors import level_names
from withstand.decisions.scheduling import Schedule
from withstand.report.parts import Context, Order, Plot, Section, Table, in_words, number, sections
from withstand.report.service import draw_curves
from withstand.report.style import BLUE, METHOD_STYLES, blank, legend, shorten

MOST_ROWS = 40
MOST_NAMED = 10
RULES = ["benefit", "largest_first", "quickest_first", "ranking"]


@sections.register
def _schedule(result: Schedule, context: Context) -> list[Section]:
    values, subject = result.table.set_index("method")["value"], context.title(result.settings["output"], capital=False)
    rule = (values[values.index.intersection(RULES)] - values["optimised"]).abs().fillna(0).idxmin()
    crews = result.settings["crews"]
    staff = f"{crews} crew{'s' * (crews != 1)}" if isinstance(crews, int) else "these crews"
    certainty = (
        "No other order does better." if result.exhaustive else "This is the best order found, not proven the best."
    )
    starts = result.repairs["start"]
    first = result.order[: np.clip((starts == starts.min()).sum(), 3, MOST_NAMED)]
    answer = (
        f"With {staff}{_occasion(result)}, begin with {in_words(first)}. That gives {subject} of "
        f"{number(values['optimised'])}, against {number(values[rule])} for the best rule of thumb. {certainty}"
    )
    reading = "Above: service under each repair order. Below: when each repair runs in the best order."
    if len(result.repairs) > MOST_ROWS:
        reading += f" The first {MOST_ROWS} of {len(result.repairs)} are drawn."
    rows = [(METHOD_STYLES[r.method].label, listing(r.order, 8), number(r.value)) for r in result.table.itertuples()]
    times = [(name, number(start), number(end)) for name, start, end, *_ in result.repairs.itertuples()]
    blocks: list[Plot | Table] = [
        Plot("schedule", reading, partial(_chart, result, context)),
        Table("The orders compared", ("Order", "Begins with", context.title(result.settings["output"])), rows, 2),
        Table(f"The best order, with times ({context.time_unit})", ("Repair", "Start", "End"), times, folded=True),
    ]
    return [Section("schedule", "What to repair first", blocks, [answer], Order.DETAILS)]


def _occasion(result: Schedule) -> str:
    """Which damage the order is for, unless the user gave it in full."""
    values, event = result.settings.get("values", {}), next((f for f in result.model.factors if f.levels), None)
    if "damage" in result.settings or not result.model.factors:
        return ""
    if event:
        chosen = values.get(event.name, event.mean)
        return f" after {level_names(event).get(chosen, chosen)}"
    if "typical" in result.settings:
        return " in a typical scenario"
    return " in one chosen scenario" if values else " and every factor at its mean or default"


def _chart(result: Schedule, context: Context) -> Figure:
    rows = min(MOST_ROWS, len(result.repairs))
    figure = blank(3.6 + 0.15 * rows)
    curves, gantt = figure.subplots(2, sharex=True, height_ratios=[2.4, 0.3 + 0.15 * rows])
    legend(figure, draw_curves(curves, result.curves, context), columns=3)
    gantt.set_xlabel(curves.get_xlabel())
    curves.set_xlabel("")
    _gantt(gantt, result, rows)
    return figure


def _gantt(axes: Axes, result: Schedule, rows: int) -> None:
    steps, repairs = len(result.curves), result.repairs[:rows].replace(np.inf, len(result.curves))
    axes.barh(np.arange(rows), repairs["end"] - repairs["start"], 0.7, left=repairs["start"], color=BLUE)
    axes.set_yticks(np.arange(rows), [shorten(name, 24) for name in repairs.index], fontsize=7)
    short = np.flatnonzero((result.curves.to_numpy() < result.curves.to_numpy().max()).any(axis=1)).max(initial=0)
    axes.set(ylim=(rows - 0.4, -0.6), xlim=(0, min(max(short + 2, repairs["end"].max()) * 1.03, 1.5 * steps)))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
