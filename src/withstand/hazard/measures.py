"""The measures of a hazard's intensity, and the fixed units in which fragilities state them."""

from typing import Annotated, Literal

from withstand.core.schema import AnyCase

Measure = Annotated[Literal["pga", "pgv", "pgd", "wind", "depth"], AnyCase]
HazardKind = Annotated[Literal["earthquake", "storm", "flood"], AnyCase]

UNITS = {"pga": "g", "pgv": "cm/s", "pgd": "cm", "wind": "m/s", "depth": "m"}
HAZARDS = {"pga": "earthquake", "pgv": "earthquake", "pgd": "earthquake", "wind": "storm", "depth": "flood"}
