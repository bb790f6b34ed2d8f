"""The compiled solver for a network with lines.

A scenario is handed to HiGHS if some plan overloads too many lines, or cannot be proven optimal.
"""

import threading
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.factors import Draws
from withstand.core.references import by_reference
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.solvers.costs import price_service
from withstand.simulators.network.solvers.grid.dual_simplex import INFEASIBLE, SOLVED
from withstand.simulators.network.solvers.grid.plan import Plan, follow_damage, new_plan, solve_plan
from withstand.simulators.network.solvers.grid.problem import Grid, Reduction
from withstand.simulators.network.solvers.interface import AGAIN, FIRST, Dispatch, Solver
from withstand.simulators.network.solvers.lines import lines_of
from withstand.simulators.network.solvers.program import NOWHERE, Program


@by_reference
class GridWorkspace(NamedTuple):
    grid: Grid
    plan: Plan
    level_column: Ints
    """[step, activity]; NOWHERE for lines, and for what cannot happen in that step."""
    forward: Ints
    """For each line, its forward activity. The activity for the reverse direction comes next."""
    reactance: Floats
    coefficient: Floats
    """These two have a row per scenario, or one for all."""

    def solve(self, dispatch: Dispatch, batch: Batch, scenario: int, limits: Floats, turn: int) -> bool:
        grid, plan, priority, weight = self.grid, self.plan, batch.priority[scenario], batch.weight[scenario]
        for entry in range(self.coefficient.shape[1] if turn == FIRST else 0):
            plan.lp.coefficient[entry] = self.coefficient[scenario % len(self.coefficient), entry]
        if len(dispatch.search.shares) and turn != AGAIN:  # otherwise prices wait until somebody is short
            price_service(dispatch.pricing, limits, priority, weight)
        reactance = self.reactance[scenario % len(self.reactance)]
        if not follow_damage(grid, plan, limits, batch.nominal[scenario], reactance, turn == FIRST):
            return False
        shifting = len(grid.shifters) > 0
        while True:
            status = solve_plan(grid, plan, dispatch.pricing, limits, priority, weight, shifting)
            if status != INFEASIBLE or not shifting:
                break
            shifting = False
        _read_levels(self, dispatch)
        return status == SOLVED


@inlined
def _read_levels(work: GridWorkspace, dispatch: Dispatch) -> None:
    grid, plan, levels = work.grid, work.plan, dispatch.levels
    for slot in range(len(grid.service) if len(dispatch.search.shares) else 0):
        dispatch.search.served[slot] = plan.lp.value[grid.service[slot]]
    for step in range(len(levels)):
        for activity in dispatch.wanted:
            column = work.level_column[step, activity]
            levels[step, activity] = 0.0 if column == NOWHERE else plan.lp.value[column]
        flow = plan.reading[grid.entries.first_port + grid.entries.ports + step * len(work.forward) :]
        for line in range(len(work.forward) if len(dispatch.wanted) == levels.shape[1] else 0):
            levels[step, work.forward[line] + (flow[line] < 0)] = min(abs(flow[line]), plan.rating[step, line])


class GridSolver(Solver):
    def __init__(self, program: Program, means: Draws) -> None:
        super().__init__(program)
        self._reduction, self._means, self._lines = Reduction(program, means), means, lines_of(program.layout)
        self._level_column = np.ascontiguousarray(self._reduction.column_of[program.applied])
        self._forward = np.array(self._lines.forward, dtype=np.uint32)
        self._per_thread = threading.local()

    @cached_property
    def fallback(self) -> Solver:
        from withstand.simulators.network.solvers.highs.solver import HighsSolver

        return HighsSolver(self.program, self._means)

    def workspace(self, draws: Draws, reprices: bool = False) -> nullcontext[GridWorkspace]:
        grid, reactances = self._reduction.grid, self._lines.reactances
        if (plan := getattr(self._per_thread, "plan", None)) is None:
            plan = self._per_thread.plan = new_plan(grid)
        reactance = draws.matrix(reactances) if len(reactances.factors) else reactances.constants[None]
        coefficient = self._reduction.coefficients(draws)
        return nullcontext(GridWorkspace(grid, plan, self._level_column, self._forward, reactance, coefficient))
