"""Factors: the uncertain inputs of a model."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, Place
from withstand.core.quantities import Limits, Quantity, Uncertain
from withstand.core.schema import Section, validate
from withstand.core.scipy_laws import is_from_scipy

Role = Literal["damage", "repair", "demand", "other"]


@dataclass(frozen=True)
class Factor:
    """One uncertain input.

    Attributes
    ----------
    name : str
        Its column in tables of scenarios.
    distribution : Distribution
        How it is drawn. One of `scipy.stats`, or a dict as in a model file, is turned into a `Distribution`.
    mean : float
        The value that it takes when it is not set: its mean, or the distribution's `default`.
    group : str or None
        Factors of one group can be ranked as one.
    label, unit : str
        Its label in reports, and its unit.
    element, parameter : str or None
        The element that it describes and its key in the model file, if they are known.
    role : {"damage", "repair", "demand", "other"}
        What it controls: the size of the damage, the speed of a repair, a demand, or something else.
    higher_is_better : bool
        Whether a higher value is an improvement, as with a repair rate.
    """

    name: str
    distribution: Distribution
    group: str | None = None
    label: str = ""
    unit: str = ""
    element: str | None = None
    parameter: str | None = None
    limits: Limits = field(default=Limits(), repr=False)
    element_type: str | None = None
    levels: tuple[str, ...] = field(default=(), repr=False)
    """If its values are codes for named cases, such as events: the names of those cases."""
    role: Role = "other"
    higher_is_better: bool = field(default=True, repr=False)
    is_draw: bool = field(default=False, repr=False)
    """Whether it is a uniform draw that picks a damage state or repair time. Its mean is then not a typical case."""
    common_cause: bool = field(default=False, repr=False)
    """Whether it affects the damage of all elements at once, as the strength of an earthquake does."""
    dimension: int | None = field(default=None, repr=False)
    """The dimension that it takes in a sampling design. This does not depend on the order of the model file."""

    def __post_init__(self) -> None:
        if not isinstance(self.distribution, Distribution):
            law = distribution_of(self.name, self.distribution)
            for key, value in {
                "distribution": law,
                "group": self.group or law.group,
                "label": self.label or law.label or "",
            }.items():
                object.__setattr__(self, key, value)

    @property
    def mean(self) -> float:
        """The value that it takes when it is not set: its mean, unless the distribution states a `default`."""
        return self.distribution.mean if self.distribution.default is None else self.distribution.default


def distribution_of(name: str, stated: Any) -> Distribution:
    try:
        return validate(Distribution, stated)
    except InputError as error:
        example = "" if is_from_scipy(stated) else " For example: {'uniform': [0, 1]}."
        raise InputError(f"factor '{name}': {error}{example}") from None


@dataclass(frozen=True)
class Effect:
    """An annotation on a key of the model file. It gives the role of any factor that is written at that key."""

    role: Role = "other"
    higher_is_better: bool = False
    common_cause: bool = False


DAMAGE, COMMON_CAUSE, DEMAND = Effect("damage"), Effect("damage", common_cause=True), Effect("demand")
REPAIR_TIME, REPAIR_RATE = Effect("repair"), Effect("repair", higher_is_better=True)
DELAY, UNMARKED = Effect(), Effect(higher_is_better=True)


def dimensions_of(factors: Sequence[Factor]) -> Ints:
    """Return each factor's dimension in a design that has only these factors."""
    stated = [factor.dimension for factor in factors if factor.dimension is not None]
    return np.argsort(stated, kind="stable").argsort() if len(stated) == len(factors) else np.arange(len(factors))


def level_names(factor: Factor) -> dict[float, str]:
    """For a factor with `levels`, the name that each of its numbers stands for."""
    return dict(zip(factor.distribution.choice or (), factor.levels, strict=True))


@dataclass(frozen=True)
class Meaning:
    """What the number at some place of a model file stands for."""

    element: str | None
    parameter: str
    label: str
    unit: str = ""
    element_type: str | None = None
    effect: Effect | None = None
    """Overrides the `Effect` with which the key is annotated."""


def uncertain_numbers(value: Any) -> Iterator[tuple[Place, Uncertain]]:
    """Every distribution inside a description, with its place."""
    return ((place, number) for place, number, _ in _marked_numbers(value, (), UNMARKED))


