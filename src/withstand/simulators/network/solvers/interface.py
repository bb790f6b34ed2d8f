"""The interface and result types that all solvers share."""

from typing import NamedTuple, Protocol

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.dependencies import Condition
from withstand.simulators.network.solvers.program import Program
from withstand.simulators.network.time.timeline import Timeline, new_table


class Outcome(NamedTuple):
    performance: Floats
    """[scenario, step]; NaN past a scenario's last step."""
    levels: Floats
    """[scenario, step, activity], if recorded. For a cyclic program, the steps of the cycle."""
    table: Floats
    """The limit table of the last scenario."""
    nodes: Condition
    """Of the last scenario."""
    shortfall: Floats
    """[scenario, row, user], with the rows named in `losses.py`. It has no users unless the model has `losses`."""
    unproven: bool = False
    """Whether in some step too many needed users were short to try every way of serving them."""


class SolveFailure(Exception):
    def __init__(self, scenario: int, step: int, reason: str) -> None:
        super().__init__(scenario, step, reason)
        self.scenario, self.step, self.reason = scenario, step, reason


class Solver(Protocol):
    program: Program
    timeline: Timeline
    whole_numbers: bool

    def run(self, batch: Batch, draws: Draws, record: bool) -> Outcome:
        """Dispatch every scenario, each independently of the others."""
        ...

    def in_own_units(self, batch: Batch) -> tuple[Batch, Floats]:
        """Return the batch in the units that `advance` takes, and each scenario's scale factor."""
        ...

    def advance(self, batch: Batch, draws: Draws, outcome: Outcome, step: int) -> None:
        """Dispatch one step of a single scenario, whose limit table has been filled."""
        ...


def applied_steps(program: Program) -> int:
    """How much of each plan is carried out: its first step, or all of a steady cycle."""
    return program.steps if program.cyclic else 1


def new_outcome(program: Program, batch: Batch, record: bool) -> Outcome:
    count, steps = len(batch.steps), int(batch.steps.max(initial=1))
    recorded = steps * applied_steps(program) if record else 0
    table = new_table(program.layout, steps, program.steps)
    dependency_nodes = (len(table), len(program.layout.dependency_nodes))
    return Outcome(
        np.full((count, steps), np.nan),
        np.zeros((count, recorded, len(program.layout.activities))),
        table,
        Condition(np.zeros(dependency_nodes, np.int32), np.ones(dependency_nodes)),
        np.zeros((count, 4, len(program.layout.users) if program.layout.ledger else 0)),
    )
