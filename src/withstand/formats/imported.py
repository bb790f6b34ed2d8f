"""What every importer returns."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from withstand.errors import InputError


@dataclass
class Imported:
    data: dict[str, Any]
    """A model in our own format, as plain data."""
    assumptions: list[str] = field(default_factory=list)
    """What the source does not say, and what was taken instead."""
    ignored: list[str] = field(default_factory=list)
    """What the source says and the model does not use."""


def optional_module(name: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs the extra "{extra}". In your clone of Withstand, run: pip install ".[{extra}]"'
        ) from None
