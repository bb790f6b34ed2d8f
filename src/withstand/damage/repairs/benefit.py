"""The order of a scenario's repairs: next comes the group of jobs that ends the most loss for each crew-hour.

Each round finds the cheapest way to every user who lacks something, lists the groups on those ways, and takes the best
few as repaired. A job for users who live on stock waits as long as they can. Each pool of crews has a rough clock, by
which later failures become known. Jobs that restore nothing come last, by the capacity that they add for their work.
"""

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.heap import pop, push
from withstand.damage.repairs.choice import list_best, take_best
from withstand.damage.repairs.crews import Crews, Workforce
from withstand.damage.repairs.graph import Amounts, Graph
from withstand.damage.repairs.outlook import catch_up
from withstand.damage.repairs.planner import (
    INTACT,
    TO_COME,
    Jobs,
    Planner,
    earliest,
    is_queued,
    new_planner,
    plan,
    pool_for,
)
from withstand.damage.state import Damage


def by_benefit(
    graph: Graph, amounts: Amounts, damage: Damage, crews: Crews, workforce: Workforce, by_name: Ints, size: Floats
) -> Ints:
    """[scenario, place]: all elements, in the order in which crews take them."""
    shape, total = damage.share.shape, workforce.size.copy()
    for index, pool in enumerate(workforce.arrival_pool):
        total[:, pool] += workforce.arriving[:, index]
    work = damage.repair_times / np.where(damage.needs_no_crew, 1.0, workforce.worked)
    arrays = (damage.share, work, damage.job_counts, damage.at, damage.start, damage.loss)
    jobs = Jobs._make(
        [
            *(
                np.array(np.atleast_2d(each) if np.ndim(each) else np.full((1, shape[1]), each), float, order="C")
                for each in arrays
            ),
            *(np.array(workforce.pool, order="C"), total, workforce.size, crews.order[: crews.stated], by_name, size),
            np.empty(shape, np.int64),
        ]
    )
    _order(graph, amounts, jobs, new_planner(graph, shape[1], total.shape[1]))
    return jobs.order


@kernel
def _order(graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner) -> None:
    tally = planner.tally[0]
    for scenario in range(len(jobs.order)):
        tally.scenario, tally.row, tally.planned = scenario, scenario % len(amounts.demand), 0
        has_choice, now, is_first = _begin(jobs, planner), -np.inf, True
        for element in jobs.stated:
            plan(jobs, planner, element)
        while has_choice and tally.left > 1 and now < np.inf:
            now = max(now, earliest(planner))
            failure, change = catch_up(graph, amounts, jobs, planner, now, is_first)
            planned, is_first = tally.planned, False
            take_best(jobs, planner, list_best(graph, amounts, planner), now, failure)
            now = now if tally.planned > planned else change
        _plan_the_rest(jobs, planner)


@inlined
def _begin(jobs: Jobs, planner: Planner) -> bool:
    """Returns whether any pool has more jobs than crews."""
    tally, has_choice = planner.tally[0], False
    tally.damaged, tally.left, tally.rounds, tally.drawn_at, scenario = 0, 0, 0, np.inf, tally.scenario
    for buffer in range(len(planner.used)):
        planner.used[buffer] = 0.0
    for pool in range(len(planner.clock)):
        planner.clock[pool], planner.left[pool] = np.inf, 0
    for element in jobs.by_name:
        planner.is_planned[element], planner.known[element], planner.prospects.time[element] = False, INTACT, 0.0
        if jobs.share[scenario, element] > 0:
            planner.damaged[tally.damaged], planner.known[element] = element, TO_COME
            tally.drawn_at = min(tally.drawn_at, jobs.at[scenario % len(jobs.at), element])
            tally.damaged += 1
            if is_queued(jobs, planner, element):
                pool = pool_for(jobs, planner, element)
                planner.clock[pool] = min(planner.clock[pool], jobs.start[scenario, element])
                planner.left[pool] += 1
                tally.left += 1
    for pool, left in enumerate(planner.left):
        count = 0.0
        for element in planner.damaged[: tally.damaged if left > 1 else 0]:
            count += jobs.repairs[scenario, element] * (pool_for(jobs, planner, element) == pool)
        has_choice |= count > jobs.first_crews[scenario, pool]
    return has_choice


@inlined
def _plan_the_rest(jobs: Jobs, planner: Planner) -> None:
    tally = planner.tally[0]
    for place, element in enumerate(planner.damaged[: tally.damaged]):
        if not planner.is_planned[element] and is_queued(jobs, planner, element):
            lost = jobs.share[tally.scenario, element] * jobs.size[element]
            push(planner.heap, -lost / jobs.work[tally.scenario, element], place)
    while planner.heap.size[0]:
        plan(jobs, planner, planner.damaged[pop(planner.heap)[1]])
    for element in jobs.by_name:
        if not planner.is_planned[element]:
            jobs.order[tally.scenario, tally.planned] = element
            tally.planned += 1
