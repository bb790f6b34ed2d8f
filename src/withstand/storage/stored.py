"""A result in the words of its files: what the kinds make of it, and what the readers of each format return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from withstand.core.model import Model


class Layout(NamedTuple):
    """How a data frame becomes a tidy table."""

    keys: tuple[str, ...] = ()
    """The columns that its index becomes. Without any, the index is dropped."""
    across: tuple[str, str] | None = None
    """If its columns are cases of one quantity: the column for their names, and the one for their numbers."""


@dataclass
class Stored:
    kind: str
    version: str
    command: str | None
    settings: dict[str, Any]
    notices: list[str]
    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    layouts: dict[str, Layout] = field(default_factory=dict)
    """Needed only for writing."""
    models: dict[str, Model] = field(default_factory=dict)
    """The result's own is called `model`."""
    studies: dict[str, "Stored"] = field(default_factory=dict)
    """Results that this one was worked out from."""
    companions: dict[str, "Stored"] = field(default_factory=dict)
