"""The order of a scenario's repairs: next comes the group of jobs that ends the most loss for each crew-hour.

Each round finds the cheapest way to every user who lacks something, lists the groups on those ways, and takes the best
few as repaired. A job for users who live on stock waits as long as they can. Each pool of crews has a rough clock, by
which later failures become known. Jobs that restore nothing come last, by the capacity that they add for their work.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel, separate, spliced
from withstand.core.heap import Heap, new_heap, pop, push
from withstand.core.references import by_reference
from withstand.damage.repairs.crews import Crews, Workforce
from withstand.damage.repairs.graph import NONE, Amounts, Graph
from withstand.damage.repairs.groups import LISTED, TAKEN, benefit, group_of, list_groups
from withstand.damage.repairs.routes import ROOT, Prospects, Tree, grow, new_tree
from withstand.damage.repairs.service import NOTHING, Flow, copy_flow, empty, new_flow, set_capacity, set_damage, settle
from withstand.damage.state import Damage

INTACT, TO_COME, BROKEN, FOR_GOOD = range(4)
"""What the crews know of an element."""
ROUNDS = 16
"""A round plans at least one in so many of the jobs that are left, so that ordering costs less than simulating."""
COMPARED = 32
BUFFERS_A_ROUND = 3


@by_reference
class Jobs(NamedTuple):
    """[scenario, element], unless said otherwise. An array with one row serves all scenarios."""

    share: Floats
    work: Floats
    repairs: Floats
    at: Floats
    start: Floats
    stock_lost: Floats
    pool: Ints
    crews: Floats
    first_crews: Floats
    """Per pool: all that it will have, and those that it begins with."""
    stated: Ints
    by_name: Ints
    size: Floats
    """These three have no rows."""
    order: Ints


@by_reference
class Planner(NamedTuple):
    flow: Flow
    trial: Flow
    prospects: Prospects
    tree: Tree
    groups: Ints
    marks: Ints
    """Per node."""
    damaged: Ints
    known: Ints
    is_planned: np.ndarray
    """Per element."""
    clock: Floats
    left: Ints
    """Per pool: when it has done what is planned, and how many elements are not."""
    used: Floats
    drawn: Floats
    """Per buffer: how much of its stock is gone, and how fast it goes."""
    served: Floats
    """[resource, 3]: an amount, its value, and whether any user with a route is short."""
    tally: np.ndarray
    heap: Heap


TALLY = np.dtype(
    [(name, "i8") for name in ("scenario", "row", "damaged", "planned", "left", "rounds", "enough", "is_stale")]
    + [("drawn_at", "f8")],
    align=True,
)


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
    _order(graph, amounts, jobs, _new_planner(graph, shape[1], total.shape[1]))
    return jobs.order


def _new_planner(graph: Graph, elements: int, pools: int) -> Planner:
    tree, users = new_tree(graph), len(graph.user_vertex)
    return Planner(
        new_flow(graph),
        new_flow(graph),
        Prospects(np.zeros(elements), np.zeros(len(graph.head)), *np.zeros((3, users))),
        tree,
        np.zeros(len(tree.nodes), np.int64),
        np.zeros(len(tree.nodes), np.int64),
        np.zeros(elements, np.int64),
        np.zeros(elements, np.int64),
        np.zeros(elements, bool),
        np.zeros(pools),
        np.zeros(pools, np.int64),
        np.zeros(len(graph.stock_arc)),
        np.zeros(len(graph.stock_arc)),
        np.zeros((graph.user_resource.max(initial=0) + 1, 3)),
        np.zeros(1, TALLY),
        new_heap(elements),
    )


@kernel
def _order(graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner) -> None:
    tally = planner.tally[0]
    for scenario in range(len(jobs.order)):
        tally.scenario, tally.row, tally.planned = scenario, scenario % len(amounts.demand), 0
        has_choice, now, is_first = _begin(jobs, planner), -np.inf, True
        for element in jobs.stated:
            _plan(jobs, planner, element)
        while has_choice and tally.left > 1 and now < np.inf:
            now = max(now, _earliest(planner))
            failure, change = _catch_up(graph, amounts, jobs, planner, now, is_first)
            planned, is_first = tally.planned, False
            _take_best(jobs, planner, _list_best(graph, amounts, planner), now, failure)
            now = now if tally.planned > planned else change
        _plan_the_rest(jobs, planner)


@inlined
def _pool(jobs: Jobs, planner: Planner, element: int) -> int:
    return int(jobs.pool[planner.tally[0].scenario % len(jobs.pool), element])


@inlined
def _is_queued(jobs: Jobs, planner: Planner, element: int) -> bool:
    scenario = planner.tally[0].scenario
    return bool(
        0 < jobs.work[scenario, element] < np.inf and jobs.crews[scenario, _pool(jobs, planner, element)] < np.inf
    )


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
            tally.damaged, tally.drawn_at = (
                tally.damaged + 1,
                min(tally.drawn_at, jobs.at[scenario % len(jobs.at), element]),
            )
            if _is_queued(jobs, planner, element):
                pool = _pool(jobs, planner, element)
                planner.clock[pool] = min(planner.clock[pool], jobs.start[scenario, element])
                planner.left[pool] += 1
                tally.left += 1
    for pool, left in enumerate(planner.left):
        count = 0.0
        for element in planner.damaged[: tally.damaged if left > 1 else 0]:
            count += jobs.repairs[scenario, element] * (_pool(jobs, planner, element) == pool)
        has_choice |= count > jobs.first_crews[scenario, pool]
    return has_choice


@inlined
def _earliest(planner: Planner) -> float:
    now = np.inf
    for pool, left in enumerate(planner.left):
        now = min(now, planner.clock[pool]) if left else now
    return now


@separate
def _plan(jobs: Jobs, planner: Planner, element: int) -> None:
    tally = planner.tally[0]
    if not planner.is_planned[element]:
        jobs.order[tally.scenario, tally.planned], planner.is_planned[element] = element, True
        tally.planned += 1
        if _is_queued(jobs, planner, element):
            pool = _pool(jobs, planner, element)
            planner.clock[pool] += jobs.work[tally.scenario, element] / jobs.crews[tally.scenario, pool]
            planner.left[pool] -= 1
            tally.left -= 1


@spliced
def _catch_up(
    graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner, now: float, is_first: bool
) -> tuple[float, float]:
    """Bring the flow up to this time and to the plan. Returns the time of the next failure, and of any next change."""
    tally, flow, whole = planner.tally[0], planner.flow, planner.prospects.whole
    scenario, failure, change, is_new = tally.scenario, np.inf, np.inf, is_first
    for arc in range(len(whole) if is_first else 0):
        whole[arc] = flow.capacity[arc] = amounts.capacity[tally.row, arc]
    for pool, clock in enumerate(planner.clock):
        planner.clock[pool] = max(clock, now)
    for element in planner.damaged[: tally.damaged]:
        at, work = jobs.at[scenario % len(jobs.at), element], jobs.work[scenario, element]
        if planner.known[element] == TO_COME and at <= now:
            set_damage(graph, whole, flow, element, jobs.share[scenario, element])
            planner.known[element], is_new = BROKEN if work < np.inf else FOR_GOOD, True
        failure = min(failure, at) if planner.known[element] == TO_COME else failure
        if planner.known[element] == BROKEN:
            start, pool = jobs.start[scenario, element], _pool(jobs, planner, element)
            if _is_queued(jobs, planner, element):
                time = max(0.0, start - planner.clock[pool]) + work / jobs.crews[scenario, pool]
                time, change = (
                    0.0 if planner.is_planned[element] else time,
                    min(change, start if start > now else change),
                )
            else:
                end = start + work / jobs.repairs[scenario, element]
                time, change = max(0.0, end - now), min(change, end if end > now else change)
            planner.prospects.time[element] = time
            if time == 0:
                planner.known[element] = INTACT
                set_damage(graph, whole, flow, element, 0.0)
    if is_new:
        _start_afresh(graph, amounts, jobs, planner, now)
    settle(graph, amounts, tally.row, flow)
    if tally.rounds % (1 + len(graph.stock_arc) // BUFFERS_A_ROUND) == 0:
        _draw_stock(graph, amounts, jobs, planner, now)
    tally.rounds += 1
    return failure, min(change, failure)


@spliced
def _start_afresh(graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner, now: float) -> None:
    """Stock that outlasts all repairs is a supply like any other."""
    tally, flow = planner.tally[0], planner.flow
    needed = now - tally.drawn_at
    for element in planner.damaged[: tally.damaged if len(graph.stock_arc) else 0]:
        if _is_queued(jobs, planner, element):
            crews = min(
                jobs.first_crews[tally.scenario, _pool(jobs, planner, element)], jobs.repairs[tally.scenario, element]
            )
            needed += max(planner.prospects.time[element], jobs.work[tally.scenario, element] / max(crews, 1))
    for buffer, arc in enumerate(graph.stock_arc):
        demand = amounts.stock_demand[tally.row, buffer]
        flow.capacity[arc] = demand * (_stock(graph, amounts, jobs, planner, buffer) > demand * needed)
    for gate in range(len(flow.is_open) - 1):
        flow.is_open[gate] = False
    empty(amounts, tally.row, flow)


@spliced
def _draw_stock(graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner, now: float) -> None:
    """Find whom each other buffer covers, and until when. Where several cover a user, their times add up."""
    tally, flow, trial, prospects = planner.tally[0], planner.flow, planner.trial, planner.prospects
    for user in range(len(prospects.due)):
        prospects.covered[user], prospects.due[user] = 0.0, now
    for buffer, arc in enumerate(graph.stock_arc):
        stock, demand = _stock(graph, amounts, jobs, planner, buffer), amounts.stock_demand[tally.row, buffer]
        if stock > 0 and demand > 0 and flow.capacity[arc] == 0:
            copy_flow(flow, trial)
            set_capacity(trial, arc, demand)
            settle(graph, amounts, tally.row, trial)
            drawn, before = demand - trial.spare[arc], 0.0
            for user in range(len(flow.lack) if drawn > NOTHING else 0):
                before = (
                    max(before, prospects.due[user] - now) if flow.lack[user] - trial.lack[user] > NOTHING else before
                )
            passed = 0.0 if before else now - tally.drawn_at  # it is not drawn while an earlier one lasts
            planner.used[buffer] += (planner.drawn[buffer] if tally.rounds else drawn) * passed
            planner.drawn[buffer], stock = drawn, _stock(graph, amounts, jobs, planner, buffer)
            for user in range(len(flow.lack) if drawn > NOTHING and stock > 0 else 0):
                if flow.lack[user] - trial.lack[user] > NOTHING:
                    prospects.due[user] += stock / drawn
                    prospects.covered[user] = max(prospects.covered[user], flow.lack[user] - trial.lack[user])
    tally.drawn_at = now


@inlined
def _stock(graph: Graph, amounts: Amounts, jobs: Jobs, planner: Planner, buffer: int) -> float:
    tally, element, lost = planner.tally[0], graph.stock_element[buffer], 0.0
    if element != NONE and planner.known[element] != TO_COME:
        lost = max(jobs.share[tally.scenario, element], jobs.stock_lost[tally.scenario % len(jobs.stock_lost), element])
    return float(amounts.stock[tally.row, buffer] * (1 - lost) - planner.used[buffer])


@spliced
def _list_best(graph: Graph, amounts: Amounts, planner: Planner) -> int:
    """Look for more supply. In a shortage, also look for users who are worth more than those who now get it."""
    row, flow, tree, first = planner.tally[0].row, planner.flow, planner.tree, -1.0
    takes, count = _price_taking(graph, amounts, planner), 0
    for turn in range(3):
        for user in range(0 if takes else len(flow.lack)):
            planner.prospects.worth[user] = amounts.value[row, user]
        grow(graph, amounts, row, flow, planner.prospects, tree, takes)
        count, best = list_groups(tree, planner.groups), 0.0
        for index in planner.groups[:count]:
            best = max(best, benefit(tree.nodes[index]) if tree.nodes[index].work else 0.0)
        if turn == 2 or (not takes and best >= first):
            break
        takes, first = not takes and _price_taking(graph, amounts, planner), best
    return count


@inlined
def _price_taking(graph: Graph, amounts: Amounts, planner: Planner) -> bool:
    """Value the users without a route, less what the supply that they would take is worth. Returns if any is short."""
    row, flow, served, worth = planner.tally[0].row, planner.flow, planner.served, planner.prospects.worth
    is_short = is_cut_off = False
    for resource in range(len(served)):
        served[resource, 0] = served[resource, 1] = served[resource, 2] = 0.0
    for user, vertex in enumerate(graph.user_vertex):
        if flow.lack[user] > NOTHING:
            served[graph.user_resource[user], 2] += flow.is_live[vertex]
            is_short, is_cut_off = is_short or flow.is_live[vertex], is_cut_off or not flow.is_live[vertex]
    is_worth = False
    for user in amounts.by_rank[row, ::-1][: len(worth) * (is_short and is_cut_off)]:
        own, value, lack = served[graph.user_resource[user]], amounts.value[row, user], flow.lack[user]
        worth[user] = 0.0
        if not flow.is_live[graph.user_vertex[user]] and lack > NOTHING:
            taken = max(0.0, value - own[1] / own[0]) * min(1.0, own[0] / lack) if own[0] > NOTHING else 0.0
            worth[user] = taken if own[2] else value
            is_worth |= worth[user] > 1e-6 * value
        own[0] += amounts.demand[row, user] - lack
        own[1] += (amounts.demand[row, user] - lack) * value
    return is_worth


@spliced
def _take_best(jobs: Jobs, planner: Planner, count: int, now: float, failure: float) -> None:
    tally, nodes, first = planner.tally[0], planner.tree.nodes, 0
    tally.enough, tally.is_stale = tally.left - max(1, tally.left // ROUNDS), planner.tree.is_narrow[0]
    is_plain = True  # one pool, and no stock: the groups are in order already
    for index in planner.groups[:count]:
        tally.is_stale |= nodes[index].later > 0
        is_plain &= nodes[index].later == 0
    for left in planner.left:
        is_plain &= left == 0 or left == tally.left
    while first < count and _goes_on(tally) and max(now, _earliest(planner)) < failure:
        best = _best_of(jobs, planner, planner.groups[first : min(count, first + (1 if is_plain else COMPARED))])
        nodes[best].state, index = TAKEN, best
        while index != NONE and _goes_on(tally) and max(now, _earliest(planner)) < failure:
            index = _take_until_it_pays(jobs, planner, index)
        while first < count and nodes[planner.groups[first]].state == TAKEN:
            first += 1


@inlined
def _goes_on(tally: np.record) -> bool:
    """A round lasts for as long as its tree holds, as it does to the end in a radial network."""
    return bool(tally.left > tally.enough or not tally.is_stale)


@inlined
def _first_pool(jobs: Jobs, planner: Planner, index: int) -> int:
    """That of the group's first job; NONE if it has no job to plan."""
    nodes = planner.tree.nodes
    while index != NONE:
        element = nodes[index].element
        if element != NONE and _is_queued(jobs, planner, element):
            return _pool(jobs, planner, element)
        index = nodes[index].next
    return NONE


