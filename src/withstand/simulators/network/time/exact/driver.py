"""The loop of exact time: whenever a scenario needs the rates at some moment, dispatch that moment."""

from typing import cast

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined, kernel
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.needs.reservations import Needs, add_reserves, conclude, prepare, revise
from withstand.simulators.network.solvers.interface import AGAIN, FIRST, NEXT, Dispatch, Workspace, solve
from withstand.simulators.network.time.exact import stock
from withstand.simulators.network.time.exact.arrays import (
    CUSTOMERS,
    FIRST_RESOURCE,
    PERFORMANCE,
    VALUE,
    Course,
    Outcome,
    Scenarios,
    System,
)
from withstand.simulators.network.time.exact.changes import write_damage
from withstand.simulators.network.time.exact.spans import begin_scenario, next_moment
from withstand.simulators.network.time.timeline import customers_out, performance_of
from withstand.simulators.shortfall import lack_of

NOW = cast(
    int, np.int64(0)
)  # the table's only row; a plain 0 would compile the needs apart from those of the stepped driver


def run(
    solver: Workspace,
    system: System,
    needs: Needs,
    dispatch: Dispatch,
    batch: Batch,
    scenarios: Scenarios,
    course: Course,
    outcome: Outcome,
) -> None:
    limits = course.table[0]
    for scenario in range(len(scenarios.until)):
        begin_scenario(system, batch, scenarios, scenario, course)
        turn, solved, wanted = FIRST, True, False
        while solved and (wanted or next_moment(system, batch, scenarios, scenario, course, outcome)):
            _write_limits(system, needs, dispatch, batch, scenario, course)
            again = True
            while again:
                solved, turn = solve(solver, dispatch, batch, scenario, limits, turn), AGAIN
                again = _revise_limits(system, needs, dispatch, batch.fastest_fill[scenario], course, solved)
            wanted, turn = solved and _take_rates(system, needs, dispatch, batch, scenarios, scenario, course), NEXT
        if not solved:
            outcome.failed_at[scenario] = course.state[0]["now"]


@kernel
def _write_limits(
    system: System, needs: Needs, dispatch: Dispatch, batch: Batch, scenario: int, course: Course
) -> None:
    state = course.state[0]
    write_damage(system, batch, scenario, course.times[state.slot], course)
    stock.write_stock(system, batch.fastest_fill[scenario], course)
    prepare(needs, dispatch.search, course.table, course.nodes, NOW)
    state.searching, state.round = len(needs.user) > 0, 0


@kernel
def _revise_limits(
    system: System, needs: Needs, dispatch: Dispatch, fastest_fill: float, course: Course, solved: bool
) -> bool:
    """First settle which nodes are up, and then which buffers do the work. Returns whether to solve again."""
    state, search = course.state[0], dispatch.search
    if solved and state.searching and revise(needs, search, dispatch.pricing.value, course.table, course.nodes, NOW):
        return True
    state.searching = False
    conclude(search, course.table, course.nodes, NOW, True)
    return solved and stock.share_work(system, needs.routes, dispatch.levels[0], fastest_fill, course)


@kernel
def _take_rates(
    system: System, needs: Needs, dispatch: Dispatch, batch: Batch, scenarios: Scenarios, scenario: int, course: Course
) -> bool:
    """Returns whether the moment has to be dispatched once more, for a motor that switches on and off."""
    levels, limits, rates = dispatch.levels[0], course.table[0], course.samples[course.state[0].slot]
    add_reserves(needs, levels)
    rates[PERFORMANCE] = 1 - performance_of(system.timeline, levels, batch.weight[scenario], limits)
    for user, activity in enumerate(system.timeline.users):
        rates[system.first_user + user] = lack_of(limits[system.timeline.demand_column[user]], levels[activity])
    rates[CUSTOMERS] = customers_out(
        batch.customers[scenario], rates[system.first_user :], limits, system.timeline.demand_column
    )
    if system.has_gradual_repairs:
        _measure_losses(system, scenarios, scenario, limits, rates)
    stock.read_stock(system, levels, course, rates)
    if len(rates) > system.first_level:
        _record(system, levels, course, rates)
    return len(dispatch.search.shares) > 0 and stock.take_turns(system, course, rates)


@inlined
def _measure_losses(system: System, scenarios: Scenarios, scenario: int, limits: Floats, rates: Floats) -> None:
    row = scenario % len(scenarios.value)
    for measure in range(VALUE, system.first_left):
        if measure == CUSTOMERS:
            continue
        lost = whole = 0.0
        for user, column in enumerate(system.timeline.demand_column):
            is_own = system.resource[user] == measure - FIRST_RESOURCE
            stake = scenarios.value[row, user] if measure == VALUE else 1.0 * is_own
            lost, whole = lost + stake * rates[system.first_user + user], whole + stake * limits[column]
        rates[measure] = lost / whole if whole else 0.0


@inlined
def _record(system: System, levels: Floats, course: Course, rates: Floats) -> None:
    place = system.first_level
    for level in levels:
        rates[place], place = level, place + 1
    for limit in course.table[0]:
        rates[place], place = limit if limit < np.inf else 0.0, place + 1
    for status in course.nodes.status[0]:
        rates[place], place = status, place + 1
