"""Numbers of a model file that may be distributions, and the values each may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PrivateAttr, Tag

from withstand.core.arrays import Bools, Floats
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, nearest
from withstand.core.schema import Finite, Section, tag
from withstand.core.scipy_laws import is_from_scipy

LARGEST = 1e15


@dataclass(frozen=True)
class Limits:
    """The values that make physical sense for a number."""

    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False

    def allow(self, values: Floats | float) -> Bools:
        above = np.greater if self.above_low else np.greater_equal
        return np.asarray(above(values, self.low) & np.less_equal(values, self.high))

    def __str__(self) -> str:
        lower = f"{'above' if self.above_low else 'at least'} {self.low:g}"
        return f"{lower} and at most {self.high:g}"


class Uncertain(Distribution):
    """A distribution written in a model file in place of a number. It stands for one factor."""

    _limits: Limits = PrivateAttr(Limits())
    _factor: str = PrivateAttr("")

    @property
    def limits(self) -> Limits:
        return self._limits

    @property
    def factor(self) -> str:
        return self._factor

    def bind(self, factor: str) -> None:
        """Take the name under which the enclosing model knows this factor."""
        self._factor = factor


Quantity = float | Uncertain


def span(quantity: Quantity) -> tuple[float, float]:
    return quantity.support if isinstance(quantity, Uncertain) else (quantity, quantity)


def typical(quantity: Quantity) -> float:
    return quantity.mean if isinstance(quantity, Uncertain) else quantity


def within(limits: Limits) -> AfterValidator:
    def check(quantity: Quantity) -> Quantity:
        if not isinstance(quantity, Uncertain):
            if not limits.allow(quantity):
                sign = "is negative" if quantity < 0 else "is out of range"
                raise InputError(f"{quantity:g} {sign}. It must be {limits}.")
            return quantity
        # A continuous distribution never draws its very edge, but a design may place a point there.
        low, high = quantity.support
        least, most = quantity.quantile(np.array([0.0, 1.0]))
        if low < limits.low or not limits.allow(np.array([least, most])).all():
            raise InputError(
                f"{quantity} gives values from {low:g} to {high:g}, but this must be {limits}. "
                "Narrow it, or add `truncate: [low, high]`."
            )
        placed = quantity.model_copy()
        placed._limits = limits
        return placed

    return AfterValidator(check)


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"found '{value}'. Write a number.")
    return value


def number_or_distribution(value: Any) -> str:
    return tag("distribution" if isinstance(value, Mapping | Distribution) or is_from_scipy(value) else "number")


_Either = Annotated[
    Annotated[Finite, BeforeValidator(_no_truth_value), Tag(tag("number"))]
    | Annotated[Uncertain, Tag(tag("distribution"))],
    Discriminator(number_or_distribution),
]

Amount = Annotated[_Either, within(Limits(0, LARGEST))]
Positive = Annotated[_Either, within(Limits(0, LARGEST, above_low=True))]
Real = Annotated[_Either, within(Limits())]
Share = Annotated[_Either, within(Limits(0, 1))]


class Profile(Section):
    """A series of values, one per step from step 0, which repeats when it ends. A plain list is short for this."""

    profile: tuple[Amount, ...] = Field(min_length=1, description="A list with one value per step")
    scale: Amount = Field(1.0, description="A number that multiplies every value")


def _is_profile(value: Any) -> bool:
    if isinstance(value, Mapping):
        # Near misses count, so that a misspelt profile is not reported as a bad distribution.
        keys = {str(key).strip().lower() for key in value} - set(Distribution.model_fields)
        return any(nearest(key, ["profile", *Distribution.model_fields]) == "profile" for key in keys)
    return isinstance(value, list | tuple | Profile)


def _expand_list(value: Any) -> Any:
    return {"profile": value} if isinstance(value, list | tuple) else value


Varying = Annotated[
    Annotated[Amount, Tag(tag("constant"))] | Annotated[Profile, BeforeValidator(_expand_list), Tag(tag("profile"))],
    Discriminator(lambda value: tag("profile" if _is_profile(value) else "constant")),
]


def as_profile(value: Quantity | Profile) -> Profile:
    return value if isinstance(value, Profile) else Profile.model_construct(profile=(value,), scale=1.0)


def peak(value: Quantity | Profile, read: Any = typical) -> Any:
    """The highest value of a profile, with each of its numbers turned into values by `read`."""
    series = as_profile(value)
    highest = read(series.profile[0])
    for entry in series.profile[1:]:
        highest = np.maximum(highest, read(entry))
    return highest * read(series.scale)
