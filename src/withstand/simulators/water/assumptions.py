"""What is assumed about water under pressure, and what looks mistaken in it."""

from collections.abc import Iterator, Mapping

import numpy as np

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.core.quantities import Uncertain
from withstand.simulators.network.assumptions import about
from withstand.simulators.network.graph import downstream, graph_of
from withstand.simulators.network.schema import Network, NetworkFailure
from withstand.simulators.network.time.steps.driver import Outcome
from withstand.simulators.network.time.steps.engine import served_shares
from withstand.simulators.water.members import Member, inp_of, powered_pumps
from withstand.simulators.water.others import Others

OWN_LINKS = ("pipe", "pump", "valve")


def water_assumptions(network: Network, members: Mapping[str, Member], others: Others | None) -> Iterator[Assumption]:
    failures = {name: each for name, each in network.disruption.failures.items() if name in members}
    yield from about(
        (name for name, each in failures.items() if _closes_if_slight(network, name, each, members[name])),
        "Water",
        "Any damage closes {} until the repair ends, however slight it is.",
        "With a `leak_area`, a pipe, valve, junction or tank leaks instead.",
    )
    yield from about(
        (n for n, each in failures.items() if members[n].kind == "pipe" and each.fragility and each.leak_area is None),
        "Water",
        "A break only closes {}, and no water is lost from it.",
        "Give the failure a `leak_area`.",
    )
    if not network.disruption.comes_later:
        yield Assumption(
            "Time of the event",
            "It strikes at time 0 of the EPANET file, with the tanks at their initial levels.",
            "Write `at: {uniform: [24, 72]}` under `disruption`, with a horizon that is longer by 72.",
        )
    if others:
        yield from _of_coupling(network, others)


def _closes_if_slight(network: Network, name: str, failure: NetworkFailure, member: Member) -> bool:
    shares = [hits.get(name, 0) for hits in network.disruption.events.values()]
    if isinstance(failure.damage, Uncertain):
        shares += failure.damage.quantile(np.array([0.01, 0.5, 0.99])).tolist()
    elif failure.damage is not None:
        shares.append(failure.damage)
    closes = failure.leak_area is None or member.kind == "pump"
    return bool(failure.outage) and closes and any(0 < share < 1 for share in shares)


def _of_coupling(network: Network, others: Others) -> Iterator[Assumption]:
    if others.tapped or others.layout.buffers:
        yield Assumption("Water", "Whether a plant has water, or a pump stored power, is checked once an hour.")
    if others.motors:
        yield Assumption(
            "Pumps",
            "Scarce power goes to pumps before users without a `priority`, and first to the pumps whose water is worth "
            "most at that moment.",
            "Give a `priority` of 1,000 to any user that must come first.",
        )
    if network.standby_hours or any(each.standby_power for each in network.investments.values()):
        yield Assumption(
            "Generators",
            "A standby generator starts once its pump gets no power, and burns fuel even while the pump is idle.",
            "Divide its hours by the share of time that the pump must run.",
        )
    tapped = (stand_in for stand_in, (name, _) in others.needed.items() if name in others.tapped)
    reached = downstream(graph_of(others.layout.network, through_needs=True), [*others.sources, *tapped])
    yield from about(
        sorted(others.watches[watch] for watch in reached & others.watches.keys()),
        "Water",
        "{} depends on something that needs water, and that circle restarts by itself once it is repaired.",
    )


def water_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
    return [*_closed_link_notices(network, members), *_unpowered_pump_notices(network, members)]


def unserved_user_notices(others: Others, intact: Outcome) -> list[str]:
    shares = dict(zip(others.layout.user_names, served_shares(others.layout, intact).mean(axis=0), strict=True))
    if not (short := [f"{name} ({min(shares[name], 0.999):.1%})" for name in others.users if shares[name] < 1 - 1e-6]):
        return []
    return [
        f"Even with nothing damaged, the networks beside the water do not meet demand; they serve {listing(short, 4)}. "
        "That shortfall is counted as no scenario's loss. Check capacities, links and needs."
    ]


def _closed_link_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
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


def _unpowered_pump_notices(network: Network, members: Mapping[str, Member]) -> list[str]:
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
