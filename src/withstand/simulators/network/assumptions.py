"""What a network's results take for granted."""

from collections.abc import Iterable, Iterator

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.core.quantities import Uncertain, typical
from withstand.hazard.hazus import is_hazus
from withstand.simulators.network.checks import has_ambiguous_rate
from withstand.simulators.network.schema import Buffer, Network, Supplier, User


def network_assumptions(network: Network) -> list[Assumption]:
    parts = (_of_time, _of_damage, _of_stock, _of_needs)
    return [row for part in parts for row in part(network)]


def about(names: Iterable[str], subject: str, assumption: str, otherwise: str = "") -> Iterator[Assumption]:
    """A row with the names in place of `{}`, if there are any."""
    if named := listing(dict.fromkeys(names), 4):
        yield Assumption(subject, assumption.replace("{}", named), otherwise)


def _of_time(network: Network) -> Iterator[Assumption]:
    disruption = network.disruption
    if network.is_stepped:
        part = f"each of a step's {disruption.substeps} parts" if (disruption.substeps or 1) > 1 else "each step"
        read_at = "middle" if disruption.substeps else disruption.damage_read_at
        cure = "" if network.hydraulics else "Set `substeps`." if network.reason_for_steps else "Write `time: exact`."
        time = "Outside the water network, time" if network.hydraulics else "Time"
        yield Assumption("Time", f"{time} advances by steps, and {part} has the damage of its {read_at}.", cure)
    if isinstance(at := disruption.at, Uncertain):
        yield Assumption(
            "Time of the event",
            f"It strikes at a random time, {at}. A single scenario takes the mean, {typical(at):g}.",
            "Set `at` under `disruption`.",
        )
    elif network.period > 1:
        cure = f"Write `at: {{uniform: [0, {network.period}]}}` under `disruption`."
        yield Assumption("Time of the event", f"It strikes at time {at:g} of the profiles.", cure)
    late = [name for name, each in disruption.failures.items() if each.at or (at and not network.counts_from_event)]
    yield from about(late, "Phases", "Mitigation and recovery are not moved for the later failure of {}.")
    drawn = [name for name, each in disruption.failures.items() if isinstance(each.at, Uncertain)]
    yield from about(
        drawn if len(drawn) > 1 else (),
        "Time of the event",
        "The times at which {} fail are drawn separately.",
        "If one event breaks them all, write `at` under `disruption`.",
    )


def _of_damage(network: Network) -> Iterator[Assumption]:
    failures, curves = network.disruption.failures, network.disruption.curves
    yield from about(
        (name for name in failures if has_ambiguous_rate(network, name)),
        "Repairs",
        "The `recovery_rate` of {} is a share of the element, and not an amount of capacity.",
        "Give a `repair_time`.",
    )
    yield from about(
        (name for name, each in failures.items() if curves[name] != "step" and any(map(is_hazus, each.fragilities))),
        "Repairs",
        "The capacity of {} returns gradually, although Hazus gives the time for which it is out.",
        "Write `curve: step`.",
    )
    yield from about(
        (name for name, link in network.links.items() if link.phase_shift),
        "Phase shifters",
        "The shift of {} is fixed. All shifters are bypassed while their loop flow would overload a line.",
    )


def _of_stock(network: Network) -> Iterator[Assumption]:
    buffers, failures = network.of_kind(Buffer), network.disruption.failures
    if network.hydraulics or not (buffers or any(link.delay for link in network.links.values())):
        return
    if network.is_stepped:
        ahead = f"{steps} steps" if (steps := network.dispatch.lookahead) else "the longest transit and two more steps"
        planned = f"Operators know the damage, and plan stock and routes for the best service over {ahead}."
        if network.period > 1 and not (network.losses and network.losses.value):
            planned += " Unless it has a value, a unit counts for more in a step with less demand."
        yield Assumption("Operators", planned, "For operators who ration for longer, raise dispatch.lookahead.")
    else:
        drawn = "Stock is drawn when supply falls short, and refilled from what is left over. Nobody rations it, "
        drawn += "and it is also drawn to free supply for others."
        yield Assumption("Operators", drawn, "For operators who ration, set dispatch.lookahead.")
    part_full = (name for name, each in buffers.items() if typical(each.initial) < typical(each.storage))
    yield from about(
        part_full if network.disruption.comes_later else (),
        "Stock",
        "The `initial` stock of {} is that of time 0, and may grow before the failure.",
        "Lower its `storage`.",
    )
    failing = [name for name in buffers if name in failures]
    yield from about(
        (name for name in failing if not (failures[name].outage or network.shuts_when_destroyed(name))),
        "Stock",
        "Even when it is destroyed, {} passes on what arrives.",
        "Give its failure `outage: true`.",
    )
    yield from about(
        (name for name in failing if network.shuts_when_destroyed(name) and failures[name].damage != 1),
        "Stock",
        "Unless it is wholly destroyed, {} loses only storage, and passes on all that arrives.",
        "Give its failure `outage: true`.",
    )
    kept = (name for name in failing if failures[name].outage and failures[name].loss is None)
    yield from about(
        () if network.conventions.destroys_buffers else kept,
        "Stock",
        "During its outage, {} keeps its stock.",
        "Give its failure a `loss`.",
    )


def _of_needs(network: Network) -> Iterator[Assumption]:
    failures, nodes = network.disruption.failures, network.nodes
    needed = [(name, need) for node in nodes.values() for need in node.needs for name in need.nodes]
    yield from about(
        (name for name, need in needed if need.capacity is None and name in failures and not failures[name].outage),
        "Needs",
        "A need for {} is met with any capacity above 0.",
        "Give the need a share of `capacity`.",
    )
    yield from about(
        (name for name, need in needed if need.level is None and not isinstance(nodes[name], Supplier | Buffer)),
        "Needs",
        "A need for {} is met while that node is up, even without supply.",
        "Write `supplied: true` in the need.",
    )
    motors = [name for name, need in needed if need.level and isinstance(nodes[name], User)]
    switching = " At an empty buffer, it runs for the share of the time that the supply allows."
    yield from about(
        motors if network.of_kind(Buffer) else (),
        "Needs",
        "While it runs, {} takes its whole demand, however little depends on it."
        + switching * (not network.is_stepped),
        "A converter uses its inputs in proportion to its output.",
    )
