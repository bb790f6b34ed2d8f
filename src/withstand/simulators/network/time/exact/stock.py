"""How buffers are drawn and filled at one moment, beyond what the costs of a dispatch decide.

Buffers that can stand in for each other share the work in proportion to what they have left, so that they run empty,
or become full, together. One that cannot do its part does what it can, and the others share the rest.

A motor at an empty buffer would switch on and off without end if the supply is too weak to run it, but refills the
buffer while it is off. The dispatches with the motor on and off then take turns, for the shares of time that keep the
buffer empty. That is the limit of ever shorter steps.
"""

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined
from withstand.simulators.network.needs.reachability import FROM_SUPPLIERS, Routes, mark_reached
from withstand.simulators.network.time.exact.arrays import ROOM, STOCK, Course, System

SWEEPS = 100


@inlined
def write_stock(system: System, fastest_fill: float, course: Course) -> None:
    """An empty buffer gives nothing, and a full one takes only what its repair makes room for."""
    stock, limits = course.stock, course.table[0]
    for buffer, storage in enumerate(system.storage_column):
        limits[storage + 1] = np.inf if stock.is_open[2 * buffer + STOCK] else 0.0
        limits[storage + 3] = fastest_fill if stock.is_open[2 * buffer + ROOM] else stock.growth[buffer]
        limits[storage + 2] = limits[storage + 4] = 0.0


@inlined
def read_stock(system: System, levels: Floats, course: Course, rates: Floats) -> None:
    noise = course.state[0].noise
    for buffer in range(len(system.buffers)):
        net = _used(system, levels, 2 * buffer + ROOM) - _used(system, levels, 2 * buffer + STOCK)
        for side, rate in enumerate((net, course.stock.growth[buffer] - net)):
            rates[system.first_left + 2 * buffer + side] = rate if abs(rate) > noise else 0.0


