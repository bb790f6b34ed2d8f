"""Mistakes that span several keys of a network, each reported by element before anything is solved."""

from withstand.core.checks import UpperBound, check_ranges
from withstand.core.errors import InputError, Place, unknown
from withstand.core.quantities import span
from withstand.damage.disruption import MOST_STEPS
from withstand.hazard.intensities import check_sites
from withstand.simulators.description import MOST_ELEMENT_STEPS, MOST_ELEMENTS
from withstand.simulators.network.schema import Buffer, Converter, Network, Transporter, User, gives, takes
from withstand.simulators.water.checks import check_hydraulics

SIZES = ("magnitude", "damage", "fragility")
REPAIR_KEYS = ("recovery_rate", "repair_time")


def check_structure(network: Network) -> None:
    """Check what must hold before failures given by tag or type can be expanded to elements."""
    if len(network.nodes) + len(network.links) > MOST_ELEMENTS:
        raise InputError(f"there are over {MOST_ELEMENTS:,} nodes and links. Merge some.", ("nodes",))
    _check_unique_names(network)
    _check_resources(network)
    _check_links(network)
    _check_needs(network)


def check_network(network: Network) -> None:
    """Check a network whose failures have been expanded to elements."""
    check_structure(network)
    _check_users(network)
    check_hydraulics(network)
    _check_failures(network)
    check_sites(network.hazard, [*network.nodes, *network.links])
    check_ranges(upper_bounds(network))
    _check_substeps(network)
    if network.time == "exact" and (reason := network.reason_for_steps):
        raise InputError(
            f"time cannot be exact in a model with {reason}. Remove that, or write `time: steps`.", ("time",)
        )
    if span(network.disruption.horizon)[1] * (len(network.nodes) + len(network.links)) > MOST_ELEMENT_STEPS:
        message = (
            f"the number of steps times the number of elements exceeds {MOST_ELEMENT_STEPS:,}. Use a longer time "
            "unit, and so fewer steps."
        )
        raise InputError(message, ("disruption", "horizon"))


def _check_substeps(network: Network) -> None:
    if (substeps := network.disruption.substeps) is None:
        return
    place, elements = ("disruption", "substeps"), len(network.nodes) + len(network.links)
    if network.hydraulics and substeps > 1:
        raise InputError(
            "water under pressure already takes its own substeps, and the networks beside it are dispatched by the "
            "hour. Write `substeps: 1`, which reads their damage at the half hour.",
            place,
        )
    steps = span(network.disruption.horizon)[1] + max((link.delay for link in network.links.values()), default=0)
    if substeps > (most := max(1, int(MOST_ELEMENT_STEPS / (steps * elements)))):
        raise InputError(f"that is too many for this horizon and this number of elements. Use at most {most}.", place)


def _check_unique_names(network: Network) -> None:
    for name in network.links:
        if name in network.nodes:
            raise InputError(f"'{name}' names both a node and a link. Rename one.", ("links", name))


def _check_resources(network: Network) -> None:
    for name, node in network.nodes.items():
        named: list[tuple[str, Place]]
        if isinstance(node, Converter):
            named = [(resource, ("inputs", resource)) for resource in node.inputs]
            named += [(resource, ("outputs", resource)) for resource in node.outputs]
        else:
            named = [(node.resource, ("resource",))]
        for resource, key in named:
            if resource not in network.resources:
                raise InputError(unknown("resource", resource, network.resources), ("nodes", name, *key))


def _check_links(network: Network) -> None:
    for name, link in network.links.items():
        place = ("links", name)
        for key, end in (("from", link.source), ("to", link.target)):
            if end not in network.nodes:
                raise InputError(unknown("node", end, network.nodes), (*place, key))
        if link.source == link.target:
            raise InputError(f"this link starts and ends at '{link.source}'. Join two different nodes.", place)
        source, target = network.nodes[link.source], network.nodes[link.target]
        carried = network.carried(link)
        if not carried:
            stated = f", and the link says {link.resource}" if link.resource else ""
            raise InputError(
                f"mismatched resources: '{link.source}' gives {' and '.join(gives(source))}, "
                f"but '{link.target}' takes {' and '.join(takes(target))}{stated}. "
                "Join nodes of one resource, or put a converter between them.",
                place,
            )
        if len(carried) > 1:
            raise InputError(f"this link could carry {' or '.join(carried)}. Say which with `resource`.", place)
        if link.reactance is not None and any(
            isinstance(n, Transporter) and n.capacity is not None for n in (source, target)
        ):
            raise InputError(
                "this line has a reactance, and the bus at the end of such a line cannot have a capacity. Remove the "
                "bus's capacity. To let the bus fail, give its failure `outage: true`.",
                place,
            )
        if link.two_way and (isinstance(source, Converter) or isinstance(target, Converter)):
            if link.reactance is not None:
                raise InputError(
                    "a line works both ways, so it cannot end at a converter. Put a transporter between them.",
                    (*place, "reactance"),
                )
            raise InputError("a converter works one way. Remove `two_way`.", (*place, "two_way"))


