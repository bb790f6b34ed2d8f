"""What each uncertain number of a network means, in words and units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from withstand.core.errors import Place
from withstand.core.factors import Factor, Meaning, find_factors
from withstand.core.names import name_order
from withstand.damage.exposure import explain_hazard
from withstand.damage.failures import Failures
from withstand.simulators.network.schema import Buffer, Network

_WORDS = {
    "magnitude": "damage",
    "recovery_rate": "repair rate",
    "response_time": "response time",
    "initial": "initial stock",
    "loss": "stock lost",
    "at": "time of failure",
}
_BY_ELEMENT = (("nodes",), ("links",), ("disruption", "failures"), ("hazard", "intensity"), ("draws",))


def network_factors(network: Network, failures: Failures, outputs: Sequence[str]) -> tuple[Factor, ...]:
    places: list[Place] = []

    def explain(place: Place) -> Meaning:
        places.append(place)
        return _explain(network, place)

    further = failures.factors()
    factors = find_factors(network, explain, outputs, further)
    places += [("draws", factor.element) if factor.element else (factor.name,) for factor in further]
    dimensions = _dimensions(network, places)
    return tuple(replace(factor, dimension=dimensions[index]) for index, factor in enumerate(factors))


def _dimensions(network: Network, places: Sequence[Place]) -> dict[int, int]:
    """Map each factor's position to its dimension. Within a section of the file, nodes go by name, and then links."""
    starts: dict[Place, int] = {}
    keys: list[tuple[Any, ...]] = []
    for index, place in enumerate(places):
        section = next((each for each in _BY_ELEMENT if place[: len(each)] == each), None)
        if section is None:
            keys.append((index,))
        else:
            element = str(place[len(section)])
            keys.append((starts.setdefault(section, index), element in network.links, name_order(element)))
    return {index: dimension for dimension, index in enumerate(sorted(range(len(keys)), key=keys.__getitem__))}


def _explain(network: Network, place: Place) -> Meaning:
    if place[0] == "hazard":
        return explain_hazard(place)
    if place[:2] == ("disruption", "failures"):
        place = place[1:]
    if place[0] not in ("nodes", "links", "failures"):
        keys = [str(key) for key in place if key != "disruption"]
        unit = network.time_unit if place[0] == "disruption" and "crews" not in keys else ""
        unit = "h" if keys == ["working_hours"] else unit
        label = "time of the disruption" if keys == ["at"] else " ".join(keys).replace("_", " ")
        return Meaning(None, ".".join(keys), label.capitalize(), unit)
    element, keys = str(place[1]), [str(key) for key in place[2:] if key != "profile"]
    words = " ".join(_WORDS.get(key, key.replace("_", " ")) for key in keys)
    unit = "" if "scale" in keys else _unit(network, element, keys[0])
    return Meaning(element, ".".join(keys), f"{element} {words}", unit, network.type_of(element))


def _unit(network: Network, element: str, key: str) -> str:
    time = network.time_unit
    if key in ("response_time", "repair_time", "at", "isolation_time"):
        return time
    if key == "recovery_rate" and network.disruption.failures[element].outage:
        return f"per {time}"
    if key == "leak_area":
        return "m²"
    amount = network.resources.get(network.resource_of(element) or "")
    if not amount or key in ("weight", "priority", "efficiency", "damage", "customers", "value", "repair_cost"):
        return ""
    stock_or_flow = amount if isinstance(network.nodes.get(element), Buffer) else f"{amount}/{time}"
    return f"{stock_or_flow} per {time}" if key == "recovery_rate" else stock_or_flow
