"""Refuses the keys of a model that EPANET would silently ignore."""

import re
from typing import cast

from withstand.core.errors import InputError, unknown
from withstand.core.quantities import Profile, Uncertain, span
from withstand.simulators.network.schema import Buffer, Converter, Link, Network, Supplier, Transporter, User, gives
from withstand.simulators.water.members import Member, inp_of, powered_pumps, under_pressure

KILOWATT_HOURS = {"wh": 1e-3, "w": 1e-3, "kwh": 1.0, "kw": 1.0, "mwh": 1e3, "mw": 1e3, "gwh": 1e6, "gw": 1e6}
IN_EPANET = "Change it in the EPANET file and convert that again."


def check_hydraulics(network: Network) -> None:
    members = under_pressure(network)
    _check_failures(network, members)
    _check_power(network, members)
    for name, link in network.links.items():
        _check_link(network, members, name, link)
    for water in network.hydraulics:
        _check_network(network, water, members)
    for name in network.extra_capacity.keys() & members.keys() - network.of_kind(Buffer).keys():
        raise InputError(f"under pressure, only a tank can be enlarged. {IN_EPANET}", ("extra_capacity", name))


def pressures(network: Network, water: str) -> tuple[float, float, float]:
    stated, (minimum, required, exponent) = network.hydraulics[water], inp_of(network, water).pressures
    return (
        minimum if stated.minimum_pressure is None else stated.minimum_pressure,
        stated.required_pressure or required,
        exponent,
    )


def _check_network(network: Network, water: str, members: dict[str, Member]) -> None:
    inp, prefix = inp_of(network, water), network.hydraulics[water].prefix
    if not re.fullmatch(r"(1 ?)?(h|hr|hours?)", network.time_unit.lower()):
        raise InputError("water under pressure is simulated by the hour. Write `time_unit: h`.", ("time_unit",))
    minimum, required, _ = pressures(network, water)
    if required - minimum < 0.0999 * inp.units.pressure:
        raise InputError(
            f"the required pressure must exceed the minimum, {minimum:g} m. Raise it.", ("hydraulics", water)
        )
    for name, member in members.items():
        if member.water == water and name not in network.nodes and name not in network.links:
            raise InputError(f"'{name}' is in the EPANET file, but not in the model. Add it.", ("hydraulics", water))
    for index, own in enumerate(inp.nodes):
        node, place = network.nodes.get(prefix + own.name), ("nodes", prefix + own.name)
        if members[prefix + own.name].water != water:
            raise InputError(f"two EPANET files have '{own.name}'. Give one a `prefix`.", ("hydraulics", water))
        kinds = (User, Transporter) if own.kind == "junction" else (Supplier,) if own.storage is None else (Buffer,)
        if not isinstance(node, kinds) or (isinstance(node, User) and not inp.mean_demands[index]):
            raise InputError(f"this node is of another kind in the EPANET file. {IN_EPANET}", place)
        if isinstance(node, User) and isinstance(node.demand, Profile):
            raise InputError(f"`demand` must be a mean, as EPANET holds the pattern. {IN_EPANET}", place)
        if isinstance(node, Buffer) and isinstance(node.storage, Uncertain):
            raise InputError("the storage of a tank under pressure cannot be uncertain. Give a number.", place)
        if isinstance(node, Buffer) and bool(node.storage) != bool(own.storage):
            raise InputError(f"this would add or remove a tank's whole storage. {IN_EPANET}", place)
        if isinstance(node, Supplier | Transporter) and node.capacity not in (None, inp.ample):
            raise InputError(f"EPANET ignores `capacity`. Use a flow control valve. {IN_EPANET}", place)
    for each in inp.links:
        name, ends = prefix + each.name, tuple(prefix + inp.nodes[end].name for end in each.ends)
        first, last = (network.links.get(name) or network.links[f"{name} {part}"] for part in ("inlet", "outlet"))
        if (first.source, last.target) != ends:
            raise InputError(f"in the EPANET file it joins '{ends[0]}' to '{ends[1]}'. {IN_EPANET}", ("links", name))
    leaks = (name for name, each in network.disruption.failures.items() if each.leak_area is not None)
    if inp.has_emitters and inp.emitter_exponent != 0.5 and any(members[name].water == water for name in leaks):
        raise InputError(
            f"leaks need an emitter exponent of 0.5, and the file has another. {IN_EPANET}", ("hydraulics", water)
        )


