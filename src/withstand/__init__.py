"""Withstand: how much service interdependent networks lose in a disruption, why, and what to fix first."""

import importlib
from typing import TYPE_CHECKING, Any

from withstand.errors import InputError, Notice, RunError, WithstandError
from withstand.version import __version__

if TYPE_CHECKING:
    from withstand.analyses.designs import sample
    from withstand.analyses.double_loop import double_loop
    from withstand.analyses.evaluation import evaluate
    from withstand.analyses.result import Result
    from withstand.analyses.scenario import simulate
    from withstand.analyses.screening import screen
    from withstand.analyses.surrogates import surrogate
    from withstand.analyses.tables import analyze_table
    from withstand.analyses.variance import sobol
    from withstand.conversion import convert
    from withstand.decisions.bounding import bounds
    from withstand.decisions.planning import plan
    from withstand.decisions.ranking import rank
    from withstand.decisions.scheduling import schedule
    from withstand.formats.network_tables import from_networkx, from_tables
    from withstand.loading import from_function, load
    from withstand.model.factors import Factor
    from withstand.model.protocol import Model
    from withstand.model.uninformed import uninformed
    from withstand.opening import open_study
    from withstand.study import Study, analyze

# Imported on first use, so that `withstand --help` does not wait for NumPy, pandas and Numba.
_HOMES = {
    "Factor": "model.factors",
    "Model": "model.protocol",
    "Result": "analyses.result",
    "Study": "study",
    "analyze": "study",
    "analyze_table": "analyses.tables",
    "bounds": "decisions.bounding",
    "uninformed": "model.uninformed",
    "plan": "decisions.planning",
    "rank": "decisions.ranking",
    "schedule": "decisions.scheduling",
    "open_study": "opening",
    "simulate": "analyses.scenario",
    "convert": "conversion",
    "from_networkx": "formats.network_tables",
    "from_tables": "formats.network_tables",
    "evaluate": "analyses.evaluation",
    "from_function": "loading",
    "load": "loading",
    "sample": "analyses.designs",
    "screen": "analyses.screening",
    "sobol": "analyses.variance",
    "double_loop": "analyses.double_loop",
    "surrogate": "analyses.surrogates",
}

__all__ = [
    "Factor",
    "InputError",
    "Model",
    "Notice",
    "Result",
    "RunError",
    "Study",
    "WithstandError",
    "__version__",
    "analyze",
    "analyze_table",
    "bounds",
    "convert",
    "double_loop",
    "evaluate",
    "from_function",
    "from_networkx",
    "from_tables",
    "load",
    "open_study",
    "plan",
    "rank",
    "sample",
    "schedule",
    "screen",
    "simulate",
    "sobol",
    "surrogate",
    "uninformed",
]


def __getattr__(name: str) -> Any:
    if name == "sensitivity":
        return importlib.import_module("withstand.sensitivity")
    if name not in _HOMES:
        raise AttributeError(f"module 'withstand' has no attribute '{name}'")
    return getattr(importlib.import_module(f"withstand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
