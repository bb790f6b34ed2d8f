"""The diagram of a dispatch network."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from withstand.model.network import Network, gives
from withstand.report.parts import Context, Plot, Section, sections
from withstand.report.placement import Placement, Point, place_nodes
from withstand.report.style import GREY, INK, PALETTE, RED, panels, shorten

MARKERS = {"supplier": "^", "buffer": "s", "transporter": "o", "converter": "D", "user": "v"}
MOST_LABELLED = 60
RESOURCE_COLOURS = [colour for colour in PALETTE if colour != RED]


@sections.register
def _network(network: Network, context: Context) -> list[Section]:
    plot = Plot(
        "network",
        "Shapes are kinds of node and colours are resources. Elements that fail are marked in red.",
        partial(_diagram, network),
    )
    return [Section("network", "The network", [plot])]


def _diagram(network: Network) -> Figure:
    small = len(network.nodes) <= MOST_LABELLED
    figure, (axes,) = panels(1, 4.0 if small else 6.5)
    placed = place_nodes(list(network.nodes), [(link.source, link.target) for link in network.links.values()])
    colours = dict(zip(network.resources, cycle(RESOURCE_COLOURS), strict=False))
    _draw_links(axes, network, placed, colours, small)
    _draw_nodes(axes, network, placed.points, colours, small)
    kinds = [kind for kind in MARKERS if any(node.kind == kind for node in network.nodes.values())]
    legend = {
        **{kind: Line2D([], [], marker=MARKERS[kind], color=GREY, linestyle="") for kind in kinds},
        **{f" {shorten(resource)}": Line2D([], [], color=colour) for resource, colour in colours.items()},
        "fails": Line2D([], [], color=RED, linewidth=6, alpha=0.35),
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=min(8, len(legend)))
    axes.margins(0.04, 0.1)
    axes.set_axis_off()
    return figure


def _draw_links(axes: Axes, network: Network, placed: Placement, colours: dict[str, str], small: bool) -> None:
    segments = {name: placed.route(link.source, link.target) for name, link in network.links.items()}
    tints = {name: colours[network.carried(link)[0]] for name, link in network.links.items()}
    failing = [segments[name] for name in network.disruption.failures if name in segments]
    axes.add_collection(LineCollection(failing, colors=RED, linewidths=7 if small else 3, alpha=0.35))
    axes.add_collection(LineCollection(list(segments.values()), colors=list(tints.values()), linewidths=1.2))
    if small and (one_way := [name for name, link in network.links.items() if not link.two_way]):
        start, end = np.array([segments[name][-2:] for name in one_way]).transpose(1, 2, 0)
        heads = [tints[name] for name in one_way]
        direction = (end - start) / np.hypot(*(end - start))
        sizes: dict[str, Any] = {"scale": 11, "scale_units": "inches", "width": 0.002, "headwidth": 5, "headlength": 6}
        axes.quiver(*(0.4 * start + 0.6 * end), *direction, color=heads, angles="xy", pivot="mid", zorder=2, **sizes)


def _draw_nodes(axes: Axes, network: Network, points: dict[str, Point], colours: dict[str, str], small: bool) -> None:
    size = 110 if small else max(3, 4000 // len(points))
    if failing := [points[name] for name in network.disruption.failures if name in points]:
        x, y = np.transpose(failing)
        axes.scatter(x, y, s=4 * size, color=RED, alpha=0.35, linewidths=0, zorder=2)
    for kind, marker in MARKERS.items():
        if nodes := {name: node for name, node in network.nodes.items() if node.kind == kind}:
            tints = [colours[gives(node)[0]] for node in nodes.values()]
            x, y = np.transpose([points[name] for name in nodes])
            axes.scatter(x, y, s=size, c=tints, marker=marker, zorder=3)
    for name, point in points.items() if small else ():
        axes.annotate(shorten(name, 16), point, (0, 10), textcoords="offset points", ha="center", color=INK)
