"""A large grid's plan in HiGHS, with a row for each island and for just the lines that turn out overloaded."""

from typing import cast

import numpy as np
from scipy.sparse import bmat, csr_array, diags_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from withstand.core.arrays import Floats, Ints
from withstand.simulators.network.solvers.grid.problem import Reduction
from withstand.simulators.network.solvers.highs.plan import (
    AMOUNT_SCALE,
    NoOptimum,
    is_infeasible,
    new_highs,
    optimum,
    set_costs,
)
from withstand.simulators.network.solvers.program import NOWHERE

LINES_AT_ONCE = 20  # rows added per round, plus half of the lines that have one already
MOST_LINES, MOST_SHARE = 100, 1 / 16  # beyond both limits, a model with bus angles is faster
OVERLOAD = 1e-10
LARGEST_ERROR = 1e-7  # in a balance or a limit
LEAST_FACTOR = 1e-12
LARGEST_FACTOR = 1e6


class PowerFlow:
    """DC power flow for all steps at once. The unknowns are the angles, and the flows of lines without reactance."""

    def __init__(self, incidence: csr_array, reactances: Floats, shifts: Floats, shares: Floats) -> None:
        live, stiff = incidence[np.flatnonzero(shares)], np.flatnonzero((reactances == 0) & (shares > 0))
        self.islands, self.island = connected_components(live.T @ live)
        susceptance = np.divide(shares, reactances, out=np.zeros(len(shares)), where=reactances != 0)
        grounded = np.zeros(incidence.shape[1])
        grounded[np.unique(self.island, return_index=True)[1]] = 1.0
        by_angle = diags_array(susceptance) @ incidence
        system = bmat([[incidence.T @ by_angle + diags_array(grounded), incidence[stiff].T], [incidence[stiff], None]])
        try:
            self._solve = splu(system.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve
        except RuntimeError:
            raise NoOptimum("reactances cancel") from None
        self._to_flows = hstack([by_angle, eye_array(len(shares), format="csc")[:, stiff]], format="csr")
        forced, self._stiff = susceptance * shifts, len(stiff)
        self.circulating = self._to_flows @ self._solve(np.append(incidence.T @ forced, shifts[stiff])) - forced
        """The flows that the phase shifts drive by themselves."""

    def flows(self, injection: Floats) -> Floats:
        return np.asarray(self._to_flows @ self._solve(np.append(injection, np.zeros(self._stiff))))

    def transfer_factors(self, lines: Ints) -> Floats:
        """[line, bus]."""
        factors = self._solve(self._to_flows[lines].toarray().T)[: len(self.island)].T
        if not np.abs(factors).max() < LARGEST_FACTOR:
            raise NoOptimum("reactances cancel")
        return np.where(np.abs(factors) > LEAST_FACTOR, factors, 0.0)


class LazyPlan:
    def __init__(self, reduction: Reduction, coefficients: Floats, reactances: Floats) -> None:
        """`reactances` is as `Kirchhoff` gives it."""
        grid, entries = reduction.grid, reduction.grid.entries
        (steps, lines), buses, columns = grid.line_cell.shape, entries.first_port, len(grid.cost)
        self._reduction, self._reactances = reduction, np.tile(reactances, steps)
        injects = csr_array((coefficients, (entries.node, entries.column)), (buses + entries.ports, columns))
        ends = grid.pattern.ends[:, None] + np.arange(steps)[:, None] * (buses // steps)
        signs, line = np.repeat([1.0, -1.0], steps * lines), np.tile(np.arange(steps * lines), 2)
        self._at_buses, self._incidence = injects[:buses], csr_array((signs, (line, ends.ravel())))
        self._highs = new_highs(small_matrix_value=LEAST_FACTOR, simplex_scale_strategy=0)
        self._highs.addVars(columns, np.zeros(columns), np.zeros(columns))
        self._add_rows(injects[buses:], np.zeros(entries.ports), np.where(grid.sealed, 0.0, np.inf))
        self._costs = self._shares = np.empty(0)
        self._watched = np.empty(0, np.int64)

    def solve(self, costs: Floats, upper: Floats, shares: Floats) -> Floats:
        """Solve one plan, with the same arguments and result as `WholePlan.solve`."""
        reduction, highs = self._reduction, self._highs
        if costs is not self._costs:
            set_costs(highs, reduction.costs(costs))
        self._costs = costs
        if not np.array_equal(shares, self._shares):
            self._follow_damage(shares)
        bounds = self._bounds(upper)
        highs.changeColsBounds(len(bounds), np.arange(len(bounds)), np.zeros(len(bounds)), bounds * AMOUNT_SCALE)
        ratings, circulating = upper[reduction.forward], self._power.circulating
        found = self._within(ratings, circulating) or self._within(ratings, 0 * circulating)
        levels, flows = cast(tuple[Floats, Floats], found)
        imbalance = self._incidence.T @ flows - self._at_buses @ levels
        if not max(np.abs(imbalance).max(), (np.abs(flows) - ratings).max()) < LARGEST_ERROR:
            raise NoOptimum("the flows do not add up")
        generators = len(reduction.grid.usual_share)
        levels[generators : 2 * generators] += levels[:generators]
        solution = np.where(reduction.column_of == NOWHERE, 0.0, levels[reduction.column_of])[:-1]
        solution[reduction.forward] = flows
        return solution

    def _bounds(self, upper: Floats) -> Floats:
        grid = self._reduction.grid
        bounds, generators = upper[self._reduction.origins].min(axis=0), len(grid.usual_share)
        load = bounds[grid.service].sum()
        usual = grid.usual_share * np.minimum(bounds[:generators], load)
        bounds[:generators] = np.minimum(bounds[:generators], usual * load / (usual.sum() or 1.0))
        bounds[generators : 2 * generators] -= bounds[:generators]
        return np.asarray(bounds)

    def _follow_damage(self, shares: Floats) -> None:
        ports, rows = self._reduction.grid.entries.ports, self._highs.getNumRow()
        self._power = power = PowerFlow(self._incidence, self._reactances[0], self._reactances[1], shares)
        self._highs.deleteRows(rows - ports, np.arange(ports, rows))
        members = csr_array((np.ones(len(power.island)), (power.island, np.arange(len(power.island)))))
        self._add_rows(members @ self._at_buses, np.zeros(power.islands), np.zeros(power.islands))
        self._shares, self._watched = shares, self._watched[:0]

    def _within(self, ratings: Floats, circulating: Floats) -> tuple[Floats, Floats] | None:
        """Return the optimal levels and their flows, or None if loop flows from phase shifts always overload a line."""
        highs = self._highs
        while True:
            watched = self._watched
            rows = highs.getNumRow() - len(watched) + np.arange(len(watched))
            low, high = ((side * ratings[watched] - circulating[watched]) * AMOUNT_SCALE for side in (-1, 1))
            highs.changeRowsBounds(len(rows), rows, low, high)
            if circulating.any() and is_infeasible(highs):
                return None
            levels = optimum(highs)
            flows = self._power.flows(self._at_buses @ levels) + circulating
            over = np.setdiff1d(np.flatnonzero(np.abs(flows) > ratings + OVERLOAD), watched)
            if not len(over):
                return levels, flows
            if len(watched) + len(over) // 2 > max(MOST_LINES, MOST_SHARE * len(ratings)):
                raise NoOptimum("too many lines are overloaded")
            worst = over[np.argsort(ratings[over] / np.abs(flows[over]))][: LINES_AT_ONCE + len(watched) // 2]
            self._add_rows(csr_array(self._power.transfer_factors(worst) @ self._at_buses), *np.zeros((2, len(worst))))
            self._watched = np.append(watched, worst)

    def _add_rows(self, rows: csr_array, low: Floats, high: Floats) -> None:
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)
