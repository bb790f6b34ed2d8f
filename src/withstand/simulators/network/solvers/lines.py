"""The DC grid within a layout, as the grid solver and HiGHS use it."""

from collections import defaultdict
from weakref import WeakKeyDictionary

import numpy as np

from withstand.core.factors import Quantities
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.schema import Converter

LEAST_SHARE = 1e-9  # a line with a smaller intact share counts as destroyed


class Lines:
    def __init__(self, layout: Layout) -> None:
        links, activities = layout.network.links, layout.activities
        self.forward = [i for i in layout.having(Role.CARRY) if links[activities[i].element].reactance is not None]
        self.backward = [index + 1 for index in self.forward]
        own = [activities[index] for index in self.forward]
        ports = np.array([[each.takes[0].port, each.gives[0].port] for each in own], dtype=np.int64)
        self.buses = np.unique(ports)
        """The ports that are buses."""
        self.ends = np.searchsorted(self.buses, ports)
        """[line, end]: places in `buses`."""
        self.reactances = Quantities([links[each.element].reactance or 0.0 for each in own])
        self.shifts = np.array([links[each.element].phase_shift * each.worth for each in own])
        self.sealed = _sealed_ports(layout, set(self.buses.tolist()))
        """The ports where nothing is spilled, or a plan could relieve a line by dumping power at its far end."""
        self.spurs = _spurs(layout)
        """Maps each supply or service that has a single lossless, instant link to that link's activity."""
        self.other_ports = len(layout.ports) - len(self.buses) - len(self.spurs)
        """The number of ports that are neither buses nor the ends of spurs."""
        self.generators = self._generators(layout)
        """The supplies that feed a bus and nothing else, and their links."""

    def _generators(self, layout: Layout) -> list[int]:
        buses, found = set(self.buses.tolist()), []
        for supply in layout.having(Role.SUPPLY):
            chain = [supply, self.spurs[supply]] if supply in self.spurs else [supply]
            if layout.activities[chain[-1]].gives[0].port in buses:
                found += chain
        return found


_found: WeakKeyDictionary[Layout, Lines] = WeakKeyDictionary()


def lines_of(layout: Layout) -> Lines:
    if layout not in _found:
        _found[layout] = Lines(layout)
    return _found[layout]


def _sealed_ports(layout: Layout, buses: set[int]) -> list[int]:
    """Find the ports that may not spill. A converter's outputs may, since it may have to run for another output."""
    carried = {resource for (_, resource), port in layout.inlet.items() if port in buses}
    outlets = [each for each in layout.outlet.items() if not isinstance(layout.network.nodes[each[0][0]], Converter)]
    return sorted({port for (_, resource), port in (*layout.inlet.items(), *outlets) if resource in carried})


def _spurs(layout: Layout) -> dict[int, int]:
    takers: dict[int, list[int]] = defaultdict(list)
    givers: dict[int, list[int]] = defaultdict(list)
    for index, activity in enumerate(layout.activities):
        for side, terms in ((takers, activity.takes), (givers, activity.gives)):
            for term in terms:
                side[term.port].append(index)
    by_link: dict[int, int] = {}
    for index in layout.having(Role.SUPPLY, Role.SERVE):
        activity = layout.activities[index]
        port = (*activity.takes, *activity.gives)[0].port
        if len(takers[port]) == len(givers[port]) == 1:
            other = (takers if activity.gives else givers)[port][0]
            link = layout.activities[other]
            if link.role is Role.CARRY and not link.delay and link.gives[0].amount == 1:
                by_link.setdefault(other, index)
    return {index: link for link, index in by_link.items()}
