"""Where the runner finds and leaves finished batches, if a study is being saved."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

import pandas as pd

from withstand.runs.batches import Finished


class SavedBatches(Protocol):
    """`model` is a model's key, and `first` the row of its design at which a batch starts."""

    def find(
        self, model: str, first: int, ahead: Callable[[int], pd.DataFrame], with_curves: bool
    ) -> Finished | None: ...

    def rows_until_next(self, model: str, first: int) -> int | None: ...

    def add(self, model: str, first: int, scenarios: pd.DataFrame, finished: Finished) -> None: ...

    def flush(self) -> None: ...


_current: ContextVar[SavedBatches | None] = ContextVar("checkpoints", default=None)
current_checkpoints = _current.get


@contextmanager
def saving_to(checkpoints: SavedBatches | None) -> Iterator[None]:
    """Whatever runs inside is saved there, also if it ends in an error or with Ctrl-C."""
    token = _current.set(checkpoints)
    try:
        yield
    finally:
        _current.reset(token)
        if checkpoints:
            checkpoints.flush()
