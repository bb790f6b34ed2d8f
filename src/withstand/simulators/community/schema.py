"""The description of a supply/demand community (iRe-CoDeS). Each key of its file is defined here, once."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from withstand.core.errors import InputError
from withstand.core.factors import DELAY, DEMAND, REPAIR_RATE
from withstand.core.quantities import Amount
from withstand.core.schema import AnyCase, Finite, Fraction, Listed, Name, Section, tag
from withstand.damage.disruption import Disruption, Failure
from withstand.simulators.description import Description

Relation = Annotated[Literal["constant", "linear", "reverse_linear", "binary", "reverse_binary"], AnyCase]
Step = Annotated[int, Field(ge=0, le=100_000)]


def _short_for(key: str) -> BeforeValidator:
    """Lets a bare value, or a distribution, stand for a section with that one key."""

    def expand(value: Any) -> Any:
        is_section = isinstance(value, Section) or (
            isinstance(value, Mapping) and key in map(str.lower, map(str, value))
        )
        return value if is_section else {key: value}

    return BeforeValidator(expand)


_MayBeEmpty = BeforeValidator(lambda value: {"unit": value} if isinstance(value, str) else value or {})


class Steps(Section):
    """Functionality that falls in steps: the value of the last limit that the damage has reached."""

    limits: tuple[Fraction, ...] = Field(min_length=1, description="Damage levels, in rising order")
    values: tuple[Fraction, ...] = Field(description="The functionality from each limit on")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.limits) != len(self.values) or list(self.limits) != sorted(self.limits):
            raise InputError("give the limits in rising order, and one value for each.")
        return self


class Span(Section):
    """Some of the steps."""

    start: Step = Field(description="The first")
    end: Step = Field(description="The step at which the period ends; that step is not included")
    step: int = Field(1, ge=1, description="The distance between them")


class Supply(Section):
    """What a component offers. A bare number is short for its `amount`."""

    amount: Amount = Field(description="When intact")
    with_function: Relation = Field("linear", description="How it follows the component's functionality")
    with_shortage: Relation = Field("binary", description="How it follows the met share of the component's demands")
    consumable: bool = Field(False, description="What is drawn is gone for good")


class Surge(Section):
    """From `start` on, the demand is its amount times max(1, peak * exp(-decay * steps since)), whatever the damage."""

    peak: Amount = Field(description="The factor in the first step")
    decay: Amount = Field(description="How fast it fades, per step")
    start: int = Field(0, ge=-100_000, le=100_000, description="Steps after the disaster")


class Demand(Section):
    """What a component needs to operate. A bare number is short for its `amount`."""

    amount: Annotated[Amount, DEMAND] = Field(description="When intact")
    with_function: Relation = Field("constant", description="How it follows the component's functionality")
    customers: Amount | None = Field(None, description="How many it stands for; its type's by default")
    value: Amount | None = Field(
        None, description="What each unit not served costs; its type's or resource's by default"
    )
    surge: Surge | None = Field(None, description="A rise after the disaster")


class Activity(Section):
    """A piece of recovery work. The one called `repair` removes the damage."""

    duration: Annotated[Amount | None, DELAY] = Field(
        None, description="Steps that it takes, however slight the damage"
    )
    rate: Annotated[Amount | None, REPAIR_RATE] = Field(
        None, description="For `repair`, instead: damage removed per step"
    )
    after: Annotated[tuple[Name, ...], Listed] = Field((), description="Activities that must finish first")
    demand: dict[Name, Amount] = Field({}, description="Resource: amount needed per step. A shortage slows it")


class ComponentType(Section):
    """What components of one kind offer and need."""

    functionality: Annotated[
        Annotated[Relation, Tag(tag("relation"))] | Annotated[Steps, Tag(tag("steps"))],
        Discriminator(lambda value: tag("steps" if isinstance(value, Mapping | Steps) else "relation")),
    ] = Field("reverse_linear", description="How functionality follows damage: a relation, or `limits` and `values`")
    supply: dict[Name, Annotated[Supply, _short_for("amount")]] = Field({}, description="Resource: supply")
    demand: dict[Name, Annotated[Demand, _short_for("amount")]] = Field({}, description="Resource: operating demand")
    activities: dict[Name, Activity] = Field({}, description="Name: recovery activity, `repair` among them")
    customers: Amount | None = Field(None, description="How many each of its demands stands for, in `customer_outage`")
    value: Amount | None = Field(None, description="What each unit not served costs; the resource's by default")
    bridge: bool = Field(False, description="Carries the other links between its two localities")
    indestructible: bool = Field(False, description="Never damaged, and left out of importance studies")


class Placement(Section):
    """Components of one type. Each is named after its type and place, as `pump 3` or `pipe 3-4`."""

    type: Name = Field(description="Their type")
    at: Annotated[tuple[Name, ...], Listed] = Field((), description="Localities that have one")
    between: tuple[tuple[Name, Name], ...] = Field((), description="Pairs of localities that one links")
    two_way: bool = Field(True, description="Whether those links also work backwards")
    count: int = Field(1, ge=1, le=100_000, description="So many at each place; they share their random durations")
    spare: bool = Field(False, description="These never fail, whatever is said of their type")
    recovery_steps: tuple[Span, ...] | None = Field(None, description="Work is booked only at these steps")


class Turn(Section):
    """A place in a resource's queue. A bare name is short for `operation`."""

    operation: Name | None = Field(None, description="A type or component, with its operating demand")
    recovery: Name | None = Field(None, description="A type or component, with its activities' demand")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.operation is None) == (self.recovery is None):
            raise InputError("give either `operation` or `recovery`.")
        return self


