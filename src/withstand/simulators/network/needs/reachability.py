"""Which ports any supply could reach in a step. A user that is cut off needs no solve to show that it gets nothing."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.dependencies import indices


class Routes(NamedTuple):
    """The activities as edges between ports. One more port, the last, stands for every source."""

    start: Ints
    target: Ints
    column: Ints
    """The table column that limits each edge."""


def new_routes(layout: Layout) -> Routes:
    """The graph errs towards reaching: stock and delayed links are sources, and one input runs a converter."""
    outside, edges = len(layout.ports), []
    for activity in layout.activities if layout.reserves else ():
        is_source = activity.delay or not activity.takes
        column = layout.unlimited_column if activity.delay else layout.limit_column(activity)
        for source in [outside] if is_source else [term.port for term in activity.takes]:
            edges += [(source, term.port, column) for term in activity.gives]
    sources, targets, columns = np.reshape(sorted(edges), (-1, 3)).T
    return Routes(indices(np.searchsorted(sources, np.arange(outside + 2))), indices(targets), indices(columns))


@inlined
def mark_reached(routes: Routes, limits: Floats, reached: Bools, pending: Ints) -> None:
    for port in range(len(reached)):
        reached[port] = False
    pending[0], count = len(reached) - 1, 1
    while count:
        count -= 1
        source = pending[count]
        for edge in range(routes.start[source], routes.start[source + 1]):
            target = routes.target[edge]
            if limits[routes.column[edge]] > 0 and not reached[target]:
                reached[target], pending[count] = True, target
                count += 1
