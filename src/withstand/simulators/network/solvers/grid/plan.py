"""Solve one plan of a grid: start from the usual dispatch, and add violated constraints until none is left.

Each plan starts afresh, so its result depends on nothing but its limits.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, spliced
from withstand.core.references import by_reference
from withstand.simulators.network.solvers.costs import LEAST_REWARD, Pricing, price_service
from withstand.simulators.network.solvers.grid.dual_simplex import (
    FEASIBLE,
    SOLVED,
    STUCK,
    Simplex,
    absorb,
    add_row,
    is_optimal,
    new_simplex,
    optimise,
)
from withstand.simulators.network.solvers.grid.power_flow import (
    Factors,
    factorise,
    find_angles,
    gather,
    new_factors,
    transfer_factors,
)
from withstand.simulators.network.solvers.grid.problem import Grid
from withstand.simulators.network.solvers.lines import LEAST_SHARE
from withstand.simulators.network.solvers.program import NOWHERE

MOST_DENSE_ROWS = 2000
MOST_DENSE_CELLS = 2**25
PIVOTS_PER_ROW = 30
LINES_AT_ONCE = 6  # rows added per round, plus a quarter of those there are already
MOST_OVERLOADS, MOST_OVERLOADED_SHARE = 1100, 0.3  # beyond both, HiGHS's interior point method is quicker
LARGEST_DRIFT = 1e-7
ROUNDING = 1e-12


@by_reference
class Plan(NamedTuple):
    factors: Factors
    lp: Simplex
    rating: Floats
    """[step, line]: the limits for which the factors hold."""
    reading: Floats
    """By node, then by step and line: the imbalance of a ground's island or of a port, and the flow of a line."""
    watched: Bools
    """Per reading: whether it has a row."""
    source: Ints
    """For each row of the LP, the index of its reading."""
    angle: Floats
    totals: Floats
    """[4, bus]: work space for sums over islands."""
    overloaded: Ints
    overload: Floats
    queue: Ints
    """Work space for the readings that are about to get a row."""


