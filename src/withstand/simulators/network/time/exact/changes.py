"""When damage and profiles change, and the limits that they leave at any moment."""

import numpy as np

from withstand.core.compiled import inlined
from withstand.damage.state import NEXT, NO_STAIR, WHEN
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.dependencies import UP, cascade, shut_links
from withstand.simulators.network.time.exact.arrays import ROOM, SAME_TIME, STOCK, Course, Scenarios, System
from withstand.simulators.network.time.timeline import (
    NO_TIME,
    NONE,
    STEP,
    damage_left,
    descend,
    first_stair,
    impose,
    repair_speed,
    stock_kept,
    whole_capacity,
)

TO_COME, UNCHANGING, RECOVERING = range(3)
"""The phases of a failure."""
FULL = 1e-9  # of its storage: no more room than this is left by rounding


@inlined
def list_damage(system: System, batch: Batch, scenario: int, course: Course) -> None:
    count = 0
    for failure, slot in enumerate(system.timeline.failure_stock):
        if batch.magnitude[scenario, failure] > 0 or (slot != NONE and batch.lost_stock[scenario, slot] > 0):
            course.damaged[count], course.phase[failure] = failure, TO_COME
            course.stair[failure], course.left[failure] = first_stair(batch, scenario, failure), 1.0
            count += 1
    course.state[0].damaged = count


@inlined
def pass_damage(system: System, batch: Batch, scenario: int, course: Course) -> float:
    """Let all happen that is due, and return the time at which the damage next changes."""
    state, timeline, kept, change = course.state[0], system.timeline, 0, np.inf
    state.gradual, now = False, state.now * SAME_TIME
    for failure in course.damaged[: state.damaged]:
        onset, start = batch.onset[scenario, failure], batch.repair_start[scenario, failure]
        time = batch.repair_time[scenario, failure] if batch.magnitude[scenario, failure] > 0 else 0.0
        end = start + (time if time > NO_TIME else 0.0)
        begins = start if timeline.failure_curve[failure] != STEP and time < np.inf else end
        if course.stair[failure] != NO_STAIR:
            begins, change = end, min(change, _pass_stairs(batch, scenario, failure, course))
        phase, slot = (
            TO_COME if now < onset else UNCHANGING if now < begins else RECOVERING,
            timeline.failure_stock[failure],
        )
        if phase != course.phase[failure] or now >= end:
            if slot != NONE:
                _change_storage(system, batch, scenario, slot, course, course.phase[failure] == TO_COME, now >= end)
            course.phase[failure], state.calm, state.cycles = phase, False, 0
        if now < end:
            course.damaged[kept], kept = failure, kept + 1
            change = min(change, onset if phase == TO_COME else begins if phase == UNCHANGING else end)
            state.gradual |= phase == RECOVERING
    state.damaged = kept
    return change


@inlined
def _pass_stairs(batch: Batch, scenario: int, failure: int, course: Course) -> float:
    """Returns the time of the next. The last is left to the end of the repair."""
    state, stairs, before = course.state[0], batch.stairs[scenario], course.stair[failure]
    stair, course.left[failure] = descend(stairs, before, course.left[failure], state.now * SAME_TIME)
    if stair != before and stair != NO_STAIR:
        course.stair[failure], state.calm, state.cycles = stair, False, 0
    return np.inf if stair == NO_STAIR or stairs[stair, NEXT] == NO_STAIR else float(stairs[stair, WHEN])


@inlined
def _change_storage(
    system: System, batch: Batch, scenario: int, buffer: int, course: Course, fails: bool, is_repaired: bool
) -> None:
    left, whole = course.stock.left[2 * buffer :], course.nominal[system.storage_column[buffer]]
    storage = whole if is_repaired else min(whole, batch.kept_stock[scenario, buffer])
    if fails:
        left[STOCK] = stock_kept(batch, scenario, buffer, left[STOCK])
    left[ROOM] = storage - left[STOCK] if storage - left[STOCK] > FULL * storage else 0.0


@inlined
def pass_usual(scenarios: Scenarios, scenario: int, course: Course) -> float:
    """Take the performance that is usual from now on, and return the time at which that changes."""
    state, last = course.state[0], scenarios.usual_first[1 + scenario % (len(scenarios.usual_first) - 1)]
    while state.next_usual < last and scenarios.usual_time[state.next_usual] <= state.now * SAME_TIME:
        state.usual, state.calm, state.cycles = scenarios.usual_performance[state.next_usual], False, 0
        state.next_usual += 1
    return float(scenarios.usual_time[state.next_usual]) if state.next_usual < last else np.inf


@inlined
def pass_profiles(system: System, batch: Batch, scenario: int, course: Course) -> float:
    """Take the profiles' present values, and return the time at which one changes."""
    state, starts, change = course.state[0], system.timeline.series_start, np.inf
    state.step = step = int(state.now * SAME_TIME)
    for column in system.profiled:
        entry = starts[column] + step % (starts[column + 1] - starts[column])
        course.nominal[column], change = batch.nominal[scenario, entry], min(change, step + system.lasts[entry])
    return change


@inlined
def shortest_gradual_repair(batch: Batch, scenario: int, course: Course) -> float:
    shortest = np.inf
    for failure in course.damaged[: course.state[0].damaged]:
        if course.phase[failure] == RECOVERING:
            shortest = min(shortest, batch.repair_time[scenario, failure])
    return shortest


@inlined
def write_damage(system: System, batch: Batch, scenario: int, time: float, course: Course) -> None:
    """Write the limits at a time within the span, with the links of the nodes that damage brings down shut."""
    timeline, limits, growth = system.timeline, course.table[0], course.stock.growth
    status, capacity = course.nodes.status[0], course.nodes.capacity[0]
    for column in range(len(limits)):
        limits[column] = course.nominal[column]
    for node in range(len(status)):
        status[node], capacity[node] = UP, 1.0
    for buffer in range(len(growth)):
        growth[buffer] = 0.0
    for failure in course.damaged[: course.state[0].damaged]:
        damage, curve = batch.magnitude[scenario, failure] * course.left[failure], timeline.failure_curve[failure]
        if course.phase[failure] == RECOVERING:
            takes = batch.repair_time[scenario, failure]
            elapsed = min(max(time - batch.repair_start[scenario, failure], 0.0), takes)
            if timeline.failure_stock[failure] != NONE:
                growth[timeline.failure_stock[failure]] = repair_speed(curve, damage, elapsed, takes)
            begun = damage * (1 - system.least_progress[failure])
            damage = min(damage_left(curve, damage, damage / takes, elapsed, takes), begun)
        if course.phase[failure] != TO_COME and damage > 0:
            impose(
                timeline, failure, damage, whole_capacity(timeline, batch, scenario, failure), limits, status, capacity
            )
    if course.state[0].damaged:
        cascade(timeline.dependencies, status, capacity, timeline.dependencies.fully_served)
        shut_links(timeline.dependencies, status, limits)
