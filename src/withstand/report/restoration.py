"""Restoration as utilities report it: customers out over time, after each main event."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from withstand.analyses.restoring import Restoration
from withstand.core.amounts import amount
from withstand.core.outputs import STILL_OUT
from withstand.report.parts import Context, Order, Plot, Section, Table, sections
from withstand.report.style import BLUE, legend, panels, shorten


@sections.register
def _restoration(result: Restoration, context: Context) -> list[Section]:
    has_customers = "customer_outage" in context.outputs
    subject = "Customers out" if has_customers else "Performance lost"
    reading = "The line is the median at each time. Nine scenarios in ten lie in the band."
    header = ("Event", "Repairs", f"{subject} at the peak", *(context.title_with_unit(name) for name in STILL_OUT))
    rows = [
        (
            event or "Any",
            *(_range(own.loc[name], name == "peak" and not has_customers) for name in ("repairs", "peak", *STILL_OUT)),
        )
        for event, own in result.table.set_index("quantity").groupby("event", sort=False)
    ]
    blocks: list[Plot | Table] = [
        Plot("restoration", reading, partial(_curves, result.curves, subject, has_customers, context)),
        Table("The median, and the range of nine scenarios in ten", header, rows),
    ]
    return [Section("restoration", "Restoration", blocks, order=Order.SERVICE)]


def _range(band: pd.Series, is_share: bool) -> str:
    def written(value: float) -> str:
        return "never" if np.isinf(value) else f"{value:.0%}" if is_share else amount(value)

    low, median, high = (written(band[key]) for key in ("low", "median", "high"))
    return median if low == high else f"{median} ({low} to {high})"


def _curves(curves: pd.DataFrame, subject: str, has_customers: bool, context: Context) -> Figure:
    figure, grid = panels(curves["event"].nunique(), 3.0)
    for axes, (event, own) in zip(grid, curves.groupby("event", sort=False), strict=True):
        keys = {
            "Median": axes.plot(own["time"], own["median"], color=BLUE, linewidth=2)[0],
            "5th to 95th percentile": axes.fill_between(
                own["time"], own["low"], own["high"], color=BLUE, alpha=0.2, linewidth=0
            ),
        }
        axes.set(
            xlim=(0, own["time"].max()), ylim=(0, None), xlabel=f"Time ({shorten(context.time_unit)})", ylabel=subject
        )
        axes.yaxis.set_major_formatter(lambda value, _: amount(value) if has_customers else f"{100 * value:g}%")
        axes.set_title(shorten(str(event)))
        axes.grid(axis="y")
    legend(figure, keys)
    return figure