def new_plan(grid: Grid) -> Plan:
    (steps, lines), buses, entries = grid.line_cell.shape, len(grid.pattern.start) - 1, grid.entries
    dense_rows = min(steps * (lines + buses), MOST_DENSE_ROWS, MOST_DENSE_CELLS // buses)
    readings = entries.first_port + entries.ports + steps * lines
    return Plan(
        factors=new_factors(grid.pattern, steps, entries.ports),
        lp=new_simplex(entries, buses, dense_rows),
        rating=np.zeros((steps, lines)),
        reading=np.zeros(readings),
        watched=np.zeros(readings, bool),
        source=np.zeros(entries.ports + dense_rows, np.int64),
        angle=np.zeros(buses),
        totals=np.zeros((4, entries.first_port + entries.ports)),
        overloaded=np.zeros(steps * lines + 1, np.int64),
        overload=np.zeros(steps * lines + 1),
        queue=np.zeros(readings + steps * lines, np.int64),
    )


@spliced
def follow_damage(grid: Grid, plan: Plan, limits: Floats, nominal: Floats, reactance: Floats, anew: bool) -> bool:
    """Factorise the steps whose lines have changed, or all steps if `anew`. Returns whether that succeeded."""
    sound = True
    for step in range(len(plan.rating)):
        rating, cell, changed = plan.rating[step], grid.line_cell[step], anew
        for line in range(len(rating)):
            changed |= rating[line] != limits[cell[line]]
        if changed:
            for line in range(len(rating)):
                rating[line] = now = limits[cell[line]]
                whole = np.inf if grid.line_nominal[line] == NOWHERE else nominal[grid.line_nominal[line]]
                share = now / whole if 0 < whole < np.inf else 1.0 if now > 0 else 0.0
                plan.factors.susceptance[step, line] = share / reactance[line] if share > LEAST_SHARE else 0.0
            sound &= factorise(grid.pattern, plan.factors, step)
    return sound


@spliced
def solve_plan(
    grid: Grid, plan: Plan, pricing: Pricing, limits: Floats, priority: Floats, weight: Floats, shifting: bool
) -> int:
    """Return the simplex's status. The levels are left in `lp.value`; a generator's is in its second column."""
    lp, entries = plan.lp, grid.entries
    _start(grid, plan, limits)
    rows: int = np.int64(0)  # type: ignore[assignment]  # a literal would have all below compiled twice
    status, pivots, allowed = SOLVED, 100, FEASIBLE
    while status == SOLVED:
        overloads = _read(grid, plan, shifting)
        if rows and overloads > max(MOST_OVERLOADS, MOST_OVERLOADED_SHARE * plan.rating.size):
            status, before = STUCK, rows
        elif not _drift(grid, plan, rows) <= allowed:
            absorb(lp, rows)
            before, allowed = rows, 10 * allowed
            status = STUCK if allowed > LARGEST_DRIFT else SOLVED
        else:
            before, rows = rows, _add_broken_rows(grid, plan, rows, overloads)
            if rows == before:
                break
            status = STUCK if rows == len(plan.source) else SOLVED
        if before == 0:
            price_service(pricing, limits, priority, weight)
            _set_costs(grid, lp, pricing.reward)
        if status == SOLVED:
            status, pivots = optimise(entries, lp, rows, pivots + PIVOTS_PER_ROW * (rows - before))
    for row in range(rows):
        plan.watched[plan.source[row]] = False
    if status == SOLVED and rows and not is_optimal(entries, lp, rows):
        return STUCK
    _finish(grid, lp, rows)
    return status


@inlined
def _start(grid: Grid, plan: Plan, limits: Floats) -> None:
    """Set the starting point: serve all demand, and scale the usual dispatch to each island's load."""
    lp, node, generators, columns = plan.lp, grid.entries.node, len(grid.usual_share), len(grid.cost)
    load, usual, most, feeds = plan.totals[0], plan.totals[1], plan.totals[2], plan.totals[3]
    island = plan.factors.island
    for each in range(len(load)):
        load[each] = usual[each] = most[each] = feeds[each] = 0.0
    for column in range(generators, columns):
        lp.upper[column] = min(limits[grid.cells[0, column]], limits[grid.cells[1, column]])
    for entry in range(generators, len(node)):
        if lp.coefficient[entry] > 0 and lp.upper[grid.entries.column[entry]] > 0:
            feeds[island[node[entry]]] = 1.0
    for entry in range(2 * generators, len(node)):
        if lp.coefficient[entry] < 0 and feeds[island[node[entry]]] == 0:
            lp.upper[grid.entries.column[entry]] = 0.0
    for column in range(2 * generators, columns):
        lp.value[column] = lp.upper[column] if grid.wanted[column] else 0.0
    for entry in range(2 * generators, len(node)):
        load[island[node[entry]]] -= lp.coefficient[entry] * lp.value[grid.entries.column[entry]]
    for generator in range(generators):
        own = island[node[generator]]
        capacity = min(lp.upper[generators + generator], max(load[own], 0.0))
        usual[own] += grid.usual_share[generator] * capacity
        most[own] += capacity
    for generator in range(generators):
        own, share = island[node[generator]], grid.usual_share[generator]
        if load[own] >= most[own]:
            share = 1.0
        elif load[own] > usual[own]:
            share += (1 - share) * (load[own] - usual[own]) / (most[own] - usual[own])
        elif load[own] > 0:
            share *= load[own] / usual[own]
        output = min(share, 1.0) * min(lp.upper[generators + generator], max(load[own], 0.0))
        lp.value[generator], lp.upper[generator], lp.value[generators + generator] = output, output, 0.0
        lp.upper[generators + generator] -= output


@inlined
def _set_costs(grid: Grid, lp: Simplex, reward: Floats) -> None:
    for column in range(len(grid.cost)):
        lp.cost[column] = grid.cost[column]
    for slot, served in enumerate(grid.service):
        lp.cost[served] -= reward[slot] * (1 / LEAST_REWARD)
    for column in range(len(grid.cost)):
        lp.reduced[column] = lp.cost[column]
        lp.side[column] = 0.0 if lp.upper[column] == 0 else 1.0 if lp.value[column] == 0 else -1.0


@inlined
def _read(grid: Grid, plan: Plan, shifting: bool) -> int:
    """Compute the imbalances and line flows at the present levels. Returns the number of `overloaded` lines."""
    entries, ends, angle, buses = grid.entries, grid.pattern.ends, plan.angle, len(plan.angle)
    nodes, lines, count = entries.first_port + entries.ports, ends.shape[1], 0
    for node in range(nodes):
        plan.reading[node] = 0.0
    for entry in range(len(entries.node)):
        plan.reading[entries.node[entry]] += plan.lp.coefficient[entry] * plan.lp.value[entries.column[entry]]
    for step in range(len(plan.rating)):
        injection, flow = plan.reading[step * buses :], plan.reading[nodes + step * lines :]
        susceptance, rating = plan.factors.susceptance[step], plan.rating[step]
        shifters = grid.shifters[: len(grid.shifters) if shifting else 0]
        for line in shifters:
            injection[ends[0, line]] += susceptance[line] * grid.shift[line]
            injection[ends[1, line]] -= susceptance[line] * grid.shift[line]
        gather(grid.pattern, plan.factors.share[step], injection)
        find_angles(grid.pattern, plan.factors, step, injection, angle)
        for line in range(lines):
            flow[line] = susceptance[line] * (angle[ends[0, line]] - angle[ends[1, line]])
        for line in shifters:
            flow[line] -= susceptance[line] * grid.shift[line]
        for line in range(lines):
            if abs(flow[line]) > rating[line] + FEASIBLE and not plan.watched[nodes + step * lines + line]:
                plan.overloaded[count], plan.overload[count] = step * lines + line, abs(flow[line]) / rating[line]
                count += 1
    return count


@inlined
def _drift(grid: Grid, plan: Plan, rows: int) -> float:
    """Return how far rounding has moved the slacks from the readings. Each row's error is left in `by_row`."""
    total = 0.0
    for row in range(rows):
        plan.lp.by_row[row] = error = plan.reading[plan.source[row]] + plan.lp.value[len(grid.cost) + row]
        total += error * error
    return float(np.sqrt(total))


@spliced
def _add_broken_rows(grid: Grid, plan: Plan, rows: int, overloads: int) -> int:
    """Add rows for all ports, the islands that are out of balance, and the most overloaded lines and their islands."""
    entries, island, buses, lines = grid.entries, plan.factors.island, len(plan.angle), plan.rating.shape[1]
    nodes, count, queue = entries.first_port + entries.ports, 0, plan.queue
    for port in range(entries.first_port, nodes if rows == 0 else 0):
        queue[count], count = port, count + 1
    for node in range(entries.first_port):
        if island[node] == node and abs(plan.reading[node]) > FEASIBLE:
            queue[count], count = node, count + 1
    for _ in range(min(overloads, LINES_AT_ONCE + max(0, rows - entries.ports) // 4)):
        worst = 0
        for index in range(overloads):
            worst = index if plan.overload[index] > plan.overload[worst] else worst
        plan.overload[worst], (step, line) = 0.0, divmod(plan.overloaded[worst], lines)
        queue[count], queue[count + 1] = island[step * buses + grid.pattern.ends[0, line]], nodes + step * lines + line
        count += 2
    for source in queue[:count]:
        if not plan.watched[source] and rows < len(plan.source):
            _watch(grid, plan, rows, source)
            rows += 1
    return rows


@spliced
def _watch(grid: Grid, plan: Plan, row: int, source: int) -> None:
    entries, lp, buses = grid.entries, plan.lp, len(plan.angle)
    nodes, dense, lower, upper = entries.first_port + entries.ports, row - entries.ports, 0.0, 0.0
    if source >= nodes:
        step, line = divmod(source - nodes, plan.rating.shape[1])
        transfer_factors(grid.pattern, plan.factors, step, line, lp.dense[dense], plan.angle)
        lp.first_bus[dense], lower, upper = step * buses, -plan.rating[step, line], plan.rating[step, line]
    elif source < entries.first_port:
        lp.first_bus[dense] = first = source - source % buses
        island = plan.factors.island[first:]
        for bus in range(buses):
            lp.dense[dense, bus] = island[bus] == source
    elif not grid.sealed[row]:
        lower = -np.inf
    plan.watched[source], plan.source[row] = True, source
    add_row(entries, lp, row, -plan.reading[source], lower, upper)


@inlined
def _finish(grid: Grid, lp: Simplex, rows: int) -> None:
    for column in lp.basic[:rows]:
        value, upper = lp.value[column], lp.upper[column]
        lp.value[column] = upper if value > upper - ROUNDING else value if value > ROUNDING else 0.0
    generators = len(grid.usual_share)
    for generator in range(generators):
        lp.value[generators + generator] += lp.value[generator]
