"""Receding-horizon control: at each step, plan the next ones, carry out the first, and plan again."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, inlined_kernel
from withstand.core.references import by_reference
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.dependencies import Condition
from withstand.simulators.network.needs.reservations import Needs, add_reserves, conclude, prepare, revise
from withstand.simulators.network.solvers.interface import AGAIN, FIRST, NEXT, Dispatch, Workspace, solve
from withstand.simulators.network.solvers.program import NOWHERE
from withstand.simulators.network.time.steps.table import begin_failures, fill_table
from withstand.simulators.network.time.timeline import Timeline, performance_of
from withstand.simulators.restoration import note_outage
from withstand.simulators.shortfall import book, lack_of


@by_reference
class Loop(NamedTuple):
    timeline: Timeline
    lookahead: int
    memoryless: bool
    """Whether a step's result depends on its own damage alone: there is no stock, delay or profile."""
    period: int
    delayed: Ints
    """The activities that deliver later."""
    arrival_cell: Ints
    """For each of those, the cell it delivers to, counted from the present row."""


@by_reference
class Stretch(NamedTuple):
    """Per scenario, in substeps."""

    steps: Ints
    """How many are run."""
    origin: Floats
    until: Floats
    """Shortfalls are counted between these two. The last period before `until` is the last stretch."""
    outage: Floats


@by_reference
class Outcome(NamedTuple):
    performance: Floats
    """[scenario, step], for as many steps as it has room; NaN past a scenario's last step."""
    levels: Floats
    """[scenario, step, activity], if recorded. For a cyclic program, the steps of the cycle."""
    table: Floats
    """The limit table of the last scenario."""
    nodes: Condition
    """Of the last scenario."""
    shortfall: Floats
    """It has no users unless the model has `losses`."""
    failed_at: Floats
    """Per scenario, the step for which the solver found no optimum, or NaN."""


@by_reference
class Service(NamedTuple):
    lack: Floats
    demand: Floats
    """Per user, in the last step that was carried out."""
    intact: Floats
    """[step of the profiles, user]: what is served once all is repaired, NaN until known. Empty if that varies."""


def run(
    solver: Workspace,
    loop: Loop,
    needs: Needs,
    dispatch: Dispatch,
    batch: Batch,
    stretch: Stretch,
    service: Service,
    outcome: Outcome,
    flat_table: Floats,
    only_step: int,
) -> None:
    """Run every scenario, or `only_step` of a filled table."""
    timeline, table, nodes, search = loop.timeline, outcome.table, outcome.nodes, dispatch.search
    records, searches = outcome.levels.shape[1] > 0, len(search.shares) > 0
    skips, is_whole_run = loop.memoryless and not records, only_step == NOWHERE
    for scenario in range(len(stretch.steps)):
        latest, repaired = _last_changes(batch, scenario)
        steps, first = stretch.steps[scenario], max(only_step, 0)
        changing = int(min(steps, repaired + 1)) if skips else steps
        if is_whole_run:
            fill_table(timeline, batch, scenario, changing + loop.lookahead, table, nodes)
        turn, since, performance = FIRST, first, 1.0
        for step in range(first, changing if is_whole_run else first + 1):
            if is_whole_run and 0 < step <= latest:
                begin_failures(timeline, batch, scenario, step, changing + loop.lookahead, table, nodes)
            if skips and step > 0 and _repeats(table, nodes, step):
                continue
            _hold(loop, batch, stretch, service, outcome, scenario, since, step, performance)
            limits, since = flat_table[step * timeline.width :], step
            phase = step % loop.period if repaired <= step and step % loop.period < len(service.intact) else NOWHERE
            if phase == NOWHERE or np.isnan(service.intact[phase, 0]):
                if searches:
                    prepare(needs, search, table, nodes, step)
                solved = again = True
                while solved and again:
                    solved, turn = solve(solver, dispatch, batch, scenario, limits, turn), AGAIN
                    again = (
                        solved
                        and len(needs.user) > 0
                        and revise(needs, search, dispatch.pricing.value, table, nodes, step)
                    )
                if searches:
                    conclude(search, table, nodes, step, solved and records)
                if not solved:
                    outcome.failed_at[scenario] = step
                    break
                turn = NEXT
            performance = _carry_out(loop, needs, dispatch, batch, service, outcome, scenario, step, phase, limits)
        _hold(
            loop, batch, stretch, service, outcome, scenario, since, steps if is_whole_run else first + 1, performance
        )


