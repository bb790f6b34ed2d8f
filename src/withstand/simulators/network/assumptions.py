"""Notices for results that depend on a modelling choice rather than on the network."""

from collections.abc import Collection

from withstand.core.errors import listing
from withstand.core.quantities import Profile, Uncertain, span, typical
from withstand.damage.failures import Failures
from withstand.damage.state import Damage
from withstand.hazard.hazus import is_hazus
from withstand.simulators.network.graph import downstream, upstream
from withstand.simulators.network.schema import Buffer, Network, Supplier, User
from withstand.simulators.step_error import StepError

USUAL_SUBSTEPS = (1, 2, 4, 10, 24, 48, 100)
FEW_PERIODS = 5


def step_notices(network: Network, damage: Damage) -> list[str]:
    """`damage` is that of some trial scenarios, after the wait for crews."""
    disruption, has_storage = network.disruption, bool(network.of_kind(Buffer))
    error = StepError(disruption.curves, damage, network.time_unit, network.losses is not None, has_storage)
    if not (problem := error.problem(disruption.substeps)):
        return []
    finer = (each for each in USUAL_SUBSTEPS if each > (disruption.substeps or 0))
    if enough := next((each for each in finer if not error.problem(each)), None):
        return [f"{problem} To correct it, write `substeps: {enough}` under `disruption`, or use a shorter time unit."]
    return [f"{problem} Use more `substeps` under `disruption`, or a shorter time unit."]


def outage_rate_notices(network: Network) -> list[str]:
    failures = network.disruption.failures.items()
    names = [n for n, f in failures if f.outage and f.recovery_rate and network.capacity_of(n) is not None]
    if not names:
        return []
    return [
        f"The `recovery_rate` of {listing(names, 4)} counts as a share of the element per step, and not as an amount "
        "of capacity, because the failure is an outage. If an amount was meant, divide it by the capacity, or give a "
        "`repair_time` instead."
    ]


def gradual_repair_notices(network: Network) -> list[str]:
    """Hazus gives the time for which an element is out, which the default curve shortens wherever capacity is spare."""
    disruption = network.disruption
    names = [
        name
        for name, failure in disruption.failures.items()
        if any(map(is_hazus, failure.fragilities)) and not (failure.outage or failure.curve)
    ]
    if not names or "curve" in disruption.model_fields_set:
        return []
    return [
        f"The capacity of {listing(names, 4)} returns gradually during the repair, so service may be back long before "
        "the repair ends. If it stays lost until then, write `curve: step` under `disruption`."
    ]


def any_capacity_notices(network: Network) -> list[str]:
    """Warn of needs without a `capacity` share, which a node meets with any capacity at all."""
    needs = (need for node in network.nodes.values() for need in node.needs if need.capacity is None)
    needed = sorted({name for need in needs for name in need.nodes if _can_be_partly_damaged(network, name)})
    if not needed:
        return []
    return [
        f"A need for {listing(needed, 4)} counts as met with any capacity at all, so the slightest hardening or the "
        "first step of a repair seems to restore everything. Say what share of its capacity is needed, as in `needs: "
        f"{{all: [{needed[0]}], capacity: 0.5}}`, or give the failure `outage: true`."
    ]


def unfed_need_notices(network: Network, under_pressure: Collection[str]) -> list[str]:
    """Warn of needs without `served`, which a node meets even if nothing reaches it, unless under pressure."""
    needs = (need for node in network.nodes.values() for need in node.needs if need.served is None)
    needed = {name for need in needs for name in need.nodes if not isinstance(network.nodes[name], Supplier | Buffer)}
    if not (needed and (unfed := sorted(needed.difference(under_pressure) & _can_be_cut_off(network)))):
        return []
    return [
        f"A need for {listing(unfed, 4)} counts as met while that node itself is up, even if damage elsewhere leaves "
        "it without supply. If it is the supply that is needed, name a user there and add `served`, as in `needs: "
        "{all: [motor], served: 0.9}`."
    ]


def _can_be_cut_off(network: Network) -> set[str]:
    """The nodes downstream of any element that can fail or be down."""
    failures = network.disruption.failures
    ends = ((name, *ends) for name, link in network.links.items() for ends in link.directions)
    return downstream(
        network,
        (
            target
            for name, source, target in ends
            if name in failures or source in failures or network.nodes[source].needs
        ),
    )


def steady_motor_notices(network: Network) -> list[str]:
    """Warn of a needed user that goes on consuming while the storage that depends on it is full."""
    filling = upstream(network, network.of_kind(Buffer))
    motors = {member for name in filling for need in network.nodes[name].needs if need.served for member in need.nodes}
    if not motors:
        return []
    return [
        f"Storage is filled by a node that needs {listing(sorted(motors), 4)}, which takes its whole demand however "
        "little that node delivers. Each plan keeps it on or off throughout, so it may waste scarce energy, the more "
        "so with a long look-ahead. If it would run only as needed, write the node as a converter, which uses its "
        "inputs in proportion to its output."
    ]


def _can_be_partly_damaged(network: Network, name: str) -> bool:
    failure = network.disruption.failures.get(name)
    if failure is None or failure.outage:
        return False
    stated = (failure.damage, failure.magnitude)
    return (
        failure.fragility is not None
        or any(isinstance(each, Uncertain) or each for each in stated)
        or any(hits.get(name) for hits in network.disruption.events.values())
    )


