"""The compiled solver: receding-horizon dispatch of a lossless network by network simplex.

Every scenario starts from one basis, the first optimum of a typical scenario, so its result cannot depend on
what ran before it. Each later step starts from the basis of the step before.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.factors import Draws
from withstand.core.quantities import Uncertain
from withstand.simulators.losses import LAST_UNSERVED, UNSERVED
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.layout import Layout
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
from withstand.simulators.network.solvers.costs import (
    Pricing,
    new_pricing,
    own_pricing,
    price_service,
    rewarded_columns,
    tie_costs,
)
from withstand.simulators.network.solvers.flow import simplex
from withstand.simulators.network.solvers.flow.circulation import circulation
from withstand.simulators.network.solvers.flow.simplex import Basis, Flows
from withstand.simulators.network.solvers.flow.tree import Graph
from withstand.simulators.network.solvers.interface import Outcome, SolveFailure, applied_steps, new_outcome
from withstand.simulators.network.solvers.priorities import steers
from withstand.simulators.network.solvers.program import NOWHERE, Program
from withstand.simulators.network.time.timeline import (
    Timeline,
    apply_step,
    begin_failures,
    book_shortfall,
    fill_table,
    first_whole_step,
    last_onset,
    new_timeline,
    prolong_shortfall,
)


class FlowProblem(NamedTuple):
    """The program as the kernel sees it."""

    graph: Graph
    lookahead: int
    cells: Ints
    varying: int
    largest_amount: float
    """The integer to which the largest possible flow is scaled."""
    service_arc: Ints
    service_cost: Ints
    reward_unit: int
    prices_vary: bool
    """Whether they change from step to step."""
    memoryless: bool
    """Whether a step's result depends on its own damage alone: there is no stock, delay or profile."""
    level_arc: Ints
    """[step, activity]: the arc that carries it."""
    needed: Ints
    """The activities that the next step or the performance depends on."""


class Workspace(NamedTuple):
    basis: Basis
    flows: Flows
    pricing: Pricing
    levels: Floats
    search: Search


class FlowSolver:
    whole_numbers = True

    def __init__(self, program: Program, typical: Batch) -> None:
        layout, costs = program.layout, tie_costs(program)
        graph, cost, cells, varying, arc_of = circulation(program, costs.ties)
        idle = len(cost) - 1

        def arcs(columns: Ints) -> Ints:
            return np.where(columns == NOWHERE, idle, arc_of[columns]).astype(np.uint32, order="C")

        service_arc = arcs(rewarded_columns(program))
        demands = [layout.series[column] for column in layout.demand_columns]
        self.program, self.timeline = program, new_timeline(layout)
        self._pricing, self._needs = (
            new_pricing(program),
            new_needs(program, self.timeline.dependencies, whole_numbers=True),
        )
        self._problem = FlowProblem(
            graph=graph,
            lookahead=program.steps,
            cells=cells,
            varying=varying,
            largest_amount=2.0 ** min(52, 59 - len(cost).bit_length()),
            service_arc=service_arc,
            service_cost=cost[service_arc],
            reward_unit=costs.unit,
            prices_vary=any(len(series.values.profile) > 1 for series in demands),
            memoryless=not (layout.arrival_depth or layout.has_profiles),
            level_arc=arcs(program.columns(list(range(len(layout.activities))), applied_steps(program))),
            needed=np.unique([*self.timeline.delayed, *layout.users, *layout.reserves]).astype(np.uint32),
        )
        # The search for reservations values service in each scenario's own integer scale.
        self._reprices = bool(layout.reserves) or steers(layout.ledger) or _prices_are_uncertain(layout)
        self._start = simplex.new_basis(graph, cost)
        self._start = self._run(typical, record=False, reprice=True)[1].basis

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        return self._run(batch, record, self._reprices)[0]

    def in_own_units(self, batch: Batch) -> tuple[Batch, Floats]:
        most = np.maximum(most_flow(self.program, batch), 1e-100)
        scale = self._problem.largest_amount / 2.0 ** np.ceil(np.log2(most) + 1e-3)
        return _in_whole_numbers(batch, scale), scale

    def advance(self, batch: Batch, draws: Draws, outcome: Outcome, step: int) -> None:
        self._solve(batch, outcome, True, step)

    def _run(self, batch: Batch, record: bool, reprice: bool) -> tuple[Outcome, Workspace]:
        outcome, (counted, scale) = new_outcome(self.program, batch, record), self.in_own_units(batch)
        work = self._solve(counted, outcome, reprice, NOWHERE)
        levels, table = outcome.levels / scale[:, None, None], outcome.table / scale[-1]
        outcome.shortfall[:, [UNSERVED, LAST_UNSERVED]] /= scale[:, None, None]
        return outcome._replace(levels=levels, table=table, unproven=was_unproven(work.search)), work

    def _solve(self, batch: Batch, outcome: Outcome, reprice: bool, only_step: int) -> Workspace:
        problem, flat = self._problem, outcome.table.reshape(-1)
        work = Workspace(
            simplex.blank_like(self._start),
            simplex.new_flows(problem.graph),
            own_pricing(self._pricing),
            np.zeros(problem.level_arc.shape[1]),
            new_search(self.program, self._needs),
        )
        scenario, step = _dispatch(
            problem, self.timeline, self._needs, self._start, batch, reprice, work, outcome, flat, only_step
        )
        if scenario != NOWHERE:
            raise SolveFailure(scenario, step, "the flow solver found no optimum; try the solver 'highs'")
        return work


