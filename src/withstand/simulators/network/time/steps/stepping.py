"""One scenario advanced a step at a time, so that another engine can run beside it."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, unknown
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.dependencies import DESTROYED, OUT, UP
from withstand.simulators.network.time.steps.control import Control
from withstand.simulators.network.time.steps.driver import Outcome, Stretch
from withstand.simulators.network.time.steps.table import begin_failures, fill_table, spread_outages
from withstand.simulators.restoration import no_outage


class Step(NamedTuple):
    performance: float
    served: dict[str, float]
    """By user, in the file's units."""
    down: set[str]
    """The nodes that are destroyed, out, or short of what they need."""


class Stepper:
    """`advance` does a whole step. Another engine may instead `attempt` a step several times, and then `accept` it."""

    def __init__(self, control: Control, batch: Batch, draws: Draws, steps: int) -> None:
        """`batch` has a single scenario."""
        self._control, self._layout, self._draws = control, control.program.layout, draws
        self._batch, self._timeline = control.solver.in_own_units(batch), control.timeline
        self._scale = float(self._batch.unit_size[0])
        self._stretch = Stretch(np.array([steps]), np.zeros(1), np.zeros(1), no_outage(1))
        self._outcome = control.new_outcome(self._stretch, steps, record=True)
        self.step, self.steps = 0, steps
        self._reach = steps + control.program.steps
        self._ahead = len(self._outcome.table) - self.steps + 1
        self._user_scales = self._scale * np.array([self._layout.activities[u].worth for u in self._layout.users])
        self._position = {name: index for index, name in enumerate(self._layout.dependency_nodes)}
        self._before: list[np.ndarray] = []
        fill_table(self._timeline, self._batch, 0, self._reach, self._outcome.table, self._outcome.nodes)

    def advance(self, shares: Mapping[str, float] | None = None) -> Step:
        """Dispatch the next step. `shares` is what is left in it of some users' demand or elements' capacity."""
        self.attempt(shares)
        served = dict(zip(self._layout.user_names, self.served().tolist(), strict=True))
        done = Step(float(self._outcome.performance[0, self.step]), served, set(self.statuses()))
        self.accept()
        return done

    def attempt(
        self,
        shares: Mapping[str, float] | None = None,
        amounts: Mapping[str, float] | None = None,
        out: Collection[str] = (),
    ) -> None:
        """Dispatch the present step afresh.

        `amounts` are demands and capacities, which the plan expects to last. The nodes `out` are down in this step.
        """
        if self.step == self.steps:
            raise InputError(
                f"the horizon has been reached after {self.step} steps. Raise disruption.horizon to go on."
            )
        outcome, step, nodes = self._outcome, self.step, self._outcome.nodes
        self._rewind()
        for name, amount in (amounts or {}).items():
            columns = self._columns(name)
            outcome.table[step : step + self._ahead, columns] = self._counted(
                amount * self._scale * self._layout.series[columns[0]].worth
            )
        for name, share in (shares or {}).items():
            self._limit(name, share)
        for name in out:
            nodes.status[step, self._position[name]] = OUT
        if shares or out:
            spread_outages(self._timeline.dependencies, nodes.status[step], nodes.capacity[step], outcome.table[step])
        self._control.advance(self._batch, self._draws, self._stretch, outcome, step)

    def state(self) -> bytes:
        """Return the present step's limits and node statuses as bytes, so that steps can be compared."""
        self._rewind()
        return b"".join(each[self.step].tobytes() for each in (self._outcome.table, *self._outcome.nodes))

    def accept(self) -> None:
        self.step, self._before = self.step + 1, []

    def served(self) -> Floats:
        """Per user in the step attempted, in the file's units."""
        return np.asarray(self._outcome.levels[0, self.step, self._layout.users] / self._user_scales)

    def demand(self) -> Floats:
        return np.asarray(self._outcome.table[self.step, self._layout.demand_columns] / self._user_scales)

    def level(self, activity: int) -> float:
        return float(
            self._outcome.levels[0, self.step, activity] / self._scale / self._layout.activities[activity].worth
        )

    def statuses(self) -> dict[str, int]:
        """Return the status of each node that is not up."""
        status = self._outcome.nodes.status[self.step]
        return {self._layout.dependency_nodes[node]: int(status[node]) for node in np.flatnonzero(status)}

    def outcome(self) -> Outcome:
        """The steps so far, in common units."""
        return self._outcome._replace(
            levels=self._outcome.levels / self._scale, table=self._outcome.table / self._scale
        )

    def _rewind(self) -> None:
        """Restore the tables to what they were before the first attempt at this step."""
        outcome, step = self._outcome, self.step
        windows = [each[step : step + self._ahead] for each in (outcome.table, *outcome.nodes)]
        if not self._before:
            if step:
                begin_failures(self._timeline, self._batch, 0, step, self._reach, outcome.table, outcome.nodes)
            self._before = [each.copy() for each in windows]
        for window, before in zip(windows, self._before, strict=True):
            window[:] = before

    def _counted(self, amount: Any) -> Any:
        return np.ceil(amount) if self._control.solver.whole_numbers else amount

    def _columns(self, name: str) -> list[int]:
        """A user that others need has a second series, right after its demand."""
        layout = self._layout
        if name not in layout.series_of:
            raise InputError(unknown("element with a capacity or demand", name, layout.series_of))
        first = layout.series_of[name]
        return (
            [first, first + 1] if [each.element for each in layout.series[first + 1 : first + 2]] == [name] else [first]
        )

    def _limit(self, name: str, share: float) -> None:
        limits, nodes, columns = self._outcome.table[self.step], self._outcome.nodes, self._columns(name)
        if not 0 <= share <= 1:
            raise InputError(f"the share of '{name}' is {share:g}. Give one from 0 to 1.")
        limits[columns] = self._counted(limits[columns] * share if share else 0.0)
        if name in self._position and self._layout.network.capacity_of(name) is not None:
            node = self._position[name]
            nodes.capacity[self.step, node] *= share
            if share == 0 and nodes.status[self.step, node] == UP:
                nodes.status[self.step, node] = DESTROYED
