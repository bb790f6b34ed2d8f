"""The keys that say what fails and when it is repaired, in a network and a community alike."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from withstand.core.checks import UpperBound
from withstand.core.distributions import KINDS
from withstand.core.factors import DAMAGE, DELAY, REPAIR_TIME
from withstand.core.quantities import (
    Amount,
    Limits,
    Positive,
    Real,
    Share,
    Uncertain,
    number_or_distribution,
    within,
)
from withstand.core.schema import AnyCase, Finite, Fraction, Name, Section, tag
from withstand.hazard.sources import Rate

MOST_STEPS = 100_000

MOST_CREWS = 10**9


Count = Annotated[
    Annotated[int, Field(ge=0, le=MOST_CREWS), Tag(tag("number"))]
    | Annotated[Uncertain, within(Limits(0, MOST_CREWS)), Tag(tag("distribution"))],
    Discriminator(number_or_distribution),
]


def _is_by_network(crews: Any) -> bool:
    """A network's crews are a number or a distribution, and never a list of parameters."""
    keys = crews.items() if isinstance(crews, Mapping) else ()
    return isinstance(crews, Mapping) and not any(
        str(key).strip().lower() in KINDS and not isinstance(value, int | str | Mapping | Uncertain)
        for key, value in keys
    )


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


def _one_or_several(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


class MoreCrews(Section):
    """Crews that arrive later, and stay."""

    at: Annotated[Amount, DELAY] = Field(description="The time from the disruption until they can work")
    crews: Count = Field(description="How many they are")
    pool: Name | None = Field(
        None, alias="for", description="The key of `crews` that they join. Needed only if there are several"
    )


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
            Discriminator(lambda value: tag("each" if _is_by_network(value) else "shared")),
        ]
        | None
    ) = Field(
        None,
        description="How many repairs can run at once: one number for all networks, or one for each, such as "
        "`{power: 2, water: 1}`. A number may be a distribution, and is then rounded. By default there is no limit",
    )
    more_crews: Annotated[tuple[MoreCrews, ...], BeforeValidator(_one_or_several)] = Field(
        (), description="Crews that arrive later, such as `[{at: 72, crews: 200, for: power}]`"
    )
    working_hours: Annotated[Real, within(Limits(0, 24, above_low=True))] = Field(
        24.0, description="The hours of each 24 in which crews work, counted from the start of the repairs"
    )
    repair_policy: Annotated[Literal["benefit", "listed"], AnyCase] = Field(
        "benefit",
        description="Whether crews go by the `benefit` of each job in the scenario, or take the elements as `listed` "
        "under `failures` (in a community, `components`), each as one job",
    )
    repair_order: tuple[Name, ...] = Field(
        (),
        description="The elements that crews repair first, in order. The rest follow by the `repair_policy`",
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

    @property
    def has_crews(self) -> bool:
        return self.crews is not None and self.crews != {}

    def upper_bounds(self) -> list[UpperBound]:
        horizon, response = ("disruption", "horizon"), ("disruption", "response_time")
        return [
            UpperBound(horizon, self.horizon, "the horizon", MOST_STEPS, "the limit on steps", can_be_raised=False),
            UpperBound(response, self.response_time, "the response time", self.horizon, "the horizon"),
        ]
