"""One scenario's plan as a model in HiGHS, which restarts from the basis of the solve before."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from withstand.core.arrays import Floats
from withstand.simulators.network.solvers.highs.kirchhoff import Kirchhoff
from withstand.simulators.network.solvers.matrix import Matrix
from withstand.simulators.network.solvers.program import Program

# HiGHS's tolerances are absolute, so amounts and costs are scaled to keep the most significant digits.
AMOUNT_SCALE = 1024.0
TOP_COST = 2.0**27

OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
    "dual_feasibility_tolerance": 1e-7,
    "presolve": "off",
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # it would drown the tie-breaking costs
}
# With costs this far apart, some DC solves stall on the last ties. These take other paths to the optimum;
# the last lets ties below 1e-8 of the top cost fall as they may.
FRESH_STARTS: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4},
    {"solver": "ipm"},
    {"dual_feasibility_tolerance": 1e-8 * TOP_COST},
)
FOR_LARGE_GRIDS = {"solver": "ipm", "presolve": "on"}  # with many angles, it finds a basis far sooner than the simplex
OPTIMAL, INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible


class NoOptimum(Exception):
    pass


def new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    _set_options(highs, OPTIONS | options)
    return highs


def set_costs(highs: highspy.Highs, costs: Floats) -> None:
    scale = 2.0 ** math.floor(math.log2(TOP_COST / (np.abs(costs).max() or 1.0)))
    highs.changeColsCost(len(costs), np.arange(len(costs)), costs * scale)


def is_infeasible(highs: highspy.Highs) -> bool:
    return _run_until(highs, OPTIMAL, INFEASIBLE) == INFEASIBLE


def optimum(highs: highspy.Highs) -> Floats:
    if (status := _run_until(highs, OPTIMAL)) != OPTIMAL:
        raise NoOptimum(f"HiGHS ended with '{highs.modelStatusToString(status)}'")
    return np.array(highs.getSolution().col_value) / AMOUNT_SCALE


def _run_until(highs: highspy.Highs, *wanted: highspy.HighsModelStatus) -> highspy.HighsModelStatus:
    highs.run()
    for changes in FRESH_STARTS:
        if highs.getModelStatus() in wanted:
            break
        _start_afresh(highs, changes)
    return highs.getModelStatus()


def _start_afresh(highs: highspy.Highs, changes: Mapping[str, Any]) -> None:
    highs.clearSolver()
    _set_options(highs, changes)
    highs.run()
    _set_options(highs, {option: OPTIONS[option] for option in changes})


def _set_options(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


class WholePlan:
    """A plan in HiGHS with every row of the program, and an angle for every bus."""

    def __init__(
        self, program: Program, matrix: Matrix, values: Floats, kirchhoff: Kirchhoff | None, reactances: Floats
    ) -> None:
        from scipy.sparse import csc_array

        rows, columns = program.row_count, len(program.step)
        sparse = csc_array((values, (matrix.rows, matrix.columns)), shape=(rows, columns))
        sparse.eliminate_zeros()
        self._highs, self._kirchhoff, self._reactances = new_highs(), kirchhoff, reactances
        self._upper = self._costs = nothing = np.zeros(columns)
        self._highs.addRows(rows, np.full(rows, -np.inf), np.zeros(rows), 0, [], [], [])
        self._highs.addCols(columns, nothing, nothing, nothing, sparse.nnz, sparse.indptr, sparse.indices, sparse.data)
        self._shares = kirchhoff.add_to(self._highs, reactances) if kirchhoff else nothing

    def solve(self, costs: Floats, upper: Floats, shares: Floats, large: bool = False) -> Floats:
        """`shares` is what is intact of each line. A line's forward column gets its signed flow."""
        highs, lines = self._highs, self._kirchhoff
        if costs is not self._costs:
            set_costs(highs, costs)
        changed, low, high = np.flatnonzero(upper != self._upper), np.zeros(len(upper)), upper * AMOUNT_SCALE
        if lines:
            low[lines.forward], high[lines.backward] = -high[lines.forward], 0.0
        highs.changeColsBounds(len(changed), changed, low[changed], high[changed])
        if lines:
            lines.update(highs, shares, self._shares)
            if not (self._upper.any() and np.array_equal(shares > 0, self._shares > 0)):
                lines.ground(highs, shares)
            shifts = lines.shift(highs, self._reactances, shares * AMOUNT_SCALE)
            if large:
                _start_afresh(highs, FOR_LARGE_GRIDS)
            if shifts and is_infeasible(highs):
                lines.shift(highs, self._reactances, 0 * shares)
        self._costs, self._upper, self._shares = costs, upper, shares
        return optimum(highs)[: len(upper)]