def _in_whole_numbers(batch: Batch, scale: Floats) -> Batch:
    """Scale amounts to integers. They are rounded up, so no demand vanishes and a just sufficient supply stays so."""
    per_row = scale[:, None]
    return batch._replace(
        unit_size=scale,
        nominal=np.ceil(batch.nominal * per_row),
        magnitude=np.ceil(batch.magnitude * per_row),
        recovery_rate=np.ceil(batch.recovery_rate * per_row),
        lost_stock=np.floor(batch.lost_stock * per_row),
        arrivals=np.ceil(batch.arrivals * per_row[:, None]),
    )


def most_flow(program: Program, batch: Batch) -> Floats:
    """Per scenario, all that one plan could serve and store. No arc ever carries more."""
    starts, counted, steps = program.wanted
    peaks = np.maximum.reduceat(batch.nominal, starts, axis=1) if program.layout.has_profiles else batch.nominal
    return (peaks[:, counted] * steps).sum(axis=1)


def _prices_are_uncertain(layout: Layout) -> bool:
    for node, column in zip(layout.user_nodes, layout.demand_columns, strict=True):
        demand = layout.series[column].values
        numbers = (node.weight, node.priority, demand.scale, *demand.profile)
        if any(isinstance(number, Uncertain) for number in numbers):
            return True
    return False


