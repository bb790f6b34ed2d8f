"""The general solver, which dispatches any network with HiGHS.

Each scenario gets a fresh model, so its result cannot depend on what ran before it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import highspy
import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.solvers.costs import price_service, rewarded_columns, tie_costs
from withstand.simulators.network.solvers.grid.problem import Reduction
from withstand.simulators.network.solvers.highs.kirchhoff import Kirchhoff
from withstand.simulators.network.solvers.highs.plan import NoOptimum, WholePlan
from withstand.simulators.network.solvers.interface import AGAIN, FIRST, Dispatch, Solver
from withstand.simulators.network.solvers.matrix import Matrix
from withstand.simulators.network.solvers.program import NOWHERE, Program

MOST_WHOLE_LINES = 250  # lines times steps of a plan; beyond this, adding line limits only as needed is faster

Solve = Callable[[Floats, Floats, Floats], Floats]


class HighsSolver(Solver):
    repeatable = False
    failure = "HiGHS found no optimum"

    def __init__(self, program: Program, means: Draws) -> None:
        super().__init__(program)
        self.costs, self.service = tie_costs(program), rewarded_columns(program)
        self._kirchhoff = Kirchhoff(program) if program.layout.has_lines else None
        self._matrix = Matrix(program)
        is_large = self._kirchhoff and len(self._kirchhoff.forward) > MOST_WHOLE_LINES
        self._reduction = Reduction(program, means) if is_large else None

    @contextmanager
    def workspace(self, draws: Draws, reprices: bool = False) -> Iterator["HighsWorkspace"]:
        # Solves on a thread share a pool of workers, and HiGHS refuses a different number of them.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            yield HighsWorkspace(self, draws)
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    def new_plan(self, draws: Draws) -> Solve:
        reactances = self._kirchhoff.reactances(draws)[0] if self._kirchhoff else np.empty(0)

        @cache
        def whole() -> WholePlan:
            return WholePlan(self.program, self._matrix, self._matrix.values(draws)[0], self._kirchhoff, reactances)

        if self._reduction is None:
            return whole().solve
        from withstand.simulators.network.solvers.grid.lazy_plan import LazyPlan

        lazy = LazyPlan(self._reduction, self._reduction.coefficients(draws)[0], reactances)

        def solve(costs: Floats, upper: Floats, shares: Floats) -> Floats:
            with suppress(NoOptimum):  # reactances cancel, or too many lines are overloaded
                return lazy.solve(costs, upper, shares)
            return whole().solve(costs, upper, shares, large=True)

        return solve

    def levels(self, solve: Solve, costs: Floats, upper: Floats, intact: Floats) -> Floats:
        lines = self._kirchhoff
        solution = solve(costs, upper, lines.shares(upper, intact) if lines else upper[:0])
        if lines:
            solution[lines.backward] = -solution[lines.forward]
        return np.clip(solution, 0, upper)


class HighsWorkspace:
    """A solve is left out if nothing has changed since the one before."""

    def __init__(self, solver: HighsSolver, draws: Draws) -> None:
        self._solver, self._draws = solver, draws
        self._intact = np.full(solver.program.layout.width, np.inf)

    def solve(self, dispatch: Dispatch, batch: Batch, scenario: int, limits: Floats, turn: int) -> bool:
        solver, program = self._solver, self._solver.program
        if turn == FIRST:
            self._plan, starts = solver.new_plan(self._draws.row(scenario)), program.layout.series_start[:-1]
            self._intact[: len(starts)] = batch.nominal[scenario, starts]
            self._upper = self._rewards = np.empty(0)
        if turn != AGAIN:
            price_service(dispatch.pricing, limits, batch.priority[scenario], batch.weight[scenario])
            self._take_rewards(dispatch.pricing.reward)
        if not np.array_equal(upper := limits[program.cell], self._upper):
            try:
                self._solution, self._upper = solver.levels(self._plan, self._costs, upper, self._intact), upper
            except NoOptimum:
                return False
        dispatch.search.served[:] = self._solution[solver.service]
        dispatch.levels[:] = np.where(program.applied == NOWHERE, 0.0, self._solution[program.applied])
        return True

    def _take_rewards(self, rewards: Floats) -> None:
        if not np.array_equal(rewards, self._rewards):
            ties, unit = self._solver.costs
            self._rewards, self._costs, self._upper = rewards.copy(), ties.astype(float), np.empty(0)
            self._costs[self._solver.service] -= rewards * unit
