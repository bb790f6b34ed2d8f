"""What every importer returns."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from withstand.core.errors import InputError

ILLUSTRATIVE = "THE DISRUPTION IS ILLUSTRATIVE"
ILLUSTRATIVE_RESPONSE, ILLUSTRATIVE_REPAIR = 6, 24
MOST_LISTED = 100
"""The most elements to name in a message that asks the user to find and correct them."""


@dataclass(repr=False)
class Imported:
    """A model read from another format.

    Attributes
    ----------
    data : dict
        The model as plain data, which `load` takes.
    assumptions : list of str
        What the source does not specify, and what was assumed instead.
    ignored : list of str
        What the source says and the model does not use.
    warnings : list of str
        Problems in the source, and differences from it that may change the results.
    """

    data: dict[str, Any]
    assumptions: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def illustrative_disruption(
    rule: str, horizon: int, chance: float = 0.05, outage: bool = False
) -> tuple[dict[str, Any], str]:
    """A disruption for a source that has none, so that the model runs; and the sentence that says so."""
    weights = [round(1 / chance) - 1, 1]
    failure = {
        "damage": {"choice": [0, 1], "weights": weights, "default": 0},
        "repair_time": ILLUSTRATIVE_REPAIR,
        **({"outage": True} if outage else {}),
    }
    said = (
        f"{ILLUSTRATIVE}: each of the {rule} is destroyed in 1 scenario of {sum(weights)}, repairs start at time "
        f"{ILLUSTRATIVE_RESPONSE} and take {ILLUSTRATIVE_REPAIR}, and the horizon is {horizon}. Replace `disruption` "
        "with your own, and change `description`."
    )
    return {"response_time": ILLUSTRATIVE_RESPONSE, "horizon": horizon, "failures": {rule: failure}}, said


def optional_module(name: str, extra: str, purpose: str) -> ModuleType:
    """A package that one of our extras installs."""
    install = f'In your clone of Withstand, run: pip install ".[{extra}]"'
    try:
        return importlib.import_module(name)
    except Exception as error:  # a package built for another NumPy may raise anything
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            raise InputError(f'{purpose} needs the extra "{extra}". {install}') from None
        raise InputError(
            f"{purpose} needs {name}, which is installed but fails to import ({type(error).__name__}: {error}). "
            f"Repair that installation, or start from a new environment. {install}"
        ) from error
