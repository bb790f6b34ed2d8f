"""From a file to a model of the right kind."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, require_choice
from withstand.core.functions import FunctionModel, Takes, named_factors
from withstand.core.model import ModelBase
from withstand.core.outputs import Output
from withstand.formats.documents import Document
from withstand.formats.maps.lookup import with_maps_read
from withstand.formats.models import describe, is_parameter_file, open_model
from withstand.formats.pyrecodes.system import is_main_file, pyrecodes_model
from withstand.formats.salib import as_model, is_problem, problem_factors, read_parameters
from withstand.formats.versions import with_defaults
from withstand.simulators.community.model import CommunityModel
from withstand.simulators.network.model import NetworkModel
from withstand.simulators.network.schema import Network
from withstand.simulators.network.solvers.choice import SOLVERS, SolverName
from withstand.simulators.surrogate import SurrogateModel, is_surrogate
from withstand.simulators.water.model import HydraulicModel


def load(source: str | Path | Mapping[str, Any], *, solver: SolverName = "auto") -> ModelBase:
    """Read a model, and check that it is valid.

    Parameters
    ----------
    source : str, Path or mapping
        A YAML or JSON model file, the name of a bundled example, or a dict with the keys of a file. In a dict, a
        distribution may be one of `scipy.stats`. A pyrecodes main file, a saved surrogate, and a SALib parameter file
        or problem are read too.
    solver : {"auto", "flow", "grid", "highs"}, default "auto"
        The solver for a network's dispatch. "flow" takes lossless networks and "grid" those with DC power flow; both
        are compiled. "highs" takes any.

    Returns
    -------
    ModelBase
        A `NetworkModel`, a `CommunityModel` or a `SurrogateModel`. What comes from SALib has factors, but nothing to
        run.

    Examples
    --------
    >>> import withstand
    >>> withstand.load("town").outputs
    ('mitigation', 'recovery', 'total')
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
        description = with_maps_read(describe(document))
        description = with_defaults(description)  # type: ignore[type-var]
        if isinstance(description, Network):
            return (HydraulicModel if description.hydraulics else NetworkModel)(description, solver)
        if solver != "auto":
            raise InputError("a community model does not use a solver. Leave the solver out.")
        return CommunityModel(description, quirks)


def from_function(
    function: Callable[..., Any],
    factors: Mapping[str, Any],
    outputs: str | Output | Sequence[str | Output] = "y",
    *,
    takes: Takes = "keywords",
    correlations: Sequence[Mapping[str, Any]] = (),
) -> ModelBase:
    """Make a model of a Python function, so that its factors can be ranked.

    Parameters
    ----------
    function : callable
        The function to study. It returns one output, or several as a tuple or a mapping by name.
    factors : mapping
        The distribution of each factor, by name. It is one of `scipy.stats` with its parameters given, or is written as
        in a model file. A SALib problem may stand for the whole mapping.
    outputs : str, Output or a sequence of them, default "y"
        What the function returns.
    takes : {"keywords", "array", "table"}, default "keywords"
        Whether the function takes one scenario as keywords, or many as a NumPy array or a pandas table.
    correlations : sequence of mapping, optional
        Correlations between factors, each like ``{"factors": ["a", "b"], "coefficient": 0.6}``.

    Returns
    -------
    ModelBase
        The model.

    Examples
    --------
    >>> import withstand
    >>> from scipy import stats
    >>> factors = {"load": stats.gamma(2, scale=3), "span": {"uniform": [4, 6]}}
    >>> beam = withstand.from_function(lambda load, span: load * span**2 / 8, factors, "moment")
    >>> [factor.mean for factor in beam.factors]
    [6.0, 5.0]
    """
    names = [outputs] if isinstance(outputs, str | Output) else outputs
    named = problem_factors(factors) if is_problem(factors) else named_factors(factors)
    return FunctionModel(function, named, names, takes, correlations)
