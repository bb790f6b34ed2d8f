"""The compiled solver: receding-horizon dispatch of a lossless network by network simplex.

Every scenario starts from one basis, the first optimum of a typical scenario, so its result cannot depend on
what ran before it. Each later step starts from the basis of the step before.
"""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.compiled import inlined, kernel
from withstand.dispatch import simplex
from withstand.dispatch.batch import Batch
from withstand.dispatch.circulation import circulation
from withstand.dispatch.costs import Pricing, new_pricing, own_pricing, price_service, rewarded_columns, tie_costs
from withstand.dispatch.layout import Layout, Role
from withstand.dispatch.program import NOWHERE, Program
from withstand.dispatch.reservations import (
    Needs,
    Search,
    add_reserves,
    conclude,
    new_needs,
    new_search,
    revise,
    was_unproven,
)
from withstand.dispatch.simplex import Basis, Flows
from withstand.dispatch.solver import Outcome, SolveFailure, applied_steps, new_outcome
from withstand.dispatch.timeline import Timeline, apply_step, fill_table, first_whole_step, new_timeline
from withstand.dispatch.tree import Graph
from withstand.model.factors import Draws
from withstand.model.quantities import Uncertain


class Plan(NamedTuple):
    """The program as the kernel sees it."""

    graph: Graph
    lookahead: int
    cells: Ints
    varying: int
    ceiling: float
    """The whole number that stands for the most that could ever flow."""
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
    def __init__(self, program: Program, typical: Batch) -> None:
        layout, costs = program.layout, tie_costs(program)
        graph, cost, cells, varying, arc_of = circulation(program, costs.ties)
        idle = len(cost) - 1

        def arcs(columns: Ints) -> Ints:
            return np.where(columns == NOWHERE, idle, arc_of[columns]).astype(np.uint32, order="C")

        service_arc = arcs(rewarded_columns(program))
        demands = [layout.series[column] for column in layout.demand_columns]
        self._program, self._timeline = program, new_timeline(layout)
        self._pricing, self._needs = new_pricing(program), new_needs(program, self._timeline.gates, whole_numbers=True)
        self._plan = Plan(
            graph=graph,
            lookahead=program.steps,
            cells=cells,
            varying=varying,
            ceiling=2.0 ** min(52, 59 - len(cost).bit_length()),
            service_arc=service_arc,
            service_cost=cost[service_arc],
            reward_unit=costs.unit,
            prices_vary=any(len(series.values.profile) > 1 for series in demands),
            memoryless=not (layout.arrival_depth or layout.has_profiles),
            level_arc=arcs(program.columns(list(range(len(layout.activities))), applied_steps(program))),
            needed=np.unique([*self._timeline.delayed, *layout.users, *layout.reserves]).astype(np.uint32),
        )
        self._start = simplex.new_basis(graph, cost)
        self._start = self._run(typical, record=False, reprice=True)[1].basis

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        layout = self._program.layout
        # The search for reservations weighs service in each scenario's own whole numbers.
        return self._run(batch, record, bool(layout.reserves) or _prices_are_uncertain(layout))[0]

    def _run(self, batch: Batch, record: bool, reprice: bool) -> tuple[Outcome, Workspace]:
        plan = self._plan
        outcome = new_outcome(self._program, batch, record)
        work = Workspace(
            simplex.blank_like(self._start),
            simplex.new_flows(plan.graph),
            own_pricing(self._pricing),
            np.zeros(plan.level_arc.shape[1]),
            new_search(self._program, self._needs),
        )
        scale = plan.ceiling / 2.0 ** np.ceil(np.log2(np.maximum(most_flow(self._program, batch), 1e-100)) + 1e-3)
        counted, flat = _in_whole_numbers(batch, scale), outcome.table.reshape(-1)
        scenario, step = _dispatch(
            plan, self._timeline, self._needs, self._start, counted, reprice, work, outcome, flat
        )
        if scenario != NOWHERE:
            raise SolveFailure(scenario, step, "the flow solver found no optimum; try the solver 'highs'")
        levels, table = outcome.levels / scale[:, None, None], outcome.table / scale[-1]
        return outcome._replace(levels=levels, table=table, unproven=was_unproven(work.search)), work


def _in_whole_numbers(batch: Batch, scale: Floats) -> Batch:
    """Amounts are rounded up, so that no demand vanishes and what just suffices still does."""
    per_row = scale[:, None]
    return batch._replace(
        nominal=np.ceil(batch.nominal * per_row),
        magnitude=np.ceil(batch.magnitude * per_row),
        recovery_rate=np.ceil(batch.recovery_rate * per_row),
        arrivals=np.ceil(batch.arrivals * per_row[:, None]),
    )


