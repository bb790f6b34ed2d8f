"""Losses after an investment that changes what the intact system serves.

Everyday service that an investment adds does not count as a loss avoided, nor as a loss when damage takes it away
again. Everyday service that it takes away, as a weak new line in a grid can, counts as a loss.

All arrays are shortfalls, as [scenario, row, user]. `before` and `after` are those of the intact system.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError
from withstand.core.times import steps_per_day
from withstand.simulators.losses import Ledger
from withstand.simulators.shortfall import OUTAGE, ROUNDING, UNSERVED, beyond_intact

DAYS_A_YEAR = 365


def steps_between_events(time_unit: str, annual_rate: float | None) -> float:
    """On average; 0 where the model does not say."""
    try:
        return DAYS_A_YEAR * steps_per_day(time_unit) / annual_rate if annual_rate else 0.0
    except InputError:
        return 0.0


def after_investment(
    ledger: Ledger,
    length: Floats,
    period: float,
    shortfall: Floats,
    before: Floats,
    after: Floats,
    without: Callable[[], Floats],
) -> Floats:
    """The shortfalls cover the time `length`, and `period` is the time between events.

    `without` runs the scenarios with no investment. Users that the investment itself adds have nothing to lose. Each
    resource is judged by itself, so that more of one every day cannot hide less of another.
    """
    loss, without = np.zeros_like(shortfall), cache(without)
    for members in ledger.members.values():
        if users := [user for user in members if user < before.shape[2]]:
            own, old, new = (each[:, :, users] for each in (shortfall, before, after))
            loss[:, :, users] = _of_one_resource(own, old, new, length, period, partial(_of_users, without, users))
    return loss


def _of_users(shortfall: Callable[[], Floats], users: list[int]) -> Floats:
    return shortfall()[:, :, users]


def _of_one_resource(
    shortfall: Floats, before: Floats, after: Floats, length: Floats, period: float, without: Callable[[], Floats]
) -> Floats:
    """Each scenario bears the everyday losses of a whole `period`."""
    harms = (after[:, UNSERVED].sum(axis=1) > before[:, UNSERVED].sum(axis=1) * (1 + ROUNDING) + ROUNDING)[
        :, None, None
    ]
    intact, length = np.where(harms, before, after), length[:, None, None]
    had, has = (length - each[:, [OUTAGE]] for each in (before, intact))
    served_before = np.divide(np.maximum(had, 0), has, out=np.ones_like(has), where=has > had + ROUNDING)
    loss = beyond_intact(shortfall, intact) * served_before
    if (beyond_intact(intact, before) < 0).any():
        # A user who was short got more when others were cut off. The investment must not be charged for ending that.
        windfall = np.minimum(beyond_intact(without(), before), 0)
        loss = np.where(windfall < 0, np.minimum(loss, np.maximum(windfall, beyond_intact(shortfall, before))), loss)
    if harms.any():
        rows, between_events = [UNSERVED, OUTAGE], np.maximum(period / np.maximum(length, ROUNDING) - 1, 0)
        loss[:, rows] += harms * _net_harm(after - before)[:, rows] * between_events
    return loss


def _net_harm(change: Floats) -> Floats:
    """What all users together lose, split among those who lose."""
    lost = np.maximum(change, 0)
    net, gross = (each[:, [UNSERVED]].sum(axis=2, keepdims=True) for each in (change, lost))
    return np.asarray(lost * np.divide(net, gross, out=np.zeros_like(net), where=gross > 0))