@inlined_kernel
def _last_changes(batch: Batch, scenario: int) -> tuple[float, float]:
    """The step of the last failure, and the first step from which nothing is damaged. That may be infinite."""
    latest = repaired = 0.0
    for failure, onset in enumerate(batch.onset[scenario]):
        latest = max(latest, onset)
        if batch.magnitude[scenario, failure] > 0:
            repaired = max(repaired, batch.repair_start[scenario, failure] + batch.repair_time[scenario, failure])
    return latest, np.ceil(repaired)


@inlined_kernel
def _repeats(table: Floats, nodes: Condition, step: int) -> bool:
    """Whether a step has the limits of the one before, and its nodes the same status and capacity."""
    same, (status, capacity) = True, nodes
    for column in range(table.shape[1]):
        same &= table[step, column] == table[step - 1, column]
    for node in range(status.shape[1]):
        same &= (status[step, node] == status[step - 1, node]) & (capacity[step, node] == capacity[step - 1, node])
    return same


@inlined_kernel
def _carry_out(
    loop: Loop,
    needs: Needs,
    dispatch: Dispatch,
    batch: Batch,
    service: Service,
    outcome: Outcome,
    scenario: int,
    step: int,
    phase: int,
    limits: Floats,
) -> float:
    """Carry out the plan's first step, and return its performance."""
    timeline, levels = loop.timeline, dispatch.levels[0]
    for row in range(len(dispatch.levels)):
        add_reserves(needs, dispatch.levels[row])
        for activity in range(outcome.levels.shape[2] if outcome.levels.shape[1] else 0):
            outcome.levels[scenario, step + row, activity] = dispatch.levels[row, activity]
    if phase != NOWHERE:
        _keep_or_recall(timeline.users, service.intact[phase], levels)
    for index, activity in enumerate(loop.delayed):
        limits[loop.arrival_cell[index]] += levels[activity] * batch.efficiency[scenario, activity]
    for user in range(len(service.lack)):
        service.demand[user] = limits[timeline.demand_column[user]]
        service.lack[user] = lack_of(service.demand[user], levels[timeline.users[user]])
    return performance_of(timeline, levels, batch.weight[scenario], limits)


@inlined
def _keep_or_recall(users: Ints, known: Floats, levels: Floats) -> None:
    for user, activity in enumerate(users):
        known[user] = levels[activity] = levels[activity] if np.isnan(known[user]) else known[user]


@inlined_kernel
def _hold(
    loop: Loop,
    batch: Batch,
    stretch: Stretch,
    service: Service,
    outcome: Outcome,
    scenario: int,
    start: int,
    end: int,
    performance: float,
) -> None:
    """Book the service of the last step that was carried out, for all steps from `start` to `end`."""
    for step in range(start, min(end, outcome.performance.shape[1])):
        outcome.performance[scenario, step] = performance
    until = stretch.until[scenario]
    time = min(end, until) - max(start, stretch.origin[scenario])
    late = max(0.0, min(end, until) - max(start, until - loop.period))
    for user in range(len(service.lack) if time > 0 else 0):
        book(outcome.shortfall[scenario], user, service.lack[user], service.demand[user], time, late)
    if stretch.outage.shape[1] and time > 0:
        out = 0.0 if batch.customers.shape[1] else 1 - performance
        for user, share in enumerate(batch.customers[scenario]):
            out += share * service.lack[user] / service.demand[user] if service.lack[user] else 0.0
        note_outage(stretch.outage[scenario], max(start, stretch.origin[scenario]), min(end, until), out, 0.0, 0.0)