def most_flow(program: Program, batch: Batch) -> Floats:
    """Per scenario, all that one plan could serve and store. No arc ever carries more."""
    layout = program.layout
    steps_counted = np.zeros(len(layout.series))
    for role, steps in ((Role.SERVE, program.steps), (Role.HOLD, 1)):
        steps_counted[[layout.limit_column(layout.activities[a]) for a in layout.having(role)]] = steps
    starts = np.cumsum([0, *(len(series.values.profile) for series in layout.series[:-1])])
    counted = steps_counted > 0
    return (np.maximum.reduceat(batch.nominal, starts, axis=1)[:, counted] * steps_counted[counted]).sum(axis=1)


def _prices_are_uncertain(layout: Layout) -> bool:
    for node, column in zip(layout.user_nodes, layout.demand_columns, strict=True):
        demand = layout.series[column].values
        numbers = (node.weight, node.priority, demand.scale, *demand.profile)
        if any(isinstance(number, Uncertain) for number in numbers):
            return True
    return False


@kernel
def _dispatch(
    plan: Plan,
    timeline: Timeline,
    needs: Needs,
    start: Basis,
    batch: Batch,
    reprice: bool,
    work: Workspace,
    outcome: Outcome,
    flat_table: Floats,
) -> tuple[int, int]:
    """Run every scenario. Returns the scenario and step of a failed solve, or NOWHERE twice."""
    records = outcome.levels.shape[1] > 0
    skips = plan.memoryless and not records
    for scenario in range(len(batch.steps)):
        steps = solved = batch.steps[scenario]
        if skips:
            solved = int(min(steps, first_whole_step(batch, scenario) + 1))
        fill_table(timeline, batch, scenario, solved + plan.lookahead, outcome.table, outcome.nodes)
        simplex.restart(plan.graph, start, work.basis, work.flows)
        efficiency, weight = batch.efficiency[scenario], batch.weight[scenario]
        for step in range(steps):
            if step >= solved or (skips and step and _repeats(outcome, step)):
                outcome.performance[scenario, step] = outcome.performance[scenario, step - 1]
                continue
            limits = flat_table[step * timeline.width :]
            simplex.advance(work.flows, plan.varying)
            if plan.prices_vary or (reprice and step == 0):
                _update_costs(plan, work, limits, batch.priority[scenario], weight)
            again = True
            while again:
                if not _solve(plan, work, limits, step == 0):
                    return scenario, step
                again = len(needs.user) > 0 and _revise(plan, needs, work, outcome, step)
            if len(needs.user):
                add_reserves(needs, work.levels)
                conclude(work.search, outcome.table, outcome.nodes, step, records)
            outcome.performance[scenario, step] = apply_step(timeline, work.levels, efficiency, weight, limits)
            if records:
                _record(plan, needs, work, outcome.levels[scenario, step:])
    return NOWHERE, NOWHERE


@inlined
def _repeats(outcome: Outcome, step: int) -> bool:
    """Whether a step has the limits of the one before, and its nodes the same status."""
    same = True
    for column in range(outcome.table.shape[1]):
        same &= outcome.table[step, column] == outcome.table[step - 1, column]
    for gate in range(outcome.nodes.status.shape[1]):
        same &= outcome.nodes.status[step, gate] == outcome.nodes.status[step - 1, gate]
    return same


@inlined
def _solve(plan: Plan, work: Workspace, limits: Floats, first: bool) -> bool:
    _update_bounds(plan, work, limits, first)
    if not simplex.optimise(plan.graph, work.basis, work.flows):
        return False
    for activity in plan.needed:
        work.levels[activity] = simplex.flow(work.basis, work.flows, plan.level_arc[0, activity])
    return True


@inlined
def _revise(plan: Plan, needs: Needs, work: Workspace, outcome: Outcome, step: int) -> bool:
    for slot, arc in enumerate(plan.service_arc):
        work.search.served[slot] = simplex.flow(work.basis, work.flows, arc)
    return revise(needs, work.search, work.pricing.value, outcome.table, outcome.nodes, step)


@inlined
def _update_costs(plan: Plan, work: Workspace, limits: Floats, priority: Floats, weight: Floats) -> None:
    price_service(work.pricing, limits, priority, weight)
    for slot, arc in enumerate(plan.service_arc):
        work.basis.cost[arc] = plan.service_cost[slot] - int(work.pricing.reward[slot]) * plan.reward_unit
    work.basis.cost[-1] = 0  # the idle arc, which stands in for users that nothing reaches
    simplex.reprice(plan.graph, work.basis, work.flows)


@inlined
def _update_bounds(plan: Plan, work: Workspace, limits: Floats, first: bool) -> None:
    for arc in range(plan.cells.shape[1] if first else plan.varying):
        bound = min(limits[plan.cells[0, arc]], limits[plan.cells[1, arc]], plan.ceiling)
        simplex.set_upper(plan.graph, work.basis, work.flows, arc, int(bound), not first)


@inlined
def _record(plan: Plan, needs: Needs, work: Workspace, levels: Floats) -> None:
    for step in range(plan.level_arc.shape[0]):
        for activity in range(plan.level_arc.shape[1]):
            arc = plan.level_arc[step, activity]
            levels[step, activity] = simplex.flow(work.basis, work.flows, arc)
        add_reserves(needs, levels[step])
