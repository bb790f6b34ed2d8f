"""The rest of a model, as a network that can be dispatched beside the water.

Where the two meet, the water's elements have stand-ins:

- a pump that draws power is a user of it, and a junction that others take water from is a supplier;
- an element that is needed is a user of nothing, which is put out while the need is unmet;
- an element that has needs, or needs power, is a user that ranks above those without a priority. If that is down, so
  is the element.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from withstand.core.factors import Draws
from withstand.core.quantities import Quantity, typical
from withstand.simulators.losses import Ledger
from withstand.simulators.network.consumers import consumers
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.rules import network_failures
from withstand.simulators.network.schema import Converter, Link, Need, Network, Supplier, User, gives
from withstand.simulators.network.solvers.choice import choose_solver
from withstand.simulators.network.time.steps.engine import SteppedEngine
from withstand.simulators.network.time.steps.lookahead import stepped_engine
from withstand.simulators.network.units import common_units
from withstand.simulators.water.checks import power_drawn
from withstand.simulators.water.members import Member, inp_of, powered_pumps

MARK = "\x1f"  # in the names of stand-ins, and in no user's
RUNNING = f"running{MARK}"
FOR_NEEDS, FOR_POWER = f"{MARK}needs", f"{MARK}power"
USUAL_LIFT = 0.3  # kWh per m³; only to give a pump's load its order of magnitude


class Motor(NamedTuple):
    per_volume: Quantity | None
    """The energy that it draws per m³, or None if that follows from the hydraulics."""
    kilowatt_hours: float
    """The kWh in one unit of the resource that it draws."""
    usual: float


class Others:
    def __init__(self, network: Network, members: dict[str, Member], means: Draws, solver: str) -> None:
        self._whole, self._members = network, members
        self.standby_hours = network.standby_hours
        self._links = {name: link for name, link in network.links.items() if name not in members}
        self._nodes: dict[str, Any] = {}
        self.needed: dict[str, tuple[str, float | None]] = {}
        """For each stand-in, the element that is needed and the share of its demand that it must get."""
        self.watches: dict[str, str] = {}
        """For each stand-in, the element that goes down whenever the stand-in does."""
        own = {name: node for name, node in network.nodes.items() if name not in members}
        self.users = sorted(name for name, node in own.items() if isinstance(node, User))
        unstated = [node for node in own.values() if isinstance(node, User) and node.priority is None]
        self._priority = 1 + 2 * sum(max(1.0, typical(user.weight)) for user in unstated)
        for name, node in own.items():
            self._nodes[name] = node.model_copy(update={"needs": self._with_stand_ins(node.needs)})
        for name in sorted(members.keys() & network.nodes.keys()):
            if needs := network.nodes[name].needs:
                self._add_watch(name, FOR_NEEDS, self._with_stand_ins(needs))
        self.motors = {name: self._add_motor(name) for name in powered_pumps(network)}
        self.sources = sorted({link.source for link in self._links.values() if link.source in members})
        for name in self.sources:
            ample = float(inp_of(network, members[name].water).ample)
            self._nodes[name] = _supplier(gives(network.nodes[name])[0], ample)
        self.tapped = {
            name for name in (*self.sources, *(n for n, _ in self.needed.values())) if members[name].kind == "junction"
        }
        self.failures = [i for i, name in enumerate(network.disruption.failures) if name not in members]
        self._nodes |= {
            f"{MARK}source": _supplier(RUNNING, 1.0 + len(self.watches)),
            f"{MARK}user": _user(RUNNING, 1.0),
        }
        self._links[f"{MARK}link"] = Link.model_construct(source=f"{MARK}source", target=f"{MARK}user")
        self.layout = self._new_layout()
        self.solver, self._means = choose_solver(self.layout, means, solver), means
        self.own_users = np.flatnonzero([name in own for name in self.layout.user_names])
        supplies = {self.layout.activities[index].element: index for index in self.layout.having(Role.SUPPLY)}
        self.supplies = {name: supplies[name] for name in self.sources}

    def new_engine(self) -> SteppedEngine:
        return stepped_engine(self.layout, self._means, self.solver)

    def _with_stand_ins(self, needs: tuple[Need, ...]) -> tuple[Need, ...]:
        return tuple(
            need.model_copy(update={"any" if need.any else "all": tuple(self._stand_in(n, need) for n in need.nodes)})
            for need in needs
        )

    def _stand_in(self, name: str, need: Need) -> str:
        if name not in self._members:
            return name
        known = [stand_in for stand_in, each in self.needed.items() if each[0] == name]
        stand_in = next((each for each in known if self.needed[each][1] == need.served), name + MARK * (len(known) + 1))
        self.needed[stand_in], self._nodes[stand_in] = (name, need.served), _user(RUNNING, 0.0, priority=0.0)
        return stand_in

    def _add_watch(self, name: str, purpose: str, needs: tuple[Need, ...]) -> None:
        watch = name + purpose
        self.watches[watch], self._nodes[watch] = name, _user(RUNNING, 1.0, priority=self._priority, needs=needs)
        self._links[f"{watch} link"] = Link.model_construct(source=f"{MARK}source", target=watch)

    def _add_motor(self, name: str) -> Motor:
        network, member = self._whole, self._members[name]
        inp = inp_of(network, member.water)
        flow = inp.links[member.position].largest_flow or sum(inp.mean_demands)
        if name in network.nodes:
            pump = cast(Converter, network.nodes[name])
            (resource,) = pump.inputs.keys() - pump.outputs.keys()
            motor = Motor(pump.inputs[resource], 1.0, flow * typical(pump.inputs[resource]))
        else:
            source = cast(str, network.links[name].powered_by)
            resource, unit = cast(tuple[str, float], power_drawn(network, source))
            motor = Motor(None, unit, flow * USUAL_LIFT / unit)
            self._links.setdefault(f"{name} cable", Link.model_construct(source=source, target=name))
        self._nodes[name] = _user(resource, motor.usual)
        self._add_watch(name, FOR_POWER, (Need.model_construct(all=(name,), served=1.0),))
        return motor

    def _new_layout(self) -> Layout:
        """Damage comes from the whole model, so the hazard and the events are left out."""
        whole = self._whole
        failures = {
            name: failure.model_copy(update={"fragility": None})
            for name, failure in whole.disruption.failures.items()
            if name not in self._members
        }
        disruption = {"failures": failures, "events": {}, "event_weights": {}, "event_rates": {}}
        network = whole.model_copy(
            update={
                "resources": whole.resources | {RUNNING: None},
                "nodes": self._nodes,
                "links": self._links,
                "disruption": whole.disruption.model_copy(update=disruption),
                "extra_capacity": {name: x for name, x in whole.extra_capacity.items() if name not in self._members},
                "hazard": None,
                "hydraulics": {},
                "time": "steps",
                "investments": {},
            }
        )
        counted = [each if each.name in self.users else each._replace(value=None) for each in consumers(network)]
        ledger = Ledger(whole.losses, counted, network.resources, whole.time_unit, False) if whole.losses else None
        return Layout(network, common_units(network), network_failures(network), ledger)


def _user(resource: str, demand: float, **keys: Any) -> User:
    return User.model_construct(kind="user", resource=resource, demand=demand, weight=0.0, **keys)


def _supplier(resource: str, capacity: float) -> Supplier:
    return Supplier.model_construct(kind="supplier", resource=resource, capacity=capacity)
