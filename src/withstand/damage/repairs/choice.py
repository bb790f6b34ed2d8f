"""The choice of the next jobs from the groups that restore service."""

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.compiled import inlined, spliced
from withstand.damage.repairs.graph import NONE, Amounts, Graph
from withstand.damage.repairs.groups import LISTED, TAKEN, benefit, group_of, list_groups
from withstand.damage.repairs.planner import (
    Jobs,
    Planner,
    earliest,
    is_queued,
    plan,
    pool_for,
)
from withstand.damage.repairs.routes import ROOT, grow
from withstand.damage.repairs.service import NOTHING

ROUNDS = 16
"""A round plans at least one in so many of the jobs that are left, which bounds the cost of ordering."""
COMPARED = 32  # groups


@spliced
def list_best(graph: Graph, amounts: Amounts, planner: Planner) -> int:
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
def take_best(jobs: Jobs, planner: Planner, count: int, now: float, failure: float) -> None:
    tally, nodes, first = planner.tally[0], planner.tree.nodes, 0
    tally.enough, tally.is_stale = tally.left - max(1, tally.left // ROUNDS), planner.tree.is_narrow[0]
    is_plain = True  # one pool, and no stock: the groups are in order already
    for index in planner.groups[:count]:
        tally.is_stale |= nodes[index].later > 0
        is_plain &= nodes[index].later == 0
    for left in planner.left:
        is_plain &= left == 0 or left == tally.left
    while first < count and _goes_on(tally) and max(now, earliest(planner)) < failure:
        best = _best_of(jobs, planner, planner.groups[first : min(count, first + (1 if is_plain else COMPARED))])
        nodes[best].state, index = TAKEN, best
        while index != NONE and _goes_on(tally) and max(now, earliest(planner)) < failure:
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
        if element != NONE and is_queued(jobs, planner, element):
            return pool_for(jobs, planner, element)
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
        elif pool == best_pool:
            own, rival = _harm(group, slack, nodes[best].work), _harm(nodes[best], best_slack, group.work)
            best, best_slack = (index, slack) if own > rival * (1 + 1e-9) else (best, best_slack)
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
        if node.element != NONE and is_queued(jobs, planner, node.element):
            plan(jobs, planner, node.element)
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
        if marks[index] and nodes[index].element != NONE and is_queued(jobs, planner, nodes[index].element):
            plan(jobs, planner, nodes[index].element)
        marks[index] = False


@inlined
def _longest_first(jobs: Jobs, planner: Planner, together: Ints) -> None:
    """Several crews finish jobs that pay only together soonest in that order."""
    scenario = planner.tally[0].scenario
    work, count = jobs.work[scenario], jobs.repairs[scenario]
    for end in range(1, len(together)):
        element, place = together[end], end
        is_shared = jobs.crews[scenario, pool_for(jobs, planner, element)] > 1
        while (
            place
            and is_shared
            and work[together[place - 1]] * count[element] < work[element] * count[together[place - 1]]
        ):
            together[place], place = together[place - 1], place - 1
        together[place] = element
