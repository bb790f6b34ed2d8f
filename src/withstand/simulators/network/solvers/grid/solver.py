"""The grid solver: receding-horizon dispatch of a network with lines, compiled.

A scenario is handed to HiGHS if some plan overloads too many lines, or cannot be proven optimal.
"""

import math
import threading
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel, spliced
from withstand.core.factors import Draws, uncertain_numbers
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.reservations import (
    Needs,
    Search,
    add_reserves,
    conclude,
    new_needs,
    new_search,
    revise,
    was_unproven,
)
from withstand.simulators.network.solvers.costs import Pricing, new_pricing, own_pricing, price_service
from withstand.simulators.network.solvers.grid.dual_simplex import INFEASIBLE, SOLVED, STUCK
from withstand.simulators.network.solvers.grid.plan import Plan, follow_damage, new_plan, solve_plan
from withstand.simulators.network.solvers.grid.problem import Grid, Reduction
from withstand.simulators.network.solvers.interface import Outcome, applied_steps, new_outcome
from withstand.simulators.network.solvers.lines import lines_of
from withstand.simulators.network.solvers.program import NOWHERE, Program
from withstand.simulators.network.time.timeline import (
    Timeline,
    apply_step,
    begin_failures,
    book_shortfall,
    fill_table,
    last_onset,
    new_timeline,
    prolong_shortfall,
)

if TYPE_CHECKING:
    from withstand.simulators.network.solvers.highs.solver import HighsSolver


class Loop(NamedTuple):
    """What the loop over steps needs beside the grid."""

    level_column: Ints
    """[step, activity]; NOWHERE for lines, and for what cannot happen in that step."""
    needed: Ints
    """The activities that the next step or the performance depends on."""
    forward: Ints
    """For each line, its forward activity. The activity for the reverse direction comes next."""
    memoryless: bool
    """Whether a step's result depends on its own damage alone: there is no stock, delay or profile."""


class Workspace(NamedTuple):
    plan: Plan
    pricing: Pricing
    search: Search
    levels: Floats
    reactance: Floats
    coefficient: Floats
    """These two have a row per scenario, or one for all."""
    intact: Floats
    """[step of the profiles, user]: what is served once all is repaired, NaN until known. Empty if that varies."""
    failed: Bools


class GridSolver:
    whole_numbers = False

    def __init__(self, program: Program, means: Draws) -> None:
        layout, network, lines = program.layout, program.layout.network, lines_of(program.layout)
        self.program, self.timeline = program, new_timeline(layout)
        self._pricing = new_pricing(program)
        self._needs = new_needs(program, self.timeline.dependencies, whole_numbers=False)
        self._reduction, self._means = Reduction(program, self.timeline.series_start, means), means
        self._reactances = lines.reactances
        applied = program.columns(list(range(len(layout.activities))), applied_steps(program))
        self._loop = Loop(
            level_column=np.ascontiguousarray(self._reduction.column_of[applied]),
            needed=np.unique([*self.timeline.delayed, *layout.users, *layout.reserves]).astype(np.uint32),
            forward=np.array(lines.forward, dtype=np.uint32),
            memoryless=not (layout.arrival_depth or layout.has_profiles),
        )
        varies = layout.arrival_depth or any(uncertain_numbers((network.nodes, network.links, network.losses)))
        self._period = 0 if varies else math.lcm(*(len(series.values.profile) for series in layout.series))
        self._per_thread = threading.local()

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        outcome = new_outcome(self.program, batch, record)
        work = self._solve(batch, draws, outcome, NOWHERE)
        unproven = was_unproven(work.search)
        for scenario in np.flatnonzero(work.failed).tolist():
            unproven |= self._highs.redo(batch, draws, outcome, scenario)
        return outcome._replace(unproven=unproven)

    def in_own_units(self, batch: Batch) -> tuple[Batch, Floats]:
        return batch, np.ones(len(batch.steps))

    def advance(self, batch: Batch, draws: Draws, outcome: Outcome, step: int) -> None:
        if self._solve(batch, draws, outcome, step).failed[0]:
            self._highs.advance(batch, draws, outcome, step)

    @cached_property
    def _highs(self) -> "HighsSolver":
        from withstand.simulators.network.solvers.highs.solver import HighsSolver

        return HighsSolver(self.program, self._means)

    def _solve(self, batch: Batch, draws: Draws, outcome: Outcome, only_step: int) -> Workspace:
        grid, reactances = self._reduction.grid, self._reactances
        if (plan := getattr(self._per_thread, "plan", None)) is None:
            plan = self._per_thread.plan = new_plan(grid)
        remembered = 0 if outcome.levels.shape[1] else min(self._period, outcome.performance.shape[1])
        work = Workspace(
            plan=plan,
            pricing=own_pricing(self._pricing),
            search=new_search(self.program, self._needs),
            levels=np.zeros(self._loop.level_column.shape[1]),
            reactance=draws.matrix(reactances) if len(reactances.factors) else reactances.constants[None],
            coefficient=self._reduction.coefficients(draws),
            intact=np.full((remembered, len(self.timeline.users)), np.nan),
            failed=np.zeros(len(batch.steps), bool),
        )
        flat = outcome.table.reshape(-1)
        _dispatch(grid, self._loop, self.timeline, self._needs, batch, work, outcome, flat, only_step)
        return work