@kernel
def _dispatch(
    problem: FlowProblem,
    timeline: Timeline,
    needs: Needs,
    start: Basis,
    batch: Batch,
    reprice: bool,
    work: Workspace,
    outcome: Outcome,
    flat_table: Floats,
    only_step: int,
) -> tuple[int, int]:
    """Run every scenario, or `only_step` of a filled table. Returns where a solve failed, or NOWHERE twice."""
    records = outcome.levels.shape[1] > 0
    skips = problem.memoryless and not records
    for scenario in range(len(batch.steps)):
        steps = solved = batch.steps[scenario]
        if skips:
            solved = int(min(steps, first_whole_step(batch, scenario) + 1))
        first = max(only_step, 0)
        if only_step == NOWHERE:
            fill_table(timeline, batch, scenario, solved + problem.lookahead, outcome.table, outcome.nodes)
        latest = last_onset(batch, scenario) if only_step == NOWHERE else 0.0
        simplex.restart(problem.graph, start, work.basis, work.flows)
        efficiency, weight = batch.efficiency[scenario], batch.weight[scenario]
        work.pricing.unit_size[0], shortfall, repeated = batch.unit_size[scenario], outcome.shortfall[scenario], 0.0
        for step in range(first, steps if only_step == NOWHERE else first + 1):
            time = min(1.0, max(0.0, batch.horizon[scenario] - step))
            if 0 < step <= latest and step < solved:
                begin_failures(
                    timeline, batch, scenario, step, solved + problem.lookahead, outcome.table, outcome.nodes
                )
            if step >= solved or (skips and step and _repeats(outcome, step)):
                outcome.performance[scenario, step] = outcome.performance[scenario, step - 1]
                repeated += time
                continue
            limits = flat_table[step * timeline.width :]
            simplex.advance(work.flows, problem.varying)
            if problem.prices_vary or (reprice and step == first):
                _update_costs(problem, work, limits, batch.priority[scenario], weight)
            again = True
            while again:
                if not _solve(problem, work, limits, step == first):
                    return scenario, step
                again = len(needs.user) > 0 and _revise(problem, needs, work, outcome, step)
            if len(needs.user):
                add_reserves(needs, work.levels)
                conclude(work.search, outcome.table, outcome.nodes, step, records)
            outcome.performance[scenario, step] = apply_step(timeline, work.levels, efficiency, weight, limits)
            if shortfall.shape[1]:
                prolong_shortfall(repeated, shortfall)
                book_shortfall(timeline, work.levels, limits, time, shortfall)
                repeated = 0.0
            if records:
                _record(problem, needs, work, outcome.levels[scenario, step:])
        prolong_shortfall(repeated, shortfall)
    return NOWHERE, NOWHERE


@inlined
def _repeats(outcome: Outcome, step: int) -> bool:
    """Whether a step has the limits of the one before, and its nodes the same status."""
    same = True
    for column in range(outcome.table.shape[1]):
        same &= outcome.table[step, column] == outcome.table[step - 1, column]
    for node in range(outcome.nodes.status.shape[1]):
        same &= outcome.nodes.status[step, node] == outcome.nodes.status[step - 1, node]
    return same


@inlined
def _solve(problem: FlowProblem, work: Workspace, limits: Floats, first: bool) -> bool:
    _update_bounds(problem, work, limits, first)
    if not simplex.optimise(problem.graph, work.basis, work.flows):
        return False
    for activity in problem.needed:
        work.levels[activity] = simplex.flow(work.basis, work.flows, problem.level_arc[0, activity])
    return True


@inlined
def _revise(problem: FlowProblem, needs: Needs, work: Workspace, outcome: Outcome, step: int) -> bool:
    for slot, arc in enumerate(problem.service_arc):
        work.search.served[slot] = simplex.flow(work.basis, work.flows, arc)
    return revise(needs, work.search, work.pricing.value, outcome.table, outcome.nodes, step)


@inlined
def _update_costs(problem: FlowProblem, work: Workspace, limits: Floats, priority: Floats, weight: Floats) -> None:
    price_service(work.pricing, limits, priority, weight)
    for slot, arc in enumerate(problem.service_arc):
        work.basis.cost[arc] = problem.service_cost[slot] - int(work.pricing.reward[slot]) * problem.reward_unit
    work.basis.cost[-1] = 0  # the idle arc, which stands in for users that nothing reaches
    simplex.reprice(problem.graph, work.basis, work.flows)


@inlined
def _update_bounds(problem: FlowProblem, work: Workspace, limits: Floats, first: bool) -> None:
    for arc in range(problem.cells.shape[1] if first else problem.varying):
        bound = min(limits[problem.cells[0, arc]], limits[problem.cells[1, arc]], problem.largest_amount)
        simplex.set_upper(problem.graph, work.basis, work.flows, arc, int(bound), not first)


@inlined
def _record(problem: FlowProblem, needs: Needs, work: Workspace, levels: Floats) -> None:
    for step in range(problem.level_arc.shape[0]):
        for activity in range(problem.level_arc.shape[1]):
            arc = problem.level_arc[step, activity]
            levels[step, activity] = simplex.flow(work.basis, work.flows, arc)
        add_reserves(needs, levels[step])