@inlined
def _best_of(jobs: Jobs, planner: Planner, groups: Ints) -> int:
    """Of the groups for the pool that is free first, the one that it costs more to put off.

    A group may go before the one above it if that one's users live on stock, which its own can then share.
    """
    nodes, best, best_pool, best_slack = planner.tree.nodes, NONE, NONE, 0.0
    for index in groups:
        group = nodes[index]
        above = nodes[group_of(planner.tree, group.parent)]
        if group.state != LISTED or not (above.state == TAKEN or above.later > above.gain / 2):
            continue
        pool = _first_pool(jobs, planner, index)
        if pool == NONE:
            return int(index)
        slack = _slack(jobs, planner, groups, index, pool) if group.later else 0.0
        if best == NONE or (pool != best_pool and planner.clock[pool] < planner.clock[best_pool]):
            best, best_pool, best_slack = index, pool, slack
        elif pool == best_pool and _harm(group, slack, nodes[best].work) > _harm(
            nodes[best], best_slack, group.work
        ) * (1 + 1e-9):
            best, best_slack = index, slack
    return int(best)


@inlined
def _slack(jobs: Jobs, planner: Planner, groups: Ints, index: int, pool: int) -> float:
    """How long a group can wait before its users' stock runs out, with those whose stock runs out sooner done first."""
    group = planner.tree.nodes[index]
    due, crews = group.due / group.later, jobs.crews[planner.tally[0].scenario, pool]
    slack = due - planner.clock[pool] - max(group.work, group.longest * crews)
    for other in groups:
        rival = planner.tree.nodes[other]
        if other != index and rival.state == LISTED and rival.later and rival.due / rival.later <= due:
            slack -= rival.work * (_first_pool(jobs, planner, other) == pool)
    return float(max(slack, 0.0))


