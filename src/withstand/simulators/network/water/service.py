"""The performance and shortfall of one scenario."""

import math
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.indicators import DECIMALS
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.timeline import NOT_SHORT


class Service(NamedTuple):
    """Of one scenario."""

    performance: Floats
    shortfall: Floats
    unconverged: int


def service_of(
    layout: Layout, served: Floats, wanted: Floats, weights: Floats, horizon: float, unconverged: int
) -> Service:
    """From [hour, user] amounts, as `apply_step` and `book_shortfall` count it."""
    lack = wanted - served
    if not (is_short := lack > NOT_SHORT * wanted).any():
        return Service(np.ones(len(lack)), np.zeros((4, lack.shape[1] if layout.ledger else 0)), unconverged)
    lack *= is_short
    shares = np.divide(lack, wanted, out=np.zeros_like(lack), where=is_short)
    by_amount = layout.network.performance == "delivered"
    missed = ((lack if by_amount else shares) * weights).sum(axis=1)
    possible = (wanted * weights).sum(axis=1) if by_amount else np.full(len(lack), weights.sum())
    performance = np.round(1 - np.divide(missed, possible, out=np.zeros_like(missed), where=possible > 0), DECIMALS)
    if not layout.ledger:
        return Service(performance, np.zeros((4, 0)), unconverged)
    times, last = np.clip(horizon - np.arange(len(lack)), 0, 1)[:, None], min(math.ceil(horizon), len(lack)) - 1
    worth = inputs_of(layout).user_worth
    shortfall = (times * lack).sum(axis=0) * worth, (times * shares).sum(axis=0), lack[last] * worth, shares[last]
    return Service(performance, np.array(shortfall), unconverged)
