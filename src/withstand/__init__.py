"""Withstand: how much service interdependent networks lose in a disruption, why, and what to fix first."""

import importlib
from typing import TYPE_CHECKING

from withstand.core.errors import InputError, Notice, RunError, WithstandError
from withstand.core.version import __version__

if TYPE_CHECKING:
    from withstand import sensitivity as sensitivity
    from withstand.analyses.analyzing import analyze
    from withstand.analyses.bounding import Bounds, bounds
    from withstand.analyses.designs import sample
    from withstand.analyses.double_loop import DoubleLoopStudy, double_loop
    from withstand.analyses.evaluation import evaluate
    from withstand.analyses.opening import open_study
    from withstand.analyses.restoring import Restoration
    from withstand.analyses.scenario import Scenario, simulate
    from withstand.analyses.screening import ScreeningStudy, screen
    from withstand.analyses.study import Study
    from withstand.analyses.surrogates import SurrogateStudy, surrogate
    from withstand.analyses.tables import TableStudy, analyze_table
    from withstand.analyses.variance import SobolStudy, sobol
    from withstand.core.distributions import Distribution
    from withstand.core.factors import Factor
    from withstand.core.model import Model, ModelBase
    from withstand.core.outputs import Output
    from withstand.decisions.attribution import Attribution, attribute
    from withstand.decisions.planning import Plans, plan
    from withstand.decisions.priorities import Priorities
    from withstand.decisions.ranking import Rankings, rank
    from withstand.decisions.scheduling import Schedule, schedule
    from withstand.decisions.worst_sets import WorstSets, worst
    from withstand.formats.conversion import convert
    from withstand.formats.imported import Imported
    from withstand.formats.loading import from_function, load
    from withstand.formats.network_tables import from_networkx, from_tables
    from withstand.runs.risk import AnnualRisk
    from withstand.sensitivity.fixing import FactorFixing
    from withstand.sensitivity.given import GivenData
    from withstand.sensitivity.timewise import OverTime
    from withstand.simulators.community.model import CommunityModel
    from withstand.simulators.community.simulation import Recovery
    from withstand.simulators.network.model import NetworkModel
    from withstand.simulators.network.simulation import Simulation
    from withstand.simulators.network.statespace import StateSpace
    from withstand.simulators.surrogate import SurrogateModel
    from withstand.simulators.uninformed import uninformed
    from withstand.storage.result import Result

# Imported on first use, so that `withstand --help` does not wait for NumPy, pandas and Numba.
_EXPORTS = {
    "analyses.bounding": ["Bounds", "bounds"],
    "analyses.designs": ["sample"],
    "analyses.double_loop": ["DoubleLoopStudy", "double_loop"],
    "analyses.evaluation": ["evaluate"],
    "analyses.opening": ["open_study"],
    "analyses.restoring": ["Restoration"],
    "analyses.scenario": ["Scenario", "simulate"],
    "analyses.screening": ["ScreeningStudy", "screen"],
    "analyses.analyzing": ["analyze"],
    "analyses.study": ["Study"],
    "analyses.surrogates": ["SurrogateStudy", "surrogate"],
    "analyses.tables": ["TableStudy", "analyze_table"],
    "analyses.variance": ["SobolStudy", "sobol"],
    "core.distributions": ["Distribution"],
    "core.factors": ["Factor"],
    "core.model": ["Model", "ModelBase"],
    "core.outputs": ["Output"],
    "decisions.attribution": ["Attribution", "attribute"],
    "decisions.planning": ["Plans", "plan"],
    "decisions.priorities": ["Priorities"],
    "decisions.ranking": ["Rankings", "rank"],
    "decisions.scheduling": ["Schedule", "schedule"],
    "decisions.worst_sets": ["WorstSets", "worst"],
    "formats.conversion": ["convert"],
    "formats.imported": ["Imported"],
    "formats.loading": ["from_function", "load"],
    "formats.network_tables": ["from_networkx", "from_tables"],
    "runs.risk": ["AnnualRisk"],
    "sensitivity.fixing": ["FactorFixing"],
    "sensitivity.given": ["GivenData"],
    "sensitivity.timewise": ["OverTime"],
    "simulators.community.model": ["CommunityModel"],
    "simulators.community.simulation": ["Recovery"],
    "simulators.network.model": ["NetworkModel"],
    "simulators.network.simulation": ["Simulation"],
    "simulators.network.statespace": ["StateSpace"],
    "simulators.surrogate": ["SurrogateModel"],
    "simulators.uninformed": ["uninformed"],
    "storage.result": ["Result"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [
    "AnnualRisk",
    "Attribution",
    "Bounds",
    "CommunityModel",
    "Distribution",
    "DoubleLoopStudy",
    "Factor",
    "FactorFixing",
    "GivenData",
    "Imported",
    "InputError",
    "Model",
    "ModelBase",
    "NetworkModel",
    "Notice",
    "Output",
    "OverTime",
    "Plans",
    "Priorities",
    "Rankings",
    "Recovery",
    "Restoration",
    "Result",
    "RunError",
    "Scenario",
    "Schedule",
    "ScreeningStudy",
    "Simulation",
    "SobolStudy",
    "StateSpace",
    "Study",
    "SurrogateModel",
    "SurrogateStudy",
    "TableStudy",
    "WithstandError",
    "WorstSets",
    "__version__",
    "analyze",
    "analyze_table",
    "attribute",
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
    "worst",
]


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name == "sensitivity":
            return importlib.import_module("withstand.sensitivity")
        if name not in _HOMES:
            raise AttributeError(f"module 'withstand' has no attribute '{name}'")
        return getattr(importlib.import_module(f"withstand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