@inlined
def _harm(group: np.record, slack: float, delay: float) -> float:
    return float(group.gain * delay - group.later * min(slack, delay))


@spliced
def _take_until_it_pays(jobs: Jobs, planner: Planner, index: int) -> int:
    """Plan a group's nodes up to the next that has users of its own, and return the one after that."""
    nodes, tally, first, pays = planner.tree.nodes, planner.tally[0], planner.tally[0].planned, False
    while index != NONE and not pays:
        node = nodes[index]
        if node.also != NONE:
            _take_all_of(jobs, planner, node.also)
        if node.element != NONE and _is_queued(jobs, planner, node.element):
            _plan(jobs, planner, node.element)
        tally.is_stale |= node.opens or node.also != NONE
        index, pays = node.next, node.pays and tally.planned > first
    _longest_first(jobs, planner, jobs.order[tally.scenario, first : tally.planned])
    return index


@inlined
def _take_all_of(jobs: Jobs, planner: Planner, last: int) -> None:
    nodes, marks = planner.tree.nodes, planner.marks
    marks[last] = True
    for index in range(last, ROOT, -1):
        if marks[index]:
            marks[nodes[index].parent] = marks[max(nodes[index].also, ROOT)] = True
    for index in range(last + 1):
        if marks[index] and nodes[index].element != NONE and _is_queued(jobs, planner, nodes[index].element):
            _plan(jobs, planner, nodes[index].element)
        marks[index] = False


