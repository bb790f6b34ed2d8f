"""When each repair starts and ends.

Whenever crews are free, they take the first jobs in the order that can start, and stay until those are done. Crews that
take jobs of one element at the same time finish together, so they are followed as one gang. Time counts working hours.

An element with several jobs gets its capacity back in stairs. Where there are very many, neighbouring stairs become one
at their mean time. That keeps the lost capacity times time, and changes a loss only where it bends.
"""

import math
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.heap import Heap, new_heap, pop, push
from withstand.core.references import by_reference
from withstand.damage.repairs.crews import Workforce
from withstand.damage.state import COUNT, DAMAGE, LEFT, NEXT, NO_STAIR, TIME, WHEN, Damage, Stairs, rate_from_time
from withstand.hazard.fragility import NO_CAPACITY

SAME_TIME = 1 + 1e-12
EXACT_JOBS = 512
MERGED = 4e-4
"""The most that merged stairs' height times their width may be of the element's damage times time so far."""
WHOLE = 1 - 1e-15  # a job that takes all capacity, with a finite logarithm
IDLE = -1


@by_reference
class Queue(NamedTuple):
    """[scenario, element], unless said otherwise. An array with one row serves all scenarios."""

    work: Floats
    jobs: Floats
    """As in `Damage`; it has no kinds if each element is one job."""
    by_stairs: Bools
    """Per element."""
    happens: Floats
    offered: Floats
    """From when a crew takes it."""
    order: Ints
    pool: Ints
    size: Floats
    arrival: Floats
    arriving: Floats
    arrival_pool: Ints
    start: Floats
    """The earliest, to be replaced by the real one."""
    end: Floats
    first_stair: Ints
    stairs: Floats
    used: Ints
    """Per scenario, the stairs that it needs. That may be more than there is room for."""


GANG = np.dtype([("crews", "f8"), ("element", "i8"), ("kind", "i8")], align=True)
SITE = np.dtype(
    [
        *((name, "f8") for name in ("earliest", "scale", "waiting", "unfinished", "log_capacity", "whole", "damage")),
        *((name, "f8") for name in ("since", "area", "height", "moment", "begun")),
        ("stair", "i8"),
        ("has_stairs", "i8"),
    ],
    align=True,
)


@by_reference
class Work(NamedTuple):
    heap: Heap
    gangs: np.ndarray
    spare: Ints
    """The unused places of `gangs` come after as many entries as the heap has."""
    pending: Ints
    sites: np.ndarray
    waiting: Floats
    """[element, kind]: the jobs that no crew has taken."""


def queued_for_crews(damage: Damage, crews: Workforce, order: Ints, waits: bool, by_stairs: Bools) -> Damage:
    """The damage with the real start and speed of each repair. `order` has a row for each scenario, or one for all.

    If it `waits`, a crew takes the next repair even before its response time.
    """
    work, shape = np.ascontiguousarray(damage.repair_times), damage.share.shape
    is_due = (work > 0) & np.isfinite(work)
    shifts = _Shifts(damage.start.min(axis=1, keepdims=True, initial=np.inf, where=is_due), crews.worked, crews.day)
    by_day = np.broadcast_to(crews.pool < crews.size.shape[1] - 1, shape)

    def working(time: Floats | float) -> Floats:
        return (
            np.where(by_day, shifts.worked_by(time), time)
            if crews.day
            else np.array(np.broadcast_to(time, shape), order="C")
        )

    jobs = np.zeros((*shape, 0, 3)) if damage.jobs is None else np.ascontiguousarray(damage.jobs)
    room = int(min(jobs[:, by_stairs, :, COUNT].sum(axis=(1, 2)).max(initial=0), EXACT_JOBS + 8 * shape[1]))
    while True:
        queue = Queue(
            work, jobs, by_stairs, working(damage.at), working(damage.at if waits else damage.start),
            np.array(order, order="C"), np.array(crews.pool, order="C"), crews.size,
            shifts.worked_by(crews.arrival) if crews.day else crews.arrival, crews.arriving, crews.arrival_pool,
            working(damage.start), np.zeros(shape), np.full(shape, NO_STAIR), np.zeros((shape[0], room, 4)),
            np.zeros(shape[0], np.int64),
        )  # fmt: skip
        _run(queue, _new_work(queue))
        if (needed := int(queue.used.max(initial=0))) <= room:
            break
        room = needed
    start, end, stairs = queue.start, queue.end, queue.stairs[:, :needed]
    if crews.day:
        start = np.where(by_day & is_due, shifts.time_of(start, begins=True), damage.start)
        end = np.where(by_day, shifts.time_of(end, begins=False), end)
        in_shifts = np.take_along_axis(by_day, stairs[:, :, -1].astype(np.int64), axis=1)
        stairs[:, :, WHEN] = np.where(in_shifts, shifts.time_of(stairs[:, :, WHEN], begins=False), stairs[:, :, WHEN])
    is_stretched = is_due & (by_day if crews.day else False) | is_due & (jobs[:, :, :, COUNT].sum(axis=2) > 1)
    rate = (
        np.where(is_stretched, rate_from_time(damage.share, end - start), damage.rate)
        if is_stretched.any()
        else damage.rate
    )
    return damage._replace(
        start=start, rate=rate, jobs=None, stairs=Stairs(queue.first_stair, stairs) if needed else None
    )


