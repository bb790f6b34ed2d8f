"""A dual simplex for many bounded columns and a few dense rows, which are added as it goes.

    minimise  cost . x    such that    rows . injections(x) + slack = constant,    lower <= (x, slack) <= upper

Columns inject at nodes: first the buses of each step, then the other ports. The first rows are one for each of those
ports. The rest are dense over the buses of one step. The inverse of the basis is kept whole. The row that leaves is
chosen by steepest edge, and the ratio test flips bounds for as long as that helps.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, spliced
from withstand.core.references import by_reference
from withstand.simulators.network.solvers.grid.ratio_test import Breakpoints, choose_entering, new_breakpoints

SOLVED, INFEASIBLE, STUCK = 0, 1, 2
NONE = -1
FEASIBLE = 1e-10  # in common units, of which the largest demand is about 1
NOISE = 1e-11  # in a row of the tableau, relative to its largest multiplier
LARGEST_GAP = 1e-7  # to the optimum, in common units at the highest price
FAR = 10.0  # stands in for an infinite bound in that gap


class Entries(NamedTuple):
    """The matrix's nonzeros: the first entry of every column, then all further entries, ordered by column."""

    node: Ints
    column: Ints
    further: Ints
    """Where each column's further entries start, and where the last one's end."""
    first_port: int
    ports: int


@by_reference
class Simplex(NamedTuple):
    """The variables are the columns, then each row's slack."""

    coefficient: Floats
    """Per entry: what a unit injects."""
    cost: Floats
    value: Floats
    lower: Floats
    upper: Floats
    side: Floats
    """The way in which a variable can leave its bound: 1 or -1, or 0 if it is basic or fixed."""
    reduced: Floats
    tableau: Floats
    """The tableau row of the leaving variable."""
    dense: Floats
    first_bus: Ints
    """Per dense row: the node at which it starts."""
    basic: Ints
    """The basic variable at each position (place) of the basis."""
    place: Ints
    """For each row, the position of its slack in the basis, or NONE."""
    inverse: Floats
    """[row, place]."""
    edge: Floats
    """For each position, the steepest-edge weight: the squared norm of its part of the inverse."""
    by_row: Floats
    by_place: Floats
    by_node: Floats
    moved_node: Ints
    moved: Floats
    breakpoints: Breakpoints


def new_simplex(entries: Entries, buses: int, dense_rows: int) -> Simplex:
    columns, rows = len(entries.further) - 1, entries.ports + dense_rows
    cost, value, lower, upper, side, reduced, tableau = np.zeros((7, columns + rows))
    edge, by_row, by_place = np.zeros((3, rows))
    return Simplex(
        *(np.zeros(len(entries.node)), cost, value, lower, upper, side, reduced, tableau),
        dense=np.empty((dense_rows, buses)),
        first_bus=np.zeros(dense_rows, np.int64),
        basic=np.zeros(rows, np.uint32),
        place=np.zeros(rows, np.int64),
        inverse=np.empty((rows, rows | 8)),  # padded, as strides of a power of two collide in the CPU cache
        edge=edge,
        by_row=by_row,
        by_place=by_place,
        by_node=np.zeros(entries.first_port + entries.ports),
        moved_node=np.zeros(len(entries.node), np.uint32),
        moved=np.zeros(len(entries.node)),
        breakpoints=new_breakpoints(columns + rows),
    )


@inlined
def add_row(entries: Entries, lp: Simplex, row: int, slack: float, lower: float, upper: float) -> None:
    """Append a row with a basic slack. Fill in a dense row before calling, and add port rows before any pivot."""
    columns, dense = len(entries.further) - 1, row - entries.ports
    variable, weights = columns + row, lp.by_place
    lp.value[variable], lp.lower[variable], lp.upper[variable] = slack, lower, upper
    lp.side[variable] = lp.reduced[variable] = 0.0
    for place in range(row):
        column, weights[place] = lp.basic[place], 0.0
        if column < columns:
            weights[place] = _in_dense_row(entries, lp, dense, column)
            for entry in range(entries.further[column], entries.further[column + 1]):
                weights[place] += _in_dense_row(entries, lp, dense, entry)
    edge = 1.0
    for other in range(row):
        total = 0.0
        for place in range(row if lp.place[other] == NONE else 0):
            total -= weights[place] * lp.inverse[other, place]
        lp.inverse[other, row], lp.inverse[row, other], edge = total, 0.0, edge + total * total
    lp.inverse[row, row], lp.edge[row], lp.basic[row], lp.place[row] = 1.0, edge, variable, row


