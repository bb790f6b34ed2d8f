"""How things stand when the next jobs are chosen: what has failed, who is served, and how long stock lasts."""

import numpy as np

from withstand.core.compiled import inlined, spliced
from withstand.damage.repairs.graph import NONE, Amounts, Graph
from withstand.damage.repairs.planner import (
    BROKEN,
    FOR_GOOD,
    INTACT,
    TO_COME,
    Jobs,
    Planner,
    is_queued,
    pool_for,
)
from withstand.damage.repairs.service import NOTHING, copy_flow, empty, set_capacity, set_damage, settle

BUFFERS_A_ROUND = 3  # each takes a flow of its own, so many buffers are looked at less often


@spliced
def catch_up(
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
            start, pool = jobs.start[scenario, element], pool_for(jobs, planner, element)
            if is_queued(jobs, planner, element):
                time = max(0.0, start - planner.clock[pool]) + work / jobs.crews[scenario, pool]
                time = 0.0 if planner.is_planned[element] else time
                change = min(change, start) if start > now else change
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
        if is_queued(jobs, planner, element):
            crews = min(
                jobs.first_crews[tally.scenario, pool_for(jobs, planner, element)],
                jobs.repairs[tally.scenario, element],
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
                if flow.lack[user] - trial.lack[user] > NOTHING:
                    before = max(before, prospects.due[user] - now)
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
