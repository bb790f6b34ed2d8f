"""A binary heap for kernels, in arrays that the caller provides. The least key comes first, and then the least item."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.references import by_reference


@by_reference
class Heap(NamedTuple):
    key: Floats
    item: Ints
    size: Ints
    """One number."""


def new_heap(room: int) -> Heap:
    return Heap(np.zeros(room + 1), np.zeros(room + 1, np.int64), np.zeros(1, np.int64))


@inlined
def push(heap: Heap, key: float, item: int) -> None:
    place = heap.size[0]
    heap.size[0] += 1
    while place and not _precedes(heap, (place - 1) >> 1, key, item):
        above = (place - 1) >> 1
        heap.key[place], heap.item[place], place = heap.key[above], heap.item[above], above
    heap.key[place], heap.item[place] = key, item


@inlined
def pop(heap: Heap) -> tuple[float, int]:
    first, place = (heap.key[0], heap.item[0]), 0
    size = heap.size[0] = heap.size[0] - 1
    key, item = heap.key[size], heap.item[size]
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and _precedes(heap, below + 1, heap.key[below], heap.item[below])
        if not _precedes(heap, below, key, item):
            break
        heap.key[place], heap.item[place], place = heap.key[below], heap.item[below], below
    heap.key[place], heap.item[place] = key, item
    return first


@inlined
def _precedes(heap: Heap, place: int, key: float, item: int) -> bool:
    return bool(heap.key[place] < key or (heap.key[place] == key and heap.item[place] < item))