@inlined
def _longest_first(jobs: Jobs, planner: Planner, together: Ints) -> None:
    """Several crews finish jobs that pay only together soonest in that order."""
    scenario = planner.tally[0].scenario
    work, count = jobs.work[scenario], jobs.repairs[scenario]
    for end in range(1, len(together)):
        element, place = together[end], end
        is_shared = jobs.crews[scenario, _pool(jobs, planner, element)] > 1
        while (
            place
            and is_shared
            and work[together[place - 1]] * count[element] < work[element] * count[together[place - 1]]
        ):
            together[place], place = together[place - 1], place - 1
        together[place] = element


@inlined
def _plan_the_rest(jobs: Jobs, planner: Planner) -> None:
    tally = planner.tally[0]
    for place, element in enumerate(planner.damaged[: tally.damaged]):
        if not planner.is_planned[element] and _is_queued(jobs, planner, element):
            lost = jobs.share[tally.scenario, element] * jobs.size[element]
            push(planner.heap, -lost / jobs.work[tally.scenario, element], place)
    while planner.heap.size[0]:
        _plan(jobs, planner, planner.damaged[pop(planner.heap)[1]])
    for element in jobs.by_name:
        if not planner.is_planned[element]:
            jobs.order[tally.scenario, tally.planned] = element
            tally.planned += 1
