"""Adaptive integration of rates over a span in which a repair is gradual.

Three samples give a parabola, and two more at the quarters test it. If it misses them by little, both halves are booked
as parabolas of their own, which is far more accurate than the test. If not, each half is treated in the same way.
The rates may have kinks, and jumps where a need's threshold is passed; those are narrowed down by the same halving.
"""

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined
from withstand.simulators.network.time.exact.arrays import Course, System

TOLERANCE = 1e-5
"""For each piece, as a share of the integral up to its end."""
STOCK_TOLERANCE = 1e-6  # tighter, since a loss may be the small part of an outage that stock does not cover
NOISE = 1e-9  # in a share
HALVINGS = 24
PIECES_PER_HALVING = 64  # a span loses a halving after so many pieces, so that even noise comes to an end
MOST_POINTS = 2 * HALVINGS + 7


@inlined
def begin_stack(course: Course) -> None:
    state = course.state[0]
    state.points, state.pieces = 3 if state.gradual else 1, 0
    course.times[0], course.times[1] = state.span_end, (state.now + state.span_end) / 2
    course.times[state.points - 1] = state.now
    for slot in range(state.points):
        course.known[slot] = False


@inlined
def unknown_slot(course: Course) -> int:
    """The place of the next sample to take; -1 if there is none."""
    points = course.state[0].points
    for slot in range(points - 1, max(points - 6, -1), -1):
        if not course.known[slot]:
            return slot
    return -1


@inlined
def is_constant(course: Course) -> bool:
    """Whether the span's first three samples are the same."""
    same = True
    for index in range(course.samples.shape[1] if course.state[0].points == 3 else 0):
        same &= course.samples[0, index] == course.samples[1, index] == course.samples[2, index]
    return same


@inlined
def add_quarters(course: Course) -> None:
    """Spread the three samples on top to five."""
    state, times = course.state[0], course.times
    end = state.points - 3
    for source, target in ((end + 2, end + 4), (end + 1, end + 2)):
        times[target], course.known[target] = times[source], True
        for index in range(course.samples.shape[1]):
            course.samples[target, index] = course.samples[source, index]
    for slot in (end + 1, end + 3):
        times[slot], course.known[slot] = (times[slot - 1] + times[slot + 1]) / 2, False
    state.points += 2


@inlined
def is_accurate(system: System, course: Course) -> bool:
    """Test the five samples on top."""
    state = course.state[0]
    rates, width = course.samples[state.points - 5 :], course.times[state.points - 5] - state.now
    halvings = HALVINGS - state.pieces // PIECES_PER_HALVING
    if width * 2.0**halvings <= state.span_end - state.span_start or width <= 1e-11 * state.now:
        return True
    for index in range(system.first_user):
        end, late, middle, early, start = (
            rates[0, index],
            rates[1, index],
            rates[2, index],
            rates[3, index],
            rates[4, index],
        )
        error = max(abs(early - (3 * start + 6 * middle - end) / 8), abs(late - (3 * end + 6 * middle - start) / 8))
        size = course.measured[index] / width + (abs(early) + abs(middle) + abs(late)) / 3
        if error > (
            TOLERANCE * size + NOISE if index < system.first_left else STOCK_TOLERANCE * size + 4 * state.noise
        ):
            return False
    return True


@inlined
def fit_parabolas(system: System, course: Course) -> None:
    """Set the piece from the three samples on top. It has the statuses of its middle."""
    rates, piece = course.samples[course.state[0].points - 3 :], course.piece
    width = piece.shape[1]
    first_status = width - course.nodes.status.shape[1] if width > system.first_level else width
    for index in range(width):
        end, middle, start = rates[0, index], rates[1, index], rates[2, index]
        if index >= first_status:
            start = end = middle
        rise, bend = middle - start, end - middle
        piece[0, index], piece[1, index], piece[2, index] = start, 3 * rise - bend, 2 * (bend - rise)


@inlined
def area(piece: Floats, index: int, u: float) -> float:
    """The integral of one polynomial from 0 to u."""
    return float(u * (piece[0, index] + u * (piece[1, index] / 2 + u * piece[2, index] / 3)))
