"""Factors: the uncertain inputs of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.errors import InputError, Place
from withstand.model.distributions import Distribution
from withstand.model.quantities import Limits, Quantity, Uncertain
from withstand.model.schema import Section


@dataclass(frozen=True)
class Factor:
    """One uncertain input. `element` and `parameter` say what it describes, where that is known."""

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
    """If its choices number some cases, their names."""

    @property
    def mean(self) -> float:
        """What it takes when it is not set: its mean, unless the distribution states a `default`."""
        return self.distribution.mean if self.distribution.default is None else self.distribution.default


@dataclass(frozen=True)
class NetworkFactor(Factor):
    """A class of its own, since a further field of `Factor` would change the digest of every saved function."""

    dimension: int = field(default=0, repr=False)
    """Which dimension of a design it takes. Unlike its place among the factors, this ignores the order of the file."""


def dimensions_of(factors: Sequence[Factor]) -> Ints:
    """For each factor, its dimension in a design of just these."""
    stated = [factor.dimension for factor in factors if isinstance(factor, NetworkFactor)]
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


def uncertain_numbers(value: Any, place: Place = ()) -> Iterator[tuple[Place, Uncertain]]:
    """Every distribution inside a description, with its place."""
    if isinstance(value, Uncertain):
        yield place, value
    elif isinstance(value, Section):
        for key in type(value).model_fields:
            yield from uncertain_numbers(getattr(value, key), (*place, key))
    elif isinstance(value, Mapping | tuple):
        for label, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from uncertain_numbers(item, (*place, label))


def own_copy(value: Any, owner: str) -> Any:
    """A description with distributions of its own, for one of several elements that a single entry covers."""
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
    for place, number in uncertain_numbers(description):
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
        )
    return (*factors.values(), *further)


class Draws:
    """The factors' values in some scenarios, through which a description's numbers are read."""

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

    def columns(self, names: Sequence[str]) -> Floats:
        return self._values[:, [self._column[name] for name in names]]

    def matrix(self, quantities: Sequence[Quantity]) -> Floats:
        """Several numbers: a row per scenario and a column per number."""
        matrix = np.empty((len(self), len(quantities)))
        matrix[:] = [0.0 if isinstance(quantity, Uncertain) else quantity for quantity in quantities]
        for index, quantity in enumerate(quantities):
            if isinstance(quantity, Uncertain):
                matrix[:, index] = self(quantity)
        return matrix


def at_means(factors: Sequence[Factor]) -> Draws:
    return Draws(factors, np.array([[factor.mean for factor in factors]], dtype=float))
