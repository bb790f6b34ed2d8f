"""The `hazard` section of a model file."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from withstand.core.errors import InputError
from withstand.core.factors import COMMON_CAUSE, DAMAGE
from withstand.core.quantities import Amount, Real
from withstand.core.schema import Listed, Name, Section
from withstand.hazard.fields import IntensityField
from withstand.hazard.hazus import Hazus
from withstand.hazard.sources import EventSet, HazardEvent, OpenQuake, ReturnPeriods
from withstand.hazard.states import DamageState


class Hazard(Section):
    """The earthquakes, floods or storms that act on the elements that have a `fragility`."""

    intensity: Annotated[dict[Name, Amount], DAMAGE] = Field(
        {},
        description="The intensity at each element or locality, by name. A link that is not listed gets the "
        "mean of its two ends",
    )
    default_intensity: Annotated[Amount | None, COMMON_CAUSE] = Field(
        None, description="The intensity wherever `intensity` gives none"
    )
    event: Annotated[Real, COMMON_CAUSE] = Field(
        0.0,
        description="A number added to the natural logarithm of every intensity. Make it a distribution, so that "
        "all places are hit harder or more lightly together",
    )
    events: dict[Name, HazardEvent] = Field(
        {}, description="Named events, each with its own intensities. Use this instead of `intensity`"
    )
    event_sets: Annotated[tuple[EventSet, ...], Listed] = Field(
        (),
        description="A file with many events, or a list of such files. It is a raster with one band per event, "
        "or a table with an `event` column",
    )
    return_periods: Annotated[tuple[ReturnPeriods, ...], Listed] = Field(
        (), description="A set of hazard maps, one for each return period, or a list of such sets"
    )
    openquake: OpenQuake | None = Field(None, description="Ground-motion fields exported from OpenQuake")
    soils_clustered: bool = Field(
        False,
        description="Whether similar soils occur in clusters. If so, the scatter of `pga` is correlated over 40.7 km "
        "instead of 8.5 km",
    )
    fragilities: dict[Name, dict[Name, DamageState]] = Field(
        {},
        description="Your own fragilities, by name. Each lists its damage states by name, from the slightest to "
        "the worst",
    )
    hazus: Hazus | None = Field(None, description="Settings for the built-in Hazus classes")
    fields: tuple[IntensityField, ...] = Field(
        (), description="The intensities that were read from the maps. Withstand writes this key into saved studies"
    )

    @model_validator(mode="after")
    def _states_worsen(self) -> Self:
        for name, states in self.fragilities.items():
            if not states:
                raise InputError("list at least one damage state.", ("fragilities", name))
            for measure in {state.measure for state in states.values()}:
                alike = [(key, state) for key, state in states.items() if state.measure == measure]
                for (_, before), (key, after) in pairwise(alike):
                    if after.damage < before.damage or (after.level and before.level and after.level < before.level):
                        message = (
                            "this state has a lower median or damage than the state before it. List the slightest "
                            "first."
                        )
                        raise InputError(message, ("fragilities", name, key))
        return self
