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
    """What shakes, floods or burns the elements that name a `fragility`."""

    intensity: Annotated[dict[Name, Amount], DAMAGE] = Field(
        {}, description="Element or locality: its intensity. A link without one gets its ends' geometric mean"
    )
    default_intensity: Annotated[Amount | None, COMMON_CAUSE] = Field(None, description="The intensity everywhere else")
    event: Annotated[Real, COMMON_CAUSE] = Field(
        0.0, description="Added to the logarithm of every intensity, which correlates the damage"
    )
    events: dict[Name, HazardEvent] = Field({}, description="Instead of one intensity: events, each with its own")
    event_sets: Annotated[tuple[EventSet, ...], Listed] = Field(
        (), description="A raster with a band per event, or a table with a column of events; or a list of them"
    )
    return_periods: Annotated[tuple[ReturnPeriods, ...], Listed] = Field(
        (), description="Rasters by return period, or a list of such sets"
    )
    openquake: OpenQuake | None = Field(None, description="Earthquakes that OpenQuake has exported")
    soils_clustered: bool = Field(False, description="Whether like soils lie together, so that scatter reaches further")
    fragilities: dict[Name, dict[Name, DamageState]] = Field(
        {}, description="Fragility name: its damage states by name, the slightest first"
    )
    hazus: Hazus | None = Field(None, description="How the Hazus classes are applied")
    fields: tuple[IntensityField, ...] = Field((), description="What was looked up on the maps; a saved study has it")

    @model_validator(mode="after")
    def _states_worsen(self) -> Self:
        for name, states in self.fragilities.items():
            if not states:
                raise InputError("list at least one damage state.", ("fragilities", name))
            for measure in {state.measure for state in states.values()}:
                alike = [(key, state) for key, state in states.items() if state.measure == measure]
                for (_, before), (key, after) in pairwise(alike):
                    if after.damage < before.damage or (after.level and before.level and after.level < before.level):
                        message = "its median or damage is below the state's before it. List the slightest first."
                        raise InputError(message, ("fragilities", name, key))
        return self