@inlined
def _used(system: System, levels: Floats, entry: int) -> float:
    activity = system.buffers[entry // 2] + 2 * (entry % 2)
    return float(levels[activity] + levels[activity + 1])


@inlined
def share_work(system: System, routes: Routes, levels: Floats, fastest_fill: float, course: Course) -> bool:
    """Give each buffer its part at the lower price. Returns whether the dispatch has to be solved again for that."""
    state, again = course.state[0], False
    if state.round == 0 and len(system.group_member):
        mark_reached(routes, course.table[0], FROM_SUPPLIERS, course.stock.reach)
    for group in range(len(system.group_start) - 1):
        members = system.group_member[system.group_start[group] : system.group_start[group + 1]]
        for side in (STOCK, ROOM):
            if _note_limited(system, members, side, levels, course):
                again |= _share_among(system, members, side, levels, np.inf if side == STOCK else fastest_fill, course)
    state.round += 1
    state.shared |= again
    return again


@inlined
def _note_limited(system: System, members: np.ndarray, side: int, levels: Floats, course: Course) -> bool:
    """Hold those that fell short of their part to what they did. Returns whether the parts must be set anew."""
    stock, state, limits, found = course.stock, course.state[0], course.table[0], False
    for buffer in members:
        entry, column = 2 * buffer + side, system.storage_column[buffer] + 1 + 2 * side
        if state.round == 0:
            stock.is_limited[entry], found = stock.left[entry] == 0, True
        elif (
            not stock.is_limited[entry]
            and limits[column + 1] > 0
            and _used(system, levels, entry) < limits[column] - state.noise
        ):
            limits[column], stock.is_limited[entry], found = _used(system, levels, entry), True, True
    return found


@inlined
def _share_among(system: System, members: np.ndarray, side: int, levels: Floats, most: float, course: Course) -> bool:
    """Stock that no supplier will refill, such as fuel beside a solar battery, is drawn only after all other."""
    stock, limits, work, refilled, whole = course.stock, course.table[0], 0.0, 0.0, 0.0
    for buffer in members:
        entry = 2 * buffer + side
        if not stock.is_limited[entry]:
            work, whole = work + _used(system, levels, entry), whole + stock.left[entry]
            refilled += stock.left[entry] * (side == STOCK and stock.reach.reached[system.buffer_port[buffer]])
    differs = False
    for buffer in members:
        entry = 2 * buffer + side
        if not stock.is_limited[entry] and work > course.state[0].noise:
            comes_first = refilled == 0 or stock.reach.reached[system.buffer_port[buffer]]
            part, column = (
                work * stock.left[entry] / (refilled or whole) * comes_first,
                system.storage_column[buffer] + 1 + 2 * side,
            )
            limits[column], limits[column + 1] = part, most
            differs |= abs(part - _used(system, levels, entry)) > course.state[0].noise
    return differs


@inlined
def take_turns(system: System, course: Course, rates: Floats) -> bool:
    """Take the `rates` of one stage, and return whether another is wanted. If not, they become the mean of all.

    Stage 0 draws on no empty buffer. Stage 1 may draw on all that then refill, and each later stage on one fewer.
    """
    stock, state = course.stock, course.state[0]
    if state.stage == 0 and not _open_refilling(system, course, rates):
        return False
    for index, rate in enumerate(rates):
        stock.stages[state.stage, index] = rate
    if state.stage > 0 and not _close_first_exhausted(system, course):
        stock.stage_time[0] = state.spare_time
        _balance_stages(system, course)
        _mix_stages(system, course, rates)
        return False
    state.stage += 1
    return True


@inlined
def _open_refilling(system: System, course: Course, rates: Floats) -> bool:
    stock, found = course.stock, False
    for buffer in range(len(stock.balance)):
        if stock.left[2 * buffer] == 0 and rates[system.first_left + 2 * buffer] > 0:
            stock.is_open[2 * buffer], stock.balance[buffer], found = True, 0.0, True
    course.state[0].spare_time = 1.0
    return found


@inlined
def _close_first_exhausted(system: System, course: Course) -> bool:
    """Give the stage as much time as the buffers can bear, if stage 0 has the rest. Returns whether any stays open."""
    stock, state = course.stock, course.state[0]
    off, on = stock.stages[0, system.first_left :], stock.stages[state.stage, system.first_left :]
    time, first, still_open = state.spare_time, -1, 0
    for buffer, balance in enumerate(stock.balance):
        entry = 2 * buffer
        if stock.left[entry] == 0 and stock.is_open[entry]:
            still_open += 1
            if balance + time * on[entry] + (state.spare_time - time) * off[entry] < 0 and on[entry] < off[entry]:
                time, first = max(0.0, (balance + state.spare_time * off[entry]) / (off[entry] - on[entry])), buffer
    for buffer in range(len(stock.balance)):
        stock.balance[buffer] += time * on[2 * buffer]
    stock.stage_time[state.stage], stock.stage_ends[state.stage] = time, first
    state.spare_time -= time
    if first >= 0:
        stock.is_open[2 * first] = False
    return first >= 0 and still_open > 1


@inlined
def _balance_stages(system: System, course: Course) -> None:
    """Where buffers compete for one supply, a stage changes what the others get. Gauss-Seidel corrects for that."""
    stock, last = course.stock, course.state[0].stage
    for _ in range(SWEEPS if last > 1 else 0):
        moved = 0.0
        for stage in range(1, last + 1 - (stock.stage_ends[last] < 0)):
            column, other, net = system.first_left + 2 * stock.stage_ends[stage], (stage + 1) % (last + 1), 0.0
            for each in range(last + 1):
                net += stock.stage_time[each] * stock.stages[each, column]
            gain = stock.stages[other, column] - stock.stages[stage, column]
            if gain > 0:
                shift = min(max(net / gain, -stock.stage_time[stage]), stock.stage_time[other])
                stock.stage_time[stage] += shift
                stock.stage_time[other] -= shift
                moved += abs(shift)
        if moved < 1e-12:
            break


@inlined
def _mix_stages(system: System, course: Course, rates: Floats) -> None:
    """A node that is down for any of the time is recorded as down."""
    stock, state = course.stock, course.state[0]
    first_status = len(rates) - course.nodes.status.shape[1] if len(rates) > system.first_level else len(rates)
    for index in range(len(rates)):
        rates[index] = 0.0
        for stage in range(state.stage + 1):
            time, rate = stock.stage_time[stage], stock.stages[stage, index]
            rates[index] = rates[index] + time * rate if index < first_status else max(rates[index], rate * (time > 0))
    for entry, left in enumerate(stock.left):
        rate = rates[system.first_left + entry]
        rates[system.first_left + entry] = rate if rate > state.noise or (left > 0 and rate < -state.noise) else 0.0