class _Shifts(NamedTuple):
    first: Floats
    """When the first shift begins. Before that, and in a scenario without repairs, all time counts."""
    worked: Floats
    day: float

    def worked_by(self, time: Floats | float) -> Floats:
        days, into = np.divmod(np.maximum(time - self.first, 0), self.day)
        return np.asarray(
            np.minimum(time, self.first) + days * self.day * self.worked + np.minimum(into, self.day * self.worked)
        )

    def time_of(self, worked: Floats, begins: bool) -> Floats:
        """At the turn of a shift, what `begins` does so in the morning, and what ends does so the evening before."""
        shifts = np.round(np.maximum(worked - self.first, 0) / (self.day * self.worked), 9)
        nights = np.floor(shifts) if begins else np.maximum(np.ceil(shifts) - 1, 0)
        return np.asarray(worked + nights * self.day * (1 - self.worked))


def _new_work(queue: Queue) -> Work:
    elements, kinds = queue.work.shape[1], max(queue.jobs.shape[2], 1)
    gangs = elements * kinds + len(queue.arrival_pool) + 2  # a gang splits only when it takes a kind's last jobs
    return Work(
        new_heap(gangs), np.zeros(gangs, GANG), np.arange(gangs), np.zeros(elements, np.int64),
        np.zeros(elements, SITE), np.zeros((elements, kinds)),
    )  # fmt: skip


@kernel
def _run(queue: Queue, work: Work) -> None:
    for scenario in range(len(queue.work)):
        jobs = 0.0
        for element, time in enumerate(queue.work[scenario]):
            jobs += _list_jobs(queue, work, scenario, element) if 0 < time < np.inf else 0.0
        for pool in range(queue.size.shape[1]):
            count = 0
            for element in queue.order[scenario % len(queue.order)]:
                if (
                    queue.pool[scenario % len(queue.pool), element] == pool
                    and 0 < queue.work[scenario, element] < np.inf
                ):
                    work.pending[count], count = element, count + 1
            if count:
                _work_off(queue, work, scenario, pool, count, MERGED if jobs > EXACT_JOBS else 0.0)


@inlined
def _list_jobs(queue: Queue, work: Work, scenario: int, element: int) -> float:
    """Return how many there are. Investments may have changed their time, so it is scaled to the element's whole."""
    site, jobs = work.sites[element], queue.jobs[scenario, element]
    count = time = log_capacity = 0.0
    is_partial = False
    for kind in range(len(jobs)):
        work.waiting[element, kind] = own = jobs[kind, COUNT]
        count, time = count + own, time + own * jobs[kind, TIME]
        log_capacity += own * math.log1p(-min(jobs[kind, DAMAGE], WHOLE)) if own else 0.0
        is_partial |= own > 0 and jobs[kind, DAMAGE] < 1
    if count <= 1 or time == 0:
        count, time = 1.0, 0.0
    site.scale = queue.work[scenario, element] / time if time else 0.0
    site.earliest, site.waiting, site.unfinished = queue.start[scenario, element], count, count
    site.has_stairs, site.stair = count > 1 and is_partial and queue.by_stairs[element], NO_STAIR
    site.log_capacity, site.since, site.area, site.height = log_capacity, queue.happens[scenario, element], 0.0, 0.0
    site.whole = site.damage = _damage_of(log_capacity) if site.has_stairs else 1.0
    queue.start[scenario, element] = np.inf
    return count


@inlined
def _damage_of(log_capacity: float) -> float:
    return 1.0 if log_capacity < math.log(NO_CAPACITY) else -math.expm1(log_capacity)