@kernel
def _dispatch(
    grid: Grid,
    loop: Loop,
    timeline: Timeline,
    needs: Needs,
    batch: Batch,
    work: Workspace,
    outcome: Outcome,
    flat_table: Floats,
    only_step: int,
) -> None:
    """Run every scenario, or `only_step` of a filled table."""
    records, lookahead, levels = outcome.levels.shape[1] > 0, len(grid.line_cell), work.levels
    skips = loop.memoryless and not records
    for scenario in range(len(batch.steps)):
        steps, repaired = batch.steps[scenario], _all_repaired(batch, scenario)
        first, solved = max(only_step, 0), int(min(steps, repaired + 1)) if skips else steps
        if only_step == NOWHERE:
            fill_table(timeline, batch, scenario, solved + lookahead, outcome.table, outcome.nodes)
        latest = last_onset(batch, scenario) if only_step == NOWHERE else 0.0
        for entry in range(work.coefficient.shape[1] if scenario < len(work.coefficient) else 0):
            work.plan.lp.coefficient[entry] = work.coefficient[scenario, entry]
        shortfall, repeated, anew = outcome.shortfall[scenario], 0.0, True
        for step in range(first, steps if only_step == NOWHERE else first + 1):
            time = min(1.0, max(0.0, batch.horizon[scenario] - step))
            if 0 < step <= latest and step < solved:
                begin_failures(timeline, batch, scenario, step, solved + lookahead, outcome.table, outcome.nodes)
            if step >= solved or (skips and step and _repeats(outcome, step)):
                outcome.performance[scenario, step] = outcome.performance[scenario, step - 1]
                repeated += time
                continue
            limits = flat_table[step * timeline.width :]
            phase = step % len(work.intact) if len(work.intact) and step >= repaired else NOWHERE
            if phase != NOWHERE and not np.isnan(work.intact[phase, 0]):
                for user, activity in enumerate(timeline.users):
                    levels[activity] = work.intact[phase, user]
            elif _solve_step(grid, loop, needs, batch, scenario, work, outcome, limits, step, anew):
                anew = False
                for user in range(len(timeline.users) if phase != NOWHERE else 0):
                    work.intact[phase, user] = levels[timeline.users[user]]
            else:
                work.failed[scenario] = True
                break
            efficiency, weight = batch.efficiency[scenario], batch.weight[scenario]
            outcome.performance[scenario, step] = apply_step(timeline, levels, efficiency, weight, limits)
            if shortfall.shape[1]:
                prolong_shortfall(repeated, shortfall)
                book_shortfall(timeline, levels, limits, time, shortfall)
                repeated = 0.0
            if records:
                _record(grid, loop, needs, work.plan, outcome.levels[scenario, step:])
        prolong_shortfall(repeated, shortfall)


@inlined
def _all_repaired(batch: Batch, scenario: int) -> float:
    """The first step from which nothing is damaged; infinite if there is none."""
    latest = 0.0
    for failure, magnitude in enumerate(batch.magnitude[scenario]):
        if magnitude > 0:
            latest = max(latest, batch.repair_start[scenario, failure] + batch.repair_time[scenario, failure])
    return float(np.ceil(latest))


@inlined
def _repeats(outcome: Outcome, step: int) -> bool:
    """Whether a step has the limits of the one before, and its nodes the same status and capacity."""
    same, (status, capacity) = True, outcome.nodes
    now, before = outcome.table[step], outcome.table[step - 1]
    for column in range(len(now)):
        same &= now[column] == before[column]
    for node in range(status.shape[1]):
        same &= (status[step, node] == status[step - 1, node]) & (capacity[step, node] == capacity[step - 1, node])
    return same


@spliced
def _solve_step(
    grid: Grid,
    loop: Loop,
    needs: Needs,
    batch: Batch,
    scenario: int,
    work: Workspace,
    outcome: Outcome,
    limits: Floats,
    step: int,
    anew: bool,
) -> bool:
    """Solve one step, and leave the needed activities in `work.levels`. On failure, restore the tables."""
    plan, priority, weight = work.plan, batch.priority[scenario], batch.weight[scenario]
    reactance, shifting = work.reactance[min(scenario, len(work.reactance) - 1)], len(grid.shifters) > 0
    if len(needs.user):
        price_service(work.pricing, limits, priority, weight)
    while True:
        status = STUCK
        if follow_damage(grid, plan, limits, batch.nominal[scenario], reactance, anew):
            status = solve_plan(grid, plan, work.pricing, limits, priority, weight, shifting)
        anew = False
        if status == INFEASIBLE and shifting:
            shifting = False
            continue
        if status != SOLVED or not len(needs.user):
            break
        for slot, column in enumerate(grid.service):
            work.search.served[slot] = plan.lp.value[column]
        if not revise(needs, work.search, work.pricing.value, outcome.table, outcome.nodes, step):
            break
        shifting = len(grid.shifters) > 0
    for activity in loop.needed:
        column = loop.level_column[0, activity]
        work.levels[activity] = 0.0 if column == NOWHERE else plan.lp.value[column]
    if len(needs.user):
        add_reserves(needs, work.levels)
        conclude(work.search, outcome.table, outcome.nodes, step, status == SOLVED and outcome.levels.shape[1] > 0)
    return status == SOLVED


@inlined
def _record(grid: Grid, loop: Loop, needs: Needs, plan: Plan, levels: Floats) -> None:
    for step in range(len(loop.level_column)):
        for activity, column in enumerate(loop.level_column[step]):
            levels[step, activity] = 0.0 if column == NOWHERE else plan.lp.value[column]
        flow = plan.reading[grid.entries.first_port + grid.entries.ports + step * len(loop.forward) :]
        for line, activity in enumerate(loop.forward):
            amount = min(abs(flow[line]), plan.rating[step, line])
            levels[step, activity + (flow[line] < 0)] = amount
        add_reserves(needs, levels[step])
