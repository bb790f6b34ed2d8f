"""Withstand: how much service interdependent networks lose in a disruption, why, and what to fix first."""

import importlib
from typing import TYPE_CHECKING, Any

from withstand.core.errors import InputError, Notice, RunError, WithstandError
from withstand.core.version import __version__

if TYPE_CHECKING:
    from withstand.analyses.bounding import bounds
    from withstand.analyses.designs import sample
    from withstand.analyses.double_loop import double_loop
    from withstand.analyses.evaluation import evaluate
    from withstand.analyses.opening import open_study
    from withstand.analyses.scenario import simulate
    from withstand.analyses.screening import screen
    from withstand.analyses.study import Study, analyze
    from withstand.analyses.surrogates import surrogate
    from withstand.analyses.tables import analyze_table
    from withstand.analyses.variance import sobol
    from withstand.core.factors import Factor
    from withstand.core.model import Model
    from withstand.core.outputs import Output
    from withstand.decisions.planning import plan
    from withstand.decisions.ranking import rank
    from withstand.decisions.scheduling import schedule
    from withstand.formats.conversion import convert
    from withstand.formats.loading import from_function, load
    from withstand.formats.network_tables import from_networkx, from_tables
    from withstand.simulators.uninformed import uninformed
    from withstand.storage.result import Result

# Imported on first use, so that `withstand --help` does not wait for NumPy, pandas and Numba.
_HOMES = {
    "Factor": "core.factors",
    "Model": "core.model",
    "Output": "core.outputs",
    "Result": "storage.result",
    "Study": "analyses.study",
    "analyze": "analyses.study",
    "analyze_table": "analyses.tables",
    "bounds": "analyses.bounding",
    "uninformed": "simulators.uninformed",
    "plan": "decisions.planning",
    "rank": "decisions.ranking",
    "schedule": "decisions.scheduling",
    "open_study": "analyses.opening",
    "simulate": "analyses.scenario",
    "convert": "formats.conversion",
    "from_networkx": "formats.network_tables",
    "from_tables": "formats.network_tables",
    "evaluate": "analyses.evaluation",
    "from_function": "formats.loading",
    "load": "formats.loading",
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
    "Output",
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
