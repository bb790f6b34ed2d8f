"""Repair crews: who can work on what, and in which order."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.errors import InputError, unknown
from withstand.model.common import Phases
from withstand.model.damage import Strike
from withstand.model.names import name_order
from withstand.model.network import Network

UNLIMITED = 2**40


class Crews(NamedTuple):
    pool: Ints
    """Per element: whose crews repair it."""
    size: Ints
    """Per pool. The last is unlimited, for the networks that are not listed."""
    order: Ints


def network_crews(network: Network, unlisted: Collection[str] = ()) -> Crews:
    """`unlisted` are the failures that the file does not state. Crews take them last, by name."""
    disruption, names = network.disruption, list(network.disruption.failures)
    tags = network_tags(network) - network.resources.keys()
    crews = assign_crews(disruption, names, [crew_words(network, name) for name in names], tags)
    last = set(unlisted).difference(disruption.repair_order)
    order = sorted(crews.order.tolist(), key=lambda job: (name_order(names[job]),) if names[job] in last else ())
    return crews._replace(order=np.array(order, dtype=np.int64))


def network_tags(network: Network) -> set[str]:
    return {tag for elements in (network.nodes, network.links) for each in elements.values() for tag in each.tags}


def crew_words(network: Network, name: str) -> list[str]:
    """Under what `crews` may list an element: those of its tags that have crews, or else its networks."""
    element, stated = network.nodes.get(name) or network.links[name], network.disruption.crews
    listed = stated if isinstance(stated, dict) else {}
    return [tag for tag in element.tags if tag in listed and tag not in network.resources] or network.networks_of(name)


def assign_crews(
    disruption: Phases, names: Sequence[str], networks: Sequence[Collection[str]], tags: Iterable[str] = ()
) -> Crews:
    """`networks` has, for each named element, the words under which `crews` may list it. It may list `tags` too."""
    position, stated = {name: index for index, name in enumerate(names)}, disruption.crews
    first: dict[str, int] = {}
    for entry, name in enumerate(disruption.repair_order):
        if name not in position or first.setdefault(name, entry) != entry:
            problem = f"'{name}' is listed twice. Keep one." if name in position else unknown("failure", name, names)
            raise InputError(problem, ("disruption", "repair_order", entry))
    order = np.array([position[name] for name in dict.fromkeys([*disruption.repair_order, *names])], dtype=np.int64)
    if not isinstance(stated, dict):
        return Crews(np.zeros(len(names), np.int64), np.array([stated or UNLIMITED, UNLIMITED]), order)
    known = sorted({word for words in networks for word in words}.union(tags))
    for network in stated:
        if network not in known:
            raise InputError(unknown("network with failures", network, known), ("disruption", "crews", network))
    pool = [next((i for i, network in enumerate(stated) if network in words), len(stated)) for words in networks]
    return Crews(np.array(pool, dtype=np.int64), np.array([*stated.values(), UNLIMITED]), order)


def repair_times(strike: Strike) -> Floats:
    """How long each repair takes; infinite for one that never ends."""
    endless = np.where(strike.damage > 0, np.inf, 0.0)
    return np.divide(strike.damage, strike.rate, out=endless, where=strike.rate > 0)


def staffed(strike: Strike, crews: Crews) -> Strike:
    """With each repair put off until a crew is free. A crew takes the next in order and stays until it is done."""
    short = crews.size < np.bincount(crews.pool, minlength=len(crews.size))
    if not short.any():
        return strike
    count, rows = len(strike.damage), np.arange(len(strike.damage))
    slots = np.arange(crews.size[short].max())
    free = np.tile(np.where(slots < crews.size[:, None], 0.0, np.inf), (count, 1, 1))
    start, durations = strike.start.copy(), repair_times(strike)
    order = np.broadcast_to(crews.order, start.shape) if strike.order is None else strike.order
    queued = (durations > 0) & np.isfinite(durations) & short[crews.pool]
    for job in order.T[np.take_along_axis(queued, order, axis=1).any(axis=0)]:
        waiting = rows[queued[rows, job]]
        job, pool = job[waiting], crews.pool[job[waiting]]
        crew = free[waiting, pool].argmin(axis=1)
        start[waiting, job] = np.maximum(start[waiting, job], free[waiting, pool, crew])
        free[waiting, pool, crew] = start[waiting, job] + durations[waiting, job]
    return strike._replace(start=start)