def _marked_numbers(value: Any, place: Place, effect: Effect) -> Iterator[tuple[Place, Uncertain, Effect]]:
    if isinstance(value, Uncertain):
        yield place, value, effect
    elif isinstance(value, Section):
        for key, mark in _marks(type(value)):
            if not isinstance(item := getattr(value, key), float | str | None):
                yield from _marked_numbers(item, (*place, key), mark or effect)
    elif isinstance(value, Mapping | tuple):
        for label, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if not isinstance(item, float | str | None):
                yield from _marked_numbers(item, (*place, label), effect)


@cache
def _marks(section: type[Section]) -> list[tuple[str, Effect | None]]:
    return [
        (key, next((mark for mark in section.model_fields[key].metadata if isinstance(mark, Effect)), None))
        for key in section.ordered_keys()
    ]


def own_copy(value: Any, owner: str) -> Any:
    """Copy a description's distributions, so that each element covered by one entry gets independent factors."""
    if isinstance(value, Uncertain):
        return value.model_copy(update={"name": value.name and f"{owner}.{value.name}", "label": None})
    if next(uncertain_numbers(value), None) is None:
        return value
    if isinstance(value, Section):
        return value.model_copy(update={key: own_copy(getattr(value, key), owner) for key in type(value).model_fields})
    return {key: own_copy(item, owner) for key, item in value.items()}


def find_factors(
    description: Any, explain: Callable[[Place], Meaning], outputs: Sequence[str], further: Sequence[Factor] = ()
) -> tuple[Factor, ...]:
    """Name the distributions of a description and list them as factors, followed by the `further` ones."""
    factors: dict[str, Factor] = {}
    taken = {factor.name for factor in further}
    for place, number, marked in _marked_numbers(description, (), UNMARKED):
        meaning = explain(place)
        name = number.name or ".".join(filter(None, (meaning.element, meaning.parameter)))
        if name in factors or name in taken:
            raise InputError(f"two factors are called '{name}'. Give this one another `name`.", place)
        if name in outputs:
            raise InputError(f"'{name}' is the name of an output. Give the factor another `name`.", place)
        number.bind(name)
        factors[name] = Factor(
            name,
            number,
            number.group,
            number.label or meaning.label,
            meaning.unit,
            meaning.element,
            meaning.parameter,
            number.limits,
            meaning.element_type,
            **vars(meaning.effect or marked),
        )
    return (*factors.values(), *further)


class Quantities:
    """A list of numbers from a model file, split once into constants and factors so that it is quick to evaluate."""

    def __init__(self, quantities: Sequence[Quantity]) -> None:
        drawn = {index: each.factor for index, each in enumerate(quantities) if isinstance(each, Uncertain)}
        self.constants = np.array([0.0 if index in drawn else each for index, each in enumerate(quantities)], float)
        self.uncertain, self.factors = np.array(list(drawn), dtype=np.int64), list(drawn.values())


class Draws:
    """The factors' values in some scenarios. Call it with a number from a model file to get that number's values."""

    def __init__(self, factors: Sequence[Factor], values: Floats) -> None:
        self._column = {factor.name: index for index, factor in enumerate(factors)}
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __call__(self, quantity: Quantity) -> Floats:
        """One number, in every scenario."""
        if isinstance(quantity, Uncertain):
            return self._values[:, self._column[quantity.factor]]
        return np.full(len(self), quantity)

    def row(self, index: int) -> "Draws":
        return self.of_rows(slice(index, index + 1))

    def of_rows(self, rows: slice | np.ndarray) -> "Draws":
        some = copy.copy(self)
        some._values = self._values[rows]
        return some

    def columns(self, names: Sequence[str]) -> Floats:
        return self._values[:, [self._column[name] for name in names]]

    def matrix(self, quantities: Sequence[Quantity] | Quantities) -> Floats:
        """Several numbers: a row per scenario and a column per number."""
        ready = quantities if isinstance(quantities, Quantities) else Quantities(quantities)
        matrix = np.tile(ready.constants, (len(self), 1))
        matrix[:, ready.uncertain] = self.columns(ready.factors)
        return matrix


def at_means(factors: Sequence[Factor]) -> Draws:
    return Draws(factors, np.array([[factor.mean for factor in factors]], dtype=float))
