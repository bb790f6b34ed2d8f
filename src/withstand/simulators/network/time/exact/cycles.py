"""Cycles of the profiles that would only repeat the one before are booked without being run.

A cycle repeats while the damage stays as it is, and each buffer either comes back to its stock or drifts without
becoming empty or full. So a long outage costs few cycles, and a long horizon none.
"""

import numpy as np

from withstand.core.compiled import inlined
from withstand.simulators.network.time.exact.arrays import SAME_TIME, STOCK, Course, Outcome, Scenarios, System
from withstand.simulators.network.time.exact.pieces import EARLY, WHOLE
from withstand.simulators.restoration import FIRST_POINT, FIRST_TIME

SAME_STOCK = 1e-9
SHARED_DRIFT = 0.01  # of what is left: so little hardly moves the parts in which buffers share their work
SLOW_REPAIR = 2e-5  # of a gradual repair: so little of it counts as no change
MOST_CYCLES = 1000  # after so many that never quite repeat, the last one stands for all
MOST_LOGGED = 10_000  # steps beyond the horizon


@inlined
def end_cycle(
    system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome, change: float, repair: float
) -> bool:
    """`change` is the damage's next, and `repair` the shortest gradual one. Returns whether any cycles were skipped."""
    state, cycle, repeats = course.state[0], course.cycle, 0.0
    if state.calm:
        state.cycles += 1
        repeats, falls = _steady_for(system, course)
        outcome.drains[scenario] = falls
        is_restored = not state.lacked and not (falls and scenarios.sound[scenario % len(scenarios.sound)])
        state.settled = state.damaged == 0 and (repeats == np.inf or is_restored)
        free = _free_until(scenarios, scenario, course, outcome, min(change, state.now + SLOW_REPAIR * repair))
        repeats = min(repeats, np.floor((free - state.now) / system.period * SAME_TIME))
        if repeats > 0:
            _repeat(system, scenarios, scenario, course, outcome, repeats)
    for entry, left in enumerate(course.stock.left):
        cycle.left[entry] = cycle.lowest[entry] = left
    for row in range(len(cycle.shortfall)):
        for user in range(cycle.shortfall.shape[1]):
            cycle.shortfall[row, user] = outcome.shortfall[scenario, row, user]
    cycle.lost[0], state.checkpoint = 0.0, state.now + system.period
    state.calm, state.lacked, state.shared = True, False, False
    return repeats > 0


@inlined
def _drift(system: System, course: Course, entry: int) -> float:
    state, now, before = course.state[0], course.stock.left[entry], course.cycle.left[entry]
    is_same = abs(now - before) <= SAME_STOCK * max(now, before) + state.noise * system.period
    return 0.0 if is_same or state.cycles > MOST_CYCLES else float(now - before)


@inlined
def _steady_for(system: System, course: Course) -> tuple[float, bool]:
    """How often the buffers let the cycle repeat, and whether any stock falls."""
    repeats, falls, shared = np.inf, False, course.state[0].shared
    for entry, lowest in enumerate(course.cycle.lowest):
        drift = _drift(system, course, entry)
        falls |= entry % 2 == STOCK and drift < 0
        if drift and lowest == 0:
            repeats = 0.0
        elif drift < 0 or (drift and shared):
            repeats = min(repeats, np.floor(lowest * (SHARED_DRIFT if shared else 1 - SAME_STOCK) / abs(drift)))
    return repeats, falls


@inlined
def _free_until(scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome, change: float) -> float:
    """No skip passes a change, the end of a phase or the end of the scenario. None leaves a gap in a log."""
    state, horizon, until = course.state[0], scenarios.horizon[scenario], scenarios.until[scenario]
    is_drawn = len(outcome.log.about) > 0 or scenarios.outage.shape[1] > FIRST_POINT
    if is_drawn and state.now < horizon + MOST_LOGGED:
        return float(state.now)
    for end in (scenarios.response[scenario], horizon):
        change = min(change, end) if end > state.now else change
    return min(change, until) if state.settled or not scenarios.follows[scenario] else change


@inlined
def _repeat(
    system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome, times: float
) -> None:
    state, cycle, shortfall = course.state[0], course.cycle, outcome.shortfall[scenario]
    for entry in range(len(cycle.left)):
        course.stock.left[entry] += times * _drift(system, course, entry)
    for row in range(len(shortfall)):
        for user in range(shortfall.shape[1]):
            shortfall[row, user] += times * (shortfall[row, user] - cycle.shortfall[row, user])
    if state.now < scenarios.horizon[scenario]:
        outcome.lost[scenario, WHOLE] += times * cycle.lost[0]
        outcome.lost[scenario, EARLY] += times * cycle.lost[0] * (state.now < scenarios.response[scenario])
        first = round(state.now - scenarios.origin[scenario])
        for row in range(first, min(first + int(times) * system.period, outcome.curves.shape[1])):
            outcome.curves[scenario, row] = outcome.curves[scenario, row - system.period]
    for index in range(FIRST_TIME, min(FIRST_POINT, scenarios.outage.shape[1])):
        scenarios.outage[scenario, index] += (
            times * system.period * (scenarios.outage[scenario, index] > state.now - system.period)
        )
    state.now += times * system.period
