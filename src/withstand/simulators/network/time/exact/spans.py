"""A scenario's way through its spans, which stops whenever it needs the rates at some moment."""

import numpy as np

from withstand.core.compiled import inlined, kernel
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.time.exact import changes, quadrature
from withstand.simulators.network.time.exact.arrays import (
    PERFORMANCE,
    ROOM,
    SAME_TIME,
    STOCK,
    Course,
    Outcome,
    Scenarios,
    System,
)
from withstand.simulators.network.time.exact.cycles import end_cycle
from withstand.simulators.network.time.exact.pieces import (
    AT_HORIZON,
    book_outage,
    book_piece,
    first_exhaustion,
    shorten,
)
from withstand.simulators.network.time.timeline import RESOLUTION
from withstand.simulators.restoration import PEAK

NOISE = 1e-9  # of a common unit, which is about the largest demand
USUAL_INTERRUPTIONS = 32  # of one span, and 4 more for each buffer
LEAST_PIECE = 1e-4
"""After more interruptions than that, no piece is shorter than this share of the span. So every span ends."""


@kernel
def begin_scenario(system: System, batch: Batch, scenarios: Scenarios, scenario: int, course: Course) -> None:
    state, starts, unit = course.state[0], system.timeline.series_start, batch.unit_size[scenario]
    for column in range(len(starts) - 1):
        course.nominal[column] = batch.nominal[scenario, starts[column]]
    for buffer, column in enumerate(system.storage_column):
        course.stock.left[2 * buffer + STOCK] = stock = batch.arrivals[scenario, 0, buffer]
        room = course.nominal[column] - stock
        course.stock.left[2 * buffer + ROOM] = room if room > changes.FULL * stock else 0.0
    for index in range(len(course.measured)):
        course.measured[index] = 0.0
    for index in range(PEAK, scenarios.outage.shape[1]):
        scenarios.outage[scenario, index] = 0.0
    changes.list_damage(system, batch, scenario, course)
    state.checkpoint = scenarios.origin[scenario]
    state.now = 0.0 if len(system.buffers) else state.checkpoint  # only stock remembers the time before the event
    state.noise = max(NOISE * unit, 2.0 * len(system.resource) * (unit != 1))  # whole numbers are rounded up
    state.usual, state.next_usual = 1.0, scenarios.usual_first[scenario % (len(scenarios.usual_first) - 1)]
    state.points = state.interruptions = state.cycles = 0
    state.slot, state.calm, state.settled, state.span_end = -1, False, False, -1.0


@kernel
def next_moment(
    system: System, batch: Batch, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome
) -> bool:
    """Go on until the sample in `state.slot` has to be dispatched, and return True; or False when the scenario ends."""
    state = course.state[0]
    while True:
        if state.slot >= 0:
            _receive(system, course)
        if state.points == 0 and not _begin_span(system, batch, scenarios, scenario, course, outcome):
            return False
        state.slot = quadrature.unknown_slot(course)
        if state.slot >= 0 and not _recall(system, course):
            for entry, left in enumerate(course.stock.left):
                course.stock.is_open[entry] = left > 0
            state.stage = 0
            return True
        if state.slot < 0 and not _integrate(system, scenarios, scenario, course, outcome):
            return False


@inlined
def _known_phase(system: System, course: Course) -> int:
    """The row of `intact` that holds now; -1 if there is none."""
    state = course.state[0]
    return int(state.step % len(course.intact)) if state.damaged == 0 and len(course.intact) else -1


@inlined
def _recall(system: System, course: Course) -> bool:
    phase, rates = _known_phase(system, course), course.samples[course.state[0].slot]
    if phase < 0 or np.isnan(course.intact[phase, 0]):
        return False
    for index in range(len(rates)):
        rates[index] = course.intact[phase, index]
    return True


@inlined
def _receive(system: System, course: Course) -> None:
    state, phase = course.state[0], _known_phase(system, course)
    rates, course.known[state.slot] = course.samples[state.slot], True
    for index in range(len(rates) if phase >= 0 and np.isnan(course.intact[phase, 0]) else 0):
        course.intact[phase, index] = rates[index]
    if state.usual != 1:
        lost = 1 - (1 - rates[PERFORMANCE]) / state.usual if state.usual > 0 else 0.0
        rates[PERFORMANCE] = lost if lost > 10 / RESOLUTION else 0.0


