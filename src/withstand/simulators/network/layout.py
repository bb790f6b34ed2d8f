"""A network as numbered ports and activities, in common units.

A port is a place where one resource must balance. An activity takes from some ports and gives to others,
perhaps steps later. With steps, stock is an activity that gives back to its own port one step later, so all that
the past leaves to the present is what arrives at each port. In exact time, a buffer is drawn and filled at rates.

Everything that limits an activity is a column of one table with a row per step: first the capacities and
demands ("series"), then the arrivals, and last a column that is always infinite.

Elements are numbered by name, so that no result depends on their order in the file.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.quantities import Profile, Quantity, as_profile, peak, typical
from withstand.damage.failures import Failures
from withstand.simulators.losses import Ledger
from withstand.simulators.network.graph import buffers_upstream
from withstand.simulators.network.schema import Buffer, Converter, Link, Network, Node, Supplier, User
from withstand.simulators.network.time.clock import Clock
from withstand.simulators.network.units import Units

LONGEST_ROW = 3


class Role(Enum):
    SUPPLY = auto()
    PASS = auto()
    HOLD = auto()
    DRAW = auto()
    DRAW_MORE = auto()
    """Beyond the buffer's part of what several have to give."""
    FILL = auto()
    FILL_MORE = auto()
    CONVERT = auto()
    SERVE = auto()
    RESERVE = auto()
    """The part of a user's service that is set aside because other nodes need it."""
    ADMIT = auto()
    """Lets what a delayed link delivers into a node, unless that node is down."""
    CARRY = auto()
    CARRY_BACK = auto()
    ARRIVE = auto()


STOCK_ROLES = (Role.DRAW, Role.DRAW_MORE, Role.FILL, Role.FILL_MORE)


class Term(NamedTuple):
    """Each unit of an activity moves `amount * scale` common units at `port`."""

    port: int
    amount: Quantity = 1.0
    scale: float = 1.0


@dataclass(frozen=True)
class Activity:
    role: Role
    element: str
    takes: tuple[Term, ...]
    gives: tuple[Term, ...]
    worth: float = 1.0
    """Common units per unit in which the file counts it."""
    delay: int = 0
    series: int | None = None
    """The series that limits it, if any."""

    @property
    def moves(self) -> bool:
        return self.role in (Role.CARRY, Role.CARRY_BACK)


class Series(NamedTuple):
    element: str
    values: Profile
    worth: float


