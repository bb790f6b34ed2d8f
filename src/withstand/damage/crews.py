"""Repair crews: who can work on what, and in which order."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.errors import InputError, unknown
from withstand.damage.disruption import Disruption
from withstand.damage.state import Damage

UNLIMITED = 2**40


class Crews(NamedTuple):
    pool: Ints
    """For each element, the index of the pool of crews that repairs it."""
    size: Ints
    """The number of crews in each pool. The last pool is unlimited, and serves the networks that are not listed."""
    order: Ints


def assign_crews(
    disruption: Disruption, names: Sequence[str], networks: Sequence[Collection[str]], tags: Iterable[str] = ()
) -> Crews:
    """Assign elements to pools of crews. `networks` has each element's possible keys in `crews`, as may `tags`."""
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


def queued_for_crews(damage: Damage, crews: Crews) -> Damage:
    """Delay each repair until a crew is free. A crew takes the next repair in order and stays until it is done."""
    short = crews.size < np.bincount(crews.pool, minlength=len(crews.size))
    if not short.any():
        return damage
    count, rows = len(damage.share), np.arange(len(damage.share))
    slots = np.arange(crews.size[short].max())
    free = np.tile(np.where(slots < crews.size[:, None], 0.0, np.inf), (count, 1, 1))
    start, durations = damage.start.copy(), damage.repair_times
    order = np.broadcast_to(crews.order, start.shape) if damage.order is None else damage.order
    queued = (durations > 0) & np.isfinite(durations) & short[crews.pool]
    if np.any(damage.at):
        return damage._replace(start=_starts_as_failures_happen(damage, crews, order, queued))
    for job in order.T[np.take_along_axis(queued, order, axis=1).any(axis=0)]:
        waiting = rows[queued[rows, job]]
        job, pool = job[waiting], crews.pool[job[waiting]]
        crew = free[waiting, pool].argmin(axis=1)
        start[waiting, job] = np.maximum(start[waiting, job], free[waiting, pool, crew])
        free[waiting, pool, crew] = start[waiting, job] + durations[waiting, job]
    return damage._replace(start=start)


def _starts_as_failures_happen(damage: Damage, crews: Crews, order: Ints, queued: Bools) -> Floats:
    """Schedule repairs when failures happen at different times. A free crew takes the first that has happened."""
    start, durations, at = damage.start.copy(), damage.repair_times, np.broadcast_to(damage.at, damage.start.shape)
    for pool in np.unique(crews.pool[queued.any(axis=0)]):
        pending = np.take_along_axis(queued & (crews.pool == pool), order, axis=1)
        places = np.argsort(~pending, axis=1, kind="stable")[:, : pending.sum(axis=1).max()]
        jobs, pending = np.take_along_axis(order, places, axis=1), np.take_along_axis(pending, places, axis=1)
        happens = np.where(pending, np.take_along_axis(at, jobs, axis=1), np.inf)
        free = np.zeros((len(start), crews.size[pool]))
        while len(rows := np.flatnonzero(np.isfinite(happens).any(axis=1))):
            crew = free[rows].argmin(axis=1)
            now = np.maximum(free[rows, crew], happens[rows].min(axis=1))
            place = (happens[rows] <= now[:, None]).argmax(axis=1)
            job, happens[rows, place] = jobs[rows, place], np.inf
            start[rows, job] = np.maximum(start[rows, job], now)
            free[rows, crew] = start[rows, job] + durations[rows, job]
    return start