@inlined
def _begin_span(
    system: System, batch: Batch, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome
) -> bool:
    """Returns False if the scenario has ended."""
    state, origin, until = course.state[0], scenarios.origin[scenario], scenarios.until[scenario]
    while True:
        change = min(
            changes.pass_damage(system, batch, scenario, course), changes.pass_usual(scenarios, scenario, course)
        )
        if not system.period or state.now * SAME_TIME < state.checkpoint or state.now < origin:
            break
        repair = changes.shortest_gradual_repair(batch, scenario, course)
        if not end_cycle(system, scenarios, scenario, course, outcome, change, repair):
            break
    if _has_ended(system, scenarios, scenario, course, outcome):
        outcome.until[scenario] = max(state.now, until)
        return False
    end = min(change, changes.pass_profiles(system, batch, scenario, course))
    if system.period or state.now < origin:
        end = min(end, origin if state.now < origin else state.checkpoint)
    if state.now * SAME_TIME < until and (state.damaged == 0 or not scenarios.follows[scenario]):
        end = min(end, until)
    is_interrupted = end == state.span_end
    state.interruptions = state.interruptions + 1 if is_interrupted else 0
    state.span_start = state.span_start if is_interrupted else state.now
    state.span_end, state.follows_change, state.is_spread = end, True, False
    quadrature.begin_stack(course)
    return True


@inlined
def _has_ended(system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome) -> bool:
    state, row = course.state[0], scenario % len(scenarios.sound)
    is_due = state.now * SAME_TIME >= scenarios.until[scenario]
    if is_due and not scenarios.follows[scenario]:
        return True
    if state.damaged or state.now < scenarios.origin[scenario]:
        return False
    if is_due and (state.settled or not len(system.buffers)):
        return True
    # With as much stock as the intact system ever relies on, nothing more can be lost.
    is_restored = scenarios.sound[row] and (is_due or not len(outcome.log.about))
    for buffer, relied_on in enumerate(scenarios.relied_on[row]):
        is_restored &= not relied_on or course.stock.left[2 * buffer + ROOM] == 0
    if is_restored and state.now < scenarios.horizon[scenario]:
        outcome.lost[scenario, AT_HORIZON] = 0.0
    return bool(is_restored)


@inlined
def _integrate(system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome) -> bool:
    """Book what the known samples allow, or ask for more. Returns False if the scenario has ended."""
    state, piece = course.state[0], course.piece
    if not state.is_spread and quadrature.is_constant(course):
        for index in range(piece.shape[1]):
            piece[0, index] = course.samples[0, index]
        for index in range(system.first_level):
            piece[1, index] = piece[2, index] = 0.0
        terms, pieces, state.points = 1, 1, 3
    else:
        terms, pieces = 3, 2 if state.is_spread and quadrature.is_accurate(system, course) else 0
    for _ in range(pieces):
        if terms > 1:
            quadrature.fit_parabolas(system, course)
        end = course.times[state.points - 3] if terms > 1 else state.span_end
        if not system.period and terms == 1 and _is_last(system, scenarios, scenario, course, outcome):
            book_outage(system, scenarios, scenario, course, np.inf)
            outcome.until[scenario] = state.now
            return False
        if _advance(system, scenarios, scenario, course, outcome, terms, end) or state.points == 3:
            state.points = 0
            return True
        state.points -= 2
    quadrature.add_quarters(course)
    state.is_spread = True
    return True


@inlined
def _is_last(system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome) -> bool:
    """Whether constant rates with no change to come show that service is restored, or that it never will be."""
    state, rates, moves, lacks, falls = course.state[0], course.piece[0], False, False, False
    for entry, left in enumerate(course.stock.left):
        moves |= left > 0 and rates[system.first_left + entry] < 0
        falls |= entry % 2 == STOCK and rates[system.first_left + entry] < 0
    outcome.drains[scenario] = falls
    for index in range(system.first_user, system.first_level if state.span_end == np.inf else 0):
        lacks |= rates[index] > 0
    may_lack = lacks or (falls and scenarios.sound[scenario % len(scenarios.sound)])
    return state.span_end == np.inf and not (may_lack and moves and not _is_restless(system, course))


@inlined
def _is_restless(system: System, course: Course) -> bool:
    return bool(course.state[0].interruptions > USUAL_INTERRUPTIONS + 4 * len(system.buffers))


@inlined
def _advance(
    system: System, scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome, terms: int, end: float
) -> bool:
    """Book the piece up to `end`, or up to a buffer's change. Returns whether there is one."""
    state = course.state[0]
    width = end - state.now if end < np.inf else _time_to_exhaustion(system, course)
    share = first_exhaustion(system, course, terms, width)
    if _is_restless(system, course) and share < 1:
        share = min(1.0, max(share, LEAST_PIECE * (state.span_end - state.span_start) / width))
    shorten(course.piece, terms, share)
    end = end if share == 1 and end < np.inf else min(end, state.now + share * width)
    return book_piece(system, scenarios, scenario, course, outcome, terms, share * width, end) or share < 1


@inlined
def _time_to_exhaustion(system: System, course: Course) -> float:
    time = np.inf
    for entry, left in enumerate(course.stock.left):
        rate = course.piece[0, system.first_left + entry]
        if left > 0 and rate < 0:
            time = min(time, -left / rate)
    return time
