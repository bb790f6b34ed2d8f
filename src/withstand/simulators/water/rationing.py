"""Which pumps run when there is not power for all of them."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.simulators.water.system import System
from withstand.simulators.water.toolkit import LinkType, Node

MOST_EXHAUSTIVE = 5
RESERVE_HOURS = 4

Pumps = frozenset[str]


class Trial(NamedTuple):
    """The water, solved with only some pumps supplied."""

    has_power: bool
    worth: tuple[float, ...]


def best_pumps(
    running: Pumps, shed: Pumps, has_power: Callable[[Pumps], bool], trial: Callable[[Pumps], Trial]
) -> Pumps:
    """Return the pumps to supply.

    `shed` are those that the dispatch drops if all ask. `has_power` tells whether some pumps could be supplied at their
    present loads.
    """
    kept, trial = running - shed, cache(trial)
    rivals = [pump for pump in sorted(running) if pump in shed or _stands_in_the_way(pump, kept, shed, has_power)]
    if len(rivals) > MOST_EXHAUSTIVE:
        return _by_elimination(running, rivals, trial)
    found: list[Pumps] = []
    for count in range(len(rivals), -1, -1):
        for pumps in (running.difference(rivals).union(some) for some in combinations(rivals, count)):
            if not any(pumps < larger for larger in found) and trial(pumps).has_power:
                found.append(pumps)
    return max(found, key=trial, default=frozenset())


def _stands_in_the_way(pump: str, kept: Pumps, shed: Pumps, has_power: Callable[[Pumps], bool]) -> bool:
    """Whether a pump that is shed could run in place of this one, or could run alone but not beside it."""
    return any(
        has_power(kept - {pump} | {other})
        or (has_power(frozenset([other])) and not has_power(frozenset([other, pump])))
        for other in shed
    )


def _by_elimination(pumps: Pumps, rivals: list[str], trial: Callable[[Pumps], Trial]) -> Pumps:
    """Drop the pump that is missed least until the rest have power, and then take back any that still fit."""
    dropped: list[str] = []
    while not trial(pumps).has_power and (left := [pump for pump in rivals if pump in pumps]):
        dropped.append(left[max(range(len(left)), key=[trial(pumps - {pump}).worth for pump in left].__getitem__)])
        pumps -= {dropped[-1]}
    for pump in reversed(dropped):
        pumps |= {pump} if trial(pumps | {pump}).has_power else frozenset()
    return pumps


def lasting_deliveries(system: System) -> tuple[Floats, Floats]:
    """Each user's share of its demand and its m³ per hour, without what comes from tanks that will soon be empty."""
    shares, served = system.deliveries()
    zone = _pressure_zones(system)
    drained = np.zeros(zone.max() + 1)
    for name, tank in system.tanks.items():
        outflow = -system.project.node(tank.index, Node.DEMAND) * system.inp.units.flow
        if tank.stock * system.storage[name] < RESERVE_HOURS * outflow:
            drained[zone[system.members[name].position]] += outflow
    own = zone[[system.members[name].position for name in system.users]]
    delivered = np.bincount(own, served, len(drained))
    lasting = 1 - np.minimum(np.divide(drained, delivered, out=np.zeros(len(drained)), where=delivered > 0), 1)[own]
    return shares * lasting, served * lasting


def _pressure_zones(system: System) -> Ints:
    """For each node of the file, the number of the part of the network that it is in once the pumps are taken out."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count, links = len(system.inp.nodes), system.inp.links
    ends = np.array([link.ends for link in links if link.type != LinkType.PUMP], np.int64).reshape(-1, 2).T
    return np.asarray(connected_components(csr_array((np.ones(ends.shape[1]), tuple(ends)), (count, count)), False)[1])