class Layout:
    def __init__(self, network: Network, units: Units, failing: Failures, ledger: Ledger | None) -> None:
        """The ledger's consumers are the users, by name."""
        self.network, self.failures, self.ledger = network, failing, ledger
        self.clock = Clock.of(network)
        """Delays, profiles and the rows of the table count its substeps."""
        self.ports: list[str] = []
        """The node that each port belongs to."""
        self.activities: list[Activity] = []
        self.series: list[Series] = []
        self.series_of: dict[str, int] = {}
        """Each element's capacity, storage or demand."""
        self.inlet: dict[tuple[str, str], int] = {}
        self.outlet: dict[tuple[str, str], int] = {}
        self._worth, self._columns = units.worth, dict[Role, Ints]()
        failures = network.disruption.failures
        self._switched = {name for name, each in failures.items() if each.outage or network.shuts_when_destroyed(name)}
        self._switched |= {name for name, node in network.nodes.items() if node.needs}
        needs = [need for node in network.nodes.values() for need in node.needs]
        needed = {other for need in needs for other in need.nodes}
        self._needs_service = {other for need in needs if need.level for other in need.nodes}
        self.needs_route = sorted(name for name in self._needs_service if not isinstance(network.nodes[name], User))
        """The nodes that others need to have a working route from a source."""
        self._entrance: dict[str, int] = {}
        self.dependency_nodes = [name for name in sorted(network.nodes) if name in self._switched or name in needed]
        """The nodes that can be down, or that other nodes need."""
        for name, node in sorted(network.nodes.items()):
            self._add_node(name, node)
        for name, link in sorted(network.links.items()):
            self._add_link(name, link)
        self.arrival_depth = self._add_arrivals()
        """For each port that receives stock or delayed flow, how many steps ahead it can arrive."""
        self.arrival_column = {port: len(self.series) + i for i, port in enumerate(self.arrival_depth)}
        self.unlimited_column = len(self.series) + len(self.arrival_depth)
        self.width = self.unlimited_column + 1
        self.failure_scales = [
            Series(name, as_profile(1.0), 1.0) if each.outage else self.series[self.series_of[name]]
            for name, each in failures.items()
        ]
        """What each failure's damage is a share of. An outage is counted in plain shares."""
        self.series_start = np.cumsum([0, *(len(series.values.profile) for series in self.series)])
        """Where each series starts in a batch's `nominal`, and where the last one ends."""
        self.period = math.lcm(*(len(series.values.profile) for series in self.series))
        """The substeps after which all profiles repeat."""
        self.has_profiles = self.period > 1
        self.users = self.having(Role.SERVE)
        self.user_names = [self.activities[user].element for user in self.users]
        self.user_nodes = [cast(User, network.nodes[name]) for name in self.user_names]
        self.demand_columns = [self.series_of[name] for name in self.user_names]
        self.reserves = self.having(Role.RESERVE)
        """Each comes right after its user's activity."""
        self.buffers = self.having(Role.HOLD, Role.DRAW)
        """In exact time, the other `STOCK_ROLES` follow each."""
        self.has_lines = any(link.reactance is not None for link in network.links.values())
        self.is_flow = (
            not self.has_lines and units.lossless and all(link.efficiency == 1 for link in network.links.values())
        )
        """Whether nothing is gained or lost, so that a plan is a minimum-cost flow."""

    def having(self, *roles: Role) -> list[int]:
        return [index for index, activity in enumerate(self.activities) if activity.role in roles]

    def planned(self, lookahead: int) -> int:
        """The substeps of a plan that looks so many steps ahead. Without stock or delays, each stands alone."""
        return lookahead * self.clock.substeps if self.arrival_depth else lookahead

    def in_file_order(self, activities: Iterable[int]) -> list[int]:
        place = {name: index for index, name in enumerate((*self.network.nodes, *self.network.links))}
        return sorted(activities, key=lambda index: place[self.activities[index].element])

    def size_of(self, element: str) -> float:
        """Its highest capacity in common units, with every factor at its mean."""
        if self.network.capacity_of(element) is None:
            return 1.0  # about the largest demand
        is_stock = isinstance(self.network.nodes.get(element), Buffer)
        return self.size_of_series(element) / (self.clock.substeps if is_stock else 1)

    def size_of_series(self, element: str) -> float:
        series = self.series[self.series_of[element]]
        return float(peak(series.values)) * series.worth

    def stock_slot(self, buffer: int) -> int:
        """Where a buffer's stock is among a batch's `arrivals`."""
        if self.clock.exact:
            return bisect_left(self.buffers, buffer)
        return self.arrival_column[self.activities[buffer].gives[0].port] - len(self.series)

    @cached_property
    def buffers_upstream(self) -> list[int]:
        """For each buffer, how many lie in a row before it, up to the most that the costs can tell apart."""
        counts = buffers_upstream(self.network) if len(self.buffers) > 1 else {}
        return [min(counts.get(self.activities[each].element, 0), LONGEST_ROW) for each in self.buffers]

    def limit_column(self, activity: Activity) -> int:
        if activity.role is Role.ARRIVE:
            return self.arrival_column[activity.gives[0].port]
        return self.unlimited_column if activity.series is None else activity.series

    def limit_columns(self, role: Role) -> Ints:
        if role not in self._columns:
            self._columns[role] = np.array([self.limit_column(self.activities[a]) for a in self.having(role)], np.int64)
        return self._columns[role]

    def _new_port(self, name: str) -> int:
        self.ports.append(name)
        return len(self.ports) - 1

    def _add(self, activity: Activity, limit: Quantity | Profile | None) -> None:
        series = None if limit is None else self._new_series(activity.element, limit, activity.worth)
        self.activities.append(replace(activity, series=series))

    def _new_series(self, element: str, limit: Quantity | Profile, worth: float) -> int:
        self.series_of.setdefault(element, len(self.series))
        values = as_profile(limit)
        if len(values.profile) > 1 and (substeps := self.clock.substeps) > 1:
            values = values.model_copy(update={"profile": tuple(v for v in values.profile for _ in range(substeps))})
        self.series.append(Series(element, values, worth))
        return len(self.series) - 1

    def _add_node(self, name: str, node: Node) -> None:
        if isinstance(node, Converter):
            self._add_converter(name, node)
            return
        worth, port = self._worth[node.resource], self._new_port(name)
        self.inlet[name, node.resource] = self.outlet[name, node.resource] = port
        here = (Term(port),)
        if isinstance(node, Supplier):
            self._add(Activity(Role.SUPPLY, name, (), here, worth), node.capacity)
        elif isinstance(node, User):
            self._add_user(name, node, here, worth)
        elif isinstance(node, Buffer) and self.clock.exact:
            self._new_series(name, node.storage, worth)
            for role, sides in zip(STOCK_ROLES, [((), here)] * 2 + [(here, ())] * 2, strict=True):
                self._add(Activity(role, name, sides[0], sides[1], worth), 0.0)
        elif isinstance(node, Buffer):
            self._add(Activity(Role.HOLD, name, here, here, worth * self.clock.substeps, delay=1), node.storage)
        elif node.capacity is not None:
            self.outlet[name, node.resource] = far_side = self._new_port(name)
            self._add(Activity(Role.PASS, name, here, (Term(far_side),), worth), node.capacity)

    def _add_user(self, name: str, node: User, here: tuple[Term], worth: float) -> None:
        """Add a user. If other nodes need it, its demand is split between ordinary service and a reserve."""
        if name in self._needs_service:
            self._new_series(name, node.demand, worth)
        self._add(Activity(Role.SERVE, name, here, (), worth), node.demand)
        if name in self._needs_service:
            self._add(Activity(Role.RESERVE, name, here, (), worth), 0.0)

    def _add_converter(self, name: str, node: Converter) -> None:
        worth = sum(typical(amount) * self._worth[resource] for resource, amount in node.inputs.items())
        sides = []
        for recipe, ports in ((node.inputs, self.inlet), (node.outputs, self.outlet)):
            ports.update({(name, resource): self._new_port(name) for resource in recipe})
            sides.append(tuple(Term(ports[name, r], recipe[r], self._worth[r] / worth) for r in recipe))
        self._add(Activity(Role.CONVERT, name, sides[0], sides[1], worth), node.capacity)

    def _add_link(self, name: str, link: Link) -> None:
        (resource,) = self.network.carried(link)

        switched = not self._switched.isdisjoint((name, link.source, link.target))

        def carry(role: Role, source: str, target: str) -> Activity:
            port = self._entrance_of(target, resource) if link.delay else self.inlet[target, resource]
            start, end = Term(self.outlet[source, resource]), Term(port, link.efficiency)
            return Activity(role, name, (start,), (end,), self._worth[resource], link.delay * self.clock.substeps)

        back = carry(Role.CARRY_BACK, link.target, link.source) if link.two_way else None
        self._add(
            carry(Role.CARRY, link.source, link.target),
            math.inf if link.capacity is None and switched else link.capacity,
        )
        if back:
            self.activities.append(replace(back, series=self.series_of.get(name)))

    def _entrance_of(self, name: str, resource: str) -> int:
        """Return the port where delayed links deliver. A node that is down needs one to refuse what is in transit."""
        inlet = self.inlet[name, resource]
        if name not in self._switched or not isinstance(self.network.nodes[name], User | Buffer):
            return inlet
        if name not in self._entrance:
            self._entrance[name] = port = self._new_port(name)
            self._add(Activity(Role.ADMIT, name, (Term(port),), (Term(inlet),), self._worth[resource]), math.inf)
        return self._entrance[name]

    def _add_arrivals(self) -> dict[int, int]:
        depth: dict[int, int] = {}
        for activity in self.activities:
            if activity.delay:
                port = activity.gives[0].port
                depth[port] = max(depth.get(port, 0), activity.delay)
        self.activities += [Activity(Role.ARRIVE, self.ports[port], (), (Term(port),)) for port in depth]
        return depth
