"""Kirchhoff's voltage law in the DC approximation, as rows and columns added to a plan for HiGHS.

For each line from bus s to bus t, at each step:

    reactance * flow = share * (angle[s] - angle[t] - phase_shift)

`share` is the part of the line that is intact, as if it were made of many parallel circuits. At 0 the line carries
nothing and ties no angles, so it drops out of the loops. The flow is the line's
forward column, which may be negative.

A phase shift drives flow round a loop even when nothing is served. Where no plan keeps that within the lines' limits,
the shifters are bypassed.
"""

import highspy
import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.simulators.network.solvers.lines import LEAST_SHARE, lines_of
from withstand.simulators.network.solvers.program import Program


class Kirchhoff:
    def __init__(self, program: Program) -> None:
        layout, steps = program.layout, np.arange(program.steps)[:, None]
        self._program, self._lines = program, (lines := lines_of(layout))
        self._angles = program.steps * len(lines.buses)
        self._balances = program.row(np.array(lines.sealed), steps).ravel()
        self.forward = program.columns(lines.forward, program.steps).ravel()
        self.backward = program.columns(lines.backward, program.steps).ravel()
        angles = (len(program.step) + steps * len(lines.buses) + lines.ends[:, side] for side in (0, 1))
        self._columns = np.column_stack([self.forward, *(each.ravel() for each in angles)])
        self._series = program.cell[self.forward] % layout.width

    def reactances(self, draws: Draws) -> Floats:
        """[scenario, 2, line]: the reactances, in a unit that makes them about 1, and the phase shifts to match."""
        values = draws.matrix(self._lines.reactances)
        typical = np.abs(values).mean(axis=1)[:, None, None]
        return np.stack(np.broadcast_arrays(values, self._lines.shifts), axis=1) / np.where(typical > 0, typical, 1)

    def add_to(self, highs: highspy.Highs, reactances: Floats) -> Floats:
        """Add the law with every line intact, and return those shares."""
        count, free = len(self._columns), np.full(self._angles, np.inf)
        highs.addVars(self._angles, -free, free)
        highs.changeRowsBounds(len(self._balances), self._balances, *np.zeros((2, len(self._balances))))
        x, whole = np.tile(reactances[0], self._program.steps), np.ones(count)
        values = np.column_stack([x, -whole, whole]).ravel()
        highs.addRows(count, *np.zeros((2, count)), 3 * count, 3 * np.arange(count), self._columns.ravel(), values)
        return whole

    def shares(self, upper: Floats, intact: Floats) -> Floats:
        """Return the intact share of each line, from the plan's upper bounds and the limit table's undamaged values."""
        now, whole = upper[self.forward], intact[self._series]
        shares = np.divide(now, whole, out=(now > 0).astype(float), where=np.isfinite(whole) & (whole > 0))
        return np.where(shares > LEAST_SHARE, shares, 0.0)

    def update(self, highs: highspy.Highs, shares: Floats, before: Floats) -> None:
        for line in np.flatnonzero(shares != before).tolist():
            highs.changeCoeff(self._program.row_count + line, self._columns[line, 1], -shares[line])
            highs.changeCoeff(self._program.row_count + line, self._columns[line, 2], shares[line])

    def ground(self, highs: highspy.Highs, shares: Floats) -> None:
        """Fix one reference angle in each island. Otherwise rounding can make the problem look unbounded."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        first = len(self._program.step)
        ends = self._columns[shares > 0, 1:].T - first
        _, island = connected_components(csr_array((np.ones(ends.shape[1]), ends), (self._angles, self._angles)), False)
        most = np.full(self._angles, np.inf)
        most[np.unique(island, return_index=True)[1]] = 0.0
        highs.changeColsBounds(self._angles, first + np.arange(self._angles), -most, most)

    def shift(self, highs: highspy.Highs, reactances: Floats, shares: Floats) -> bool:
        """Apply these shares of the phase shifts. Returns whether there are any."""
        shifts = np.tile(reactances[1], self._program.steps)
        if len(lines := np.flatnonzero(shifts)):
            offsets = -(shifts * shares)[lines]
            highs.changeRowsBounds(len(lines), self._program.row_count + lines, offsets, offsets)
        return len(lines) > 0
