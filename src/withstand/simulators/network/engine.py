"""From factor values to dispatched scenarios: the steady state before the failure, then the closed loop."""

from functools import cached_property
from typing import Literal, get_args

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, require_choice
from withstand.core.factors import Draws, uncertain_numbers
from withstand.core.quantities import Uncertain
from withstand.damage.state import Damage
from withstand.simulators.losses import OUTAGE, UNSERVED
from withstand.simulators.network.batch import Batch, damaged, horizon_of, in_transit, intact_batch, stated_damage
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.solvers.costs import new_pricing, price_service
from withstand.simulators.network.solvers.flow.solver import FlowSolver, most_flow
from withstand.simulators.network.solvers.interface import Outcome, Solver
from withstand.simulators.network.solvers.lines import lines_of
from withstand.simulators.network.solvers.program import Program, horizon_program, steady_program
from withstand.simulators.network.time.stepping import Stepper

SolverName = Literal["auto", "flow", "grid", "highs"]
SOLVERS = get_args(SolverName)

# The flow solver counts in integers. Beyond this ratio, a small demand would be rounded too coarsely.
WIDEST_RANGE = 1e9
# The grid solver's work grows with the square of the ports outside the grid, and that of HiGHS with the lines.
SQUARED_PORTS = 20_000
SQUARED_PORTS_PER_LINE = 50
MOST_BYTES_KEPT = 2**25


def choose_solver(layout: Layout, means: Draws, wanted: str) -> str:
    require_choice("solver", wanted, SOLVERS)
    if wanted == "highs":
        return wanted
    compiled = wanted if wanted != "auto" else "grid" if layout.has_lines else "flow"
    obstacle = (_obstacle_to_grid if compiled == "grid" else _obstacle_to_flow)(layout, means)
    if obstacle and wanted != "auto":
        raise InputError(f"the {wanted} solver cannot take this model: {obstacle}. Use the solver 'highs'.")
    return "highs" if obstacle else compiled


def solver_for(layout: Layout, chosen: str, steps: int) -> str:
    """The solver of a plan of so many steps."""
    return "highs" if chosen == "grid" and not _is_mostly_grid(layout, steps) else chosen


def _obstacle_to_grid(layout: Layout, means: Draws) -> str | None:
    if not layout.has_lines:
        return "no link has a reactance"
    if not means.matrix(lines_of(layout).reactances).all():
        return "a line has a reactance of 0"
    if not _is_mostly_grid(layout, 1):
        return "too much of it lies outside the DC grid"
    return None


def _is_mostly_grid(layout: Layout, steps: int) -> bool:
    """Whether the grid solver is faster than HiGHS, which does better when each step differs little from the last."""
    lines = lines_of(layout)
    most = SQUARED_PORTS + SQUARED_PORTS_PER_LINE * steps * len(lines.forward)
    return (steps * lines.other_ports) ** 2 <= most * (1 if layout.arrival_depth or layout.has_profiles else 6)


def _obstacle_to_flow(layout: Layout, means: Draws) -> str | None:
    if not layout.is_flow:
        return "it has reactances, lossy links, or converters with several, uncertain or inconsistent factors"
    batch = intact_batch(layout, means)
    least = batch.nominal[batch.nominal > 0].min(initial=np.inf)
    if most_flow(horizon_program(layout, 1), batch)[0] > WIDEST_RANGE * least:
        return f"its storage or demand is over {WIDEST_RANGE:g} times its smallest amount"
    return None


