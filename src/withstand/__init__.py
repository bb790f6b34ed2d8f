"""Withstand: how much service interdependent networks lose in a disruption, why, and what to fix first."""

import importlib
from typing import TYPE_CHECKING, Any

from withstand.errors import InputError, Notice, RunError, WithstandError
from withstand.version import __version__

if TYPE_CHECKING:
    from withstand.analyses.study import Study, analyze
    from withstand.loading import load
    from withstand.model.factors import Factor
    from withstand.model.protocol import Model
    from withstand.runs.evaluation import evaluate
    from withstand.sampling.space import sample

# Imported on first use, so that `withstand --help` does not wait for NumPy, pandas and Numba.
_HOMES = {
    "Factor": "model.factors",
    "Model": "model.protocol",
    "Study": "analyses.study",
    "analyze": "analyses.study",
    "evaluate": "runs.evaluation",
    "load": "loading",
    "sample": "sampling.space",
}

__all__ = [
    "Factor",
    "InputError",
    "Model",
    "Notice",
    "RunError",
    "Study",
    "WithstandError",
    "__version__",
    "analyze",
    "evaluate",
    "load",
    "sample",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'withstand' has no attribute '{name}'")
    return getattr(importlib.import_module(f"withstand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
