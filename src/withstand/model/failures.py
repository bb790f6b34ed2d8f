"""Failures that are stated for many elements at once: by rule, or by a table of events."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from withstand.arrays import Floats
from withstand.errors import InputError, unknown
from withstand.model.distributions import Distribution
from withstand.model.factors import Factor, own_copy
from withstand.model.names import name_order
from withstand.model.network import Failure, Network
from withstand.model.schema import validate

EVENT = "event"
SIZES = ("magnitude", "damage", "fragility")


def with_rules_applied(network: Network) -> Network:
    """With a failure of its own for each element that a rule picks. A later rule wins over an earlier one."""
    stated, elements = network.disruption.failures, [*network.nodes, *network.links]
    if all(key in network.nodes or key in network.links for key in stated):
        return network
    failures: dict[str, Failure] = {}
    picks = picked_by(network, elements)
    for key, names in picks.items():
        failures |= {name: stated[key] if name == key else own_copy(stated[key], name) for name in names}
    update: dict[str, Any] = {"failures": failures}
    if network.disruption.crews and (order := default_repair_order(picks)) != list(failures):
        update["repair_order"] = tuple(followed_by(network.disruption.repair_order, order))
    return network.model_copy(update={"disruption": network.disruption.model_copy(update=update)})


def default_repair_order(picks: Mapping[str, Sequence[str]]) -> list[str]:
    """The keys of `failures` as they are written, and the elements that one rule picks by name."""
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


def event_damage(network: Network) -> Floats:
    """[event, failure]."""
    disruption = network.disruption
    column = {name: index for index, name in enumerate(disruption.failures)}
    damage = np.zeros((len(disruption.events), len(column)))
    for row, (event, hits) in enumerate(disruption.events.items()):
        for name, share in hits.items():
            place = ("disruption", "events", event, name)
            if name not in network.nodes and name not in network.links:
                raise InputError(unknown("element", name, [*network.nodes, *network.links]), place)
            if name not in column:
                raise InputError(f"nothing says how '{name}' is repaired. Add it, or a rule, to `failures`.", place)
            if any(getattr(disruption.failures[name], key) is not None for key in SIZES):
                raise InputError(f"the failure of '{name}' has a damage of its own. Remove it there.", place)
            damage[row, column[name]] = share
    return damage


def event_numbers(network: Network) -> Floats:
    """What stands for each event in a table of scenarios: its name if all are numbers, else its place from 1."""
    names, places = list(network.disruption.events), np.arange(1.0, len(network.disruption.events) + 1)
    numeric = [re.fullmatch(r"-?\d{1,14}(\.\d+)?", name) is not None for name in names]
    if all(numeric) and len(set(map(float, names))) == len(names):
        return np.array(names, dtype=float)
    for name, place, is_number in zip(names, places, numeric, strict=True):
        if is_number and float(name) != place and float(name) in places:
            raise InputError(
                f"in a table, '{name}' could also mean the event in that place. Put a word in front of its name.",
                ("disruption", "events", name),
            )
    return places


def event_factors(network: Network) -> list[Factor]:
    """The event's number. It has no meaningful mean, so a single scenario takes the most damaging one."""
    events, weights = network.disruption.events, network.disruption.event_weights
    for name in weights:
        if name not in events:
            raise InputError(unknown("event", name, events), ("disruption", "event_weights", name))
    if not events:
        return []
    numbers = event_numbers(network).tolist()
    worst = numbers[int(np.argmax([math.fsum(hits.values()) for hits in events.values()]))]
    law = {"choice": numbers, "weights": [weights.get(name, 1) for name in events], "default": worst}
    return [Factor(EVENT, validate(Distribution, law), label="Event", parameter="event_row", levels=tuple(events))]


def damage_factors(network: Network, damage: Floats) -> dict[int, Factor]:
    """What events stand for in a ranking: the damage of each failure that they vary, by its position."""
    names, share = list(network.disruption.failures), validate(Distribution, {"uniform": [0, 1]})
    return {
        index: Factor(
            f"{names[index]}.damage", share, label=f"{names[index]} damage", element=names[index], parameter="damage"
        )
        for index in np.flatnonzero(np.ptp(damage, axis=0) > 0 if len(damage) else []).tolist()
    }