@inlined
def _in_dense_row(entries: Entries, lp: Simplex, dense: int, entry: int) -> float:
    bus = entries.node[entry] - lp.first_bus[dense]
    return lp.coefficient[entry] * lp.dense[dense, bus] if 0 <= bus < lp.dense.shape[1] else 0.0


@spliced
def optimise(entries: Entries, lp: Simplex, rows: int, pivots: int) -> tuple[int, int]:
    """Pivot from a dual feasible basis. Returns the status, and how many of the allowed pivots are left."""
    columns = len(entries.further) - 1
    for left in range(pivots, 0, -1):
        place, excess = _choose_leaving(lp, rows)
        if place == NONE:
            return SOLVED, left
        largest = 1.0
        for row in range(rows):
            lp.tableau[columns + row] = lp.inverse[row, place]
            largest = max(largest, abs(lp.inverse[row, place]))
        _combine_rows(entries, lp, rows)
        entering, flips, beyond_reach = choose_entering(
            lp.breakpoints,
            lp.tableau[: columns + rows],
            lp.side,
            lp.reduced,
            lp.lower,
            lp.upper,
            excess - np.copysign(FEASIBLE / 2, excess),
            NOISE * largest,
        )
        if entering == NONE:
            return INFEASIBLE if beyond_reach > 1e3 * FEASIBLE * largest else STUCK, left
        if flips:
            _flip(entries, lp, rows, flips)
        _pivot(entries, lp, rows, place, entering, excess > 0)
    return STUCK, 0


@inlined
def _choose_leaving(lp: Simplex, rows: int) -> tuple[int, float]:
    """Return the leaving position, and how far it is above its upper bound (if negative, below its lower bound)."""
    chosen, its_excess, best = NONE, 0.0, 0.0
    for place in range(rows):
        variable = lp.basic[place]
        value = lp.value[variable]
        excess = value - min(max(value, lp.lower[variable]), lp.upper[variable])
        if abs(excess) > FEASIBLE:
            score = excess * excess / max(lp.edge[place], 1e-4)
            if score > best:
                chosen, its_excess, best = place, excess, score
    return chosen, its_excess


@inlined
def _combine_rows(entries: Entries, lp: Simplex, rows: int) -> None:
    """Fill the columns' part of `tableau` from the multipliers in its slacks' part."""
    columns, total, buses = len(entries.further) - 1, lp.by_node, lp.dense.shape[1]
    for node in range(entries.first_port):
        total[node] = 0.0
    for port in range(entries.ports):
        total[entries.first_port + port] = lp.tableau[columns + port]
    for dense in range(rows - entries.ports):
        multiplier = lp.tableau[columns + entries.ports + dense]
        if multiplier:
            target, source = total[lp.first_bus[dense] :], lp.dense[dense]
            for bus in range(buses):
                target[bus] += multiplier * source[bus]
    for column in range(columns):
        lp.tableau[column] = lp.coefficient[column] * total[entries.node[column]]
    for entry in range(columns, len(entries.node)):
        lp.tableau[entries.column[entry]] += lp.coefficient[entry] * total[entries.node[entry]]


@spliced
def _flip(entries: Entries, lp: Simplex, rows: int, flips: int) -> None:
    for row in range(rows):
        lp.by_row[row] = 0.0
    moves = 0
    for variable in lp.breakpoints.flipped[:flips]:
        bound = lp.upper[variable] if lp.side[variable] > 0 else lp.lower[variable]
        moves = _note_move(entries, lp, variable, bound - lp.value[variable], moves)
        lp.value[variable], lp.side[variable] = bound, -lp.side[variable]
    _add_moves(entries, lp, rows, moves)
    absorb(lp, rows)


