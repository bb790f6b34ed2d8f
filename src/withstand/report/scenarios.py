"""One scenario: the performance curve with its two phases, and how the damaged elements recover."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from withstand.analyses.scenario import Scenario
from withstand.core.factors import Draws
from withstand.core.outputs import TOTAL
from withstand.report.outcomes import performance_axes
from withstand.report.parts import Context, Plot, Section, Table, number, sections
from withstand.report.style import BLUE, INK, ORANGE, PALETTE, legend, panels, shorten
from withstand.simulators.network.simulation import Simulation

MOST_ROWS = 40


@sections.register
def _scenario(result: Scenario, context: Context) -> list[Section]:
    lowest, recovered = (result.details.indicators[key] for key in ("lowest_performance", "time_to_recover"))
    back = "is not whole again by the horizon" if recovered is None else f"is whole again at step {recovered:g}"
    weighted = ", with the two phases weighted as the model says" if context.weighs_phases else ""
    answer = (
        f"This scenario loses {1 - result.outputs[TOTAL.name]:.1%} of service{weighted}. "
        f"At its lowest it is {lowest:.0%}, and it {back}."
    )
    reading = (
        "Resilience by mitigation is the filled share of the time before repairs start; by recovery, of the time after."
    )
    blocks: list[Plot | Table] = [
        Plot("performance", reading, partial(_phases, result, context)),
        Table(
            "The outputs", ("Output", "Value"), [(context.title(name), number(x)) for name, x in result.outputs.items()]
        ),
    ]
    return [Section("performance", "Service over time", blocks, [answer])]


def _phases(result: Scenario, context: Context) -> Figure:
    figure, (axes,) = panels(1, 3.1)
    disruption, curve = result.model.description.disruption, result.details.performance.to_numpy()
    draws = Draws(result.model.factors, np.array([list(result.details.scenario.values())]))
    response, horizon, edges = (
        draws(disruption.response_time)[0],
        draws(disruption.horizon)[0],
        np.arange(len(curve) + 1),
    )
    phases = {"Mitigation": (0, response, ORANGE), "Recovery": (response, horizon, BLUE)}
    keys = {
        name: axes.stairs(curve, np.clip(edges, a, b), fill=True, color=colour, alpha=0.35)
        for name, (a, b, colour) in phases.items()
    }
    axes.stairs(curve, np.minimum(edges, horizon), baseline=None, color=INK, linewidth=1.5)
    performance_axes(axes, horizon, context)
    legend(figure, keys)
    return figure


@sections.register
def _elements(result: Simulation, context: Context) -> list[Section]:
    reading = (
        "Left: the capacity of the elements that take longest to repair, each in its unit. "
        "Right: the users worst served."
    )
    blocks: list[Plot | Table] = [Plot("elements", reading, partial(_capacity_and_service, result, context))]
    if spells := result.spells_down()[:MOST_ROWS]:
        blocks.append(
            Table("Nodes that are down", ("Node", "Why", "From", "Until"), [list(map(str, row)) for row in spells], 2)
        )
    return [Section("elements", "Elements and users", blocks)]


def _capacity_and_service(result: Simulation, context: Context) -> Figure:
    figure, (left, right) = panels(2, 3.4)
    slowest = [name for name in result.repairs["end"].sort_values(ascending=False).index if name in result.capacity]
    served = (result.served / result.demand).fillna(1)
    _draw_columns(left, result.capacity[slowest[: len(PALETTE)]], context)
    _draw_columns(right, served[served.mean().nsmallest(len(PALETTE)).index], context)
    left.yaxis.set_major_formatter(ScalarFormatter())
    left.set(
        ylabel="Capacity", ylim=(0, 1.05 * np.max(result.capacity[slowest[: len(PALETTE)]].to_numpy(), initial=0) or 1)
    )
    right.set(ylabel="Demand served")
    return figure


def _draw_columns(axes: Axes, table: pd.DataFrame, context: Context) -> None:
    edges = np.arange(len(table) + 1)
    lines = [axes.stairs(table[name], edges, baseline=None, color=c) for name, c in zip(table, PALETTE, strict=False)]
    performance_axes(axes, len(table), context)
    if lines:
        axes.legend(
            lines,
            [f" {shorten(name, 16)}" for name in table],
            ncols=4,
            fontsize=7,
            loc="lower left",
            bbox_to_anchor=(0, 1),
        )