def _check_link(network: Network, members: dict[str, Member], name: str, link: Link) -> None:
    place, (source, target) = ("links", name), (members.get(end) for end in (link.source, link.target))
    if name in members:
        if link.capacity is not None or link.delay or link.efficiency != 1 or link.reactance is not None:
            raise InputError(f"under pressure, the flow follows from the hydraulics alone. {IN_EPANET}", place)
        if link.diameter and members[name].kind != "new pipe":
            raise InputError(f"the EPANET file sets this pipe's diameter. {IN_EPANET}", place)
        joins = source and target and source.water == target.water and not (source.is_link or target.is_link)
        if members[name].kind == "new pipe" and not (joins and link.length):
            raise InputError("a new pipe needs a `length`, and joins two nodes of one EPANET file. Correct it.", place)
    elif link.diameter:
        raise InputError("only a pipe under pressure has a `diameter`. Remove it.", place)
    elif target and source and target.kind != "pump":
        raise InputError("a new pipe under pressure needs a `diameter` in m and a `length` in km. Add them.", place)
    elif target and (target.kind != "pump" or network.carried(link) == gives(network.nodes[link.target])):
        raise InputError("water cannot enter EPANET's network by a link. Give a reservoir `needs` instead.", place)
    elif source and (source.kind != "junction" or link.two_way):
        raise InputError("water leaves EPANET's network one way, and at a junction. Correct the link.", place)


def _check_power(network: Network, members: dict[str, Member]) -> None:
    powered = powered_pumps(network)
    for name in network.standby_hours.keys() - powered:
        raise InputError(unknown("pump that draws power", name, powered), ("standby_hours", name))
    for name in (name for name in powered if name in network.nodes):
        pump = cast(Converter, network.nodes[name])
        if len(pump.inputs.keys() - pump.outputs.keys()) != 1 or len(pump.outputs) != 1 or pump.capacity is not None:
            raise InputError(
                "a pump under pressure takes water and power, and has no `capacity`. Correct it.", ("nodes", name)
            )
    for name, link in network.links.items():
        place = ("links", name, "powered_by")
        if link.powered_by is None:
            continue
        if name not in powered or link.powered_by in members:
            raise InputError(
                "only a pump under pressure is `powered_by` a node, of another network. Correct it.", place
            )
        if link.powered_by not in network.nodes:
            raise InputError(unknown("node", link.powered_by, network.nodes), place)
        if power_drawn(network, link.powered_by) is None:
            raise InputError(
                f"'{link.powered_by}' must give one resource in kWh or MWh. State the unit under `resources`.", place
            )


def power_drawn(network: Network, node: str) -> tuple[str, float] | None:
    """The resource that a pump would draw from the node, and the kWh in each unit of it."""
    units = {resource: (network.resources[resource] or "").lower() for resource in gives(network.nodes[node])}
    found = [(resource, KILOWATT_HOURS[unit]) for resource, unit in units.items() if unit in KILOWATT_HOURS]
    return found[0] if len(found) == 1 else None


def _check_failures(network: Network, members: dict[str, Member]) -> None:
    for name, failure in network.disruption.failures.items():
        place, member = ("disruption", "failures", name), members.get(name)
        if failure.isolation_time is not None and failure.leak_area is None:
            raise InputError("only a leak is isolated. Add a `leak_area`, or remove `isolation_time`.", place)
        if member and not isinstance(network.nodes.get(name), Buffer) and (failure.recovery_rate or failure.magnitude):
            raise InputError("under pressure it has no capacity. Give `damage` and `repair_time`.", place)
        if failure.leak_area is None:
            continue
        if member is None:
            raise InputError("only water under pressure leaks. Convert an EPANET file, or remove `leak_area`.", place)
        if isinstance(network.nodes.get(name), Supplier) or member.kind == "inflow":
            raise InputError("a source does not leak. Remove `leak_area`.", place)
        if span(failure.leak_area)[0] > 10:
            raise InputError("the hole is larger than 10 m². Give `leak_area` in m².", place)
