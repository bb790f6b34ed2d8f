"""What money can buy, as a model file lists it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from withstand.core.errors import InputError
from withstand.core.schema import Finite, Listed, Name, Section

NotNegative = Annotated[Finite, Field(ge=0)]
Elements = Annotated[tuple[Name, ...], Listed, Field(min_length=1)]

EFFECTS = ("harden", "speed_repair", "respond_sooner", "add_capacity", "spare_link")
EVERYWHERE = "all"


class Level(Section):
    """One size of an investment. Only one of its levels can be bought."""

    cost: NotNegative = Field(description="The whole cost of this level")
    by: Annotated[Finite, Field(gt=0)] = Field(1.0, description="The whole effect of this level")


class Investment(Section):
    """A cost and exactly one effect. Elements are a name, a list of names, a type or tag, or `all`."""

    harden: Elements | None = Field(None, description="Elements whose damage falls by the share `by`")
    speed_repair: Elements | None = Field(None, description="Elements whose repair rate rises by the share `by`")
    respond_sooner: Elements | None = Field(None, description="Elements whose repair can start `by` steps sooner")
    add_capacity: Elements | None = Field(None, description="Elements whose capacity or storage grows `by` this amount")
    spare_link: dict[str, Any] | None = Field(
        None, description="A new link that never fails, written as under `links` (or a community's `components`)"
    )
    cost: NotNegative | None = Field(None, description="In any one currency")
    by: Annotated[Finite, Field(gt=0)] | None = Field(None, description="The size of the effect")
    levels: tuple[Level, ...] | None = Field(None, min_length=1, description="Instead: a list of `cost` and `by`")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, effect) is not None for effect in EFFECTS) != 1:
            raise InputError(f"give exactly one effect: {', '.join(EFFECTS)}.")
        if self.spare_link is not None:
            if self.cost is None or self.by is not None or self.levels:
                raise InputError("a spare link is bought whole. Give it a `cost`, and neither `by` nor `levels`.")
        elif (self.levels and (self.cost, self.by) != (None, None)) or (
            not self.levels and None in (self.cost, self.by)
        ):
            raise InputError("give either `cost` and `by`, or `levels`.")
        if any("by" not in level.model_fields_set for level in self.levels or ()):
            raise InputError("give each level its `by`.", ("levels",))
        if self.harden and max(level.by for level in self.choices) > 1:
            raise InputError("hardening removes a share of the damage. Give a `by` from 0 to 1.")
        return self

    @property
    def effect(self) -> str:
        return next(effect for effect in EFFECTS if getattr(self, effect) is not None)

    @property
    def choices(self) -> tuple[Level, ...]:
        return self.levels or (Level.model_construct(cost=self.cost or 0.0, by=self.by or 1.0),)
