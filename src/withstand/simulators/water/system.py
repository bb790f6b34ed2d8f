"""One EPANET project, taken through one scenario after another. Nothing of a scenario outlasts the next `begin`."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.quantities import typical
from withstand.simulators.network.schema import Buffer, Network, User
from withstand.simulators.water.additions import EXTRA_TRIALS, TRICKLE, Additions
from withstand.simulators.water.integration import (
    LONG,
    NOT_SOLVED,
    Meters,
    integrate,
    link_toolkit,
    new_readings,
    share_at,
)
from withstand.simulators.water.members import Member
from withstand.simulators.water.repeats import new_cycle
from withstand.simulators.water.switches import PINHOLE, Switches
from withstand.simulators.water.tanks import Tank
from withstand.simulators.water.toolkit import (
    FIRST_ERROR,
    FRESH_FLOWS,
    HOUR,
    Count,
    Link,
    Node,
    Option,
    Time,
    error_text,
)

DISCHARGE, GRAVITY = 0.75, 9.81  # of an orifice, as in WNTR
SMALL_FLOW = 1.0  # m³ per hour, which is ten times EPANET's tolerance
DRAINING_STEP = 60  # seconds; EPANET holds each flow for a whole step, so a leaking tank would drain too fast
NO_LEAK = Node.TANKDIAM
AS_IN_THE_FILE = 1e-5  # `convert` rounds to six digits


class Change(NamedTuple):
    """Something that happens to an element. Changes sort by time."""

    second: int
    element: str
    kind: str
    """It says what `amount` is: closed (1 or -1), leak (m²), storage (the share left) or spill (the share lost)."""
    amount: float


class Unsolved(Exception):
    def __init__(self, second: int, code: int) -> None:
        super().__init__(second, code)
        self.hour, self.reason = second // HOUR, f"EPANET ended with '{error_text(code)}'"


def factor_on(stated: float, in_file: float) -> float:
    return 1.0 if abs(stated - in_file) <= AS_IN_THE_FILE * in_file else stated / in_file


class System:
    def __init__(self, network: Network, water: str, members: dict[str, Member], tapped: Collection[str]) -> None:
        link_toolkit()
        self.parts = parts = Additions(network, water, members, tapped)
        self.project, self.inp, self.members = parts.project, parts.inp, members
        nodes = {name: each for name, each in members.items() if not each.is_link}
        self.nodes = {name: parts.index(self.inp.nodes[each.position].id) for name, each in nodes.items()}
        self.users = sorted(name for name in nodes if isinstance(network.nodes.get(name), User))
        self.storage, self.tanks = dict[str, float](), dict[str, Tank]()
        for name in sorted(name for name in nodes if isinstance(network.nodes.get(name), Buffer)):
            self.storage[name] = typical(cast(Buffer, network.nodes[name]).storage) + network.extra_capacity.get(
                name, 0
            )
            in_file = self.inp.nodes[nodes[name].position].storage or 0.0
            self.tanks[name] = Tank(
                self.project, self.nodes[name], factor_on(self.storage[name], in_file) if in_file else 1
            )
        self._links_at: dict[str, list[int]] = {}
        for link, ends in enumerate(parts.ends, 1):
            for end in () if link in parts.outlets else ends:
                self._links_at.setdefault(end, []).append(link)
        self.switches = Switches(self.project, parts.types, PINHOLE / self.inp.units.diameter)
        self._emitters = {node: self.project.node(node, Node.EMITTER) for node in parts.leaks.values()}
        self._leaky_pipe = next(
            (
                i
                for i in range(1, len(parts.types) + 1)
                if self.project.link(i, Link.LEAK_AREA) or self.project.link(i, Link.LEAK_EXPAN)
            ),
            0,
        )
        self._leaky_area = self.project.link(self._leaky_pipe, Link.LEAK_AREA) if self._leaky_pipe else 0.0
        self._meters = self._new_meters()
        self._own_step = self._meters.longest_step
        self.project.call("openH")
        for node, coefficient in self._emitters.items():  # so that a restored value is the first one to the bit
            self.project.set_node(node, Node.EMITTER, coefficient)
        self._leaks, self._scales, self._rescaled = dict[str, float](), dict[int, float](), set[int]()
        for position in range(len(self.inp.nodes)):
            self._set_demand(position, inflow=True)
        self._closed, self._closures = Counter[str](), Counter[int]()
        self._changed_tanks, self._changes = set[str](), list[Change]()
        self._switched_off, self._draws = set[str](), dict[str, float]()
        self.now, self._solved, self._gauges_nodes = 0, NOT_SOLVED, False

    def _new_meters(self) -> Meters:
        nodes, units = len(self.project.indices(Count.NODES)), self.inp.units
        tanks = range(nodes + 1 - len(self.project.indices(Count.TANKS)), nodes + 1)
        lowest = {tank.index: tank.lowest_volume for tank in self.tanks.values()}
        return Meters(
            np.uintp(self.project.handle.value or 0),
            self.project.number("getoption", Option.TRIALS) + EXTRA_TRIALS,
            self.project.time(Time.HYDSTEP),
            self.inp.pattern_step,
            self.inp.pattern_start,
            np.array([self.nodes[name] for name in self.users], np.int64),
            np.array(tanks, np.int64),
            np.array([lowest.get(index, -np.inf) for index in tanks], float),
            np.array(self.inp.inflows, np.int64) + 1,
            self.parts.pressures,
            SMALL_FLOW / units.flow,
            units.flow / HOUR / units.length**3,
            np.zeros(nodes),
            np.zeros(nodes),
            np.zeros(nodes),
            np.zeros(1),
            np.zeros(1, LONG),
            new_cycle(self.project, self.inp, self.switches, len(tanks) + len(self.users)),
        )

    def begin(
        self,
        hours: int,
        changes: Iterable[Change],
        demands: Mapping[str, float],
        stocks: Mapping[str, float],
        gauges: Ints,
    ) -> None:
        """`demands` are factors on the file's, and `stocks` shares of storage, where they differ from the file."""
        self.switches.release_all()
        self._closed.clear()
        self._closures.clear()
        self._switched_off.clear()
        for name in self._leaks:
            self._set_leak(name, 0.0)
        self._leaks.clear()
        for name in self._changed_tanks:
            self.tanks[name].restore()
        self._changed_tanks = set(stocks)
        for name, stock in stocks.items():
            self.tanks[name].set_level(self.tanks[name].level_at(stock))
        self._scales = {self.members[name].position: factor for name, factor in demands.items()}
        changed, self._rescaled = self._rescaled | self._scales.keys(), set()
        for position in changed:
            self._set_demand(position, inflow=True)
        self._draws.clear()
        self.draw(dict.fromkeys(self.parts.taps, 0.0))
        self._changes = sorted(changes, reverse=True)
        self.readings, self._gauges_nodes = new_readings(hours, len(self.users), gauges), not gauges[:, 0].all()
        if len(self._meters.value) <= len(gauges):
            self._meters = self._meters._replace(value=np.zeros(1 + len(gauges)))
        self.start_solver(0)

    def start_solver(self, hour: int, levels: Iterable[float] = ()) -> None:
        for (name, tank), level in zip(self.tanks.items(), levels, strict=False):
            self._changed_tanks.add(name)
            tank.set_level(level)
        if self._leaky_pipe:  # the flows of the file's own leakage are reset only when an area changes
            for area in (self._leaky_area + 1, self._leaky_area):
                self.project.set_link(self._leaky_pipe, Link.LEAK_AREA, area)
        self.project.call("initH", FRESH_FLOWS)
        if hour:
            self.project.set_time(Time.HTIME, hour * HOUR)
        self.now, self._solved = hour * HOUR, NOT_SOLVED

    @property
    def first_change(self) -> float:
        return self._changes[-1].second if self._changes else math.inf

    def is_closed(self, name: str) -> bool:
        return self._closed[name] > 0

    def stays_closed(self, name: str, until: int) -> bool:
        """Whether damage alone keeps the element closed until that second."""
        damaged = self._closed[name] > (name in self._switched_off)
        return damaged and not any(each.element == name and each.second < until for each in self._changes)

    def switch_off(self, names: set[str]) -> None:
        """Switch these elements off, and any others on again. Damaged elements stay closed."""
        changed, self._switched_off = sorted(names ^ self._switched_off), set(names)
        self._apply([Change(self.now, name, "closed", 1 if name in names else -1) for name in changed])

    def draw(self, amounts: Mapping[str, float]) -> None:
        """Set what other networks ask of the tapped junctions, in m³ per hour."""
        for name, amount in amounts.items():
            if self._draws.get(name) != amount:
                self._draws[name], self._solved = amount, NOT_SOLVED
                self.project.call("setbasedemand", self.parts.taps[name], 1, max(amount, TRICKLE) / self.inp.units.flow)

    def served_share(self, name: str) -> float:
        """The share of its demand that a tapped junction gets in the present solution."""
        return self._share(self.parts.taps[name])

    def deliveries(self) -> tuple[Floats, Floats]:
        """Each user's share of its demand in the present solution, and the m³ per hour that this is."""
        nodes = [self.nodes[name] for name in self.users]
        shares = np.array(list(map(self._share, nodes)))
        return shares, shares * [self.project.node(node, Node.FULLDEMAND) * self.inp.units.flow for node in nodes]

    def _share(self, node: int) -> float:
        delivered, required, pressure = (
            self.project.node(node, each) for each in (Node.DEMANDFLOW, Node.FULLDEMAND, Node.PRESSURE)
        )
        return min(max(delivered / required, 0.0), share_at(pressure, self.parts.pressures)) if required > 0 else 0.0

    def schedule(self, changes: Iterable[Change]) -> None:
        self._changes = sorted([*self._changes, *changes], reverse=True)

    def apply_changes(self) -> None:
        due = []
        while self.first_change <= self.now:
            due.append(self._changes.pop())
        self._apply(due)

    def solve(self) -> None:
        """Solve the hydraulics of the present moment, without advancing the time."""
        self._integrate(self.now)

    def run_until(self, hour: int, skips: bool = False) -> None:
        """With `skips`, hours that repeat earlier ones are not solved, and `readings.solved_in` points to those."""
        while self.now < hour * HOUR:
            self.apply_changes()
            self._integrate(int(min(hour * HOUR, self.first_change)), skips)

    def _integrate(self, end: int, skips: bool = False) -> None:
        self.now, code = integrate(self._meters, self.readings, self.now, end, self._solved, skips)
        if code >= FIRST_ERROR:
            raise Unsolved(self.now, code)
        self._solved = code

    def _apply(self, changes: list[Change]) -> None:
        """Links are switched once all changes are known, so that one closure can take over from another."""
        touched: set[int] = set()
        for _, name, kind, amount in changes:
            self._solved = NOT_SOLVED
            if kind == "leak":
                self._set_leak(name, amount)
            elif kind == "closed":
                touched |= self._count_closure(name, int(amount))
            else:
                self._changed_tanks.add(name)
                (self.tanks[name].spill if kind == "spill" else self.tanks[name].limit)(amount)
        for link in sorted(touched):
            if self._closures[link] and link not in self.switches.held:
                self.switches.hold(link)
            elif not self._closures[link] and link in self.switches.held:
                self.switches.release(link, self.now)

    def _count_closure(self, name: str, count: int) -> set[int]:
        member = self.members[name]
        self._closed[name] = self._closed.get(name, 0) + count
        if member.kind == "inflow":
            shut = any(self._closed[other] for other in self._closed if self.members[other] == member)
            self._set_demand(member.position, inflow=not shut)
            return set()
        links = self.parts.links[name] if member.is_link else self._links_at[self.inp.nodes[member.position].id]
        for link in links:
            self._closures[link] = self._closures.get(link, 0) + count
        return set(links)

    def _set_demand(self, position: int, inflow: bool) -> None:
        if position in self._scales or not inflow:
            self._rescaled.add(position)
        for number, (base, _) in enumerate(self.inp.nodes[position].demands, 1):
            factor = self._scales.get(position, 1.0) if base > 0 else inflow
            self.project.call("setbasedemand", position + 1, number, base * factor)

    def _set_leak(self, name: str, area: float) -> None:
        self._leaks[name], node, units = area, self.parts.leaks[name], self.inp.units
        area = math.fsum(own for other, own in self._leaks.items() if self.parts.leaks[other] == node)
        coefficient = DISCHARGE * area * math.sqrt(2 * GRAVITY * units.emitter_pressure) * HOUR / units.flow
        self.project.set_node(node, Node.EMITTER, self._emitters[node] + coefficient)
        self._gauge_leak(node, is_open=area > 0)
        drains = any(self._leaks.get(tank) for tank in self.tanks)
        self._meters = self._meters._replace(longest_step=min(self._own_step, DRAINING_STEP if drains else HOUR))

    def _gauge_leak(self, node: int, is_open: bool) -> None:
        """EPANET goes on reporting the last flow of an emitter that is gone, so something that is 0 is read instead."""
        gauges = self.readings.gauges
        if self._gauges_nodes:
            own = (gauges[:, 0] == 0) & (gauges[:, 1] == node) & np.isin(gauges[:, 2], (Node.EMITTERFLOW, NO_LEAK))
            gauges[own, 2] = Node.EMITTERFLOW if is_open else NO_LEAK
