"""The recovery of a community, step by step.

Only damaged elements are updated, and resources are distributed again only when one of those has changed. Once
everything is repaired and no demand surges, the remaining steps are filled in at once.
"""

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined, kernel
from withstand.simulators.community import recovery
from withstand.simulators.community.arrays import NONE, TRANSFER, Batch, Outcome, State, System
from withstand.simulators.community.distribution import distribute, tally
from withstand.simulators.community.recovery import NOTHING, WHOLE
from withstand.simulators.restoration import note_outage
from withstand.simulators.shortfall import book

SUPPLY, DEMAND, CONSUMPTION = range(3)


@kernel
def recover(system: System, batch: Batch, state: State, outcome: Outcome) -> None:
    rules, total_steps = system.rules, system.resources.due.shape[1]
    for scenario in range(len(batch.damage)):
        case = Batch(
            batch.damage[scenario],
            batch.rate[scenario],
            batch.start[scenario],
            batch.order[scenario % len(batch.order)],
            batch.pool[scenario % len(batch.pool)],
            batch.crews[scenario],
            batch.arrival[scenario],
            batch.arriving[scenario],
            batch.arrival_pool,
            batch.worked[scenario],
            batch.customers[scenario % len(batch.customers)],
            batch.supply[scenario % len(batch.supply)],
            batch.demand[scenario % len(batch.demand)],
            batch.surge_peak[scenario % len(batch.surge_peak)],
            batch.surge_decay[scenario % len(batch.surge_decay)],
            batch.duration[scenario % len(batch.duration)],
            batch.need[scenario % len(batch.need)],
            batch.weight[scenario % len(batch.weight)],
            batch.horizon[scenario % len(batch.horizon)],
        )
        _reset(system, state, case)
        counted, damaged, unrepaired, performance = rules.steps, 0, 0, 1.0
        for step in range(total_steps):
            if step == rules.disaster:
                damaged, unrepaired = _apply_damage(system, state, case)
            if rules.upstream and step > rules.disaster and unrepaired == 0:
                counted = min(counted, step + 1)
            changed, damaged = _refresh_damaged(system, state, case, step, damaged, outcome)
            surging = recovery.surge(system, state, case, step - rules.disaster)
            if changed or surging or step == 0 or rules.restless:
                distribute(system, state, step)
                tally(system, state, step)
                performance = _performance(state, case.weight)
            calm = step > rules.disaster and damaged == 0 and not (surging or rules.restless)
            _record(system, state, outcome, scenario, step, total_steps if calm else step + 1, counted, performance)
            since = step - rules.disaster
            time = case.horizon[0] - since
            if since >= 0 and time > 0:
                outcome.unrepaired[scenario] = damaged > 0
                _book_shortfall(state, time if calm else min(1.0, time), calm or time <= 1, outcome.shortfall[scenario])
                if outcome.outage.shape[1]:
                    out, end = (
                        _share_out(state, case.customers, performance),
                        since + (time if calm else min(1.0, time)),
                    )
                    note_outage(outcome.outage[scenario], float(since), end, out, 0.0, 0.0)
            if calm:
                break
            unrepaired -= _work(system, state, case, step, damaged, outcome)
        outcome.counted[scenario] = counted


@inlined
def _reset(system: System, state: State, case: Batch) -> None:
    _find_ample(system, state, case)
    for supply, amount in enumerate(case.supply):
        state.amount[supply], state.routed[supply] = amount, -1.0
    for demand in range(len(state.demand)):
        state.demand[demand], state.met[demand] = 0.0, 1.0
    for index, peak in enumerate(case.surge_peak):
        state.surge[index] = max(1.0, peak)
    for activity in range(len(state.progress)):
        state.progress[activity], state.active[activity] = 0.0, False
    for element in range(len(state.damage)):
        state.damage[element] = 0.0
        recovery.refresh(system, state, case.demand, element)
    for number in range(len(state.totals)):
        state.totals[number, SUPPLY] = state.totals[number, DEMAND] = state.totals[number, CONSUMPTION] = 0.0


@inlined
def _find_ample(system: System, state: State, case: Batch) -> None:
    """Find the link capacity that suffices for any demand. Repairs beyond it need no new distribution."""
    resources, demands, needs = system.resources, system.demands, case.need
    highest_peak, all_needs = 1.0, 0.0
    for peak in case.surge_peak:
        highest_peak = max(highest_peak, peak)
    for need in needs:
        all_needs += need
    for resource, role in enumerate(resources.role):
        state.ample[resource] = np.inf if role != TRANSFER else 0.0
    for demand, amount in enumerate(case.demand):
        service = resources.service[demands.resource[demand]]
        if service != NONE:
            most = all_needs if demands.with_function[demand] == NONE else amount * highest_peak
            state.ample[service] = max(state.ample[service], 2 * most)


