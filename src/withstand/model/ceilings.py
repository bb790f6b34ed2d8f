"""Rules of the form "this number may not exceed that one", checked on files and on scenarios alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from withstand.errors import InputError, Place
from withstand.model.factors import Draws, uncertain_numbers
from withstand.model.quantities import Profile, Quantity, peak, span

SLACK = 1 + 1e-12  # a product such as profile times scale may round below the number the user means


class Ceiling(NamedTuple):
    place: Place
    value: Quantity
    what: str
    ceiling: Quantity | Profile
    ceiling_what: str

    def message(self, value: float, ceiling: float, verb: str) -> str:
        return (
            f"{self.what} {verb} {value:g}, which exceeds {self.ceiling_what} ({ceiling:g}). "
            f"Keep it at or below {ceiling:g}, or raise {self.ceiling_what}."
        )


def check_ranges(ceilings: Sequence[Ceiling]) -> None:
    """Refuse a description in which some draw could break a rule."""
    for rule in ceilings:
        low, high = span(rule.value)
        ceiling = float(peak(rule.ceiling, lambda quantity: span(quantity)[0]))
        if high > ceiling * SLACK:
            raise InputError(rule.message(high, ceiling, "is" if low == high else "can be"), rule.place)


def first_breach(ceilings: Sequence[Ceiling], draws: Draws) -> tuple[int, str] | None:
    """The position of a scenario that breaks a rule, and what is wrong with it."""
    for rule in ceilings:
        names = [number.factor for _, number in uncertain_numbers((rule.value, rule.ceiling))]
        if not names:
            continue
        values, limits = draws(rule.value), peak(rule.ceiling, draws)
        if len(rows := np.flatnonzero(values > limits * SLACK)):
            row = int(rows[0])
            return row, f"{', '.join(names)}: {rule.message(values[row], limits[row], 'is')}"
    return None
