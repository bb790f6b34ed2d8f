"""Either kind of model as marks and lines that can be drawn."""

from collections import defaultdict
from itertools import cycle
from typing import NamedTuple

import numpy as np

from withstand.model.community import Community
from withstand.model.network import Network, gives
from withstand.model.roster import list_components
from withstand.report.placement import Point, place_nodes
from withstand.report.style import GREY, INK, PALETTE, RED, YELLOW

KIND_MARKERS = {"supplier": "^", "buffer": "s", "transporter": "o", "converter": "D", "user": "v"}
COLOURS = [colour for colour in PALETTE if colour not in (RED, YELLOW)]  # red is for halos; yellow hardly shows


class Mark(NamedTuple):
    point: Point
    marker: str
    colour: str


class Line(NamedTuple):
    points: list[Point]
    colour: str
    one_way: bool


class Sketch(NamedTuple):
    marks: dict[str, Mark]
    lines: dict[str, Line]
    labels: dict[str, Point]
    legend: dict[str, tuple[str, str]]
    """Text: marker (none for a line) and colour."""
    to_scale: bool
    dotted: frozenset[str] = frozenset()
    """Lines that cannot be damaged, and their legend texts."""


def sketch(description: Network | Community) -> Sketch:
    return _network(description) if isinstance(description, Network) else _community(description)


def _network(network: Network) -> Sketch:
    placed = place_nodes(list(network.nodes), [(link.source, link.target) for link in network.links.values()])
    colours = dict(zip(network.resources, cycle(COLOURS), strict=False))
    kinds = {node.kind for node in network.nodes.values()}
    return Sketch(
        {
            name: Mark(placed.points[name], KIND_MARKERS[n.kind], colours[gives(n)[0]])
            for name, n in network.nodes.items()
        },
        {
            name: Line(placed.route(link.source, link.target), colours[network.carried(link)[0]], not link.two_way)
            for name, link in network.links.items()
        },
        placed.points,
        {kind: (marker, GREY) for kind, marker in KIND_MARKERS.items() if kind in kinds}
        | {f"{resource} ": ("", colour) for resource, colour in colours.items()},
        to_scale=False,
    )


def _community(community: Community) -> Sketch:
    """A locality's components stand in a ring around it, and links between two localities side by side."""
    components = list_components(community)
    points = {name: point for name, point in community.localities.items() if point}
    if len(set(points.values())) < len(community.localities):
        points = place_nodes(
            list(community.localities), [each.ends for each in components if len(each.ends) == 2]
        ).points
    sites = defaultdict(list)
    for each in components:
        sites[tuple(sorted(each.ends))].append(each)
    linking = {each.type for each in components if len(each.ends) == 2 and not each.kind.bridge}
    standing = [name for name in community.types if name not in linking]
    legend = dict(zip(standing, zip(cycle("^sDovPX*"), cycle(COLOURS), strict=False), strict=False))
    legend |= {name: (legend[name][0], INK) for name in standing if community.types[name].bridge}
    legend |= {
        name: ("", colour)
        for name, colour in zip((n for n in community.types if n in linking), cycle(COLOURS), strict=False)
    }
    gap, marks, lines = 0.22 * _spacing(np.array(list(points.values()))), {}, {}
    for ends, here in sites.items():
        start, end = np.array(points[ends[0]]), np.array(points[ends[-1]])
        along = (end - start) / (np.hypot(*(end - start)) or 1)
        across = np.array([-along[1], along[0]])
        # Links stop short of a locality's ring, or of its name if it has none.
        first, last = (along * gap * (1.35 if (place,) in sites else 0.6) for place in (ends[0], ends[-1]))
        dots = [each for each in here if each.type not in linking]
        for index, each in enumerate(dots):
            turn = np.exp(2j * np.pi * (0.125 + index / max(4, len(dots)))) * gap * (len(ends) == 1)
            marks[each.name] = Mark(tuple((start + end) / 2 + [turn.real, turn.imag]), *legend[each.type])
        strands = [each for each in here if each.type in linking]
        for index, each in enumerate(strands):
            shift = across * gap * (index - (len(strands) - 1) / 2) / max(4, len(strands))
            lines[each.name] = Line(
                [tuple(start + first + shift), tuple(end - last + shift)], legend[each.type][1], False
            )
    dotted = frozenset(name for each in components if each.kind.indestructible for name in (each.name, each.type))
    return Sketch(marks, lines, points, legend, to_scale=True, dotted=dotted)


def _spacing(points: np.ndarray) -> float:
    """The usual distance between neighbours."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(points).query(points, k=[2])[0])) if len(points) > 1 else 1.0
