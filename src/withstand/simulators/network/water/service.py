"""The performance and shortfall of one scenario, and those that are known already."""

import math
import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.indicators import DECIMALS
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.timeline import NOT_SHORT

MOST_KEPT = 1_000_000  # numbers
ENTRY_SIZE = 100  # what keeping a result costs besides its numbers

Key = tuple[bytes, ...]


class Service(NamedTuple):
    """Of one scenario."""

    performance: Floats
    shortfall: Floats
    unconverged: int


def service_of(
    layout: Layout, served: Floats, wanted: Floats, weights: Floats, horizon: float, unconverged: int
) -> Service:
    """From [hour, user] amounts, as `apply_step` and `book_shortfall` count it."""
    lack = wanted - served
    if not (is_short := lack > NOT_SHORT * wanted).any():
        return Service(np.ones(len(lack)), np.zeros((4, lack.shape[1] if layout.ledger else 0)), unconverged)
    lack *= is_short
    shares = np.divide(lack, wanted, out=np.zeros_like(lack), where=is_short)
    by_amount = layout.network.performance == "delivered"
    missed = ((lack if by_amount else shares) * weights).sum(axis=1)
    possible = (wanted * weights).sum(axis=1) if by_amount else np.full(len(lack), weights.sum())
    performance = np.round(1 - np.divide(missed, possible, out=np.zeros_like(missed), where=possible > 0), DECIMALS)
    if not layout.ledger:
        return Service(performance, np.zeros((4, 0)), unconverged)
    times, last = np.clip(horizon - np.arange(len(lack)), 0, 1)[:, None], min(math.ceil(horizon), len(lack)) - 1
    worth = inputs_of(layout).user_worth
    shortfall = (times * lack).sum(axis=0) * worth, (times * shares).sum(axis=0), lack[last] * worth, shares[last]
    return Service(performance, np.array(shortfall), unconverged)


class Known:
    """The results that were asked for last, by all that they depend on."""

    def __init__(self) -> None:
        self._lock, self._results, self._size = threading.Lock(), OrderedDict[Key, Service](), 0

    def get(self, key: Key) -> Service | None:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
            return self._results.get(key)

    def keep(self, key: Key, service: Service) -> Service:
        with self._lock:
            self._size += 0 if key in self._results else _size(key, service)
            self._results[key] = service
            while self._size > MOST_KEPT:
                self._size -= _size(*self._results.popitem(last=False))
        return service


def _size(key: Key, service: Service) -> int:
    return ENTRY_SIZE + sum(map(len, key)) // 8 + service.performance.size + service.shortfall.size
