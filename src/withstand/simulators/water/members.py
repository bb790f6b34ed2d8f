"""Which nodes and links of a model EPANET solves."""

from typing import NamedTuple

from withstand.core.errors import InputError
from withstand.simulators.network.schema import Converter, Network
from withstand.simulators.water.inp import Inp, Unreadable, read_inp


class Member(NamedTuple):
    water: str
    """The key of its network under `hydraulics`."""
    kind: str
    """One of junction, reservoir, tank, inflow, pipe, pump, valve and new pipe."""
    position: int
    """Its position among the file's nodes or links."""

    @property
    def is_link(self) -> bool:
        return self.kind in ("pipe", "pump", "valve", "new pipe")


def inp_of(network: Network, water: str) -> Inp:
    try:
        return read_inp(network.hydraulics[water].inp)
    except Unreadable as error:
        raise InputError(f"in the EPANET file, {error}", ("hydraulics", water, "inp")) from None


def under_pressure(network: Network) -> dict[str, Member]:
    """The elements that EPANET solves, by name. That includes the links of inflows and of pumps that are converters."""
    members: dict[str, Member] = {}
    for water, stated in network.hydraulics.items():
        inp, prefix = inp_of(network, water), stated.prefix
        members |= {prefix + node.name: Member(water, node.kind, index) for index, node in enumerate(inp.nodes)}
        for index, link in enumerate(inp.links):
            parts = ("", " inlet", " outlet") if link.kind == "pump" and prefix + link.name in network.nodes else ("",)
            members |= {prefix + link.name + part: Member(water, link.kind, index) for part in parts}
        for index in inp.inflows:
            name = f"{prefix}inflow {inp.nodes[index].id}"
            members |= dict.fromkeys((name, f"{name} tie"), Member(water, "inflow", index))
    new = [name for name, link in network.links.items() if link.diameter and link.source in members] if members else []
    return {name: Member(members[network.links[name].source].water, "new pipe", 0) for name in new} | members


def powered_pumps(network: Network) -> list[str]:
    pumps = (name for name, member in under_pressure(network).items() if member.kind == "pump")
    return sorted(
        name
        for name in pumps
        if isinstance(network.nodes.get(name), Converter) or (name in network.links and network.links[name].powered_by)
    )
