"""From a file to a model of the right kind."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, require_choice
from withstand.core.functions import FunctionModel, named_factors
from withstand.core.model import ModelBase
from withstand.core.outputs import Output
from withstand.formats.documents import Document
from withstand.formats.models import describe, is_parameter_file, open_model
from withstand.formats.pyrecodes.system import is_main_file, pyrecodes_model
from withstand.formats.salib import as_model, is_problem, problem_factors, read_parameters
from withstand.simulators.community.model import CommunityModel
from withstand.simulators.network.engine import SOLVERS
from withstand.simulators.network.model import NetworkModel
from withstand.simulators.network.schema import Network
from withstand.simulators.surrogate import SurrogateModel, is_surrogate


def load(source: str | Path | Mapping[str, Any], *, solver: str = "auto") -> Any:
    """Read and validate a model: a YAML or JSON file, a bundled example's name, or the same keys as a dict.

    A pyrecodes main file gives a community, and a saved surrogate itself. A SALib parameter file or problem gives a
    model that has factors but runs elsewhere.

    `solver` is "auto", "flow" (compiled, for lossless networks) or "highs" (for any network).
    """
    require_choice("solver", solver, SOLVERS)
    if isinstance(source, Mapping) and is_problem(source):
        return as_model(source)
    if not isinstance(source, Mapping) and is_parameter_file(Path(source)):
        return read_parameters(Path(source))
    document, quirks = open_model(source), []
    if is_main_file(document.data) and not isinstance(source, Mapping):
        imported = pyrecodes_model(Path(source))
        document, quirks = Document(document.source, imported.data), imported.warnings
    with document.locating():
        if is_surrogate(document.data):
            return SurrogateModel(document.data)
        description = describe(document)
        if isinstance(description, Network):
            return NetworkModel(description, solver)
        if solver != "auto":
            raise InputError("a community is not dispatched by a solver. Leave the solver out.")
        return CommunityModel(description, quirks)


def from_function(
    function: Callable[..., Any],
    factors: Mapping[str, Any],
    outputs: str | Output | Sequence[str | Output] = "y",
    *,
    takes: str = "keywords",
    correlations: Sequence[Mapping[str, Any]] = (),
) -> ModelBase:
    """Make a model of a Python function, so that every analysis works on it.

    `factors` maps names to distributions as a model file writes them, such as `{"x": {"uniform": [0, 1]}}`;
    a SALib problem does too.
    `takes` says how the function is called: "keywords" (one scenario at a time, as `function(x=0.3)`), or
    with many scenarios as a NumPy "array" or a pandas "table". It returns one output, or several as a tuple
    or by name.
    """
    names = [outputs] if isinstance(outputs, str | Output) else outputs
    named = problem_factors(factors) if is_problem(factors) else named_factors(factors)
    return FunctionModel(function, named, names, takes, correlations)
