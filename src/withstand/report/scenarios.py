"""One scenario: the performance curve with its two phases, and how the damaged elements recover."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from withstand.analyses.scenario import Scenario
from withstand.core.amounts import amount
from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.core.outputs import TOTAL
from withstand.report.parts import Context, Order, Plot, Section, Table, number, sections
from withstand.report.service import performance_axes
from withstand.report.style import BLUE, INK, ORANGE, PALETTE, legend, panels, shorten
from withstand.simulators.description import phase_limits
from withstand.simulators.network.simulation import Simulation

MOST_ROWS = 1000


@sections.register
def _scenario(result: Scenario, context: Context) -> list[Section]:
    lowest, recovered = (result.details.indicators[key] for key in ("lowest_performance", "time_to_recover"))
    back = (
        "is not whole again within the run"
        if recovered is None
        else f"is whole again after {amount(recovered)} {context.time_unit}"
    )
    weighted = ", with the two phases weighted as the model says" if context.weighs_phases else ""
    answer = (
        f"Up to the horizon, this scenario loses {1 - result.outputs[TOTAL.name]:.1%} of service{weighted}, which at "
        f"its lowest is {lowest:.0%}. Service {back}."
    )
    reading = (
        "Resilience by mitigation is the filled share of the time before repairs start; by recovery, of the time after."
    )
    blocks: list[Plot | Table] = [
        Plot("performance", reading, partial(_phases, result, context)),
        Table(
            "The outputs",
            ("Output", "Value"),
            [(context.title_with_unit(name), number(x)) for name, x in result.outputs.items()],
        ),
    ]
    return [Section("performance", "Service over time", blocks, [answer], Order.LOSS)]


def _phases(result: Scenario, context: Context) -> Figure:
    figure, (axes,) = panels(1, 3.1)
    disruption, details = result.model.description.disruption, result.details
    finest = details.at_changes() if isinstance(details, Simulation) else details
    curve = finest.performance.to_numpy()
    edges = finest.edges if isinstance(finest, Simulation) else np.arange(len(curve) + 1.0)
    draws = Draws(result.model.factors, np.array([list(details.scenario.values())]))
    (response,), (horizon,), _ = phase_limits(disruption, None, draws)
    end = max(horizon, 1.05 * (details.indicators["time_to_recover"] or 0))
    edges[-1] = max(edges[-1], end)
    phases = {"Mitigation": (0, response, ORANGE), "Recovery": (response, horizon, BLUE)}
    keys = {
        name: axes.stairs(curve, np.clip(edges, a, b), fill=True, color=colour, alpha=0.35)
        for name, (a, b, colour) in phases.items()
    }
    axes.stairs(curve, np.minimum(edges, end), baseline=None, color=INK, linewidth=1.5)
    performance_axes(axes, end, context, curve.min())
    legend(figure, keys)
    return figure


@sections.register
def _elements(by_step: Simulation, context: Context) -> list[Section]:
    result = by_step.at_changes()
    worst_served = (result.served / result.demand).fillna(1)
    slowest = [name for name in result.repairs["end"].sort_values(ascending=False).index if name in result.capacity]
    shown = [
        (
            "Capacity",
            "the capacity of the elements that take longest to repair, each in its own unit",
            result.capacity[slowest],
        ),
        (
            "Demand served",
            "the share of demand served for the users that lose most",
            worst_served[worst_served.mul(np.diff(result.edges), axis=0).sum().sort_values().index],
        ),
    ]
    if result.pressure is not None:
        lowest = result.pressure[list(result.served.columns.intersection(result.pressure.columns))]
        shown.append(
            ("Stock (m³)", "the stock in the tanks", result.stock[result.stock.max().sort_values().index[::-1]])
        )
        shown.append(
            (
                "Pressure (m)",
                "the pressure at the users where it falls lowest",
                lowest[lowest.min().sort_values().index],
            )
        )
    shown = [each for each in shown if each[2].shape[1]]
    reading = f"The panels show {'; '.join(which for _, which, _ in shown)}."
    tables = {title: table.iloc[:, : len(PALETTE)] for title, _, table in shown}
    blocks: list[Plot | Table] = [Plot("elements", reading, partial(_over_time, tables, result.edges, context))]
    if spells := by_step.spells_down()[:MOST_ROWS]:
        blocks.append(
            Table(
                "Nodes that are down",
                ("Node", "Why", "From", "Until"),
                [[*row[:2], *map("{:.6g}".format, row[2:])] for row in spells],
                2,
            )
        )
    return [Section("elements", "Elements and users", blocks, order=Order.SERVICE)]


def _over_time(tables: dict[str, pd.DataFrame], edges: Floats, context: Context) -> Figure:
    figure, grid = panels(len(tables), 3.4, min(2, len(tables)))
    for axes, (title, table) in zip(grid, tables.items(), strict=False):
        _draw_columns(axes, table, edges, context)
        axes.set(ylabel=title)
        if title != "Demand served":
            axes.yaxis.set_major_formatter(ScalarFormatter())
            axes.set(ylim=(0, 1.05 * np.max(table.to_numpy(), initial=0) or 1))
    return figure


def _draw_columns(axes: Axes, table: pd.DataFrame, edges: Floats, context: Context) -> None:
    lines = [axes.stairs(table[name], edges, baseline=None, color=c) for name, c in zip(table, PALETTE, strict=False)]
    performance_axes(axes, edges[-1], context)
    if lines:
        axes.legend(
            lines,
            [f" {shorten(name, 16)}" for name in table],
            ncols=4,
            fontsize=7,
            loc="lower left",
            bbox_to_anchor=(0, 1),
        )
