"""What money can buy, as a model file lists it."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self, cast

from pydantic import Discriminator, Field, StringConstraints, Tag, model_validator

from withstand.core.errors import InputError
from withstand.core.schema import Finite, Listed, Name, Section, tag
from withstand.hazard.measures import HazardKind

NotNegative = Annotated[Finite, Field(ge=0)]
Elements = Annotated[tuple[Name, ...], Listed, Field(min_length=1)]

EFFECTS = (
    "harden",
    "speed_repair",
    "respond_sooner",
    "add_capacity",
    "strengthen",
    "change_class",
    "standby_power",
    "add_crews",
    "spare_link",
)
EVERYWHERE, EACH = "all", "each"

Costs = Annotated[
    Annotated[NotNegative, Tag(tag("one"))] | Annotated[dict[Name, NotNegative], Tag(tag("by element"))],
    Discriminator(lambda value: tag("by element" if isinstance(value, Mapping) else "one")),
]


class Level(Section):
    """One size of an investment. Only one of its levels can be bought."""

    cost: NotNegative = Field(description="The total cost of this level, not the increase over the level before")
    by: Annotated[Finite, Field(gt=0)] = Field(1.0, description="The total size of the effect at this level")


class Investment(Section):
    """A cost and exactly one effect. The effect names its elements by name, list of names, type, tag, or `all`."""

    each: Elements | None = Field(
        None,
        description="Makes a separate investment for each of these elements. Write the effect as, for example, "
        "`harden: each`",
    )
    harden: Elements | None = Field(None, description="The elements whose damage is reduced by the share `by`")
    speed_repair: Elements | None = Field(
        None, description="The elements whose repair rate is raised by the share `by`"
    )
    respond_sooner: Elements | None = Field(None, description="The elements whose repair can start `by` steps sooner")
    add_capacity: Elements | None = Field(
        None, description="The elements whose capacity or storage is raised by the amount `by`"
    )
    strengthen: Elements | None = Field(
        None,
        description="The elements whose fragility curves move to higher intensities: each median is multiplied by 1 "
        "+ `by`",
    )
    against: Annotated[tuple[HazardKind, ...], Listed, Field(min_length=1)] | None = Field(
        None,
        description="The hazards that `strengthen` helps against: `earthquake`, `storm`, `flood`, or a list of them. "
        "Needed only if several can damage an element",
    )
    change_class: Elements | None = Field(
        None, description="The elements whose fragility is replaced by the one named in `to`"
    )
    to: Elements | None = Field(None, description="The new fragility for `change_class`, such as `hazus:ESS1`")
    standby_power: Elements | None = Field(
        None, description="The pumps of an EPANET network that get a standby generator, with fuel for `by` hours"
    )
    add_crews: Name | None = Field(
        None, description="The key of `crews` that gets `by` more crews; `all` if all networks share them"
    )
    at: NotNegative = Field(0.0, description="For `add_crews`, the time from the disruption until they can work")
    spare_link: dict[str, Any] | None = Field(
        None, description="A new link that never fails, written as under `links` (or a community's `components`)"
    )
    cost: Costs | None = Field(
        None,
        description="The cost, in the currency of `losses`. With `each`, it may also be `{element: cost}` or the "
        "file name of a table of costs",
    )
    cost_per_km: NotNegative | None = Field(
        None, description="The cost per km of a link's `length`. Use this with `each`, instead of `cost`"
    )
    upkeep: NotNegative = Field(0.0, description="The annual cost of upkeep. It counts in the benefit-cost ratio")
    by: Annotated[Finite, Field(gt=0)] | None = Field(None, description="The size of the effect")
    levels: tuple[Level, ...] | None = Field(
        None,
        min_length=1,
        description="Alternative sizes, each with a `cost` and a `by`, of which one can be bought. Use this instead "
        "of `cost` and `by`",
    )
    # Written by `include`: what its own name and those of its elements all begin with.
    prefix: Annotated[str, StringConstraints(strip_whitespace=False)] = ""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: Any) -> Any:
        """Expand shorthand. With `each`, an effect may be `true` or its size; `each: true` uses the effect's list."""
        keys = {str(key).strip().lower(): key for key in data} if isinstance(data, Mapping) else {}
        effect = next((keys[name] for name in EFFECTS[:-2] if name in keys), None)
        if "each" not in keys or effect is None:
            return data
        rule, stated = data[keys["each"]], data[effect]
        if str(rule).lower() in ("true", "false"):
            return {**data, keys["each"]: stated if str(rule).lower() == "true" else None}
        if str(stated).lower() in ("true", "none"):
            return {**data, effect: EACH}
        if re.fullmatch(r"[0-9.]+(e-?[0-9]+)?", str(stated)) and not keys.keys() & {"by", "levels"}:
            return {**data, effect: EACH, "by": stated}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cost is not None and self.cost_per_km is not None:
            raise InputError("give either `cost` or `cost_per_km`.")
        cost = self.cost if self.cost_per_km is None else self.cost_per_km
        if not self.each and (self.cost_per_km is not None or isinstance(cost, dict)):
            raise InputError("costs by element or by length need `each`. Add it, or give one `cost`.")
        if self.each and not self.names_elements:
            raise InputError(
                f"{'more crews are' if self.add_crews else 'a spare link is'} a single investment. Remove `each`."
            )
        if self.at and not self.add_crews:
            raise InputError("only `add_crews` takes `at`. Remove it.", ("at",))
        if sum(getattr(self, effect) is not None for effect in EFFECTS) != 1:
            raise InputError(f"give exactly one effect: {', '.join(EFFECTS)}.")
        if bool(self.change_class) != bool(self.to):
            raise InputError("`change_class` and `to` belong together. Give both.")
        if self.against and not self.strengthen:
            raise InputError("only `strengthen` takes `against`. Remove it.", ("against",))
        if self.change_class:
            if cost is None or self.by is not None or self.levels:
                raise InputError("a change of class is bought whole. Give it a `cost`, and neither `by` nor `levels`.")
        elif self.spare_link is not None:
            if self.cost is None or self.by is not None or self.levels:
                raise InputError("a spare link is bought whole. Give it a `cost`, and neither `by` nor `levels`.")
        elif (self.levels and (cost, self.by) != (None, None)) or (not self.levels and None in (cost, self.by)):
            raise InputError("give either `cost` and `by`, or `levels`.")
        if any("by" not in level.model_fields_set for level in self.levels or ()):
            raise InputError("give each level its `by`.", ("levels",))
        if self.add_crews and any(level.by % 1 for level in self.choices):
            raise InputError("crews are whole. Give a whole number as `by`.")
        if self.harden and max(level.by for level in self.choices) > 1:
            raise InputError("hardening removes a share of the damage. Give a `by` from 0 to 1.")
        return self

    @property
    def effect(self) -> str:
        return next(effect for effect in EFFECTS if getattr(self, effect) is not None)

    @property
    def names_elements(self) -> bool:
        return self.spare_link is None and self.add_crews is None

    @property
    def elements(self) -> tuple[str, ...]:
        """The names and rules under its effect."""
        return tuple(getattr(self, self.effect)) if self.names_elements else ()

    @property
    def choices(self) -> tuple[Level, ...]:
        return self.levels or (Level.model_construct(cost=cast(float, self.cost or 0.0), by=self.by or 1.0),)
