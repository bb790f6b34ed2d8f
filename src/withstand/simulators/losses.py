"""From service that falls short to losses in amounts, customers and money."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, listing, unknown
from withstand.core.factors import Draws, Quantities
from withstand.core.indicators import DECIMALS
from withstand.core.outputs import Output
from withstand.core.quantities import Amount, Quantity
from withstand.core.schema import AnyCase, Finite, Name, Section
from withstand.simulators.shortfall import ROUNDING


class Losses(Section):
    """How losses are counted and valued."""

    currency: str = Field("", description="The currency of all costs, such as `USD`")
    value: dict[Name, Amount] = Field(
        {}, description="The cost of each unit that is not served, by resource, such as `{power: 5000}`"
    )
    discount_rate: Annotated[Finite, Field(ge=0, lt=1)] = Field(
        0.07, description="The annual discount rate for present values. 0.07 means 7%"
    )
    years: Annotated[Finite, Field(gt=0, le=1000)] = Field(
        50.0, description="The number of years for which an investment gives benefits"
    )
    until: Annotated[Literal["restored", "horizon"], AnyCase] = Field(
        "restored",
        description="Whether losses are counted until service is `restored`, or only up to the `horizon`. Damage that "
        "is never repaired counts up to the horizon either way",
    )
    steers_dispatch: bool = Field(
        True,
        description="Whether, in a shortage, users without a `priority` are served in order of their `value`, or "
        "else of their `customers`",
    )

    @property
    def annuity(self) -> float:
        """The present value of one unit at the end of each year."""
        rate = self.discount_rate
        return float((1 - (1 + rate) ** -self.years) / rate) if rate else self.years


class Consumer(NamedTuple):
    """A network's user, or one demand of a community's component."""

    name: str
    resource: str
    tags: Sequence[str]
    customers: Quantity | None
    value: Quantity | None
    """The cost of a unit not served: the consumer's own value, or else its resource's."""
    serves_others: bool = False
    """Whether it counts only through those that need it, as a pump's motor does."""


class Ledger:
    """Turns shortfalls into losses. A shortfall is [scenario, row, consumer], net of the intact system's own."""

    def __init__(
        self,
        losses: Losses,
        consumers: Sequence[Consumer],
        units: Mapping[str, str | None],
        time_unit: str,
        repairs_cost: bool,
    ) -> None:
        for resource in losses.value:
            if resource not in units:
                raise InputError(unknown("resource", resource, units), ("losses", "value", resource))
        self.losses, self.consumers = losses, consumers
        self.members = {
            resource: members
            for resource in units
            if (members := [i for i, c in enumerate(consumers) if c.resource == resource])
        }
        self.unserved = {
            name: _loss(f"unserved_{name}", f"Unserved {name.replace('_', ' ')}", units[name] or "", 0, name)
            for name in self.members
        }
        self.has_values = any(each.value is not None for each in consumers)
        self.outage = self.cost = None
        if any(each.customers is not None for each in consumers):
            self.outage = _loss("customer_outage", "Customer outage", f"customer-{_plural(time_unit)}", 3)
        if self.has_values or repairs_cost:
            self.cost = _loss("cost", "Cost", losses.currency, 4)
        self.outputs = [*self.unserved.values(), *filter(None, (self.outage, self.cost))]

    @cached_property
    def customers(self) -> Quantities:
        return Quantities([each.customers or 0.0 for each in self.consumers])

    @cached_property
    def values(self) -> Quantities:
        return Quantities([each.value or 0.0 for each in self.consumers])

    def by_consumer(self, draws: Draws, unserved: Floats, outage: Floats) -> dict[str, Floats]:
        """Return customer outage and cost as [scenario, consumer]. Repair costs belong to no consumer."""
        found = {self.outage.name: outage * draws.matrix(self.customers)} if self.outage else {}
        return found | ({self.cost.name: unserved * draws.matrix(self.values)} if self.cost else {})

    def totals(
        self, draws: Draws, unserved: Floats, outage: Floats, repairs: Floats | float = 0.0
    ) -> dict[str, Floats]:
        """Sum the losses over consumers. What one gains because another is cut off offsets the loss."""
        parts = {self.unserved[name].name: unserved[:, members] for name, members in self.members.items()}
        parts |= self.by_consumer(draws, unserved, outage)
        totals = {name: _net_loss(each) for name, each in parts.items()}
        return totals | ({self.cost.name: totals[self.cost.name] + repairs} if self.cost else {})

    def notices(self) -> list[str]:
        found = []
        for output, key, is_given in (
            (self.cost, "value", [each.value is not None for each in self.consumers]),
            (self.outage, "customers", [each.customers is not None for each in self.consumers]),
        ):
            partly = {each.name for each in compress(self.consumers, is_given)}  # a component has several demands
            without = [
                f"{each.name}'s {each.resource}" if each.name in partly else each.name
                for each, given in zip(self.consumers, is_given, strict=True)
                if not (given or each.serves_others)
            ]
            if output and without:
                found.append(
                    f"No `{key}` is given for {listing(dict.fromkeys(without), 4)}, so their lost service adds "
                    f"nothing to '{output.name}'. Give one, or write 0 to confirm that it should not count."
                )
        return found


def _net_loss(parts: Floats) -> Floats:
    parts = np.ascontiguousarray(parts)  # so that a row's sum does not depend on the other rows
    total = parts.sum(axis=1)
    lost = total > ROUNDING * np.abs(parts).sum(axis=1)
    # Round, so that scenarios with the same loss get exactly the same number.
    scale = 10.0 ** np.maximum(DECIMALS - 1 - np.floor(np.log10(np.where(lost, total, 1.0))), 0)
    return np.where(lost, np.round(total * scale) / scale, 0.0)


def _loss(name: str, label: str, unit: str, prominence: int, resource: str | None = None) -> Output:
    return Output(name, label, unit, False, 0.0, resource=resource, prominence=prominence, is_loss=True)


def _plural(time_unit: str) -> str:
    word = {"h": "hour", "hr": "hour", "d": "day", "min": "minute"}.get(time_unit, time_unit)
    return f"{word}s" if word in ("step", "minute", "hour", "day", "week", "month") else word
