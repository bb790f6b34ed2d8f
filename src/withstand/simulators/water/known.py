"""A cache of the most recently used results. Each key holds everything that its result depends on."""

import threading
from collections import OrderedDict
from typing import Generic, TypeVar

MOST_KEPT = 16_000_000  # bytes
ENTRY_SIZE = 800  # what keeping a result costs besides its numbers

Key = tuple[bytes, ...]
Value = TypeVar("Value")


class Known(Generic[Value]):
    def __init__(self) -> None:
        self._lock, self._results, self._size = threading.Lock(), OrderedDict[Key, tuple[Value, int]](), 0

    def get(self, key: Key) -> Value | None:
        with self._lock:
            if key not in self._results:
                return None
            self._results.move_to_end(key)
            return self._results[key][0]

    def keep(self, key: Key, value: Value, size: int) -> Value:
        size += ENTRY_SIZE + sum(map(len, key))
        with self._lock:
            self._size += 0 if key in self._results else size
            self._results[key] = value, size
            while self._size > MOST_KEPT:
                self._size -= self._results.popitem(last=False)[1][1]
        return value
