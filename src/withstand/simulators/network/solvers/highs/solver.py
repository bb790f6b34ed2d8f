"""The general solver: receding-horizon dispatch of any network with HiGHS.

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
from withstand.simulators.network.needs.reservations import (
    Search,
    add_reserves,
    conclude,
    new_needs,
    new_search,
    revise,
    was_unproven,
)
from withstand.simulators.network.solvers.costs import (
    new_pricing,
    own_pricing,
    price_service,
    rewarded_columns,
    tie_costs,
)
from withstand.simulators.network.solvers.grid.problem import Reduction
from withstand.simulators.network.solvers.highs.kirchhoff import Kirchhoff
from withstand.simulators.network.solvers.highs.plan import NoOptimum, WholePlan
from withstand.simulators.network.solvers.interface import Outcome, SolveFailure, applied_steps, new_outcome
from withstand.simulators.network.solvers.matrix import Matrix
from withstand.simulators.network.solvers.program import NOWHERE, Program
from withstand.simulators.network.time.timeline import (
    apply_step,
    begin_failures,
    book_shortfall,
    fill_table,
    new_timeline,
)

MOST_WHOLE_LINES = 250  # lines times steps of a plan; beyond this, adding line limits only as needed is faster

Solve = Callable[[Floats, Floats, Floats], Floats]


class HighsSolver:
    whole_numbers = False

    def __init__(self, program: Program, means: Draws) -> None:
        layout = program.layout
        self.program, self.timeline = program, new_timeline(layout)
        self._costs, self._pricing = tie_costs(program), new_pricing(program)
        self._needs = new_needs(program, self.timeline.dependencies, whole_numbers=False)
        self._service = rewarded_columns(program)
        self._applied = program.columns(list(range(len(layout.activities))), applied_steps(program))
        self._kirchhoff = Kirchhoff(program) if layout.has_lines else None
        self._matrix = Matrix(program)
        is_large = self._kirchhoff and len(self._kirchhoff.forward) > MOST_WHOLE_LINES
        self._reduction = Reduction(program, self.timeline.series_start, means) if is_large else None

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        outcome = new_outcome(self.program, batch, record)
        return outcome._replace(unproven=was_unproven(self._run(batch, draws, outcome, None)))

    def in_own_units(self, batch: Batch) -> tuple[Batch, Floats]:
        return batch, np.ones(len(batch.steps))

    def advance(self, batch: Batch, draws: Draws, outcome: Outcome, step: int) -> None:
        self._run(batch, draws, outcome, range(step, step + 1))

    def redo(self, batch: Batch, draws: Draws, outcome: Outcome, scenario: int) -> bool:
        """Solve one scenario again for another solver. Returns whether the result is `unproven`."""
        row = slice(scenario, scenario + 1)
        single = Batch._make(each[row] for each in batch)
        tables = outcome if row.stop == len(batch.steps) else new_outcome(self.program, single, record=False)
        own = Outcome(outcome.performance[row], outcome.levels[row], tables.table, tables.nodes, outcome.shortfall[row])
        own.shortfall[:] = 0.0
        try:
            return was_unproven(self._run(single, draws.row(scenario), own, None))
        except SolveFailure as failure:
            raise SolveFailure(scenario, failure.step, failure.reason) from None

    def _run(self, batch: Batch, draws: Draws, outcome: Outcome, only: range | None) -> Search:
        search = new_search(self.program, self._needs)
        with _own_scheduler():
            for scenario, steps in enumerate(batch.steps):
                if only is None:
                    fill_table(self.timeline, batch, scenario, steps + self.program.steps, outcome.table, outcome.nodes)
                self._run_scenario(self._new_plan(draws.row(scenario)), search, batch, scenario, outcome, only)
        return search

    def _new_plan(self, draws: Draws) -> Solve:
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

    def _run_scenario(
        self, solve: Solve, search: Search, batch: Batch, scenario: int, outcome: Outcome, only: range | None
    ) -> None:
        program, timeline, pricing = self.program, self.timeline, own_pricing(self._pricing)
        needs = self._needs
        efficiency, weight, records = batch.efficiency[scenario], batch.weight[scenario], outcome.levels.shape[1] > 0
        intact = np.full(timeline.width, np.inf)
        intact[: len(timeline.series_start) - 1] = batch.nominal[scenario, timeline.series_start[:-1]]
        upper = rewards = costs = solution = np.empty(0)
        for step in only or range(batch.steps[scenario]):
            if step and only is None:
                reach = batch.steps[scenario] + program.steps
                begin_failures(timeline, batch, scenario, step, reach, outcome.table, outcome.nodes)
            limits = outcome.table.reshape(-1)[step * timeline.width :]
            price_service(pricing, limits, batch.priority[scenario], weight)
            if not np.array_equal(pricing.reward, rewards):
                rewards, costs, upper = pricing.reward.copy(), self._costs.ties.astype(float), np.empty(0)
                costs[self._service] -= rewards * self._costs.unit
            while True:
                before, upper = upper, limits[program.cell]
                if not np.array_equal(upper, before):
                    try:
                        solution = self._levels(solve, costs, upper, intact)
                    except NoOptimum as failure:
                        raise SolveFailure(scenario, step, str(failure)) from None
                search.served[:] = solution[self._service]
                if not (len(needs.user) and revise(needs, search, pricing.value, outcome.table, outcome.nodes, step)):
                    break
            levels = np.ascontiguousarray(np.where(self._applied == NOWHERE, 0.0, solution[self._applied]))
            if len(needs.user):
                for row in levels:
                    add_reserves(needs, row)
                conclude(search, outcome.table, outcome.nodes, step, records)
            outcome.performance[scenario, step] = apply_step(timeline, levels[0], efficiency, weight, limits)
            time = min(1.0, max(0.0, batch.horizon[scenario] - step))
            book_shortfall(timeline, levels[0], limits, time, outcome.shortfall[scenario])
            if records:
                outcome.levels[scenario, step : step + len(levels)] = levels

    def _levels(self, solve: Solve, costs: Floats, upper: Floats, intact: Floats) -> Floats:
        lines = self._kirchhoff
        solution = solve(costs, upper, lines.shares(upper, intact) if lines else upper[:0])
        if lines:
            solution[lines.backward] = -solution[lines.forward]
        return np.clip(solution, 0, upper)


@contextmanager
def _own_scheduler() -> Iterator[None]:
    """Reset HiGHS's pool of workers. Solves on a thread share it, and HiGHS refuses a different number of workers."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
