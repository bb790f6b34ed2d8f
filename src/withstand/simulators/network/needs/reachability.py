"""Which ports any supply could reach. A user that is cut off needs no solve to show that it gets nothing."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.references import by_reference
from withstand.simulators.network.layout import Activity, Layout, Role
from withstand.simulators.network.needs.dependencies import indices

ORDINARY, STOCK, INTERMITTENT, EXPECTED = range(4)
"""The kinds of edge. An EXPECTED one stands for the stock and deliveries that a later step may have."""
NOW, LATER, FROM_SUPPLIERS = range(3)
"""What to look for: a route from any source now, one that a later step may have, or one that will bring new supply."""
NO_GATE = -1


@by_reference
class Routes(NamedTuple):
    """The activities as edges between ports. One more port, the last, stands for every source."""

    start: Ints
    target: Ints
    column: Ints
    """The table column that limits each edge."""
    kind: Ints
    gate: Ints
    """For each edge of a converter with several inputs, the number of that converter."""
    gate_start: Ints
    gate_input: Ints


@by_reference
class Reach(NamedTuple):
    """The result of a search, and its work space."""

    reached: Bools
    pending: Ints
    starved: Bools
    """Per gate: whether one of its inputs is not reached."""


def new_routes(layout: Layout) -> Routes:
    outside, edges, gates = len(layout.ports), [], list[list[int]]()
    is_wanted = layout.reserves or layout.needs_route or len(layout.buffers) > 1
    for activity in layout.activities if is_wanted else ():
        sources, gate = [term.port for term in activity.takes], NO_GATE
        if len(sources) > 1:
            gate = len(gates)
            gates.append(sources)
        for term in activity.gives:
            own = (term.port, layout.limit_column(activity), _kind(layout, activity), gate)
            edges += [(source, *own) for source in sources or [outside]]
            edges += [(outside, term.port, layout.unlimited_column, EXPECTED, NO_GATE)] if activity.delay else []
    source, target, column, kind, gated = np.array(sorted(edges), np.int64).reshape(-1, 5).T
    return Routes(
        indices(np.searchsorted(source, np.arange(outside + 2))),
        indices(target),
        indices(column),
        indices(kind),
        np.ascontiguousarray(gated),
        indices(np.cumsum([0, *map(len, gates)])),
        indices([port for ports in gates for port in ports]),
    )


def _kind(layout: Layout, activity: Activity) -> int:
    if activity.role is Role.SUPPLY and len(layout.series[layout.limit_column(activity)].values.profile) > 1:
        return INTERMITTENT
    return STOCK if activity.role in (Role.ARRIVE, Role.DRAW, Role.DRAW_MORE) else ORDINARY


def new_reach(routes: Routes) -> Reach:
    ports, gates = len(routes.start) - 1, len(routes.gate_start) - 1
    return Reach(np.zeros(ports, bool), np.zeros(ports, np.int64), np.zeros(gates, bool))


@inlined
def mark_reached(routes: Routes, limits: Floats, wanted: int, reach: Reach) -> None:
    """Converters run until an input is seen to be missing, so that a circle of them can keep itself going."""
    for gate in range(len(reach.starved)):
        reach.starved[gate] = False
    again = True
    while again:
        _search(routes, limits, wanted, reach)
        again = False
        for gate in range(0 if wanted == LATER else len(reach.starved)):
            for port in routes.gate_input[routes.gate_start[gate] : routes.gate_start[gate + 1]]:
                if not (reach.reached[port] or reach.starved[gate]):
                    reach.starved[gate] = again = True


@inlined
def _search(routes: Routes, limits: Floats, wanted: int, reach: Reach) -> None:
    reached, pending = reach.reached, reach.pending
    for port in range(len(reached)):
        reached[port] = False
    pending[0], count = len(reached) - 1, 1
    while count:
        count -= 1
        source = pending[count]
        for edge in range(routes.start[source], routes.start[source + 1]):
            target = routes.target[edge]
            if not reached[target] and _is_open(routes, edge, limits, wanted, reach):
                reached[target], pending[count] = True, target
                count += 1


@inlined
def _is_open(routes: Routes, edge: int, limits: Floats, wanted: int, reach: Reach) -> bool:
    kind = routes.kind[edge]
    if kind == EXPECTED:
        return wanted == LATER
    if wanted == FROM_SUPPLIERS and kind != ORDINARY:
        return bool(kind == INTERMITTENT)
    return bool(
        limits[routes.column[edge]] > 0 and (routes.gate[edge] == NO_GATE or not reach.starved[routes.gate[edge]])
    )
