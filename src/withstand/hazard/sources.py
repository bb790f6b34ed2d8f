"""The keys that say where a hazard's events and intensities come from. `formats` reads the files that they name."""

from typing import Annotated

from pydantic import AfterValidator, Field

from withstand.core.errors import InputError
from withstand.core.schema import Finite, Name, Section
from withstand.hazard.measures import Measure

NotNegative = Annotated[Finite, Field(ge=0)]


def _a_rate(rate: float) -> float:
    if rate <= 0:
        raise InputError(f"{rate:g} is no rate. Give the times a year, above 0; remove an event that never happens.")
    return rate


Rate = Annotated[Finite, AfterValidator(_a_rate)]


class HazardEvent(Section):
    """One event, with its intensities from a map or typed in."""

    rate: Rate | None = Field(None, description="How many times it happens in a year")
    weight: Annotated[Finite, Field(gt=0)] | None = Field(
        None, description="Instead: how likely it is among the events"
    )
    measure: Measure | None = Field(None, description="What a raster or `intensity` gives")
    intensity: dict[Name, NotNegative] = Field({}, description="Element or locality: its intensity, in the fixed unit")
    default_intensity: NotNegative | None = Field(None, description="The intensity everywhere else; 0 by default")
