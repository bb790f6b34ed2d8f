"""Rules of the form "this number may not exceed that one", checked on files and on scenarios alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.errors import InputError, Place
from withstand.model.factors import Draws, Factor, uncertain_numbers
from withstand.model.protocol import factor_values, row_name
from withstand.model.quantities import Profile, Quantity, peak, span

SLACK = 1 + 1e-12  # a product such as profile times scale may round below the number the user means


class Ceiling(NamedTuple):
    place: Place
    value: Quantity
    what: str
    ceiling: Quantity | Profile
    ceiling_what: str
    can_be_raised: bool = True

    def message(self, value: float, ceiling: float, verb: str) -> str:
        way_out = f", or raise {self.ceiling_what}" if self.can_be_raised else ""
        return (
            f"{self.what} {verb} {value:g}, which exceeds {self.ceiling_what} ({ceiling:g}). "
            f"Keep it at or below {ceiling:g}{way_out}."
        )


def check_ranges(ceilings: Sequence[Ceiling]) -> None:
    """Refuse a description in which some draw could break a rule."""
    for rule in ceilings:
        low, high = span(rule.value)
        ceiling = float(peak(rule.ceiling, lambda quantity: span(quantity)[0]))
        if high > ceiling * SLACK:
            raise InputError(rule.message(high, ceiling, "is" if low == high else "can be"), rule.place)


def checked_draws(factors: Sequence[Factor], ceilings: Sequence[Ceiling], scenarios: pd.DataFrame) -> Draws:
    """The scenarios' factor values, refusing a row that breaks a rule."""
    draws = Draws(factors, factor_values(factors, scenarios))
    for rule in ceilings:
        names = [number.factor for _, number in uncertain_numbers((rule.value, rule.ceiling))]
        if not names:
            continue
        values, limits = draws(rule.value), peak(rule.ceiling, draws)
        if len(rows := np.flatnonzero(values > limits * SLACK)):
            row = int(rows[0])
            problem = rule.message(values[row], limits[row], "is")
            raise InputError(f"{row_name(scenarios, row)}, {', '.join(names)}: {problem}")
    return draws
