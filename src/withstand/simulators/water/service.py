"""The performance and shortfall of one scenario."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.factors import Draws
from withstand.core.indicators import DECIMALS
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.shortfall import ROUNDING, UNSERVED, book_table, new_shortfall


class Service(NamedTuple):
    """What all the users get in one scenario."""

    performance: Floats
    out: Floats
    """In each hour, the share of customers out, or else the loss of performance."""
    shortfall: Floats
    unconverged: int


class Part(NamedTuple):
    """What some of the users lack. Hours that are alike share a row."""

    users: Ints
    rows: np.ndarray
    """The row of each hour."""
    missed: Floats
    possible: Floats
    """In each row, these users lower performance by `missed` over the sum of all parts' `possible`."""
    out: Floats
    shortfall: Floats

    @property
    def size(self) -> int:
        return sum(each.nbytes for each in self[1:])


class Scoring(NamedTuple):
    """What a scenario's service is measured by."""

    layout: Layout
    weights: Floats
    customers: Floats
    """Each user's share of all; empty if the model has none."""
    horizon: float

    def part(self, users: Ints, served: Floats, wanted: Floats, rows: Ints) -> Part:
        """`served` and `wanted` are [row, user], and `rows` gives the row of each hour."""
        lack, weights = wanted - served, self.weights[users]
        is_short = lack > ROUNDING * wanted
        lack *= is_short
        shares = np.divide(lack, wanted, out=np.zeros_like(lack), where=is_short)
        by_amount = self.layout.network.performance == "delivered"
        missed = ((lack if by_amount else shares) * weights).sum(axis=1)
        possible = (wanted * weights).sum(axis=1) if by_amount else np.full(len(lack), weights.sum())
        counted = rows[: math.ceil(self.horizon)]
        times, shortfall = np.bincount(counted, minlength=len(lack)).astype(float), new_shortfall(1, len(users))[0]
        times[counted[-1]] -= max(0.0, len(counted) - self.horizon)
        book_table(np.ascontiguousarray(served), np.ascontiguousarray(wanted), times, shortfall)
        shortfall[UNSERVED] *= inputs_of(self.layout).user_worth[users]
        out = (shares * self.customers[users]).sum(axis=1) if len(self.customers) else np.zeros(len(lack))
        return Part(users, rows.astype(np.min_scalar_type(len(lack))), missed, possible, out, shortfall)

    def worth(self, draws: Draws, users: Ints, shares: Floats, served: Floats) -> list[float]:
        """What some users' service is worth in money, in customers and in performance, which count in that order."""
        ledger, by_amount = self.layout.ledger, self.layout.network.performance == "delivered"
        sums = [self.weights[users] @ (served if by_amount else shares)]
        if ledger and ledger.losses.steers_dispatch:
            sums[:0] = draws.matrix(ledger.values)[0, users] @ served, draws.matrix(ledger.customers)[0, users] @ shares
        return [float(f"{each:.4g}") for each in sums]  # so that EPANET's rounding decides nothing

    def service(self, parts: Sequence[Part], unconverged: int) -> Service:
        shortfall = new_shortfall(1, len(self.weights) if self.layout.ledger else 0)[0]
        missed, possible, out = np.zeros((3, len(parts[0].rows)))
        for part in parts:
            rows = part.rows.astype(np.intp)
            missed += part.missed[rows]
            possible += part.possible[rows]
            out += part.out[rows]
            if self.layout.ledger:
                shortfall[:, part.users] = part.shortfall
        lost = np.divide(missed, possible, out=np.zeros_like(missed), where=possible > 0)
        return Service(np.round(1 - lost, DECIMALS), out if len(self.customers) else lost, shortfall, unconverged)