@inlined
def _work_off(queue: Queue, work: Work, scenario: int, pool: int, count: int, merged: float) -> None:
    heap, first = work.heap, 0
    _send(work, -np.inf, min(queue.size[scenario, pool], 2.0**50), IDLE, 0)
    for index, joined in enumerate(queue.arrival_pool):
        if joined == pool:
            _send(work, queue.arrival[scenario, index], queue.arriving[scenario, index], IDLE, 0)
    while heap.size[0]:
        now, free = heap.key[0], 0.0
        while heap.size[0] and heap.key[0] == now:
            place = pop(heap)[1]
            gang, work.spare[heap.size[0]] = work.gangs[place], place
            free += gang.crews
            if gang.element != IDLE and work.sites[gang.element].has_stairs:
                _restore(queue, work, scenario, gang, now, merged)
        soonest = np.inf
        for element in work.pending[first:count]:
            if free == 0:
                break
            if queue.offered[scenario, element] > now * SAME_TIME:
                soonest = min(soonest, queue.offered[scenario, element])
            elif work.sites[element].waiting:
                free -= _take_jobs(queue, work, scenario, element, now, free)
        while first < count and work.sites[work.pending[first]].waiting == 0:
            first += 1
        if free and soonest < np.inf:
            _send(work, soonest, free, IDLE, 0)


@inlined
def _send(work: Work, until: float, crews: float, element: int, kind: int) -> None:
    place = work.spare[work.heap.size[0]]
    gang = work.gangs[place]
    gang.crews, gang.element, gang.kind = crews, element, kind
    push(work.heap, until, place)


@inlined
def _take_jobs(queue: Queue, work: Work, scenario: int, element: int, now: float, free: float) -> float:
    """Those that restore most in their time come first. Returns how many crews that takes."""
    site, jobs, taken = work.sites[element], queue.jobs[scenario, element], 0.0
    start = max(now, site.earliest)
    queue.start[scenario, element] = min(queue.start[scenario, element], start)
    while site.waiting and taken < free:
        best, crews, time = -1, 1.0, queue.work[scenario, element]
        for kind in range(len(jobs) if site.scale else 0):
            if work.waiting[element, kind] and (
                best < 0 or jobs[kind, DAMAGE] * jobs[best, TIME] > jobs[best, DAMAGE] * jobs[kind, TIME]
            ):
                best = kind
        if best >= 0:
            crews, time = min(free - taken, work.waiting[element, best]), jobs[best, TIME] * site.scale
            work.waiting[element, best] -= crews
        site.waiting, taken = site.waiting - crews, taken + crews
        queue.end[scenario, element] = max(queue.end[scenario, element], start + time)
        _send(work, start + time, crews, element, best)
    return taken


@inlined
def _restore(queue: Queue, work: Work, scenario: int, gang: np.record, now: float, merged: float) -> None:
    site = work.sites[gang.element]
    site.unfinished -= gang.crews
    site.log_capacity -= gang.crews * math.log1p(-min(queue.jobs[scenario, gang.element, gang.kind, DAMAGE], WHOLE))
    damage = _damage_of(site.log_capacity) if site.unfinished else 0.0
    site.area, site.since, rise = site.area + site.damage * (now - site.since), now, site.damage - damage
    if (
        site.height
        and now > site.begun
        and (not site.unfinished or (site.height + rise) * (now - site.begun) > merged * site.area)
    ):
        _add_stair(queue, work, scenario, gang.element, site.begun + site.moment / site.height)
    if not site.height:
        site.begun, site.moment = now, 0.0
    site.height, site.moment, site.damage = site.height + rise, site.moment + rise * (now - site.begun), damage
    if not site.unfinished:
        _add_stair(queue, work, scenario, gang.element, now)


@inlined
def _add_stair(queue: Queue, work: Work, scenario: int, element: int, time: float) -> None:
    site, stairs, place = work.sites[element], queue.stairs[scenario], queue.used[scenario]
    site.height, queue.used[scenario] = 0.0, place + 1
    if place < len(stairs):
        if site.stair == NO_STAIR:
            queue.first_stair[scenario, element] = place
        else:
            stairs[site.stair, NEXT] = place
        stairs[place, WHEN], stairs[place, LEFT], stairs[place, NEXT] = time, site.damage / site.whole, NO_STAIR
        stairs[place, -1], site.stair = element, place
