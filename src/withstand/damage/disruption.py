"""The keys that say what fails and when it is repaired, in a network and a community alike."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag

from withstand.core.checks import UpperBound
from withstand.core.factors import DAMAGE, DELAY, REPAIR_TIME
from withstand.core.quantities import Amount, Positive, Share
from withstand.core.schema import Finite, Fraction, Name, Section, tag
from withstand.hazard.sources import Rate

MOST_STEPS = 100_000

Count = Annotated[int, Field(ge=1, le=10**9)]
Fragilities = Annotated[
    Annotated[Name, Tag(tag("one"))] | Annotated[tuple[Name, ...], Field(min_length=1), Tag(tag("several"))],
    Discriminator(lambda value: tag("several" if isinstance(value, list | tuple) else "one")),
]


class Failure(Section):
    """The damage to one element, and its repair."""

    damage: Annotated[Share | None, DAMAGE] = Field(None, description="The share of it that is lost, from 0 to 1")
    repair_time: Annotated[Amount | None, REPAIR_TIME] = Field(
        None, description="Instead of a rate: steps that the repair takes"
    )
    fragility: Fragilities | None = Field(
        None,
        description="Instead of a damage: one of the hazard's fragilities, a class such as `hazus:ESS2`, or a list",
    )
    response_time: Annotated[Amount | None, DELAY] = Field(
        None, description="When its repair starts; the shared one by default"
    )
    repair_cost: Amount | None = Field(None, description="What it costs to repair if destroyed; less damage costs less")
    probability: Fraction | None = Field(None, description="How likely it is; used only by `rank`")

    @property
    def fragilities(self) -> tuple[str, ...]:
        return (self.fragility,) if isinstance(self.fragility, str) else self.fragility or ()

    @property
    def states_damage(self) -> bool:
        """Whether it says how bad the damage is, rather than leaving that to the events."""
        return self.damage is not None or self.fragility is not None


def _destroyed(value: Any) -> Any:
    return dict.fromkeys(map(str, value), 1) if isinstance(value, list | tuple) else value or {}


class Disruption(Section):
    """What fails, and the two phases that follow."""

    response_time: Annotated[Amount, DELAY] = Field(
        0.0, description="When repairs start: the end of the mitigation phase"
    )
    horizon: Positive = Field(description="The end of the recovery phase")
    crews: (
        Annotated[
            Annotated[Count, Tag(tag("shared"))] | Annotated[dict[Name, Count], Tag(tag("each"))],
            Discriminator(lambda value: tag("each" if isinstance(value, Mapping) else "shared")),
        ]
        | None
    ) = Field(None, description="How many repairs run at once: a shared number, or resource: number. By default all")
    repair_order: tuple[Name, ...] = Field((), description="What crews take first. The rest follow as written")
    events: dict[Name, Annotated[dict[Name, Fraction], BeforeValidator(_destroyed)]] = Field(
        {}, description="Event name: {element: damage}, or a list of the destroyed. Or the name of a table of them"
    )
    event_weights: dict[Name, Annotated[Finite, Field(gt=0)]] = Field(
        {}, description="How likely each is; 1 by default"
    )

    event_rates: dict[Name, Rate] = Field({}, description="Instead of weights: how many times each happens in a year")

    def upper_bounds(self) -> list[UpperBound]:
        horizon, response = ("disruption", "horizon"), ("disruption", "response_time")
        return [
            UpperBound(horizon, self.horizon, "the horizon", MOST_STEPS, "the limit on steps", can_be_raised=False),
            UpperBound(response, self.response_time, "the response time", self.horizon, "the horizon"),
        ]
