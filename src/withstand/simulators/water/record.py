"""Records one scenario in full, as the tables of a `Simulation`."""

from typing import Any

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Floats
from withstand.simulators.network.needs.dependencies import reasons
from withstand.simulators.network.schema import Network, Supplier, User
from withstand.simulators.network.simulation import TABLES, Simulation
from withstand.simulators.network.tables import new_simulation, unserved_by_resource
from withstand.simulators.network.time.steps.driver import Outcome
from withstand.simulators.network.time.steps.engine import history_of
from withstand.simulators.water.coupling import Coupling, Gauge
from withstand.simulators.water.others import FOR_POWER, MARK, Others
from withstand.simulators.water.system import NO_LEAK, Change, System
from withstand.simulators.water.toolkit import HOUR, Link, Node

DIGITS = 9


class Record:
    def __init__(self, network: Network, others: Others | None, systems: list[System], hours: int) -> None:
        self._network, self._others, self._systems, self._hours = network, others, systems, hours
        self.tables: dict[str, dict[str, Any]] = {name: {} for name in TABLES}
        self._gauges: dict[System, dict[tuple[str, str], int]] = {}
        self.changes: list[Change] = []
        self.dispatched: Outcome | None = None
        self.running_loads: dict[str, float] = {}
        self.unconverged = 0

    def gauges(self, system: System, first: int) -> list[Gauge]:
        """The gauges that the record needs. They are numbered from `first`, after those of the coupling."""
        gauges = {("flow", name): (1, links[0], int(Link.FLOW)) for name, links in system.parts.links.items()}
        gauges |= {("leak", name): (0, node, int(NO_LEAK)) for name, node in system.parts.leaks.items()}
        for name, index in system.nodes.items():
            kind = system.members[name].kind
            what = {"junction": Node.HEAD, "inflow": Node.FULLDEMAND}.get(kind, Node.DEMAND)
            gauges["head" if kind == "junction" else "supply", name] = 0, index, int(what)
        self._gauges[system] = {key: first + number for number, key in enumerate(gauges)}
        return list(gauges.values())

    def note_hour(self, hour: int) -> None:
        for system in self._systems:
            for name, tank in system.tanks.items():
                self.tables["stock"].setdefault(name, np.zeros(self._hours))[hour] = (
                    min(tank.stock, 1) * system.storage[name]
                )

    def note_coupling(self, hour: int, coupling: Coupling) -> None:
        self.running_loads = coupling.largest_loads
        for watch, status in coupling.off.items() if self._others else ():
            reason = "needs power" if watch.endswith(FOR_POWER) else reasons(self._others.layout)[status]  # type: ignore[union-attr]
            self._down(watch.partition(MARK)[0])[hour] = reason

    def finish(self) -> None:
        """Copy the readings. This must happen before the systems go on to another scenario."""
        for system in self._systems:
            readings, flow = system.readings, system.inp.units.flow
            self.unconverged += int(readings.unconverged.sum())
            self.tables["served"] |= dict(zip(system.users, readings.served.T * flow, strict=True))
            self.tables["demand"] |= dict(zip(system.users, readings.wanted.T * flow, strict=True))
            self.tables["capacity"] |= {name: np.full(self._hours, size) for name, size in system.storage.items()}
            for (kind, name), gauge in self._gauges[system].items():
                self._enter(system, kind, name, readings.positive[:, gauge], readings.negative[:, gauge])
        closed = {name: np.zeros(self._hours) for _, name, kind, _ in self.changes if kind == "closed"}
        for second, name, kind, amount in sorted(self.changes):
            hours = slice(-(-second // HOUR), None)
            if kind == "closed":
                closed[name][hours] += amount
            elif kind == "storage":
                self.tables["capacity"][name][hours] = amount * next(
                    s.storage[name] for s in self._systems if name in s.storage
                )
        for name in closed.keys() & self._network.nodes.keys():
            self._down(name)[closed[name] > 0] = "damaged"

    def _down(self, name: str) -> np.ndarray:
        return np.asarray(self.tables["down"].setdefault(name, np.full(self._hours, "", object)))

    def _enter(self, system: System, kind: str, name: str, positive: Floats, negative: Floats) -> None:
        tables, units, network = self.tables, system.inp.units, self._network
        if kind == "head":
            elevation = system.inp.nodes[system.members[name].position].elevation
            tables["pressure"][name] = np.maximum((positive - negative) * units.length - elevation, 0)
        elif kind == "leak":
            tables["leaked"][name] = positive * units.flow
        elif kind == "supply" and (name in network.links or isinstance(network.nodes[name], Supplier)):
            tables["flows" if name in network.links else "supplied"][name] = negative * units.flow
        elif kind == "flow":
            tables["activity" if name in network.nodes else "flows"][name] = positive * units.flow
            if name in network.links and (network.links[name].two_way or network.links[name].diameter):
                tables["return_flows"][name] = negative * units.flow

    def simulation(
        self,
        curve: Floats,
        horizon: float,
        counted: float,
        scenario: dict[str, float],
        outputs: dict[str, float],
        repairs: pd.DataFrame,
    ) -> Simulation:
        network, count = self._network, int(np.ceil(horizon))
        steps, found = pd.RangeIndex(count, name="step"), {name: dict(own) for name, own in self.tables.items()}
        if self._others and self.dispatched:
            history = history_of(self._others.layout, self.dispatched, curve, 0, count)
            rest = new_simulation(self._others.layout, history, horizon, horizon, scenario, outputs, repairs)
            stand_ins = {*self._others.motors, *self._others.sources}
            for name in (name for name in TABLES if getattr(rest, name) is not None):
                found[name] |= {
                    n: x.to_numpy() for n, x in getattr(rest, name).items() if MARK not in n and n not in stand_ins
                }
        place = {name: index for index, name in enumerate((*network.nodes, *network.links))}
        tables = {
            name: pd.DataFrame(
                {n: own[n][:count] for n in sorted(own, key=lambda n: (place.get(n, len(place)), n))}, steps
            )
            for name, own in found.items()
        }
        tables = {
            name: table.map(lambda x: x.replace(MARK, "")) if name == "down" else table.round(DIGITS)
            for name, table in tables.items()
        }
        summary = {
            "lowest_performance": float(curve[:count].min()),
            "time_to_recover": indicators.time_to_recover(curve[: int(np.ceil(counted))]),
            "unserved": unserved_by_resource(network.of_kind(User), tables["served"], tables["demand"], horizon),
            "unconverged_steps": self.unconverged,
        }
        performance = pd.Series(curve[:count], steps, name="performance")
        return Simulation(scenario, outputs, summary, performance, repairs=repairs, **tables)
