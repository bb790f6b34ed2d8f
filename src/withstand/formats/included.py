"""One included file made ready to merge: its rules and defaults written out, and its names prefixed."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import uncertain_numbers
from withstand.core.schema import validate
from withstand.damage.investments import EACH
from withstand.formats.documents import Document
from withstand.formats.network_failures import is_illustration
from withstand.formats.versions import default_of
from withstand.simulators.description import check_size
from withstand.simulators.network.checks import check_structure
from withstand.simulators.network.crews import network_tags
from withstand.simulators.network.rules import default_repair_order, picked_by
from withstand.simulators.network.schema import Network, NetworkDisruption
from withstand.simulators.upgrades import Targets

OWN_KEYS = ("format", "name", "description")
NAMED = ("nodes", "links", "investments", "extra_capacity", "standby_hours", "hydraulics")
REPAIR_KEYS = ("response_time", "curve", "working_hours", "repair_policy")


class Included(NamedTuple):
    path: Path
    """The path as the including file writes it."""
    prefix: str
    network: Network
    """The network as its own file states it, without the prefix."""
    data: dict[str, Any]
    """The file's data, ready to merge."""
    default_order: list[str]
    """The order in which crews take the failures that no `repair_order` lists."""


def lower_keys(section: Any) -> Any:
    """Put a mapping's keys in lower case, unless two would collide. The schema reports that case."""
    if not isinstance(section, Mapping):
        return section
    lowered = {str(key).strip().lower(): value for key, value in section.items()}
    return lowered if len(lowered) == len(section) else dict(section)


def as_network(data: Mapping[str, Any]) -> Network:
    """Validate data as a network whose disruption may still be incomplete."""
    check_size(data)
    if not isinstance(data.get("disruption") or {}, Mapping):
        raise InputError("write keys with values, such as {horizon: 24}.", ("disruption",))
    network = validate(Network, {**data, "disruption": {"horizon": 1} | (data.get("disruption") or {})})
    check_structure(network)
    return network


def standalone(part: Document, path: Path, prefix: str, default_order: Sequence[str] | None, version: int) -> Included:
    """An included model with its rules spelt out, so that they keep to its own elements, and its names prefixed.

    `default_order` is given if it includes files itself. `version` is the format of the whole model.
    """
    with part.locating():
        if not isinstance(part.data, Mapping):
            raise InputError("this is not a model. It needs keys such as `nodes`.")
        network = as_network(part.data)
        if network.crs and is_illustration(network):  # it would add its damage to that of a real hazard
            return standalone(
                Document(part.source, {**part.data, "disruption": None}, part.lines), path, prefix, None, version
            )
        _check_crews(network)
        data = {
            key: copy.deepcopy(value) for key, value in part.data.items() if key not in OWN_KEYS and value is not None
        }
        picks = picked_by(network, [*network.nodes, *network.links])
        disruption = data.setdefault("disruption", {})
        stated = {str(key).strip(): value for key, value in (disruption.get("failures") or {}).items()}
        disruption["failures"] = {
            name: renamed_factors(stated[key], "" if name == key else f"{name}.")
            for key, names in picks.items()
            for name in names
        }
        # State the defaults, or they would silently take another file's values.
        for key in REPAIR_KEYS if disruption["failures"] else ():
            disruption.setdefault(key, default_of(version, NetworkDisruption, key))
        failures = {name: network.disruption.failures[key] for key, names in picks.items() for name in names}
        spelt = network.model_copy(update={"disruption": network.disruption.model_copy(update={"failures": failures})})
        targets = Targets(spelt)
        for name, investment in network.investments.items():
            entry = data["investments"][name] = lower_keys(data["investments"][name])
            if investment.names_elements:
                elements = [prefix + element for element in targets.of(name)]
                entry |= (
                    {"each": elements, investment.effect: EACH} if investment.each else {investment.effect: elements}
                )
                entry |= {"by": investment.by} if investment.by else {}
                entry |= {"prefix": prefix + investment.prefix} if investment.each and prefix else {}
                if isinstance(investment.cost, dict):
                    entry["cost"] = {prefix + element: cost for element, cost in investment.cost.items()}
            elif investment.spare_link:
                entry["spare_link"] = _prefixed_link(entry["spare_link"], prefix)
    order = [prefix + name for name in default_order or default_repair_order(picks)]
    return Included(path, prefix, network, _prefixed(data, network, prefix), order)


