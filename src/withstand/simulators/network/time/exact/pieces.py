"""Books one piece of time: its losses, its change of stock, and its rows in the log."""

import math

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined
from withstand.simulators.network.time.exact.arrays import PERFORMANCE, STOCK, Course, Outcome, Scenarios, System
from withstand.simulators.network.time.exact.quadrature import area
from withstand.simulators.restoration import note_outage
from withstand.simulators.shortfall import book

EARLY, WHOLE, AT_ORIGIN, AT_HORIZON = range(4)
USED_UP = 1e-9  # of what was left before: so little is only rounding
BISECTIONS = 60


@inlined
def first_exhaustion(system: System, course: Course, terms: int, width: float) -> float:
    """The share of the piece after which a buffer is empty or full; 1 if none is."""
    first, piece = 1.0, course.piece
    for entry, left in enumerate(course.stock.left):
        index = system.first_left + entry
        if left > 0 and terms == 1 and left + first * width * piece[0, index] < 0:
            first = -left / (width * piece[0, index])
        elif left > 0 and terms > 1:
            first = _first_zero(piece, index, left / width, first)
    return first


@inlined
def _first_zero(piece: Floats, index: int, left: float, last: float) -> float:
    """Where `left` plus a rate's integral first reaches 0, if before `last`. It turns upward at most once."""
    constant, slope, bend = piece[0, index], piece[1, index], piece[2, index]
    discriminant, lowest = slope * slope - 4 * constant * bend, last
    if discriminant > 0:  # the rate's rising root, in the form that does not cancel
        root = math.sqrt(discriminant)
        lowest = -2 * constant / (slope + root) if slope >= 0 else (root - slope) / (2 * bend)
    low, high = 0.0, lowest if 0 < lowest < last and left + area(piece, index, lowest) < 0 else last
    if left + area(piece, index, high) >= 0:
        return last
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if left + area(piece, index, middle) > 0 else (low, middle)
    return high


@inlined
def shorten(piece: Floats, terms: int, share: float) -> None:
    for index in range(piece.shape[1] if terms > 1 else 0):
        piece[1, index] *= share
        piece[2, index] *= share * share


@inlined
def book_piece(
    system: System,
    scenarios: Scenarios,
    scenario: int,
    course: Course,
    outcome: Outcome,
    terms: int,
    width: float,
    end: float,
) -> bool:
    """Advance by `width`, to `end`. Returns whether a buffer has become empty or full, or has ceased to be."""
    state, piece = course.state[0], course.piece
    if len(outcome.log.about) and end > state.now:
        _log(scenario, course, outcome, terms, end)
    if state.now >= scenarios.origin[scenario]:
        _book_performance(scenarios, scenario, course, outcome, end)
        book_outage(system, scenarios, scenario, course, end)
        _book_users(system, scenario, course, outcome, terms, width)
        for index in range(system.first_user):
            course.measured[index] += width * abs(area(piece, index, 1.0))
    changed = False
    for entry, before in enumerate(course.stock.left):
        rate = area(piece, system.first_left + entry, 1.0)
        left = before + width * rate
        course.stock.left[entry] = left = left if left > USED_UP * before else 0.0
        course.cycle.lowest[entry] = min(course.cycle.lowest[entry], left)
        outcome.drawn[scenario, entry // 2] |= entry % 2 == STOCK and rate < 0
        changed |= (left > 0) != (before > 0)
    state.now, state.follows_change, state.pieces = end, False, state.pieces + 1
    return changed


@inlined
def book_outage(system: System, scenarios: Scenarios, scenario: int, course: Course, end: float) -> None:
    if scenarios.outage.shape[1]:
        out = course.piece[:, system.measure_out]
        note_outage(scenarios.outage[scenario], course.state[0].now, end, out[0], out[1], out[2])


@inlined
def _book_users(system: System, scenario: int, course: Course, outcome: Outcome, terms: int, width: float) -> None:
    shortfall, lacked = outcome.shortfall[scenario], False
    for user, column in enumerate(system.timeline.demand_column):
        index = system.first_user + user
        lack = course.piece[0, index] if terms == 1 else area(course.piece, index, 1.0)
        if lack > 0:
            lacked = True
            if shortfall.shape[1]:
                book(shortfall, user, lack, course.nominal[column], width, 0.0)
            if outcome.worst.shape[1]:
                outcome.worst[scenario, user] = max(outcome.worst[scenario, user], lack / course.nominal[column])
    course.state[0].lacked |= lacked


@inlined
def _book_performance(scenarios: Scenarios, scenario: int, course: Course, outcome: Outcome, end: float) -> None:
    piece, now, lost = course.piece, course.state[0].now, outcome.lost[scenario]
    origin, last, width = scenarios.origin[scenario], min(end, scenarios.horizon[scenario]), end - now
    if last <= now:
        return
    if now == origin:
        lost[AT_ORIGIN] = piece[0, PERFORMANCE]
    u = (last - now) / width
    lost[AT_HORIZON] = piece[0, PERFORMANCE] + u * (piece[1, PERFORMANCE] + u * piece[2, PERFORMANCE])
    own = width * area(piece, PERFORMANCE, u)
    lost[WHOLE] += own
    lost[EARLY] += width * area(piece, PERFORMANCE, max(0.0, min(last, scenarios.response[scenario]) - now) / width)
    course.cycle.lost[0] += own
    for row in range(int(now - origin), min(math.ceil(last - origin), outcome.curves.shape[1]) if own else 0):
        low, high = (max(origin + row, now) - now) / width, (min(origin + row + 1, last) - now) / width
        outcome.curves[scenario, row] += width * (area(piece, PERFORMANCE, high) - area(piece, PERFORMANCE, low))


@inlined
def _log(scenario: int, course: Course, outcome: Outcome, terms: int, end: float) -> None:
    log, state = outcome.log, course.state[0]
    for power in range(terms):
        row, log.rows[0] = log.rows[0], log.rows[0] + 1
        if row < len(log.about):
            for place, value in enumerate((float(scenario), state.now, end, float(power), 1.0 * state.follows_change)):
                log.about[row, place] = value
            for index in range(log.rates.shape[1]):
                log.rates[row, index] = course.piece[power, index]
            for buffer in range(log.stock.shape[1]):
                log.stock[row, buffer] = course.stock.left[2 * buffer]
