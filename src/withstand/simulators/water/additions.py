"""Prepares an EPANET project: it makes demand pressure-driven, and adds the nodes and pipes for leaks and coupling."""

import statistics
from collections.abc import Collection

from withstand.simulators.network.schema import Network
from withstand.simulators.water.checks import pressures
from withstand.simulators.water.inp import Inp
from withstand.simulators.water.members import Member, inp_of
from withstand.simulators.water.toolkit import HOUR, Count, Link, LinkType, Node, Option, Project, Time

JUNCTION, RESERVOIR, PRESSURE_DRIVEN = 0, 1, 1
EXTRA_TRIALS = 10
ENDLESS = 2**31 - 1  # seconds
SHORT, WIDE = 1.0, 1.0  # m: a connection that loses no head to speak of
RELIEF_HEAD = 300.0  # m above the highest node
TRICKLE = 0.1  # m³ per hour: far more than seeps through a closed pipe


class Additions:
    """EPANET renumbers tanks as junctions are added, so nodes go by their ids until all are there."""

    def __init__(self, network: Network, water: str, members: dict[str, Member], tapped: Collection[str]) -> None:
        """`members` are this network's. At the `tapped` junctions, other networks take water or watch the pressure."""
        self.inp: Inp = inp_of(network, water)
        self.project = project = Project(self.inp.text)
        self.types = [link.type for link in self.inp.links]
        self.ends = [tuple(self.inp.nodes[end].id for end in link.ends) for link in self.inp.links]
        pipes = [index for index, kind in enumerate(self.types, 1) if kind <= LinkType.PIPE]
        self._roughness = statistics.median(project.link(i, Link.ROUGHNESS) for i in pipes) if pipes else None
        self._elevations, self._added = {node.id: node.elevation for node in self.inp.nodes}, 0
        self._reservoirs = {node.id for node in self.inp.nodes if node.kind != "junction" and node.storage is None}
        self._set_options(*pressures(network, water))
        self.links = {name: [each.position + 1] for name, each in members.items() if each.is_link}
        """For each element, the EPANET links that it consists of."""
        for name in sorted(name for name, each in members.items() if each.kind == "new pipe"):
            link = network.links[name]
            start, end = (self.inp.nodes[members[each].position].id for each in (link.source, link.target))
            kind = LinkType.CVPIPE if "two_way" in link.model_fields_set and not link.two_way else LinkType.PIPE
            self.links[name] = [self._add_pipe(start, end, 1000 * (link.length or 0), link.diameter or 0, kind)]
        failures = network.disruption.failures
        leaking = sorted(name for name in failures.keys() & members if failures[name].leak_area is not None)
        self.outlets: set[int] = set()
        """The added links through which water only leaves."""
        leaks = {name: self._leak_site(name, members[name]) for name in leaking}
        taps = {name: self._add_tap(self.inp.nodes[members[name].position].id) for name in sorted(tapped)}
        for position in self.inp.inflows:
            self._add_relief(self.inp.nodes[position].id)
        self.leaks, self.taps = ({name: self.index(at) for name, at in each.items()} for each in (leaks, taps))

    def index(self, node: str) -> int:
        return self.project.integer("getnodeindex", node)

    def _set_options(self, minimum: float, required: float, exponent: float) -> None:
        project, unit = self.project, self.inp.units.pressure
        self.pressures = minimum / unit, max(required, minimum + 0.10001 * unit) / unit, float(exponent)
        project.call("setdemandmodel", PRESSURE_DRIVEN, *self.pressures)
        project.call("setoption", Option.UNBALANCED, float(EXTRA_TRIALS))  # or else the run could stop early
        project.call("setoption", Option.EMITBACKFLOW, 0.0)  # or else a leak would suck water in
        if not self.inp.has_emitters:
            project.call("setoption", Option.EMITEXPON, 0.5)
        project.call("setreport", "MESSAGES NO")
        project.call("setstatusreport", 0)
        project.set_time(Time.DURATION, ENDLESS)
        project.set_time(Time.REPORTSTEP, HOUR)

    def _add_node(self, elevation: float, kind: int = JUNCTION) -> str:
        self._added += 1
        index = self.project.integer("addnode", name := f"~withstand{self._added}", kind)
        self.project.set_node(index, Node.ELEVATION, elevation / self.inp.units.length)
        self._elevations[name] = elevation
        return name

    def _add_pipe(self, start: str, end: str, length: float, diameter: float, kind: LinkType = LinkType.PIPE) -> int:
        project, units = self.project, self.inp.units
        index = project.integer("addlink", f"~withstand{len(self.types)}", kind, start, end)
        project.set_link(index, Link.LENGTH, length / units.length)
        project.set_link(index, Link.DIAMETER, diameter / units.diameter)
        if self._roughness:
            project.set_link(index, Link.ROUGHNESS, self._roughness)
        self.types.append(kind)
        self.ends.append((start, end))
        return index

    def _add_outlet(self, node: str) -> str:
        outlet = self._add_node(self._elevations[node])
        self.outlets.add(self._add_pipe(node, outlet, SHORT, WIDE))
        return outlet

    def _leak_site(self, name: str, member: Member) -> str:
        """Return the junction at which an element leaks. One is added if needed, as only junctions have emitters."""
        if member.kind in ("pipe", "new pipe"):
            return self._split(name)
        if member.is_link:
            ends = [self.inp.nodes[end] for end in reversed(self.inp.links[member.position].ends)]
            junction = next((node.id for node in ends if node.kind == "junction"), None)
            return junction or self._add_outlet(ends[0].id)
        node = self.inp.nodes[member.position]
        return node.id if node.kind == "junction" else self._add_outlet(node.id)

    def _split(self, name: str) -> str:
        """Split a pipe in the middle. The first half keeps its number, and so its controls and any check valve."""
        project, (first,) = self.project, self.links[name]
        start, end = self.ends[first - 1]
        ground = [each for each in (start, end) if each not in self._reservoirs] or [start, end]  # not a water level
        middle = self._add_node(statistics.fmean(self._elevations[each] for each in ground))
        project.call("setlinknodes", first, self.index(start), self.index(middle))
        project.set_link(first, Link.LENGTH, project.link(first, Link.LENGTH) / 2)
        second = self._add_pipe(middle, end, 1.0, 1.0)
        for what in (Link.LENGTH, Link.DIAMETER, Link.ROUGHNESS, Link.LEAK_AREA, Link.LEAK_EXPAN):
            project.set_link(second, what, project.link(first, what))
        self.ends[first - 1], self.links[name] = (start, middle), [first, second]
        return middle

    def _add_tap(self, junction: str) -> str:
        """Add a node that always draws a trickle, since a cut-off junction with no demand has no defined pressure."""
        project, tap = self.project, self._add_outlet(junction)
        project.call("addpattern", name := f"~withstand{self._added}")
        project.call("setdemandpattern", self.index(tap), 1, project.indices(Count.PATTERNS)[-1])
        project.call(
            "setpatternvalue",
            project.integer("getpatternindex", name),
            1,
            1 / (project.number("getoption", Option.DEMANDMULT) or 1.0),
        )
        return tap

    def _add_relief(self, junction: str) -> None:
        """Without a way out, EPANET forces a negative demand through closed pipes, at millions of metres of head."""
        top = max(node.elevation for node in self.inp.nodes) + RELIEF_HEAD
        self.outlets.add(self._add_pipe(junction, self._add_node(top, RESERVOIR), SHORT, WIDE, LinkType.CVPIPE))
