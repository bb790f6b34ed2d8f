"""The arrays of exact time. Amounts are in the solver's units.

All that one dispatch gives is a vector of rates. It starts with the measures whose integration is checked: the lost
share of performance, of value, of customers and of each resource. Then come the rates at which each buffer's stock and
its room change, which together are called what is `left`, and each user's lack. If the scenario is recorded, the
levels, limits and statuses follow.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.references import by_reference
from withstand.simulators.network.needs.dependencies import Condition
from withstand.simulators.network.needs.reachability import Reach
from withstand.simulators.network.time.timeline import Timeline

PERFORMANCE, VALUE, CUSTOMERS, FIRST_RESOURCE = range(4)
STOCK, ROOM = range(2)
"""The sides of a buffer. Each has the entry 2 * buffer + side of `left`, and two of the `STOCK_ROLES`."""
SAME_TIME = 1 + 1e-12
"""A later time is the same up to this factor, so that rounding makes no spans of its own."""


@by_reference
class System(NamedTuple):
    timeline: Timeline
    period: int
    """Of the profiles; 0 if there are none."""
    profiled: Ints
    """The series that have a profile."""
    lasts: Floats
    """For each entry of a batch's `nominal`, the steps until its series has another value."""
    least_progress: Floats
    """Per failure: the progress that a gradual repair has made as soon as it has begun."""
    has_gradual_repairs: bool
    measure_out: int
    """The rate by which restoration is timed."""
    resource: Ints
    """Per user."""
    buffers: Ints
    storage_column: Ints
    """Per buffer: its first activity, and the column of its storage. Those of its activities come next."""
    buffer_port: Ints
    group_start: Ints
    group_member: Ints
    """The groups of buffers that can stand in for each other."""
    first_left: int
    first_user: int
    first_level: int
    """Places in a vector of rates."""


@by_reference
class Scenarios(NamedTuple):
    """A row per scenario, or one for all where that is said. Times count from 0."""

    origin: Floats
    response: Floats
    horizon: Floats
    until: Floats
    follows: Bools
    """Whether it goes on after `until` for as long as service is not restored."""
    outage: Floats
    value: Floats
    """Per user, or one row."""
    sound: Bools
    relied_on: Bools
    """Whether the intact system never lacks anything, and which buffers it then draws on; or one row."""
    usual_first: Ints
    usual_time: Floats
    usual_performance: Floats
    """What performance is relative to: its changes, and where those of each scenario, or of all, begin and end."""


STATE = np.dtype(
    [
        *((name, "f8") for name in ("now", "span_start", "span_end", "checkpoint", "noise", "usual", "spare_time")),
        *((name, "i8") for name in ("damaged", "step", "next_usual", "points", "slot", "pieces", "interruptions")),
        *((name, "i8") for name in ("cycles", "round", "stage")),
        *(
            (name, "?")
            for name in ("gradual", "searching", "is_spread", "follows_change", "calm", "lacked", "shared", "settled")
        ),
    ],
    align=True,
)


@by_reference
class Stock(NamedTuple):
    left: Floats
    growth: Floats
    """Per buffer: the rate at which a repair adds to its storage."""
    is_open: Bools
    """Per entry of `left`: whether the dispatch may use it."""
    is_limited: Bools
    """Per entry of `left`: whether it cannot do its part."""
    reach: Reach
    stages: Floats
    stage_time: Floats
    stage_ends: Ints
    """The dispatches that take turns at empty buffers, the share of time of each, and the buffer that ends it."""
    balance: Floats


@by_reference
class Cycle(NamedTuple):
    """How things stood when the present cycle of the profiles began."""

    left: Floats
    lowest: Floats
    """The least that has been left since."""
    shortfall: Floats
    lost: Floats
    """One number: the performance that has been lost since."""


@by_reference
class Course(NamedTuple):
    """The scenario at hand."""

    state: np.ndarray
    damaged: Ints
    """The failures that are to come or not yet repaired."""
    phase: Ints
    stair: Ints
    left: Floats
    """Per failure. `left` is the share of its damage that the stairs before its next `stair` leave."""
    nominal: Floats
    table: Floats
    nodes: Condition
    """These have one row, for the moment being dispatched."""
    stock: Stock
    cycle: Cycle
    times: Floats
    known: Bools
    samples: Floats
    """A stack of times in the span, the earliest on top, and the rates at each."""
    piece: Floats
    """[power, rate]: the polynomials of the piece being booked."""
    measured: Floats
    """For each checked measure, the integral so far of its size."""
    intact: Floats
    """[step of the profiles, rate]: the rates without damage, NaN until known. Empty if they vary."""


@by_reference
class Log(NamedTuple):
    """The rows of a `History`, with as many of the rates as fit. `rows` goes on counting when it is full."""

    rows: Ints
    about: Floats
    """[row, 5]: the scenario, start, end, power, and whether it follows a change."""
    rates: Floats
    stock: Floats


@by_reference
class Outcome(NamedTuple):
    lost: Floats
    """[scenario, 4]: the performance lost up to the response time and the horizon, and at either end."""
    curves: Floats
    """[scenario, step]: the performance lost in each step from the origin, if asked for."""
    shortfall: Floats
    until: Floats
    failed_at: Floats
    worst: Floats
    """[scenario, user]: the largest share of its demand that it lacks, if asked for."""
    drawn: Bools
    """[scenario, buffer]."""
    drains: Bools
    """Whether some stock was still falling when it ended."""
    log: Log
