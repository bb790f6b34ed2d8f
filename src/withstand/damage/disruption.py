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

    damage: Annotated[Share | None, DAMAGE] = Field(
        None, description="The share of its capacity that is lost, from 0 to 1"
    )
    repair_time: Annotated[Amount | None, REPAIR_TIME] = Field(
        None, description="The number of steps that the repair takes. Use this instead of a rate of repair"
    )
    fragility: Fragilities | None = Field(
        None,
        description="The fragility that decides its damage, used instead of `damage`: a name under "
        "`hazard.fragilities`, a Hazus class such as `hazus:ESS2`, or a list of them",
    )
    response_time: Annotated[Amount | None, DELAY] = Field(
        None,
        description="The earliest time at which its repair can start. By default it is the disruption's "
        "`response_time`",
    )
    repair_cost: Amount | None = Field(
        None, description="The cost of repairing it if it is destroyed. Partial damage costs the same share of this"
    )
    probability: Fraction | None = Field(None, description="The probability of this failure. Only `rank` uses it")

    @property
    def fragilities(self) -> tuple[str, ...]:
        return (self.fragility,) if isinstance(self.fragility, str) else self.fragility or ()

    @property
    def states_damage(self) -> bool:
        """Whether it says how bad the damage is, rather than leaving that to the events."""
        return self.damage is not None or self.fragility is not None


def as_event_damage(value: Any) -> Any:
    """A list names the elements that an event destroys."""
    return dict.fromkeys(map(str, value), 1) if isinstance(value, list | tuple) else value or {}


class Disruption(Section):
    """What fails, and the two phases that follow."""

    response_time: Annotated[Amount, DELAY] = Field(
        0.0, description="The time at which repairs can start, in steps. The mitigation phase ends here"
    )
    horizon: Positive = Field(
        description="The length of the time over which resilience is measured. The recovery phase ends here"
    )
    crews: (
        Annotated[
            Annotated[Count, Tag(tag("shared"))] | Annotated[dict[Name, Count], Tag(tag("each"))],
            Discriminator(lambda value: tag("each" if isinstance(value, Mapping) else "shared")),
        ]
        | None
    ) = Field(
        None,
        description="How many repairs can run at once: one number for all networks, or one for each, such as "
        "`{power: 2, water: 1}`. By default there is no limit",
    )
    repair_order: tuple[Name, ...] = Field(
        (),
        description="The elements that crews repair first, in order. The rest follow in the order of `failures` or, in "
        "a community, of `components`",
    )
    events: dict[Name, Annotated[dict[Name, Fraction], BeforeValidator(as_event_damage)]] = Field(
        {},
        description="Named events, of which one happens in each scenario. Each is `{element: damage}`, or a list "
        "of the elements that it destroys. You may give the file name of a table of events instead",
    )
    event_weights: dict[Name, Annotated[Finite, Field(gt=0)]] = Field(
        {}, description="The relative probability of each event, by name. It is 1 by default"
    )

    event_rates: dict[Name, Rate] = Field(
        {}, description="The annual rate of each event, by name. Use this instead of `event_weights`"
    )

    def upper_bounds(self) -> list[UpperBound]:
        horizon, response = ("disruption", "horizon"), ("disruption", "response_time")
        return [
            UpperBound(horizon, self.horizon, "the horizon", MOST_STEPS, "the limit on steps", can_be_raised=False),
            UpperBound(response, self.response_time, "the response time", self.horizon, "the horizon"),
        ]