def late_failure_notices(network: Network) -> list[str]:
    late = [name for name, failure in network.disruption.failures.items() if failure.at or network.disruption.at]
    if not late or not span(network.disruption.response_time)[1]:
        return []
    return [
        f"The mitigation phase runs from time 0 to the response time, though the failure of {listing(late, 4)} comes "
        "later. Use total resilience or the losses for such failures, because the two phases do not line up with "
        "them."
    ]


def event_time_notices(network: Network, period: int, damage: Damage) -> list[str]:
    """`period` is that of the demand profiles if events come at random, and else 1. `damage` is that of some trials."""
    disruption, notices = network.disruption, []
    drawn = [name for name, failure in disruption.failures.items() if isinstance(failure.at, Uncertain)]
    if len(drawn) > 1:
        notices.append(
            f"The times at which {listing(drawn, 4)} fail are drawn separately. If one event breaks them all at once, "
            "write `at` under `disruption` instead."
        )
    is_short = (damage.share > 0) & (damage.start + damage.repair_times - damage.at < FEW_PERIODS * period)
    if period > 1 and is_short.any() and not (drawn or disruption.at):
        notices.append(
            f"Every event strikes at the same point of the profiles, which repeat every {period} steps. At another "
            f"time it may cost far more or less. To average over all times, write `at: {{uniform: [0, {period}]}}` "
            "under `disruption`, and lengthen the horizon by as much."
        )
    return notices


def fixed_time_notices(network: Network, chosen: Collection[str]) -> list[str]:
    """`chosen` names the factors that a single scenario sets."""
    times = (network.disruption.at, *(failure.at for failure in network.disruption.failures.values()))
    if not (fixed := [at for at in times if isinstance(at, Uncertain) and at.factor not in chosen]):
        return []
    return [
        f"The random time of failure is taken at its mean, {typical(fixed[0]):g}. The profiles may make another time "
        f"far worse. Try the start of the peak too, with --set {fixed[0].factor}=TIME."
    ]


def filled_buffer_notices(network: Network) -> list[str]:
    part_full = [
        name for name, each in network.of_kind(Buffer).items() if typical(each.initial) < typical(each.storage)
    ]
    if not (part_full and network.disruption.comes_later):
        return []
    return [
        f"The `initial` stock of {listing(part_full, 4)} is that of step 0, and the dispatcher adds to it before a "
        "later failure. If it would hold no more than that when the failure comes, lower its `storage` to match."
    ]


def passing_buffer_notices(network: Network, failures: Failures) -> list[str]:
    """Warn of buffers that lie on the way from one node to another, and that chance or the file may destroy."""
    around: dict[str, tuple[set[str], set[str]]] = {
        each.name: (set(), set())
        for each, by_chance in zip(failures.elements, failures.by_chance, strict=True)
        if isinstance(network.nodes.get(each.name), Buffer) and not each.all_or_nothing
        if by_chance or (each.failure and each.failure.damage == 1)
    }
    for source, target in (ends for link in network.links.values() for ends in link.directions) if around else ():
        if target in around:
            around[target][0].add(source)
        if source in around:
            around[source][1].add(target)
    names = [name for name, (before, after) in around.items() if before and after and len(before | after) > 1]
    if not (names and network.losses):
        return []
    return [
        f"Damage takes only storage from {listing(names, 4)}. Even when it is destroyed, whatever arrives there passes "
        "on. If it would block the flow, give its failure `outage: true` and a `loss` of stock."
    ]


def kept_stock_notices(network: Network) -> list[str]:
    failures = network.disruption.failures
    names = [n for n in network.of_kind(Buffer) if n in failures and failures[n].outage and failures[n].loss is None]
    if not (names and network.losses):
        return []
    return [
        f"During its outage, {listing(names, 4)} is shut off and keeps its stock. If the stock is lost, give its "
        "failure a `loss` as large as its storage. If not, write `loss: 0`."
    ]


def phase_shift_notices(network: Network) -> list[str]:
    if not (shifters := [name for name, link in network.links.items() if link.phase_shift]):
        return []
    return [
        f"The phase shift of {listing(shifters, 4)} is fixed. If damage makes it impossible to keep the resulting "
        "loop flow within the line limits, all phase shifters are assumed to be bypassed in that step."
    ]


def peak_storage_notices(network: Network) -> list[str]:
    """Warn that storage may favour off-peak steps: a unit served there is a larger share of the step's demand."""
    valued = network.losses.value if network.losses else {}
    varying = {
        user.resource
        for user in network.of_kind(User).values()
        if isinstance(user.demand, Profile) and len(user.demand.profile) > 1
        if user.value is None and user.resource not in valued
    }
    if not (buffers := [name for name, each in network.of_kind(Buffer).items() if each.resource in varying]):
        return []
    return [
        f"Dispatch maximises the share of demand served in each step, so in a shortage {listing(buffers, 4)} may be "
        "filled during peak demand in order to serve steps with less demand. To have every unit count the same, "
        "state a `value` in `losses`."
    ]