def _check_crews(network: Network) -> None:
    if isinstance(crews := network.disruption.crews, dict):
        known = sorted({*network.resources, *network_tags(network)})
        for word in (word for word in crews if word not in known):
            raise InputError(unknown("network or tag", word, known), ("disruption", "crews", word))


def _prefixed(data: dict[str, Any], network: Network, prefix: str) -> dict[str, Any]:
    def keys(section: Any) -> dict[str, Any]:
        return {prefix + str(name).strip(): value for name, value in (section or {}).items()}

    data = {key: keys(renamed_factors(value, prefix, 1)) if key in NAMED else value for key, value in data.items()}
    for name, node in network.nodes.items():
        needs = [
            need.model_dump(exclude_unset=True) | {"any" if need.any else "all": [prefix + n for n in need.nodes]}
            for need in node.needs
        ]
        data["nodes"][prefix + name] = lower_keys(data["nodes"][prefix + name]) | ({"needs": needs} if needs else {})
    data["links"] = {name: _prefixed_link(link, prefix) for name, link in data.get("links", {}).items()}
    for name, water in network.hydraulics.items():
        data["hydraulics"][prefix + name] = lower_keys(data["hydraulics"][prefix + name]) | {
            "prefix": prefix + water.prefix
        }
    disruption, stated = data["disruption"], network.disruption
    disruption["failures"] = keys(renamed_factors(disruption["failures"], prefix, 1))
    disruption["events"] = {event: keys(hits) for event, hits in stated.events.items()}
    disruption["event_weights"] = dict(stated.event_weights)
    disruption["event_rates"] = dict(stated.event_rates)
    disruption["repair_order"] = [prefix + name for name in stated.repair_order]
    for key in ("crews", "more_crews"):
        disruption.pop(key, None)
    common = (stated.at, stated.response_time, stated.horizon, network.phase_weights, network.hazard, network.losses)
    shared = {number.name for _, number in uncertain_numbers(common)} | {"at", "response_time", "horizon", "event"}
    data["correlations"] = [
        {"factors": [name if name in shared else prefix + name for name in c.factors], "coefficient": c.coefficient}
        for c in network.correlations
    ]
    if network.hazard:
        hazard = {"event": 0} | lower_keys(data["hazard"])
        data["hazard"] = hazard | {"intensity": keys(hazard.get("intensity"))}
        if network.hazard.events:
            data["hazard"]["events"] = {
                name: event | ({"intensity": keys(event["intensity"])} if event.get("intensity") else {})
                for name, event in ((str(name).strip(), lower_keys(each)) for name, each in hazard["events"].items())
            }
        if network.hazard.fields:
            data["hazard"]["fields"] = [
                field.model_dump(exclude_unset=True)
                | {key: [prefix + name for name in getattr(field, key)] for key in ("elements", "outside", "nodata")}
                for field in network.hazard.fields
            ]
    return data


def _prefixed_link(link: Any, prefix: str) -> dict[str, Any]:
    return {
        key: prefix + str(value) if key in ("from", "to", "powered_by") and value is not None else value
        for key, value in lower_keys(link).items()
    }


def prefixed_place(place: Place, prefix: str) -> Place:
    depth = 1 if place[0] in NAMED else 2 if place[:2] == ("disruption", "failures") else len(place)
    return tuple(prefix + str(key) if index == depth else key for index, key in enumerate(place))


def renamed_factors(value: Any, prefix: str, names: int = 0) -> Any:
    """A copy in which each distribution's `name` has a prefix. The first `names` levels of keys are names."""
    if isinstance(value, list | tuple):
        return [renamed_factors(item, prefix) for item in value]
    if not isinstance(value, Mapping):
        return value
    return {
        key: prefix + item
        if not names and str(key).lower() == "name" and isinstance(item, str)
        else renamed_factors(item, prefix)
        for key, item in value.items()
    }
