"""Rules of the form "this number may not exceed that one", checked on files and on scenarios alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.core.errors import InputError, Place
from withstand.core.factors import Draws, Factor, uncertain_numbers
from withstand.core.quantities import Profile, Quantity, peak, span
from withstand.core.scenarios import factor_values, row_name

SLACK = 1 + 1e-12  # a product such as profile times scale may round below the number the user means


class UpperBound(NamedTuple):
    place: Place
    value: Quantity
    what: str
    bound: Quantity | Profile
    bound_what: str
    can_be_raised: bool = True

    def message(self, value: float, bound: float, verb: str) -> str:
        way_out = f", or raise {self.bound_what}" if self.can_be_raised else ""
        return (
            f"{self.what} {verb} {value:g}, which exceeds {self.bound_what} ({bound:g}). "
            f"Keep it at or below {bound:g}{way_out}."
        )


def check_ranges(upper_bounds: Sequence[UpperBound]) -> None:
    """Refuse a description in which some draw could break a rule."""
    for rule in upper_bounds:
        low, high = span(rule.value)
        bound = float(peak(rule.bound, lambda quantity: span(quantity)[0]))
        if high > bound * SLACK:
            raise InputError(rule.message(high, bound, "is" if low == high else "can be"), rule.place)


def checked_draws(factors: Sequence[Factor], upper_bounds: Sequence[UpperBound], scenarios: pd.DataFrame) -> Draws:
    """The scenarios' factor values, refusing a row that breaks a rule."""
    draws = Draws(factors, factor_values(factors, scenarios))
    for rule in upper_bounds:
        names = [number.factor for _, number in uncertain_numbers((rule.value, rule.bound))]
        if not names:
            continue
        values, limits = draws(rule.value), peak(rule.bound, draws)
        if len(rows := np.flatnonzero(values > limits * SLACK)):
            row = int(rows[0])
            problem = rule.message(values[row], limits[row], "is")
            raise InputError(f"{row_name(scenarios, row)}, {', '.join(names)}: {problem}")
    return draws