@inlined
def _note_move(entries: Entries, lp: Simplex, variable: int, change: float, moves: int) -> int:
    columns = len(entries.further) - 1
    if variable >= columns:
        lp.by_row[variable - columns] += change
        return moves
    first = np.int64(entries.further[variable])
    for index in range(first - 1, np.int64(entries.further[variable + 1])):
        entry = index if index >= first else np.int64(variable)
        node, amount = entries.node[entry], lp.coefficient[entry] * change
        if node >= entries.first_port:
            lp.by_row[node - entries.first_port] += amount
        else:
            lp.moved_node[moves], lp.moved[moves], moves = node, amount, moves + 1
    return moves


@inlined
def _add_moves(entries: Entries, lp: Simplex, rows: int, moves: int) -> None:
    for dense in range(rows - entries.ports):
        total, first, source = 0.0, lp.first_bus[dense], lp.dense[dense]
        for move in range(moves):
            bus = np.uint64(lp.moved_node[move] - first)
            if bus < np.uint64(len(source)):
                total += lp.moved[move] * source[bus]
        lp.by_row[entries.ports + dense] += total


@inlined
def absorb(lp: Simplex, rows: int) -> None:
    """Move the basic variables so that they make up for the change `by_row`."""
    _apply_inverse(lp, rows)
    for place in range(rows):
        lp.value[lp.basic[place]] -= lp.by_place[place]


@inlined
def _apply_inverse(lp: Simplex, rows: int) -> None:
    for place in range(rows):
        lp.by_place[place] = 0.0
    for row in range(rows):
        amount, inverse = lp.by_row[row], lp.inverse[row]
        if lp.place[row] != NONE:
            lp.by_place[lp.place[row]] += amount
        elif amount:
            for place in range(rows):
                lp.by_place[place] += amount * inverse[place]


@inlined
def _pivot(entries: Entries, lp: Simplex, rows: int, place: int, entering: int, to_upper: bool) -> None:
    columns, leaving, direction = len(entries.further) - 1, lp.basic[place], lp.by_place
    for row in range(rows):
        lp.by_row[row] = 0.0
    _add_moves(entries, lp, rows, _note_move(entries, lp, entering, 1.0, 0))
    _apply_inverse(lp, rows)
    pivot, bound = lp.tableau[entering], lp.upper[leaving] if to_upper else lp.lower[leaving]
    change = (lp.value[leaving] - bound) / pivot
    for other in range(rows):
        lp.value[lp.basic[other]] -= change * direction[other]
    lp.value[entering] += change
    lp.value[leaving] = bound

    price = lp.reduced[entering] / pivot if lp.side[entering] * lp.reduced[entering] > 0 else 0.0
    for variable in range(columns + rows):
        lp.reduced[variable] -= price * lp.tableau[variable]
    lp.reduced[entering], lp.reduced[leaving] = 0.0, -price
    lp.side[entering] = 0.0
    lp.side[leaving] = 0.0 if lp.lower[leaving] == lp.upper[leaving] else -1.0 if to_upper else 1.0

    edge = 0.0
    for row in range(rows):
        inverse = lp.inverse[row]
        if inverse[place]:
            multiplier = inverse[place] / pivot
            for other in range(rows):
                before = inverse[other]
                inverse[other] = after = before - multiplier * direction[other]
                lp.edge[other] += after * after - before * before
            inverse[place], edge = multiplier, edge + multiplier * multiplier
    lp.edge[place], lp.basic[place] = edge, entering
    if leaving >= columns:
        lp.place[leaving - columns] = NONE
    if entering >= columns:
        lp.place[entering - columns] = place


@inlined
def is_optimal(entries: Entries, lp: Simplex, rows: int) -> bool:
    """Check optimality by the duality gap, which does not rely on the inverse that rounding may have spoilt."""
    columns, highest, gap = len(entries.further) - 1, 1.0, 0.0
    for variable in range(columns, columns + rows):
        lp.tableau[variable] = lp.reduced[variable]
        highest = max(highest, abs(lp.reduced[variable]))
    _combine_rows(entries, lp, rows)
    for variable in range(columns + rows):
        reduced, value = lp.cost[variable] + lp.tableau[variable], lp.value[variable]
        gap += abs(reduced) * min(FAR, abs(value - (lp.lower[variable] if reduced > 0 else lp.upper[variable])))
    return gap <= LARGEST_GAP * highest
