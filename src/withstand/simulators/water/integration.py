"""The loop over EPANET's own sub-steps.

    served[hour, user] = the integral over the hour of its delivery, clipped to between 0 and its demand

A sub-step ends at a pattern's change, a control's action, or a tank's filling or emptying; we also end it on the hour.
Once the network is in the state that it had one cycle of its patterns ago, the cycles that follow are not solved again.
"""

import ctypes
from functools import cache
from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numba import types

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.simulators.water.toolkit import FIRST_ERROR, HOUR, UNBALANCED, Link, Node, Time, library

LONG = np.dtype(ctypes.c_long)  # 32 bits on Windows
NOT_SOLVED = -1
ITERATIONS = 0
IMBALANCE = 0.01  # of all demand
DELIVERED, REQUIRED, NET_INFLOW, VOLUME, STEP = map(
    int, (Node.DEMANDFLOW, Node.FULLDEMAND, Node.DEMAND, Node.TANKVOLUME, Time.HYDSTEP)
)
HEAD, PRESSURE, STATE, SETTING = map(int, (Node.HEAD, Node.PRESSURE, Link.STATE, Link.SETTING))
SAME_HEAD, SAME_SHARE = 1e-7, 1e-7  # in the file's unit of length, and of a user's demand

_ADDRESS, _INT, _LONG = types.uintp, types.intc, getattr(types, LONG.name)
_run = types.ExternalFunction("EN_runH", _INT(_ADDRESS, _ADDRESS))
_next = types.ExternalFunction("EN_nextH", _INT(_ADDRESS, _ADDRESS))
_set_time = types.ExternalFunction("EN_settimeparam", _INT(_ADDRESS, _INT, _LONG))
_statistic = types.ExternalFunction("EN_getstatistic", _INT(_ADDRESS, _INT, _ADDRESS))
_node_values = types.ExternalFunction("EN_getnodevalues", _INT(_ADDRESS, _INT, _ADDRESS))
_node_value = types.ExternalFunction("EN_getnodevalue", _INT(_ADDRESS, _INT, _INT, _ADDRESS))
_link_value = types.ExternalFunction("EN_getlinkvalue", _INT(_ADDRESS, _INT, _INT, _ADDRESS))


@cache
def link_toolkit() -> None:
    """Make EPANET's functions known to Numba. This must happen before a kernel is compiled or loaded."""
    for function in (_run, _next, _set_time, _statistic, _node_values, _node_value, _link_value):
        binding.add_symbol(function.symbol, ctypes.cast(getattr(library(), function.symbol), ctypes.c_void_p).value)


class Cycle(NamedTuple):
    """The time after which all patterns and daily controls repeat together."""

    hours: int
    after: int
    """The second at which the last timer acts."""
    links: Ints
    """The links that controls or speed patterns act on."""
    state: Floats
    """Room for the state at the start of a cycle."""


class Meters(NamedTuple):
    """An open project, what to read from it, and room for EPANET to write into."""

    handle: np.uintp
    most_trials: float
    longest_step: int
    pattern_step: int
    pattern_start: int
    users: Ints
    tanks: Ints
    """The tanks and the reservoirs."""
    lowest_volumes: Floats
    """That of a reservoir is minus infinity."""
    inflows: Ints
    pressures: tuple[float, float, float]
    """The minimum and the required pressure, in the file's unit, and the exponent between them."""
    small_flow: float
    volume_per_second: float
    """The volume that one unit of flow carries in a second."""
    delivered: Floats
    required: Floats
    pressure: Floats
    value: Floats
    seconds: np.ndarray
    cycle: Cycle


class Readings(NamedTuple):
    """Means over each hour, in the file's units, as arrays [hour, user] or [hour, gauge]."""

    served: Floats
    wanted: Floats
    gauges: Ints
    """Each gauge has a row that holds whether it is on a link, the element's index, and the property to read."""
    positive: Floats
    negative: Floats
    unconverged: Ints
    """The number of steps in each hour that did not converge."""
    peaks: Floats
    """The highest value of each gauge."""
    solved_in: Ints
    """For each hour, the hour whose row holds its readings. That is an earlier one if it was skipped."""