class Engine:
    """Its look-ahead and its shortfalls count steps. Its curves and tables have a row per substep."""

    def __init__(self, layout: Layout, means: Draws, solver: str, lookahead: int) -> None:
        planned = layout.planned(lookahead)
        self.layout, self.solver, self.lookahead = layout, solver_for(layout, solver, planned), lookahead
        self._means = means
        network = layout.network
        self._has_transit = any(link.delay for link in network.links.values())
        self._steady_is_uncertain = any(
            layout.has_profiles or place[-1] not in ("initial", "storage")
            for place, _ in uncertain_numbers((network.nodes, network.links, network.losses))
        )
        self._is_uncertain = any(uncertain_numbers((network.nodes, network.links, network.losses)))
        self._intact_shortfall: Floats | None = None
        self._same_rows: Batch | None = None
        self._intact = np.empty((1, 0))
        # The default event is the worst one, while most events leave nearly everything intact.
        typical = self._before_failure(means) if layout.failures.events else self._after_failure(means)
        first_step = typical._replace(steps=np.array([1]))
        self._closed_loop = self._new_solver(horizon_program(layout, planned), first_step)

    def run(self, draws: Draws, record: bool = False, damage: Damage | None = None) -> Outcome:
        return self._run(self._after_failure(draws, damage), draws, record)

    def _run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        outcome = self._closed_loop.run(batch, draws, record)
        outcome.shortfall[:, [UNSERVED, OUTAGE]] /= self.layout.clock.substeps
        return outcome

    def stepper(self, draws: Draws, damage: Damage, steps: int | None = None) -> Stepper:
        batch = self._after_failure(draws, damage)
        batch = batch._replace(steps=np.array([steps])) if steps else batch
        return Stepper(self._closed_loop, self._closed_loop.timeline, batch, draws)

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        """Return the performance [scenario, step] without damage. It has one row if no factor affects it."""
        if self._is_uncertain:
            batch = self._before_failure(draws)._replace(steps=np.full(len(draws), steps))
            return self._run(batch, draws, record=False).performance
        if (known := self._intact).shape[1] < steps:
            known = self._intact = self.run_intact(steps).performance
        return known[:, :steps]

    def intact_shortfall(self, draws: Draws) -> Floats:
        """Return the users' shortfall without damage. It has one row if no factor affects it."""
        if self._is_uncertain or isinstance(self.layout.network.disruption.horizon, Uncertain):
            return self._shortfall_without_damage(draws)
        if self._intact_shortfall is None:
            self._intact_shortfall = self._shortfall_without_damage(self._means)
        return self._intact_shortfall

    def _shortfall_without_damage(self, draws: Draws) -> Floats:
        batch = self._before_failure(draws)
        batch = batch._replace(steps=np.ceil(batch.horizon).astype(np.int64))
        return self._run(batch, draws, record=False).shortfall

    def run_intact(self, steps: int) -> Outcome:
        """The closed loop with nothing broken and every factor at its mean."""
        batch = self._before_failure(self._means)._replace(steps=np.array([steps]))
        return self._run(batch, self._means, record=True)

    @cached_property
    def steady(self) -> Outcome:
        """The cycle before the failure, with every factor at its mean."""
        if self.layout.has_lines and not self.layout.arrival_depth:  # its steps are independent, and quicker apart
            return self.run_intact(steady_program(self.layout).steps)
        return self._steady_solver.run(intact_batch(self.layout, self._means), self._means, record=True)

    def reward_range(self) -> float:
        """Return the ratio of the largest to the smallest reward for service, with every factor at its mean."""
        pricing, batch = new_pricing(steady_program(self.layout)), intact_batch(self.layout, self._means)
        price_service(pricing, self.steady.table.ravel(), batch.priority[0], batch.weight[0])
        return float(pricing.value.max() / pricing.value[pricing.value > 0].min(initial=np.inf))

    def _new_solver(self, program: Program, typical: Batch) -> Solver:
        if self.solver == "flow":
            return FlowSolver(program, typical)
        if solver_for(self.layout, self.solver, program.steps) == "grid":
            from withstand.simulators.network.solvers.grid.solver import GridSolver

            return GridSolver(program, self._means)
        from withstand.simulators.network.solvers.highs.solver import HighsSolver

        return HighsSolver(program, self._means)

    @cached_property
    def _steady_solver(self) -> Solver:
        return self._new_solver(steady_program(self.layout), intact_batch(self.layout, self._means))

    @cached_property
    def _mean_transit(self) -> Floats:
        return in_transit(self.layout, self.steady.levels, intact_batch(self.layout, self._means).efficiency)

    def _after_failure(self, draws: Draws, damage: Damage | None = None) -> Batch:
        damage = damage or stated_damage(self.layout, draws)
        return self._with_full_links(damaged(self._intact_batch(draws), self.layout, draws, damage), draws)

    def _before_failure(self, draws: Draws) -> Batch:
        return self._with_full_links(self._intact_batch(draws), draws)

    def _intact_batch(self, draws: Draws) -> Batch:
        """Return the undamaged batch. If no factor affects it, an earlier one is reused; batches are never modified."""
        if self._is_uncertain:
            return intact_batch(self.layout, draws)
        if (batch := self._same_rows) is None or len(batch.steps) < len(draws):
            batch = intact_batch(self.layout, draws)
            if sum(each.nbytes for each in batch) <= MOST_BYTES_KEPT:
                self._same_rows = batch
        return Batch._make(each[: len(draws)] for each in batch)._replace(horizon=horizon_of(self.layout, draws))

    def _with_full_links(self, batch: Batch, draws: Draws) -> Batch:
        if not self._has_transit:
            return batch
        if not self._steady_is_uncertain:
            return batch._replace(arrivals=batch.arrivals + self._mean_transit)
        cycle = self._steady_solver.run(intact_batch(self.layout, draws), draws, record=True).levels
        return batch._replace(arrivals=batch.arrivals + in_transit(self.layout, cycle, batch.efficiency))
