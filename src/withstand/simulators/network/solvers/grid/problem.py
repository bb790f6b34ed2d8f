"""A plan with its lines taken out, as the grid solver uses it. HiGHS also uses it for large grids.

A supplier or user with a single link is merged with that link into one column. A generator becomes two columns: its
output up to a starting dispatch that loads the lines lightly, and its output beyond that. Departing from that dispatch
has a tiny cost, which keeps the pivots few but is too small to affect who is served.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.factors import Draws
from withstand.core.references import by_reference
from withstand.simulators.network.batch import intact_batch
from withstand.simulators.network.layout import Role
from withstand.simulators.network.solvers.costs import LEAST_REWARD, rewarded_columns, tie_costs
from withstand.simulators.network.solvers.grid.dual_simplex import Entries
from withstand.simulators.network.solvers.grid.light_dispatch import light_dispatch
from withstand.simulators.network.solvers.grid.ordering import Pattern, elimination_pattern
from withstand.simulators.network.solvers.lines import Lines, lines_of
from withstand.simulators.network.solvers.matrix import Matrix
from withstand.simulators.network.solvers.program import NOWHERE, Program

NEXT_TO_NOTHING = 1e-12  # of the least reward for service


@by_reference
class Grid(NamedTuple):
    """The columns are the generators' two halves, then all others."""

    pattern: Pattern
    entries: Entries
    cells: Ints
    """[2, column]: two cells of the limit table. The smaller value is the column's upper bound."""
    cost: Floats
    """Each column's cost without the reward for service, in multiples of the smallest reward."""
    wanted: Bools
    """Per column: whether it is worth something in itself, and so starts at its upper bound."""
    usual_share: Floats
    """For each generator, the share of its capacity that it gives in the starting dispatch."""
    service: Ints
    """The columns that `Pricing.reward` is for."""
    sealed: Bools
    """For each port that is not a bus, whether it must balance exactly, without spilling."""
    line_cell: Ints
    """[step, line]."""
    line_nominal: Ints
    """Per line: its capacity's place in a batch's `nominal`, or NOWHERE."""
    shifters: Ints
    shift: Floats
    """Per line."""


