"""What each consumer lacks, added up over time. Every simulator books it here, and `Ledger` values it.

A shortfall is an array [scenario, row, consumer].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.errors import tally
from withstand.damage.state import Damage

UNSERVED, OUTAGE, LATE = ROWS = range(3)
"""The amount and the share of demand that are not served, and the amount in the last stretch of a run."""
ROUNDING = 1e-9
LENGTHENING, MOST_LENGTHENINGS = 4, 4


def new_shortfall(scenarios: int, consumers: int) -> Floats:
    return np.zeros((scenarios, len(ROWS), consumers))


@inlined
def lack_of(demand: float, served: float) -> float:
    return demand - served if demand - served > ROUNDING * demand else 0.0


@inlined
def book(shortfall: Floats, consumer: int, lack: float, demand: float, time: float, late: float) -> None:
    """Add a lack that lasts for `time`, of which `late` lies in the last stretch."""
    if lack > 0:
        shortfall[UNSERVED, consumer] += time * lack
        shortfall[OUTAGE, consumer] += time * (lack / demand)
        shortfall[LATE, consumer] += late * lack


@kernel
def book_table(served: Floats, demand: Floats, times: Floats, shortfall: Floats) -> None:
    """Book [row, consumer] amounts, each row for its time."""
    for row, time in enumerate(times):
        for consumer in range(shortfall.shape[1]):
            wanted = demand[row, consumer]
            book(shortfall, consumer, lack_of(wanted, served[row, consumer]), wanted, time, 0.0)


def beyond_intact(shortfall: Floats, intact: Floats) -> Floats:
    excess = shortfall - intact
    return np.where(np.abs(excess) > ROUNDING * intact, excess, 0.0)


class Ending(NamedTuple):
    shortfall: Floats
    """Net of the intact system's."""
    unrepaired: Bools
    """Per scenario, whether repairs were still going on."""
    outage: Floats


class Followed(NamedTuple):
    """How long the damage of some scenarios lasts."""

    follows: Bools
    """Whether all of it is repaired, so that losses are counted until service is restored."""
    repaired: Floats
    """When the last repair ends."""


def followed(queued: Damage) -> Followed:
    ends = np.where(queued.share > 0, queued.start + queued.repair_times, np.where(queued.loss, queued.at, 0.0))
    return Followed(np.asarray(np.isfinite(ends).all(axis=1)), ends.max(axis=1, initial=0, where=np.isfinite(ends)))


def beside_permanent_damage(
    ending: Ending,
    damage: Damage,
    horizon: Floats,
    until: Floats,
    caused: Callable[[Ints, Floats, Damage], Ending],
) -> None:
    """Damage that is never repaired counts up to the horizon, and what the other damage adds to it up to `until`."""
    permanent = np.isinf(damage.repair_times)
    if len(rows := np.flatnonzero(permanent.any(axis=1) & (until > horizon))):
        whole = caused(rows, until[rows], damage.of_rows(rows))
        alone = damage.scaled(1.0 * permanent)._replace(stairs=None).of_rows(rows)
        added = whole.shortfall - caused(rows, until[rows], alone).shortfall
        ending.shortfall[rows], ending.outage[rows] = caused(rows, horizon[rows], alone).shortfall + added, whole.outage


def until_restored(
    first: Ending, follows: Bools, until: Floats, longest: float, rerun: Callable[[Ints, Floats], Ending]
) -> None:
    """Run the scenarios that are not over again, for several times as long as `until`, in a simulator that takes steps.

    Service never returns if all is repaired and a longer run brings no improvement. It keeps the first run's loss.
    """
    shortfall, late = first.shortfall, _late(first.shortfall)
    rows = np.flatnonzero(follows & ((late > 0) | first.unrepaired))
    until = until[rows]
    for _ in range(MOST_LENGTHENINGS):
        if not len(rows):
            break
        longer, unrepaired, outage = rerun(rows, until := np.minimum(np.ceil(LENGTHENING * until), longest))
        is_over = ((left := _late(longer)) <= 0) & ~unrepaired
        before = late[rows] * (1 - ROUNDING)
        goes_on = ~is_over & (unrepaired | (left < before)) & (until < longest)
        shortfall[rows[is_over]], first.outage[rows], late[rows] = longer[is_over], outage, left
        tally(
            "In some scenarios, service does not return although all is repaired, so the horizon sets their loss. Look "
            "for nodes that need each other and cannot restart, and give them a buffer.",
            int((~is_over & ~unrepaired & (left >= before)).sum()),
        )
        rows, until = rows[goes_on], until[goes_on]


def _late(shortfall: Floats) -> Floats:
    return np.asarray(np.maximum(shortfall[:, LATE], 0).sum(axis=1))
