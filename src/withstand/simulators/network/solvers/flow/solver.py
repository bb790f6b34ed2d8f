"""The compiled solver for a lossless network, by network simplex.

Every scenario starts from one basis, the first optimum of a typical scenario, so its result cannot depend on
what ran before it. Each later solve starts from the basis of the one before.
"""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.factors import Draws
from withstand.core.quantities import Uncertain
from withstand.core.references import by_reference
from withstand.simulators.network.batch import Batch, peak_limits
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.solvers.costs import Pricing, price_service, rewarded_columns, tie_costs
from withstand.simulators.network.solvers.flow import simplex
from withstand.simulators.network.solvers.flow.circulation import circulation
from withstand.simulators.network.solvers.flow.simplex import Basis, Flows
from withstand.simulators.network.solvers.flow.tree import Graph
from withstand.simulators.network.solvers.interface import AGAIN, FIRST, NEXT, Dispatch, Solver
from withstand.simulators.network.solvers.priorities import steers
from withstand.simulators.network.solvers.program import NOWHERE, Program


@by_reference
class FlowProblem(NamedTuple):
    """The program as the kernel sees it."""

    graph: Graph
    cells: Ints
    varying: int
    largest_amount: float
    """The integer to which the largest possible flow is scaled."""
    service_arc: Ints
    service_cost: Ints
    reward_unit: int
    prices_vary: bool
    """Whether they change over time."""
    reprices: bool
    """Whether a scenario's prices may differ from those of the starting basis."""
    has_trends: bool
    """Whether solves are a step apart, so that a bound is likely to change as it did before."""
    level_arc: Ints
    """[step, activity]: the arc that carries it."""


@by_reference
class FlowWorkspace(NamedTuple):
    problem: FlowProblem
    start: Basis
    basis: Basis
    flows: Flows

    def solve(self, dispatch: Dispatch, batch: Batch, scenario: int, limits: Floats, turn: int) -> bool:
        problem, follows_trend = self.problem, turn == NEXT and self.problem.has_trends
        if turn == FIRST:
            simplex.restart(problem.graph, self.start, self.basis, self.flows)
            dispatch.pricing.unit_size[0] = batch.unit_size[scenario]
        if follows_trend:
            simplex.advance(self.flows, problem.varying)
        if (problem.prices_vary and turn != AGAIN) or (problem.reprices and turn == FIRST):
            _update_costs(self, dispatch.pricing, limits, batch.priority[scenario], batch.weight[scenario])
        for arc in range(problem.cells.shape[1] if turn == FIRST else problem.varying):
            bound = min(limits[problem.cells[0, arc]], limits[problem.cells[1, arc]], problem.largest_amount)
            simplex.set_upper(problem.graph, self.basis, self.flows, arc, int(bound), follows_trend)
        if not simplex.optimise(problem.graph, self.basis, self.flows):
            return False
        for step in range(len(dispatch.levels)):
            for activity in dispatch.wanted:
                dispatch.levels[step, activity] = simplex.flow(
                    self.basis, self.flows, problem.level_arc[step, activity]
                )
        for slot in range(len(problem.service_arc) if len(dispatch.search.shares) else 0):
            dispatch.search.served[slot] = simplex.flow(self.basis, self.flows, problem.service_arc[slot])
        return True


class FlowSolver(Solver):
    whole_numbers = starts_warm = True
    failure = "the flow solver found no optimum; try the solver 'highs'"

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        layout, costs = program.layout, tie_costs(program)
        graph, cost, cells, varying, arc_of = circulation(program, costs.ties)
        idle = len(cost) - 1

        def arcs(columns: Ints) -> Ints:
            return np.where(columns == NOWHERE, idle, arc_of[columns]).astype(np.uint32, order="C")

        service_arc = arcs(rewarded_columns(program))
        self._problem = FlowProblem(
            graph=graph,
            cells=cells,
            varying=varying,
            largest_amount=2.0 ** min(52, 59 - len(cost).bit_length()),
            service_arc=service_arc,
            service_cost=cost[service_arc],
            reward_unit=costs.unit,
            prices_vary=any(len(layout.series[column].values.profile) > 1 for column in layout.demand_columns),
            reprices=True,
            has_trends=not layout.clock.exact,
            level_arc=arcs(program.applied),
        )
        self._start = simplex.new_basis(graph, cost)

    def workspace(self, draws: Draws, reprices: bool = False) -> nullcontext[FlowWorkspace]:
        problem, start = self._problem._replace(reprices=True) if reprices else self._problem, self._start
        return nullcontext(FlowWorkspace(problem, start, simplex.blank_like(start), simplex.new_flows(problem.graph)))

    def start_from(self, workspace: FlowWorkspace) -> None:
        layout = self.program.layout
        # The search for reservations values service in each scenario's own integer scale.
        reprices = bool(layout.reserves) or steers(layout.ledger) or _prices_are_uncertain(layout)
        self._start, self._problem = workspace.basis, self._problem._replace(reprices=reprices)

    def in_own_units(self, batch: Batch) -> Batch:
        """Scale amounts to integers. Rounded up, no demand vanishes and a just sufficient supply stays so."""
        most = np.maximum(most_flow(self.program.layout, self.program.steps, batch), 1e-100)
        scale = self._problem.largest_amount / 2.0 ** np.ceil(np.log2(most) + 1e-3)
        per_row = scale[:, None]
        return batch._replace(
            unit_size=scale,
            nominal=np.ceil(batch.nominal * per_row),
            magnitude=np.ceil(batch.magnitude * per_row),
            recovery_rate=np.ceil(batch.recovery_rate * per_row),
            lost_stock=np.floor(batch.lost_stock * per_row),
            kept_stock=np.ceil(batch.kept_stock * per_row),
            arrivals=np.ceil(batch.arrivals * per_row[:, None]),
            fastest_fill=np.ceil(batch.fastest_fill * scale),
        )


def most_flow(layout: Layout, steps: int, batch: Batch) -> Floats:
    """Per scenario, all that a plan of so many steps could serve and store. No arc needs to carry more."""
    served, held = (layout.limit_columns(role) for role in (Role.SERVE, Role.HOLD))
    columns = np.argsort(wanted := np.concatenate([served, held]))
    times = np.repeat([steps, 1], [len(served), len(held)])[columns]
    peaks = np.ascontiguousarray(peak_limits(layout, batch.nominal)[:, wanted[columns]])
    return np.asarray((peaks * times).sum(axis=1) + batch.fastest_fill)


def _prices_are_uncertain(layout: Layout) -> bool:
    for node, column in zip(layout.user_nodes, layout.demand_columns, strict=True):
        demand = layout.series[column].values
        numbers = (node.weight, node.priority, demand.scale, *demand.profile)
        if any(isinstance(number, Uncertain) for number in numbers):
            return True
    return False


@inlined
def _update_costs(work: FlowWorkspace, pricing: Pricing, limits: Floats, priority: Floats, weight: Floats) -> None:
    problem = work.problem
    price_service(pricing, limits, priority, weight)
    for slot, arc in enumerate(problem.service_arc):
        work.basis.cost[arc] = problem.service_cost[slot] - int(pricing.reward[slot]) * problem.reward_unit
    work.basis.cost[-1] = 0  # the idle arc, which stands in for users that nothing reaches
    simplex.reprice(problem.graph, work.basis, work.flows)
