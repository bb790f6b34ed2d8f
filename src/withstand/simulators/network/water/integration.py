"""The loop over EPANET's own sub-steps.

    served[hour, user] = the integral over the hour of its delivery, clipped to between 0 and its demand

A sub-step ends at a pattern's change, a control's action, or a tank's filling or emptying; we also end it on the hour.
"""

import ctypes
from functools import cache
from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numba import types

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.simulators.network.water.toolkit import FIRST_ERROR, HOUR, UNBALANCED, Node, Time, library

LONG = np.dtype(ctypes.c_long)  # 32 bits on Windows
NOT_SOLVED = -1
ITERATIONS = 0
IMBALANCE = 0.01  # of all demand
DELIVERED, REQUIRED, NET_INFLOW, VOLUME, STEP = map(
    int, (Node.DEMANDFLOW, Node.FULLDEMAND, Node.DEMAND, Node.TANKVOLUME, Time.HYDSTEP)
)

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
    """Before a kernel is compiled, or loaded from the cache."""
    for function in (_run, _next, _set_time, _statistic, _node_values, _node_value, _link_value):
        binding.add_symbol(function.symbol, ctypes.cast(getattr(library(), function.symbol), ctypes.c_void_p).value)


class Meters(NamedTuple):
    """An open project, what to read from it, and room for EPANET to write into."""

    handle: np.uintp
    most_trials: float
    longest_step: int
    pattern_step: int
    pattern_start: int
    users: Ints
    tanks: Ints
    """Reservoirs too."""
    lowest_volumes: Floats
    """For a reservoir, minus infinity."""
    inflows: Ints
    volume_per_second: float
    """Of one unit of flow."""
    delivered: Floats
    required: Floats
    value: Floats
    seconds: np.ndarray


class Readings(NamedTuple):
    """[hour, user or gauge]: means over the hour, in the file's units."""

    served: Floats
    wanted: Floats
    gauges: Ints
    """A row each: whether it is on a link, the index, and the property."""
    positive: Floats
    negative: Floats
    unconverged: Ints
    """By hour."""


def new_readings(hours: int, users: int, gauges: Ints) -> Readings:
    by_user, by_gauge = np.zeros((2, hours, users)), np.zeros((2, hours, len(gauges)))
    return Readings(by_user[0], by_user[1], gauges, by_gauge[0], by_gauge[1], np.zeros(hours, np.int64))


@kernel
def integrate(meters: Meters, readings: Readings, now: int, end: int, solved: int) -> tuple[int, int]:
    """From one second to another. Returns the second reached, and EPANET's code for the last solve.

    `solved` is the code of a solve that still holds at `now`. With `end` equal to `now`, it only solves.
    """
    if solved == NOT_SOLVED:
        solved = _solve(meters)
    while solved < FIRST_ERROR and now < end:
        hour = now // HOUR
        supply, runs_dry = _from_tanks(meters)
        longest = 1 if runs_dry else min(_longest_step(meters, now), end - now)
        _set_time(meters.handle, STEP, longest)
        _node_values(meters.handle, DELIVERED, meters.delivered.ctypes.data)
        _node_values(meters.handle, REQUIRED, meters.required.ctypes.data)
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
        readings.negative[hour, gauge] += share * max(-meters.value[gauge + 1], 0.0)
