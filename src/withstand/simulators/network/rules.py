"""A network's failures. A key of `failures` that is a tag or type is a rule, which covers many elements at once."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from withstand.core.errors import InputError, unknown
from withstand.core.factors import own_copy
from withstand.core.names import name_order
from withstand.core.schema import validate
from withstand.damage.elements import Element
from withstand.damage.failures import Failures
from withstand.hazard.hazus import is_hazus
from withstand.simulators.network.schema import Buffer, Network, NetworkDisruption, NetworkFailure
from withstand.simulators.water.members import under_pressure


def with_rules_applied(network: Network) -> Network:
    """Give each element that a rule covers its own failure. A later rule overrides an earlier one."""
    network = _at_a_random_time(network)
    stated, elements = network.disruption.failures, [*network.nodes, *network.links]
    if all(key in network.nodes or key in network.links for key in stated):
        return _with_outages(network)
    failures: dict[str, NetworkFailure] = {}
    picks = picked_by(network, elements)
    for key, names in picks.items():
        failures |= {name: stated[key] if name == key else own_copy(stated[key], name) for name in names}
    update: dict[str, Any] = {"failures": failures}
    is_listed = network.disruption.has_crews and network.disruption.repair_policy == "listed"
    if is_listed and (order := default_repair_order(picks)) != list(failures):
        update["repair_order"] = tuple(followed_by(network.disruption.repair_order, order))
    return _with_outages(network.model_copy(update={"disruption": network.disruption.model_copy(update=update)}))


def _at_a_random_time(network: Network) -> Network:
    """Events with rates strike at any time of the profiles' cycle, unless the file says when."""
    disruption, hazard = network.disruption, network.hazard
    has_rates = disruption.event_rates or (hazard and any(event.rate for event in hazard.events.values()))
    if "at" in disruption.model_fields_set or not (has_rates and network.counts_from_event and network.period > 1):
        return network
    at = validate(NetworkDisruption, {"horizon": 1, "at": {"uniform": [0, network.period]}}).at
    return network.model_copy(update={"disruption": disruption.model_copy(update={"at": at})})


def _with_outages(network: Network) -> Network:
    """Make outages of failures that can only be up or down: EPANET elements, and those without a capacity."""
    failures = network.disruption.failures
    switched = under_pressure(network).keys() - network.of_kind(Buffer)
    if not network.disruption.events:  # a leak with no stated damage has its full size
        bare = [name for name, each in failures.items() if each.leak_area is not None and not each.states_damage]
        failures = failures | {name: failures[name].model_copy(update={"damage": 1.0}) for name in bare}
    whole = {
        name: failure.model_copy(update={"outage": True})
        for name, failure in failures.items()
        if not failure.outage and (name in switched or _is_up_or_down(network, name, failure))
    }
    disruption = network.disruption.model_copy(update={"failures": failures | whole})
    return network.model_copy(update={"disruption": disruption}) if whole or switched else network


def _is_up_or_down(network: Network, name: str, failure: NetworkFailure) -> bool:
    if network.capacity_of(name) is not None:
        return False
    if not (failure.fragility and network.hazard):
        in_events = {hits[name] for hits in network.disruption.events.values() if name in hits}
        return (failure.damage == 1 or in_events == {1}) and network.conventions.infers_outages
    return bool(network.hazard.events) or any(map(is_hazus, failure.fragilities))


def default_repair_order(picks: Mapping[str, Sequence[str]]) -> list[str]:
    """Order repairs as the keys of `failures` are written, and the elements of one rule by name."""
    return list(dict.fromkeys(name for names in picks.values() for name in sorted(names, key=name_order)))


def followed_by(first: Sequence[str], rest: Iterable[str]) -> list[str]:
    listed = set(first)
    return [*first, *(name for name in rest if name not in listed)]


def picked_by(network: Network, elements: list[str]) -> dict[str, list[str]]:
    """For each key of `failures`, the elements that it stands for."""
    stated, labels = network.disruption.failures, {name: network.labels_of(name) for name in elements}
    picks = {}
    for key in stated:
        matches = [key] if key in labels else [name for name, words in labels.items() if key in words]
        if not matches:
            known = sorted({word for words in labels.values() for word in words})
            raise InputError(unknown("element or tag", key, known), ("disruption", "failures", key))
        picks[key] = [name for name in matches if name == key or name not in stated]
    return picks


def network_failures(network: Network, unstated: Collection[str] = ()) -> Failures:
    """Build the failures, once rules are applied. `unstated` names those that were added and are not in the file."""
    elements = [
        Element(
            name,
            network.type_of(name),
            None if name in unstated else failure,
            ("disruption", "failures", name),
            failure.repair_time,
            (link.source, link.target) if (link := network.links.get(name)) else (),
            network.networks_of(name),
            (link or network.nodes[name]).tags,
            length=link.length if link else None,
            all_or_nothing=bool(failure.outage) and failure.leak_area is None,
            leaks=failure.leak_area is not None,
        )
        for name, failure in network.disruption.failures.items()
    ]
    return Failures(network, elements, network.nodes | network.links, network.disruption.repair_policy == "benefit")