@inlined
def _apply_damage(system: System, state: State, case: Batch) -> tuple[int, int]:
    """Apply the damage. Returns how many elements it hits, and how many of them noticeably."""
    damaged = unrepaired = 0
    for element in case.order:
        progress = 1 - case.damage[element]
        if progress < 1:
            state.progress[system.elements.repair[element]] = progress
            state.damage[element] = 0.0 if progress >= WHOLE and not system.rules.upstream else 1 - progress
            state.damaged[damaged] = element
            damaged, unrepaired = damaged + 1, unrepaired + (state.damage[element] > NOTHING)
    return damaged, unrepaired


@inlined
def _refresh_damaged(
    system: System, state: State, case: Batch, step: int, damaged: int, outcome: Outcome
) -> tuple[bool, int]:
    """Refresh the damaged elements, give out the crews, and drop those that are done."""
    demand, need, start = case.demand, case.need, case.start
    for pool, crews in enumerate(case.crews):
        state.free_crews[pool] = crews
    since = step - system.rules.disaster
    for index, pool in enumerate(case.arrival_pool):
        state.free_crews[pool] += case.arriving[index] * (case.arrival[index] <= since + 0.5)
    changed, kept = False, 0
    for index in range(damaged):
        element = state.damaged[index]
        pool, done = case.pool[element], state.progress[system.elements.repair[element]] >= WHOLE
        if done:
            outcome.work[element, 1] = min(outcome.work[element, 1], step)
            # In pyrecodes the other activities go on while any damage is left, if only by rounding.
            done = not (state.damage[element] > 0 and recovery.has_work(system, state, element))
        effort = 0.0
        if not done and state.free_crews[pool] > 0:
            effort = min(1.0, max(0.0, since + 1 - start[element])) * (
                case.worked[0] if pool < len(case.crews) - 1 else 1.0
            )
            # A repair that never ends does not occupy a crew.
            state.free_crews[pool] -= case.rate[element] > 0 and (effort > 0 or system.rules.crews_wait)
        changed |= recovery.refresh(system, state, demand, element)
        changed |= recovery.plan_work(system, state, need, element, effort > 0)
        state.effort[element], state.damaged[kept] = effort, element
        kept += not done
    return changed, kept


@inlined
def _work(system: System, state: State, case: Batch, step: int, damaged: int, outcome: Outcome) -> int:
    """Advance the recovery, and return how many elements it has made whole."""
    if system.rules.upstream and step <= system.rules.disaster:
        return 0
    elements, duration, finished = system.elements, case.duration, 0
    for index in range(damaged):
        element = state.damaged[index]
        if state.effort[element] > 0:
            outcome.work[element, 0] = min(outcome.work[element, 0], step)
            was_damaged = state.damage[element] > NOTHING
            for increment in range(elements.increments[elements.calendar[element], step]):
                if increment:
                    recovery.plan_work(system, state, case.need, element, True)
                recovery.advance(system, state, duration, element, case.rate[element], state.effort[element])
            finished += was_damaged and state.damage[element] <= NOTHING
    return finished


@inlined
def _performance(state: State, weight: Floats) -> float:
    achieved = possible = 0.0
    for number, stake in enumerate(weight):
        wanted = state.totals[number, DEMAND]
        achieved += stake * (state.totals[number, CONSUMPTION] / wanted if wanted > 0 else 1.0)
        possible += stake
    return np.rint(achieved / possible * 1e10) / 1e10 if possible > 0 else 1.0


@inlined
def _share_out(state: State, customers: Floats, performance: float) -> float:
    out = 0.0 if len(customers) else 1 - performance
    for demand, share in enumerate(customers):
        out += share * (1 - state.met[demand])
    return out


@inlined
def _book_shortfall(state: State, time: float, is_last: bool, shortfall: Floats) -> None:
    for demand in range(shortfall.shape[1]):
        if state.met[demand] < WHOLE:
            book(
                shortfall,
                demand,
                (1 - state.met[demand]) * state.demand[demand],
                state.demand[demand],
                time,
                1.0 * is_last,
            )


@inlined
def _record(
    system: System,
    state: State,
    outcome: Outcome,
    scenario: int,
    step: int,
    until: int,
    counted: int,
    performance: float,
) -> None:
    """Record the present totals for every step up to `until`."""
    rules, totals = system.rules, state.totals
    for at in range(max(0, step - rules.disaster), min(until - rules.disaster, outcome.performance.shape[1])):
        outcome.performance[scenario, at] = performance
    steps = max(0, min(until, counted) - step)
    for number in range(outcome.lack.shape[1]):
        outcome.lack[scenario, number] += steps * (totals[number, DEMAND] - totals[number, CONSUMPTION])
    for goal, number in enumerate(system.tallies.goal_tally):
        wanted, consumed, level = totals[number, DEMAND], totals[number, CONSUMPTION], system.tallies.goal_level[goal]
        met = wanted > 0 and consumed / wanted > level if rules.upstream else consumed >= level * wanted * WHOLE
        if not met and step < rules.steps:
            outcome.met_at[scenario, goal] = until if until < rules.steps else np.inf
    for at in range(step, min(until, len(outcome.series))):
        for number in range(len(totals)):
            for kind in range(3):
                outcome.series[at, number, kind] = totals[number, kind]
        for element in range(len(state.damage)):
            outcome.damage[at, element] = state.damage[element]
