"""The order in which buses are eliminated, and the couplings that this creates. It holds for any damage."""

import heapq
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Ints


class Pattern(NamedTuple):
    """Buses are numbered in the order of elimination. A coupling joins a bus to a later one."""

    ends: Ints
    """[end, line]."""
    coupling: Ints
    """Per line."""
    start: Ints
    """Where each bus's couplings start, and where the last one's end."""
    later: Ints
    """Per coupling, rising within each bus."""
    turn: Ints
    """Per coupling: its place in a sweep, which is ordered so that neighbours seldom wait for each other."""
    sweep_earlier: Ints
    sweep_later: Ints


def elimination_pattern(ends: Ints) -> tuple[Pattern, Ints]:
    """`ends` is [line, end]. Also returns each bus's new number."""
    count = int(ends.max()) + 1
    order, neighbours = _minimum_degree(count, ends)
    number = np.argsort(order)
    sizes = [len(neighbours[bus]) for bus in order]
    start = np.cumsum([0, *sizes])
    keys = np.sort(
        np.repeat(np.arange(count), sizes) * count + number[[other for bus in order for other in neighbours[bus]]]
    )
    earlier, later = np.divmod(keys, count)
    level = [0] * count
    for bus, other in zip(earlier.tolist(), later.tolist(), strict=True):
        level[other] = max(level[other], level[bus] + 1)
    sweep = np.lexsort((np.arange(len(keys)) - start[earlier], np.array(level)[earlier]))
    ends = number[ends].T
    coupling = np.searchsorted(keys, ends.min(axis=0) * count + ends.max(axis=0))
    parts = (ends, coupling, start, later, np.argsort(sweep), earlier[sweep], later[sweep])
    return Pattern(*(part.astype(np.uint32, order="C") for part in parts)), number


def _minimum_degree(count: int, ends: Ints) -> tuple[list[int], list[set[int]]]:
    """The order, and each bus's neighbours when its turn comes (Tinney and Walker's second scheme)."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for source, target in ends.tolist():
        neighbours[source].add(target)
        neighbours[target].add(source)
    queue = sorted((len(others), bus) for bus, others in enumerate(neighbours))
    order: dict[int, None] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in order or degree != len(neighbours[bus]):
            continue
        order[bus] = None
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return list(order), neighbours
