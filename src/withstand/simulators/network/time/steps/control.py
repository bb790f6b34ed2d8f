"""The stepped driver with one program and its solver, ready to run batches."""

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.dependencies import Condition, indices
from withstand.simulators.network.needs.reservations import was_unproven
from withstand.simulators.network.solvers.interface import Solver, Workspace, drive
from withstand.simulators.network.solvers.program import NOWHERE, Program
from withstand.simulators.network.time.engine import Planner
from withstand.simulators.network.time.steps import driver
from withstand.simulators.network.time.steps.driver import Loop, Outcome, Service, Stretch
from withstand.simulators.network.time.steps.table import new_table
from withstand.simulators.restoration import no_outage
from withstand.simulators.shortfall import LATE, UNSERVED, new_shortfall


class Control(Planner):
    def __init__(self, program: Program, solver: str, means: Draws, typical: Batch, is_uncertain: bool) -> None:
        """`is_uncertain` says whether the intact system differs between scenarios."""
        super().__init__(program, solver, means)
        layout = program.layout
        delayed = {index: activity for index, activity in enumerate(layout.activities) if activity.delay}
        cells = [each.delay * layout.width + layout.arrival_column[each.gives[0].port] for each in delayed.values()]
        memoryless = not (layout.arrival_depth or layout.has_profiles)
        self._loop = Loop(
            self.timeline, program.steps, memoryless, layout.period, indices(list(delayed)), indices(cells)
        )
        self._intact_repeats = not (layout.arrival_depth or is_uncertain)
        if self.solver.starts_warm:
            first = Stretch(np.ones(1, np.int64), np.zeros(1), np.ones(1), no_outage(1))
            with self.solver.workspace(means) as workspace:
                outcome = self.new_outcome(first, 0, False)
                self._drive(workspace, self.solver.in_own_units(typical), first, outcome, NOWHERE, remembers=False)
                self.solver.start_from(workspace)

    def new_outcome(self, stretch: Stretch, width: int, record: bool) -> Outcome:
        layout, count, steps = self.program.layout, len(stretch.steps), int(stretch.steps.max(initial=1))
        table = new_table(layout, steps, self.program.steps)
        nodes = len(table), len(layout.dependency_nodes)
        return Outcome(
            np.full((count, width), np.nan),
            np.zeros((count, steps * len(self.program.applied) if record else 0, len(layout.activities))),
            table,
            Condition(np.zeros(nodes, np.int32), np.ones(nodes)),
            new_shortfall(count, len(layout.users) if layout.ledger else 0),
            np.full(count, np.nan),
        )

    def run(self, batch: Batch, draws: Draws, stretch: Stretch, width: int, record: bool) -> tuple[Outcome, bool]:
        """Dispatch every scenario, each independently of the others. Also returns whether any is unproven."""
        outcome, unproven = self._run(self.solver, batch, draws, stretch, width, record)
        for scenario in np.flatnonzero(~np.isnan(outcome.failed_at)).tolist():
            solver, row = (
                self.second_try(scenario, outcome.failed_at[scenario], self.solver),
                slice(scenario, scenario + 1),
            )
            own = Stretch._make(each[row] for each in stretch)
            again, doubtful = self._run(solver, batch.of_rows(row), draws.of_rows(row), own, width, record)
            if not np.isnan(again.failed_at[0]):
                self.second_try(scenario, again.failed_at[0], solver)
            outcome.performance[row], outcome.shortfall[row] = again.performance, again.shortfall
            outcome.levels[row, : again.levels.shape[1]] = again.levels
            outcome = outcome._replace(table=again.table, nodes=again.nodes) if row.stop == len(draws) else outcome
            unproven |= doubtful
        return outcome, unproven

    def advance(self, batch: Batch, draws: Draws, stretch: Stretch, outcome: Outcome, step: int) -> None:
        """Dispatch one step of a single scenario in the solver's own units, whose limit table has been filled."""
        solver = self.solver
        while True:
            outcome.failed_at[0] = np.nan
            with solver.workspace(draws, reprices=True) as workspace:
                self._drive(workspace, batch, stretch, outcome, step, remembers=False)
            if np.isnan(outcome.failed_at[0]):
                return
            solver = self.second_try(0, step, solver)

    def _run(
        self, solver: Solver, batch: Batch, draws: Draws, stretch: Stretch, width: int, record: bool
    ) -> tuple[Outcome, bool]:
        outcome, batch = self.new_outcome(stretch, width, record), solver.in_own_units(batch)
        with solver.workspace(draws) as workspace:
            remembers = self._intact_repeats and solver.repeatable and not record
            unproven = self._drive(workspace, batch, stretch, outcome, NOWHERE, remembers)
        scale: Floats = batch.unit_size[:, None, None]
        outcome.shortfall[:, [UNSERVED, LATE]] /= scale
        if record:
            outcome = outcome._replace(levels=outcome.levels / scale, table=outcome.table / batch.unit_size[-1])
        return outcome, unproven

    def _drive(
        self, workspace: Workspace, batch: Batch, stretch: Stretch, outcome: Outcome, step: int, remembers: bool
    ) -> bool:
        dispatch, counted = self.new_dispatch(outcome.levels.shape[1] > 0), outcome.shortfall.shape[2]
        phases = min(self._loop.period, len(outcome.table)) if remembers else 0
        service = Service(np.zeros(counted), np.zeros(counted), np.full((phases, len(self.timeline.users)), np.nan))
        arrays = batch, stretch, service, outcome, outcome.table.reshape(-1)
        drive(driver.run, workspace, self._loop, self.needs, dispatch, *arrays, step)
        return was_unproven(dispatch.search)