class Route(Section):
    """A way between two localities. Where routes are listed, no others are used."""

    source: Name = Field(alias="from", description="Where it starts")
    target: Name = Field(alias="to", description="Where it ends")
    links: tuple[Name, ...] = Field(description="The components it runs through")


class Resource(Section):
    """Something that components offer and need. A bare text is short for its `unit`."""

    unit: str = Field("", description="What it is counted in")
    role: Annotated[Literal["utility", "local", "transfer", "bridge"], AnyCase] = Field(
        "utility",
        description="`utility` is shared; `local` serves only its own component, as housing does; "
        "`transfer` is the capacity of links; `bridge` is what bridges give the links that they carry",
    )
    carried_by: Name | None = Field(None, description="The `transfer` resource it travels by; else it reaches all")
    priority: tuple[
        Annotated[Turn, BeforeValidator(lambda v: v if isinstance(v, Mapping | Turn) else {"operation": v})], ...
    ] = Field((), description="Who is served first. The rest follow in file order")
    weight: Amount = Field(1.0, description="How much it counts in performance")
    routes: tuple[Route, ...] | None = Field(None, description="For `transfer`; by default found from the links")
    steps: tuple[Span, ...] | None = Field(None, description="It is distributed only at these steps")


class Goal(Section):
    """Met from the step on which consumption over demand stays at this level."""

    resource: Name = Field(description="Which resource")
    level: Fraction = Field(description="The share of its demand")
    locality: Name | None = Field(None, description="Count only the components there")


class CommunityFailure(Failure):
    """What happens to a component. Under a type's name, to each of its components, with factors of its own."""

    leading_keys = ("damage", "repair_rate")

    repair_rate: Annotated[Amount | None, REPAIR_RATE] = Field(
        None, description="Damage removed per step; by default as its type says"
    )


class CommunityDisruption(Disruption):
    """What is damaged, and for how long the community is followed."""

    max_steps: int | None = Field(
        None, ge=1, le=100_000, description="How long goals are awaited; by default the horizon"
    )
    failures: dict[Name, CommunityFailure] = Field({}, description="Component or type name: its damage")


class Pyrecodes(Section):
    """Follow pyrecodes 0.3 where its rules differ from ours."""

    start_step: Step = Field(0, description="The number of the first step")
    disaster_step: Step = Field(1, description="The number of the step at which the damage is done")


class Community(Description):
    """Components in localities that supply each other and recover from a disaster."""

    resources: dict[Name, Annotated[Resource, _MayBeEmpty]] = Field(min_length=1, description="Name: resource")
    localities: dict[Name, tuple[Finite, Finite] | None] = Field(min_length=1, description="Name: [x, y] on the map")
    types: dict[Name, ComponentType] = Field(min_length=1, description="Name: component type")
    components: tuple[Placement, ...] = Field(min_length=1, description="Where the components are, in order")
    goals: dict[Name, Goal] = Field({}, description="Name: goal. Each gives an output `time_to_NAME`")
    scopes: tuple[Name, ...] = Field((), description="Localities for which `simulate` also gives separate totals")
    disruption: CommunityDisruption = Field(description="What is damaged")
    pyrecodes: Pyrecodes | None = Field(None, description="Set by `convert`, so that the numbers stay upstream's")