def new_readings(hours: int, users: int, gauges: Ints) -> Readings:
    by_user, by_gauge = np.zeros((2, hours, users)), np.zeros((2, hours, len(gauges)))
    unconverged, peaks = np.zeros(hours, np.int64), np.zeros(len(gauges))
    return Readings(by_user[0], by_user[1], gauges, by_gauge[0], by_gauge[1], unconverged, peaks, np.arange(hours))


@kernel
def integrate(meters: Meters, readings: Readings, now: int, end: int, solved: int, skips: bool) -> tuple[int, int]:
    """Run from second `now` to `end`. Returns the second reached, and EPANET's code for the last solve.

    `solved` is the code of a solve that still holds at `now`. With `end` equal to `now`, it only solves.
    """
    if solved == NOT_SOLVED:
        solved = _solve(meters)
    cycle, noted = meters.cycle.hours, -1
    while solved < FIRST_ERROR and now < end:
        hour, is_due = now // HOUR, noted < 0 or now // HOUR == noted + cycle
        if skips and is_due and now % HOUR == 0 and meters.cycle.after < now <= end - cycle * HOUR:
            if _note_state(meters) and noted >= 0 and not readings.unconverged[noted:hour].any():
                skipped = (end - now) // HOUR // cycle * cycle
                for later in range(skipped):
                    readings.solved_in[hour + later] = noted + later % cycle
                now += skipped * HOUR  # EPANET's own clock stays whole cycles behind, which it cannot tell
                continue
            noted = hour
        supply, runs_dry = _from_tanks(meters)
        longest = 1 if runs_dry else min(_longest_step(meters, now), end - now)
        _set_time(meters.handle, STEP, longest)
        _read_deliveries(meters)
        _read_gauges(meters, readings.gauges)
        _next(meters.handle, meters.seconds.ctypes.data)  # it can fail only to write a file, and none is written
        real, made_water = _real_share(meters, supply)
        _add_up(meters, readings, hour, meters.seconds[0] / HOUR, real)
        readings.unconverged[hour] += solved == UNBALANCED or made_water
        now += meters.seconds[0]
        solved = _solve(meters) if now < end else NOT_SOLVED
    return now, solved


@inlined
def _solve(meters: Meters) -> int:
    """EPANET's own warning overlooks a solve that misses only the file's limit on head error or flow change."""
    code = np.int64(_run(meters.handle, meters.seconds.ctypes.data))
    _statistic(meters.handle, ITERATIONS, meters.value.ctypes.data)
    return UNBALANCED if code < FIRST_ERROR and meters.value[0] > meters.most_trials else int(code)


@inlined
def _read_deliveries(meters: Meters) -> None:
    """EPANET's tolerance hides a small delivery to a junction without pressure, so those are held to their pressure."""
    _node_values(meters.handle, DELIVERED, meters.delivered.ctypes.data)
    _node_values(meters.handle, REQUIRED, meters.required.ctypes.data)
    _node_values(meters.handle, PRESSURE, meters.pressure.ctypes.data)
    for user in meters.users:
        if 0 < meters.delivered[user - 1] < meters.small_flow:
            most = meters.required[user - 1] * share_at(meters.pressure[user - 1], meters.pressures)
            meters.delivered[user - 1] = min(meters.delivered[user - 1], most)


@kernel
def share_at(pressure: float, pressures: tuple[float, float, float]) -> float:
    """The share of its demand that a junction gets at this pressure."""
    minimum, required, exponent = pressures
    if pressure >= required:
        return 1.0
    return float((max(pressure - minimum, 0.0) / (required - minimum)) ** exponent)


