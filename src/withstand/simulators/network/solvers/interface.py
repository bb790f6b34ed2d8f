"""What the two ways of advancing time ask of a solver: the best dispatch under some limits.

A `Solver` is shared by all threads, and lends each run a `Workspace`. The compiled solvers' workspaces are named
tuples, and a driver is compiled together with them. With HiGHS, the same driver runs as plain Python.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import as_method, kernel_for
from withstand.core.factors import Draws
from withstand.core.references import by_reference
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.reservations import Needs, Search, new_search
from withstand.simulators.network.solvers.costs import Pricing, own_pricing
from withstand.simulators.network.solvers.program import Program

FIRST, NEXT, AGAIN = range(3)
"""The turn of a solve: a scenario's first, the first at a later time, or another at the same time."""


@by_reference
class Dispatch(NamedTuple):
    """What a solver fills in."""

    pricing: Pricing
    search: Search
    """Its `served` is filled in if the search has any steps."""
    levels: Floats
    """[step, activity]: the plan's first step, or all of a steady cycle."""
    wanted: Ints
    """The activities whose levels are asked for."""


def new_dispatch(program: Program, pricing: Pricing, needs: Needs, record: bool) -> Dispatch:
    layout = program.layout
    wanted = np.arange(len(layout.activities), dtype=np.uint32) if record else program.decisive
    levels = np.zeros((program.steps if program.cyclic else 1, len(layout.activities)))
    return Dispatch(own_pricing(pricing), new_search(program, needs), levels, wanted)


class Workspace(Protocol):
    def solve(self, dispatch: Dispatch, batch: Batch, scenario: int, limits: Floats, turn: int) -> bool:
        """`limits` is the flat limit table from now on. Returns whether an optimum was found."""
        ...


class Solver:
    whole_numbers = False
    repeatable = True
    """Whether the same limits give the very same levels, whatever was solved before."""
    starts_warm = False
    """Whether it wants a typical scenario's optimum to start from."""
    failure = ""
    """Why it found no optimum."""

    def __init__(self, program: Program) -> None:
        self.program = program

    @property
    def fallback(self) -> "Solver | None":
        """The solver for the scenarios in which this one fails."""
        return None

    def workspace(self, draws: Draws, reprices: bool = False) -> AbstractContextManager[Workspace]:
        """`reprices` says that the demands may be others than those of the model."""
        raise NotImplementedError

    def in_own_units(self, batch: Batch) -> Batch:
        return batch

    def start_from(self, workspace: Any) -> None:
        raise NotImplementedError


class SolveFailure(Exception):
    def __init__(self, scenario: int, step: float, reason: str) -> None:
        super().__init__(scenario, step, reason)
        self.scenario, self.step, self.reason = scenario, step, reason


@as_method
def solve(workspace: Workspace, dispatch: Dispatch, batch: Batch, scenario: int, limits: Floats, turn: int) -> bool:
    return workspace.solve(dispatch, batch, scenario, limits, turn)


def drive(driver: Callable[..., None], workspace: Workspace, *arguments: Any) -> None:
    kind: type = type(workspace)
    (kernel_for(driver, kind) if isinstance(workspace, tuple) else driver)(workspace, *arguments)
