"""Which solver takes a network."""

from typing import Literal, get_args

import numpy as np

from withstand.core.errors import InputError, require_choice
from withstand.core.factors import Draws
from withstand.simulators.network.batch import intact_batch
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.solvers.flow.solver import FlowSolver, most_flow
from withstand.simulators.network.solvers.interface import Solver
from withstand.simulators.network.solvers.lines import lines_of
from withstand.simulators.network.solvers.program import Program

SolverName = Literal["auto", "flow", "grid", "highs"]
SOLVERS = get_args(SolverName)

# The flow solver counts in integers. Beyond this ratio, a small demand would be rounded too coarsely.
WIDEST_RANGE = 1e9
# The grid solver's work grows with the square of the ports outside the grid, and that of HiGHS with the lines.
SQUARED_PORTS = 20_000
SQUARED_PORTS_PER_LINE = 50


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
    if most_flow(layout, 1, batch)[0] > WIDEST_RANGE * least:
        return f"its storage or demand is over {WIDEST_RANGE:g} times its smallest amount"
    return None


def new_solver(chosen: str, program: Program, means: Draws) -> Solver:
    if chosen == "flow":
        return FlowSolver(program)
    if solver_for(program.layout, chosen, program.steps) == "grid":
        from withstand.simulators.network.solvers.grid.solver import GridSolver

        return GridSolver(program, means)
    from withstand.simulators.network.solvers.highs.solver import HighsSolver

    return HighsSolver(program, means)
