"""One scenario advanced a step at a time, so that another engine can run beside it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from withstand.core.errors import InputError, require_choice
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.dependencies import DESTROYED, UP
from withstand.simulators.network.program import Program
from withstand.simulators.network.solver import Solver, new_outcome
from withstand.simulators.network.timeline import fill_table, new_timeline, spread_outages


class Step(NamedTuple):
    performance: float
    served: dict[str, float]
    """By user, in the file's units."""
    down: set[str]
    """The nodes that are destroyed, out, or short of what they need."""


class Stepper:
    def __init__(self, solver: Solver, program: Program, batch: Batch, draws: Draws) -> None:
        """`batch` has a single scenario."""
        self._solver, self._layout, self._draws = solver, program.layout, draws
        self._batch, self._scale = solver.in_own_units(batch)
        self._timeline, self._outcome = new_timeline(program.layout), new_outcome(program, batch, record=True)
        self.step, self.steps = 0, int(batch.steps[0])
        fill_table(self._timeline, self._batch, 0, self.steps + program.steps, self._outcome.table, self._outcome.nodes)

    def advance(self, shares: Mapping[str, float] | None = None) -> Step:
        """Dispatch the next step. `shares` is what is left in it of some users' demand or elements' capacity."""
        layout, outcome, step = self._layout, self._outcome, self.step
        if step == self.steps:
            raise InputError(f"the horizon has been reached after {step} steps. Raise it to go on.")
        for name, share in (shares or {}).items():
            self._limit(name, share)
        if shares:
            nodes = outcome.nodes
            spread_outages(self._timeline.dependencies, nodes.status[step], nodes.capacity[step], outcome.table[step])
        self._solver.advance(self._batch, self._draws, outcome, step)
        self.step += 1
        served = (
            outcome.levels[0, step, layout.users] / self._scale[0] / [layout.activities[u].worth for u in layout.users]
        )
        return Step(
            float(outcome.performance[0, step]),
            dict(zip(layout.user_names, served.tolist(), strict=True)),
            {name for name, status in zip(layout.dependency_nodes, outcome.nodes.status[step], strict=True) if status},
        )

    def _limit(self, name: str, share: float) -> None:
        layout, limits, nodes = self._layout, self._outcome.table[self.step], self._outcome.nodes
        require_choice("element with a capacity or demand", name, layout.series_of)
        if not 0 <= share <= 1:
            raise InputError(f"the share of '{name}' is {share:g}. Give one from 0 to 1.")
        columns = [index for index, series in enumerate(layout.series) if series.element == name]
        left = limits[columns] * share if share else 0.0
        limits[columns] = np.ceil(left) if self._solver.whole_numbers else left
        if name in layout.dependency_nodes and layout.network.capacity_of(name) is not None:
            node = layout.dependency_nodes.index(name)
            nodes.capacity[self.step, node] *= share
            if share == 0 and nodes.status[self.step, node] == UP:
                nodes.status[self.step, node] = DESTROYED
