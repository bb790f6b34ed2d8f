"""Notices for answers that hang on how water under pressure is modelled."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import listing
from withstand.core.quantities import Uncertain, typical
from withstand.damage.state import Damage
from withstand.simulators.network.graph import downstream
from withstand.simulators.network.intact import served_shares
from withstand.simulators.network.schema import Buffer, Network, NetworkFailure
from withstand.simulators.network.solvers.interface import Outcome
from withstand.simulators.upgrades import Targets
from withstand.simulators.water.members import Member, inp_of, powered_pumps
from withstand.simulators.water.others import Others

NOTABLE_LEVEL = 0.1  # of a tank's storage
OWN_LINKS = ("pipe", "pump", "valve")
LONG_OUTAGE = 20  # hours, of which one is 5%


def partial_damage_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    disruption = network.disruption

    def is_partial(name: str, failure: NetworkFailure) -> bool:
        shares = [hits.get(name, 0) for hits in disruption.events.values()]
        if isinstance(failure.damage, Uncertain):
            shares += failure.damage.quantile(np.array([0.01, 0.5, 0.99])).tolist()
        elif failure.damage is not None:
            shares.append(failure.damage)
        closes = failure.leak_area is None or members[name].kind == "pump"
        return bool(failure.outage) and closes and any(0 < share < 1 for share in shares)

    names = [name for name, each in disruption.failures.items() if name in members and is_partial(name, each)]
    if not names:
        return []
    return [
        f"Under pressure, any damage closes {listing(names, 4)} altogether until the repair ends, however slight "
        "it is. With a `leak_area`, a pipe, valve, junction or tank instead leaks through that share of the hole."
    ]


def whole_hour_notices(whole: Network, rest: Network, damage: Damage) -> list[str]:
    """Behind a tank, a small part of an outage can be most of its loss.

    A fragility's repair times are random and never whole, so they are named only where the outage is short.
    """
    ends = damage.start + damage.repair_times
    times = np.round([np.broadcast_to(damage.at, ends.shape), np.where(np.isfinite(ends), ends, 0)], 9)
    within_an_hour = ((times % 1 > 0).any(axis=0) & (damage.share > 0)).any(axis=0)
    is_short = np.where(damage.share > 0, times[1] - times[0] - LONG_OUTAGE, 0).sum(axis=0) < 0
    names = [
        name
        for name, is_within, short in zip(rest.disruption.failures, within_an_hour, is_short, strict=True)
        if is_within and (short or not whole.disruption.failures[name].fragility)
    ]
    if not names:
        return []
    rule = (
        "An hour counts as damaged if its middle is, so a pump may stand still for up to half an hour more or less. "
        "Random times are right on average."
        if whole.disruption.substeps
        else "An hour counts as damaged if its start is, so a pump may stand still for up to an hour longer. "
        "`substeps: 1` under `disruption` halves that, and makes random times right on average."
    )
    return [f"The outage of {listing(names, 4)} begins or ends within an hour, outside the water network. {rule}"]


def tank_level_notices(network: Network, intact_stock: Mapping[str, Floats]) -> list[str]:
    """Warn that events which come at random all meet a tank at its first level, although that level varies."""
    if network.disruption.comes_later:
        return []
    names = [
        name
        for name, tank in network.of_kind(Buffer).items()
        if name in intact_stock
        if abs(np.mean(intact_stock[name]) - typical(tank.initial)) + np.std(intact_stock[name])
        > NOTABLE_LEVEL * typical(tank.storage)
    ]
    if not names:
        return []
    return [
        f"Every event strikes at time 0 of the EPANET file, and so meets {listing(names, 4)} at its initial level, "
        "although that level changes in normal operation. To average over the levels, write `at: {uniform: [24, 72]}` "
        "under `disruption`, and lengthen the horizon by 72."
    ]


def unserved_user_notices(others: Others, intact: Outcome) -> list[str]:
    shares = dict(zip(others.layout.user_names, served_shares(others.layout, intact).mean(axis=0), strict=True))
    if not (short := [f"{name} ({min(shares[name], 0.999):.1%})" for name in others.users if shares[name] < 1 - 1e-6]):
        return []
    return [
        f"Even with nothing damaged, the networks beside the water do not meet demand; they serve {listing(short, 4)}. "
        "That shortfall is counted as no scenario's loss. Check capacities, links and needs."
    ]


def dry_break_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    names = [
        name
        for name, failure in network.disruption.failures.items()
        if name in members and members[name].kind == "pipe" and failure.fragility and failure.leak_area is None
    ]
    if not names:
        return []
    return [
        f"A break only closes {listing(names, 4)}, and no water is lost from breaks or leaks. To have them drain the "
        "network, give the failure a `leak_area`."
    ]


def closed_link_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    if not (network.losses and (names := _never_opened(network, members))):
        return []
    return [
        f"The EPANET file has {listing(names, 4)} closed, and no control opens it, so it stays closed whatever fails. "
        "If it is a standby, give it a control in that file, such as one on the pressure at a junction."
    ]


def _never_opened(network: Network, members: Mapping[str, Member]) -> list[str]:
    inps = {water: inp_of(network, water) for water in network.hydraulics}
    links = ((name, inps[each.water].links[each.position]) for name, each in members.items() if each.kind in OWN_LINKS)
    return [name for name, link in links if link.starts_closed and not link.is_controlled and name.endswith(link.name)]


def unpowered_pump_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    powered = powered_pumps(network)
    pumps = (name for name, each in members.items() if each.kind == "pump" and name in network.links)
    others = {*powered, *_never_opened(network, members)}
    names = [name for name in pumps if name not in others and not name.endswith((" inlet", " outlet"))]
    if not (powered and names):
        return []
    return [
        f"Some pumps draw power from the grid, but not {listing(names, 4)}, which therefore runs in any blackout. If "
        "it is electric too, give it `powered_by`."
    ]


def idle_generator_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    bought = (Targets(network).of(name) for name, each in network.investments.items() if each.standby_power)
    pumps = {pump: members[pump] for pump in (*network.standby_hours, *chain.from_iterable(bought)) if pump in members}
    links = {name: inp_of(network, each.water).links[each.position] for name, each in pumps.items()}
    outlets = Counter((pumps[name].water, link.ends[1]) for name, link in links.items())
    names = [name for name, link in links.items() if link.is_controlled or outlets[pumps[name].water, link.ends[1]] > 1]
    if not names:
        return []
    return [
        f"The generator of {listing(names, 4)} burns fuel for as long as the power is cut, even while controls keep "
        "the pump idle or another pump would be enough. If it would stop then, divide its hours by the share of time "
        "that the pump must run."
    ]


def black_start_notices(others: Others) -> list[str]:
    tapped = (stand_in for stand_in, (name, _) in others.needed.items() if name in others.tapped)
    reached = downstream(others.layout.network, [*others.sources, *tapped], through_needs=True)
    if not (circular := sorted({others.watches[watch] for watch in reached & others.watches.keys()})):
        return []
    return [
        f"In the water network, {listing(circular, 4)} depends on something that itself needs water. Such a circle is "
        "assumed to restart once it is repaired, even with empty tanks. If it could not, the losses are understated."
    ]