@inlined
def _note_state(meters: Meters) -> bool:
    """Note the tanks' levels, the users' service and the controlled links. Returns whether they are as last noted."""
    state, value, place, same = meters.cycle.state, meters.value, 0, True
    for tank in meters.tanks:
        _node_value(meters.handle, tank, HEAD, value.ctypes.data)
        same &= abs(value[0] - state[place]) <= SAME_HEAD
        state[place], place = value[0], place + 1
    _read_deliveries(meters)
    for user in meters.users:
        required = meters.required[user - 1]
        share = min(max(meters.delivered[user - 1] / required, 0.0), 1.0) if required > 0 else 1.0
        same &= abs(share - state[place]) <= SAME_SHARE
        state[place], place = share, place + 1
    for link in meters.cycle.links:
        for what in (STATE, SETTING):
            _link_value(meters.handle, link, what, value.ctypes.data)
            same &= value[0] == state[place]
            state[place], place = value[0], place + 1
    return same


@inlined
def _longest_step(meters: Meters, now: int) -> int:
    """EPANET steps over the change of a pattern that does not start at time 0."""
    until_change = meters.pattern_step - (now + meters.pattern_start) % meters.pattern_step
    return min(meters.longest_step, HOUR - now % HOUR, until_change)


@inlined
def _from_tanks(meters: Meters) -> tuple[float, bool]:
    """What tanks and reservoirs can give on balance, and whether a tank runs dry within a second.

    EPANET overlooks a tank that is within half a second of empty, and lets it supply a whole further step.
    """
    supply, runs_dry = 0.0, False
    for place, tank in enumerate(meters.tanks):
        _node_value(meters.handle, tank, NET_INFLOW, meters.value.ctypes.data)
        outflow = -meters.value[0]
        if outflow > 0:
            _node_value(meters.handle, tank, VOLUME, meters.value.ctypes.data)
            stock = meters.value[0] - meters.lowest_volumes[place]
            runs_dry |= 0 < stock < outflow * meters.volume_per_second
            outflow *= stock > 0
        supply += outflow
    return supply, runs_dry


@inlined
def _real_share(meters: Meters, supply: float) -> tuple[float, bool]:
    """The share of the deliveries that the sources account for, and whether the rest is more than seepage.

    Where a zone with valves is cut off, EPANET can deliver water that comes from nowhere.
    """
    delivered = required = 0.0
    for index in meters.inflows:
        supply -= min(meters.required[index - 1], 0.0)
    for index in meters.users:
        required += max(meters.required[index - 1], 0.0)
        delivered += max(min(meters.delivered[index - 1], meters.required[index - 1]), 0.0)
    if delivered - max(supply, 0.0) <= IMBALANCE * required:
        return 1.0, False
    return max(supply, 0.0) / delivered, True


@inlined
def _read_gauges(meters: Meters, gauges: Ints) -> None:
    for gauge in range(len(gauges)):
        address = meters.value[gauge + 1 :].ctypes.data
        if gauges[gauge, 0]:
            _link_value(meters.handle, gauges[gauge, 1], gauges[gauge, 2], address)
        else:
            _node_value(meters.handle, gauges[gauge, 1], gauges[gauge, 2], address)


@inlined
def _add_up(meters: Meters, readings: Readings, hour: int, share: float, real: float) -> None:
    for user, index in enumerate(meters.users):
        required = max(meters.required[index - 1], 0.0)
        readings.wanted[hour, user] += share * required
        readings.served[hour, user] += share * real * min(max(meters.delivered[index - 1], 0.0), required)
    for gauge in range(len(readings.gauges)):
        readings.positive[hour, gauge] += share * max(meters.value[gauge + 1], 0.0)
        readings.peaks[gauge] = max(readings.peaks[gauge], meters.value[gauge + 1])
        readings.negative[hour, gauge] += share * max(-meters.value[gauge + 1], 0.0)