def _check_needs(network: Network) -> None:
    for name, node in network.nodes.items():
        place = ("nodes", name, "needs")
        for need, other in ((each, member) for each in node.needs for member in each.nodes):
            if other not in network.nodes:
                raise InputError(unknown("node", other, network.nodes), place)
            if need.served is not None and not isinstance(network.nodes[other], User):
                raise InputError(
                    f"'{other}' is not a user, and `served` applies only to users. Remove `served`.", place
                )
            if need.capacity is not None and network.capacity_of(other) is None:
                raise InputError(f"'{other}' has no capacity. Give it one, or remove `capacity` from the need.", place)


def _check_users(network: Network) -> None:
    users = network.of_kind(User).values()
    if not users:
        raise InputError("there is no user, so no service to lose. Add a node of kind `user`.", ("nodes",))
    if all(span(user.weight)[1] == 0 for user in users):
        raise InputError("every user has weight 0. Give at least one a positive weight.", ("nodes",))


def _check_failures(network: Network) -> None:
    for name, failure in network.disruption.failures.items():
        place = ("disruption", "failures", name)
        if name not in network.nodes and name not in network.links:
            raise InputError(unknown("element", name, [*network.nodes, *network.links]), place)
        if failure.outage and failure.magnitude is not None:
            raise InputError(
                "an outage takes the whole element out of service. Give `damage`, a share from 0 to 1, instead of "
                "`magnitude`.",
                place,
            )
        if network.capacity_of(name) is None and not failure.outage:
            cure = "Let a link into it fail instead" if name in network.of_kind(User) else "Give it a `capacity`"
            raise InputError(
                f"'{name}' has no capacity to lose. {cure}, add `outage: true`, or remove this failure.", place
            )
        if network.conventions.refuses_ambiguity and has_ambiguous_rate(network, name):
            raise InputError(
                "for an outage, `recovery_rate` could be a share of the element or an amount of its capacity. Give a "
                "`repair_time` instead.",
                (*place, "recovery_rate"),
            )
        if failure.loss is not None and not isinstance(network.nodes.get(name), Buffer):
            raise InputError("only a buffer has stock to lose. Use `magnitude`.", (*place, "loss"))
        sizes, repairs = ([k for k in keys if getattr(failure, k) is not None] for keys in (SIZES, REPAIR_KEYS))
        if len(sizes) > 1 or len(repairs) > 1 or (failure.fragility and failure.recovery_rate is not None):
            raise InputError(
                f"{' and '.join(sizes + repairs)} say the same in different ways. Give one key for the damage and one "
                "for the repair.",
                place,
            )
        if not sizes and failure.loss is None and not network.disruption.events:
            if failure.outage:
                raise InputError("the key 'damage' is missing. For an outage that is certain, add `damage: 1`.", place)
            raise InputError("the key 'magnitude' is missing. Say how much capacity is lost.", place)


def has_ambiguous_rate(network: Network, name: str) -> bool:
    failure = network.disruption.failures[name]
    return bool(failure.outage and failure.recovery_rate) and network.capacity_of(name) not in (None, 1)


def upper_bounds(network: Network) -> list[UpperBound]:
    """List the rules that one number of the network may not exceed another."""
    horizon, rules = network.disruption.horizon, network.disruption.upper_bounds()
    if network.counts_from_event:  # the horizon only bounds the window of resilience, so anything may come after it
        horizon, rules = MOST_STEPS, rules[:1]
    latest = "the horizon" if (is_horizon := not network.counts_from_event) else "the limit on steps"
    if at := network.disruption.at:
        rules.append(
            UpperBound(
                ("disruption", "at"), at, "the time of the disruption", horizon, latest, can_be_raised=is_horizon
            )
        )
    for name, buffer in network.of_kind(Buffer).items():
        what = f"the initial stock of '{name}'"
        rules.append(UpperBound(("nodes", name, "initial"), buffer.initial, what, buffer.storage, "its storage"))
    for name, failure in network.disruption.failures.items():
        capacity = network.capacity_of(name)
        for key, bound, bound_what in (
            ("magnitude", capacity, "its capacity"),
            ("loss", capacity, "its storage"),
            ("response_time", horizon, latest),
            ("at", horizon if failure.at else None, latest),
        ):
            if (value := getattr(failure, key)) is not None and bound is not None:
                what = f"the {'time' if key == 'at' else key.replace('_', ' ')} of '{name}'"
                rules.append(
                    UpperBound(
                        ("disruption", "failures", name, key),
                        value,
                        what,
                        bound,
                        bound_what,
                        can_be_raised=is_horizon or bound_what != latest,
                    )
                )
    return rules
