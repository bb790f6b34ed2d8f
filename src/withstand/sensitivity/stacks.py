"""Factors with the same ties, estimated together.

Thousands of failures have only a few dozen patterns of ties between them, and one factor's arrays are too small to pay
for the calls that work on them. A factor's result does not depend on what it is stacked with.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from withstand.sensitivity.sample import Sorted

STACK_CELLS = 2**16  # factors times runs; larger stacks leave the processor's cache

Found = TypeVar("Found")


def alone(factor: Sorted) -> Sorted:
    """A stack of one."""
    return factor._replace(order=factor.order[None])


def in_stacks(estimate: Callable[[Sorted], Iterable[Found]], factors: Iterable[Sorted]) -> list[Found]:
    """A result per factor. `estimate` takes a stack, whose `order` is [factor, run], and gives one for each row."""
    columns, alike, found = list(factors), dict[tuple[bytes, bool], list[int]](), dict[int, Found]()
    for place, column in enumerate(columns):
        alike.setdefault((column.ties.tobytes(), column.ordered), []).append(place)
    for places in alike.values():
        first = columns[places[0]]
        size = max(1, STACK_CELLS // len(first.order))
        for start in range(0, len(places), size):
            chosen = places[start : start + size]
            stack = first._replace(order=np.array([columns[place].order for place in chosen]))
            found.update(zip(chosen, estimate(stack), strict=True))
    return [found[place] for place in range(len(columns))]
