"""The general solver: receding-horizon dispatch of any network with HiGHS.

Each scenario gets a fresh solver, so its result cannot depend on what ran before it. Within a scenario only
bounds and rewards change, and HiGHS restarts from the basis of the step before.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.costs import (
    Pricing,
    new_pricing,
    own_pricing,
    price_service,
    rewarded_columns,
    tie_costs,
)
from withstand.simulators.network.kirchhoff import Kirchhoff
from withstand.simulators.network.layout import Term
from withstand.simulators.network.program import NOWHERE, Program
from withstand.simulators.network.reservations import (
    Search,
    add_reserves,
    conclude,
    new_needs,
    new_search,
    revise,
    was_unproven,
)
from withstand.simulators.network.solver import Outcome, SolveFailure, applied_steps, new_outcome
from withstand.simulators.network.timeline import apply_step, begin_failures, book_shortfall, fill_table, new_timeline

# HiGHS's tolerances are absolute, so amounts and costs are brought to sizes that leave it most digits.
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


class HighsSolver:
    whole_numbers = False

    def __init__(self, program: Program) -> None:
        layout = program.layout
        self.program, self.timeline = program, new_timeline(layout)
        self._costs, self._pricing = tie_costs(program), new_pricing(program)
        self._needs = new_needs(program, self.timeline.dependencies, whole_numbers=False)
        self._service = rewarded_columns(program)
        self._applied = program.columns(list(range(len(layout.activities))), applied_steps(program))
        self._kirchhoff = Kirchhoff(program) if layout.has_lines else None
        self._terms, self._entries = _matrix_entries(program)

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        outcome = new_outcome(self.program, batch, record)
        return outcome._replace(unproven=was_unproven(self._run(batch, draws, outcome, None)))

    def in_own_units(self, batch: Batch) -> tuple[Batch, Floats]:
        return batch, np.ones(len(batch.steps))

    def advance(self, batch: Batch, draws: Draws, outcome: Outcome, step: int) -> None:
        self._run(batch, draws, outcome, range(step, step + 1))

    def _run(self, batch: Batch, draws: Draws, outcome: Outcome, only: range | None) -> Search:
        search = new_search(self.program, self._needs)
        amounts = draws.matrix([term.amount for term in self._terms]) * [term.scale for term in self._terms]
        reactances = self._kirchhoff.reactances(draws) if self._kirchhoff else amounts[:, :0]
        with _own_scheduler():
            for scenario, steps in enumerate(batch.steps):
                if only is None:
                    fill_table(self.timeline, batch, scenario, steps + self.program.steps, outcome.table, outcome.nodes)
                highs = self._new_highs(amounts[scenario])
                self._run_scenario(highs, search, reactances[scenario], batch, scenario, outcome, only)
        return search

    def _new_highs(self, amounts: Floats) -> highspy.Highs:
        from scipy.sparse import csc_array

        rows, columns, terms, signs = self._entries
        shape = (self.program.row_count, len(self.program.step))
        matrix = csc_array((signs * amounts[terms], (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        highs = highspy.Highs()
        _set_options(highs, OPTIONS)
        highs.addRows(shape[0], np.full(shape[0], -np.inf), np.zeros(shape[0]), 0, [], [], [])
        nothing = np.zeros(shape[1])
        highs.addCols(shape[1], nothing, nothing, nothing, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        return highs

    def _run_scenario(
        self,
        highs: highspy.Highs,
        search: Search,
        reactances: Floats,
        batch: Batch,
        scenario: int,
        outcome: Outcome,
        only: range | None,
    ) -> None:
        program, timeline, pricing = self.program, self.timeline, own_pricing(self._pricing)
        needs = self._needs
        efficiency, weight, records = batch.efficiency[scenario], batch.weight[scenario], outcome.levels.shape[1] > 0
        intact = np.full(timeline.width, np.inf)
        intact[: len(timeline.series_start) - 1] = batch.nominal[scenario, timeline.series_start[:-1]]
        shares = self._kirchhoff.add_to(highs, reactances) if self._kirchhoff else reactances
        upper, rewards, solution = np.zeros(len(program.step)), np.empty(0), None
        for step in only or range(batch.steps[scenario]):
            if step and only is None:
                reach = batch.steps[scenario] + program.steps
                begin_failures(timeline, batch, scenario, step, reach, outcome.table, outcome.nodes)
            limits = outcome.table.reshape(-1)[step * timeline.width :]
            price_service(pricing, limits, batch.priority[scenario], weight)
            if not np.array_equal(pricing.reward, rewards):
                rewards, solution = pricing.reward.copy(), None
                highs.changeColsCost(len(upper), np.arange(len(upper)), self._column_costs(pricing))
            while True:
                before, upper = upper, limits[program.cell]
                if len(changed := np.flatnonzero(upper != before)) or solution is None:
                    highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper[changed] * AMOUNT_SCALE)
                    shares = self._kirchhoff.update(highs, limits, intact, shares) if self._kirchhoff else shares
                    if self._kirchhoff and self._kirchhoff.shift(highs, reactances, shares * AMOUNT_SCALE):
                        highs.run()
                        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                            self._kirchhoff.shift(highs, reactances, 0 * shares)
                    solution = np.clip(_solve(highs, scenario, step)[: len(upper)] / AMOUNT_SCALE, 0, upper)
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

    def _column_costs(self, pricing: Pricing) -> Floats:
        costs = self._costs.ties.astype(float)
        costs[self._service] -= pricing.reward * self._costs.unit
        return costs * 2.0 ** math.floor(math.log2(TOP_COST / np.abs(costs).max()))


@contextmanager
def _own_scheduler() -> Iterator[None]:
    """All solves on a thread share one pool of workers, and HiGHS refuses one that asks for another number of them."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _set_options(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _solve(highs: highspy.Highs, scenario: int, step: int) -> Floats:
    highs.run()
    for changes in FRESH_STARTS:
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            break
        highs.clearSolver()
        _set_options(highs, changes)
        highs.run()
        _set_options(highs, {option: OPTIONS[option] for option in changes})
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolveFailure(scenario, step, f"HiGHS ended with '{highs.modelStatusToString(status)}'")
    return np.array(highs.getSolution().col_value)


def _matrix_entries(program: Program) -> tuple[list[Term], Ints]:
    """The terms of all activities, and the matrix's entries as rows of: row, column, term, sign."""
    terms: list[Term] = []
    entries = []
    starts = np.searchsorted(program.activity, np.arange(len(program.layout.activities) + 1))
    for index, activity in enumerate(program.layout.activities):
        own = np.arange(starts[index], starts[index + 1])
        for side, steps, sign in ((activity.takes, program.step, 1), (activity.gives, program.gives_at, -1)):
            columns = own[steps[own] != NOWHERE]
            for term in side:
                entries.append(np.broadcast_arrays(program.row(term.port, steps[columns]), columns, len(terms), sign))
                terms.append(term)
    return terms, np.concatenate(entries, axis=1)
