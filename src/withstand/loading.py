"""From a file to a model of the right kind."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.dispatch.engine import SOLVERS
from withstand.dispatch.model import DispatchModel
from withstand.errors import require_choice
from withstand.formats.models import describe, open_model


def load(source: str | Path | Mapping[str, Any], *, solver: str = "auto") -> DispatchModel:
    """Read and validate a model: a YAML or JSON file, a bundled example's name, or the same keys as a dict.

    `solver` is "auto", "flow" (compiled, for lossless networks) or "highs" (for any network).
    """
    require_choice("solver", solver, SOLVERS)
    document = open_model(source)
    with document.locating():
        return DispatchModel(describe(document), solver)