class Reduction:
    def __init__(self, program: Program, means: Draws) -> None:
        layout, steps, costs, lines = program.layout, program.steps, tie_costs(program), lines_of(program.layout)
        series_start = layout.series_start
        pattern, number = elimination_pattern(lines.ends)
        spurs, links = (program.columns(list(each), steps).ravel() for each in (lines.spurs, lines.spurs.values()))
        forward, backward = (program.columns(each, steps) for each in (lines.forward, lines.backward))
        kept = np.setdiff1d(np.arange(len(program.step)), np.concatenate([spurs, forward.ravel(), backward.ravel()]))
        generates = np.isin(program.activity[kept], lines.generators)
        generators = kept[generates]
        origin = np.concatenate([generators, generators, kept[~generates]])
        self.column_of = np.full(len(program.step) + 1, NOWHERE)
        """Our column for each of the program's, with a last entry for NOWHERE. A generator maps to its second."""
        self.column_of[origin[len(generators) :]] = np.arange(len(generators), len(origin))
        self.column_of[spurs] = self.column_of[links]

        node, ports = _nodes(program, lines, number)
        self._matrix = Matrix(program)
        entries = self._entries(node, len(generators), len(origin), steps * len(number), steps * len(ports))
        self._values = -self._matrix.values(means)[:, self._chosen].copy(order="C")

        partner = np.arange(len(program.step))
        partner[links] = spurs
        self.origins, self.forward = np.array([origin, partner[origin]]), forward.ravel()
        """The program's one or two columns behind each of ours, and those of the lines."""
        self._generators, self._least_reward = len(generators), costs.unit * LEAST_REWARD
        cost = self.costs(costs.ties.astype(float))
        service = self.column_of[rewarded_columns(program)]
        wanted = cost < 0
        wanted[service], wanted[: 2 * len(generators)] = True, False

        series = program.cell[forward[0]]
        grid = Grid(
            pattern=pattern,
            entries=entries,
            cells=program.cell[self.origins].astype(np.uint32, order="C"),
            cost=cost,
            wanted=wanted,
            usual_share=np.zeros(len(generators)),
            service=service.astype(np.uint32),
            sealed=np.tile(np.isin(ports, lines.sealed), steps),
            line_cell=program.cell[forward].astype(np.uint32, order="C"),
            line_nominal=np.append(series_start[:-1], NOWHERE)[np.minimum(series, len(layout.series))],
            shifters=np.flatnonzero(lines.shifts),
            shift=lines.shifts,
        )
        peaks = np.full(layout.width, np.inf)
        peaks[: len(layout.series)] = np.maximum.reduceat(intact_batch(layout, means).nominal[0], series_start[:-1])
        served = self.column_of[program.columns(layout.having(Role.SERVE), 1)[0]]
        self.grid = grid._replace(usual_share=_usual_shares(grid, peaks, served, means.matrix(lines.reactances)[0]))

    def costs(self, by_program_column: Floats) -> Floats:
        own, spur = self.origins
        costs = (by_program_column[own] + np.where(spur == own, 0.0, by_program_column[spur])) / self._least_reward
        unevenly = 1 + np.arange(2 * self._generators) * 0.618034 % 1
        costs[: len(unevenly)] = np.repeat([-1, 1], self._generators) * NEXT_TO_NOTHING * unevenly
        return np.asarray(costs)

    def coefficients(self, draws: Draws) -> Floats:
        """Return the coefficients as [scenario, entry], with one row if no factor affects them."""
        if not self._matrix.is_uncertain:
            return self._values
        return np.ascontiguousarray(-self._matrix.values(draws)[:, self._chosen])

    def _entries(self, node: Ints, generators: int, columns: int, first_port: int, ports: int) -> Entries:
        column, node = self.column_of[self._matrix.columns], node[self._matrix.rows]
        chosen = np.flatnonzero((column != NOWHERE) & (node != NOWHERE))
        chosen = chosen[np.argsort(column[chosen], kind="stable")]
        is_first = np.diff(column[chosen], prepend=NOWHERE) > 0
        first, further = chosen[is_first], chosen[~is_first]
        self._chosen = np.concatenate([first[:generators], first, further])
        starts = columns + np.searchsorted(column[further], np.arange(columns + 1))
        parts = (node[self._chosen], np.concatenate([np.arange(columns), column[further]]), starts)
        return Entries(
            parts[0].astype(np.uint32), parts[1].astype(np.uint32), starts.astype(np.uint32), first_port, ports
        )


def _nodes(program: Program, lines: Lines, number: Ints) -> tuple[Ints, Ints]:
    """The node of each of the program's rows, NOWHERE at the end of a spur; and the ports that are neither."""
    layout, steps = program.layout, np.arange(program.steps)[:, None]
    ends = [(*layout.activities[spur].takes, *layout.activities[spur].gives)[0].port for spur in lines.spurs]
    ports = np.setdiff1d(np.arange(len(layout.ports)), [*lines.buses, *ends])
    node = np.full((program.steps, len(layout.ports)), NOWHERE)
    node[:, lines.buses] = steps * len(number) + number
    node[:, ports] = program.steps * len(number) + steps * len(ports) + np.arange(len(ports))
    return node.ravel(), ports


def _usual_shares(grid: Grid, peaks: Floats, served: Ints, reactances: Floats) -> Floats:
    """Find the starting dispatch, with every load and capacity at its peak."""
    buses, node = len(grid.pattern.start) - 1, grid.entries.node.astype(np.int64)
    most, generators = peaks[grid.cells % len(peaks)].min(axis=0), len(grid.usual_share)
    served, first = served[node[served] < buses], np.flatnonzero(node[:generators] < buses)
    load = np.bincount(node[served], most[served], buses).astype(float)
    ratings = peaks[grid.line_cell[0]]
    shares = light_dispatch(grid.pattern.ends, reactances, ratings, grid.shift, load, node[first], most[first])
    return np.repeat(shares, len(grid.line_cell))
