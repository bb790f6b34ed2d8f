"""Kirchhoff's voltage law in the DC approximation, as rows and columns added to a plan.

For each line from bus s to bus t, at each step:

    reactance * (forward - backward) = share * (angle[s] - angle[t] - phase_shift)

`share` is the part of the line that is intact, as if it were made of many parallel circuits. At 0 the line carries
nothing and ties no angles, so it drops out of the loops and islands need no special care. Nothing may be spilled at
a bus, or the plan could relieve a line by dumping power at its far end.

A phase shift drives flow round a loop even when nothing is served. Where no plan keeps that within the lines' limits,
the shifters are bypassed.
"""

import highspy
import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.simulators.network.layout import Role
from withstand.simulators.network.program import Program


class Kirchhoff:
    def __init__(self, program: Program) -> None:
        layout, steps = program.layout, np.arange(program.steps)[:, None]
        lines = [
            i
            for i in layout.having(Role.CARRY)
            if layout.network.links[layout.activities[i].element].reactance is not None
        ]
        activities = [layout.activities[line] for line in lines]
        buses, ends = np.unique([[a.takes[0].port, a.gives[0].port] for a in activities], return_inverse=True)
        self._reactances = [layout.network.links[activity.element].reactance or 0.0 for activity in activities]
        self._shifts = np.array([layout.network.links[each.element].phase_shift * each.worth for each in activities])
        self._program, self._angles = program, program.steps * len(buses)
        self._balances = program.row(buses, steps).ravel()
        forward = program.columns(lines, program.steps).ravel()
        backward = program.columns([line + 1 for line in lines], program.steps).ravel()
        angles = (len(program.step) + steps * len(buses) + ends[:, side] for side in (0, 1))
        self._columns = np.column_stack([forward, backward, *(each.ravel() for each in angles)])
        self._cells = program.cell[forward]
        self._series = self._cells % layout.width

    def reactances(self, draws: Draws) -> Floats:
        """[scenario, 2, line]: the reactances, in a unit that makes them about 1, and the phase shifts to match."""
        values = draws.matrix(self._reactances)
        typical = np.abs(values).mean(axis=1, keepdims=True)
        return np.stack(np.broadcast_arrays(values, self._shifts), axis=1) / np.where(typical > 0, typical, 1)[:, None]

    def add_to(self, highs: highspy.Highs, reactances: Floats) -> Floats:
        """Add the law with every line intact, and return those shares."""
        count, free = len(self._columns), np.full(self._angles, np.inf)
        highs.addVars(self._angles, -free, free)
        highs.changeRowsBounds(len(self._balances), self._balances, *np.zeros((2, len(self._balances))))
        x, whole = np.tile(reactances[0], self._program.steps), np.ones(count)
        values = np.column_stack([x, -x, -whole, whole]).ravel()
        highs.addRows(count, *np.zeros((2, count)), 4 * count, 4 * np.arange(count), self._columns.ravel(), values)
        return whole

    def update(self, highs: highspy.Highs, limits: Floats, intact: Floats, before: Floats) -> Floats:
        """Follow the lines' damage. `intact` has the undamaged value of each of the table's columns."""
        now, whole = limits[self._cells], intact[self._series]
        shares = np.divide(now, whole, out=(now > 0).astype(float), where=np.isfinite(whole) & (whole > 0))
        for line in np.flatnonzero(shares != before).tolist():
            highs.changeCoeff(self._program.row_count + line, self._columns[line, 2], -shares[line])
            highs.changeCoeff(self._program.row_count + line, self._columns[line, 3], shares[line])
        return shares

    def shift(self, highs: highspy.Highs, reactances: Floats, shares: Floats) -> bool:
        """Apply these shares of the phase shifts. Returns whether there are any."""
        shifts = np.tile(reactances[1], self._program.steps)
        if len(lines := np.flatnonzero(shifts)):
            offsets = -(shifts * shares)[lines]
            highs.changeRowsBounds(len(lines), self._program.row_count + lines, offsets, offsets)
        return len(lines) > 0
