"""The recovery of a community, step by step.

Only damaged components are looked at, and the resources are shared out again only when one of them has changed.
Once all is repaired and calm, the remaining steps are filled in at once.
"""

import numpy as np

from withstand.arrays import Floats
from withstand.community import recovery
from withstand.community.arrays import NONE, TRANSFER, Batch, Outcome, Plant, State
from withstand.community.distribution import distribute, tally
from withstand.community.recovery import NOTHING, WHOLE
from withstand.compiled import inlined, kernel

SUPPLY, DEMAND, CONSUMPTION = range(3)


@kernel
def recover(plant: Plant, batch: Batch, state: State, outcome: Outcome) -> None:
    rules, total_steps = plant.rules, plant.resources.due.shape[1]
    for scenario in range(len(batch.damage)):
        case = Batch(
            batch.damage[scenario],
            batch.rate[scenario],
            batch.start[scenario],
            batch.order[scenario % len(batch.order)],
            batch.crews[scenario % len(batch.crews)],
            batch.supply[scenario % len(batch.supply)],
            batch.demand[scenario % len(batch.demand)],
            batch.surge_peak[scenario % len(batch.surge_peak)],
            batch.surge_decay[scenario % len(batch.surge_decay)],
            batch.duration[scenario % len(batch.duration)],
            batch.need[scenario % len(batch.need)],
            batch.weight[scenario % len(batch.weight)],
        )
        _reset(plant, state, case)
        counted, damaged, unrepaired, performance = rules.steps, 0, 0, 1.0
        for step in range(total_steps):
            if step == rules.disaster:
                damaged, unrepaired = _strike(plant, state, case)
            if rules.upstream and step > rules.disaster and unrepaired == 0:
                counted = min(counted, step + 1)
            changed, damaged = _refresh_damaged(plant, state, case, step, damaged, outcome)
            surging = recovery.surge(plant, state, case, step - rules.disaster)
            if changed or surging or step == 0 or rules.restless:
                distribute(plant, state, step)
                tally(plant, state, step)
                performance = _performance(state, case.weight)
            calm = step > rules.disaster and damaged == 0 and not (surging or rules.restless)
            _record(plant, state, outcome, scenario, step, total_steps if calm else step + 1, counted, performance)
            if calm:
                break
            unrepaired -= _work(plant, state, case, step, damaged, outcome)
        outcome.counted[scenario] = counted


@inlined
def _reset(plant: Plant, state: State, case: Batch) -> None:
    _find_ample(plant, state, case)
    for supply, amount in enumerate(case.supply):
        state.amount[supply], state.routed[supply] = amount, -1.0
    for demand in range(len(state.demand)):
        state.demand[demand], state.met[demand] = 0.0, 1.0
    for index, peak in enumerate(case.surge_peak):
        state.surge[index] = max(1.0, peak)
    for activity in range(len(state.progress)):
        state.progress[activity], state.active[activity] = 0.0, False
    for component in range(len(state.damage)):
        state.damage[component] = 0.0
        recovery.refresh(plant, state, case.demand, component)
    for number in range(len(state.totals)):
        state.totals[number, SUPPLY] = state.totals[number, DEMAND] = state.totals[number, CONSUMPTION] = 0.0


@inlined
def _find_ample(plant: Plant, state: State, case: Batch) -> None:
    """A link that can carry any demand is as good as a larger one, so its repair changes nothing further."""
    resources, demands, needs = plant.resources, plant.demands, case.need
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
def _strike(plant: Plant, state: State, case: Batch) -> tuple[int, int]:
    """Apply the damage. Returns how many components it hits, and how many of them noticeably."""
    damaged = unrepaired = 0
    for component in case.order:
        progress = 1 - case.damage[component]
        if progress < 1:
            state.progress[plant.components.repair[component]] = progress
            state.damage[component] = 0.0 if progress >= WHOLE and not plant.rules.upstream else 1 - progress
            state.damaged[damaged] = component
            damaged, unrepaired = damaged + 1, unrepaired + (state.damage[component] > NOTHING)
    return damaged, unrepaired


@inlined
def _refresh_damaged(
    plant: Plant, state: State, case: Batch, step: int, damaged: int, outcome: Outcome
) -> tuple[bool, int]:
    """Refresh the damaged components, give out the crews, and drop those that are done."""
    demand, need, start = case.demand, case.need, case.start
    for pool, crews in enumerate(case.crews):
        state.free_crews[pool] = crews
    changed, kept = False, 0
    for index in range(damaged):
        component = state.damaged[index]
        pool, done = plant.components.crew_pool[component], state.progress[plant.components.repair[component]] >= WHOLE
        if done:
            outcome.work[component, 1] = min(outcome.work[component, 1], step)
            # In pyrecodes the other activities go on while any damage is left, if only by rounding.
            done = not (state.damage[component] > 0 and recovery.has_work(plant, state, component))
        effort = 0.0
        if not done and state.free_crews[pool] > 0:
            state.free_crews[pool] -= case.rate[component] > 0  # no crew waits on a hopeless repair
            effort = min(1.0, max(0.0, step - plant.rules.disaster + 1 - start[component]))
        changed |= recovery.refresh(plant, state, demand, component)
        changed |= recovery.plan_work(plant, state, need, component, effort > 0)
        state.effort[component], state.damaged[kept] = effort, component
        kept += not done
    return changed, kept


@inlined
def _work(plant: Plant, state: State, case: Batch, step: int, damaged: int, outcome: Outcome) -> int:
    """Advance the recovery, and return how many components it has made whole."""
    if plant.rules.upstream and step <= plant.rules.disaster:
        return 0
    components, duration, finished = plant.components, case.duration, 0
    for index in range(damaged):
        component = state.damaged[index]
        if state.effort[component] > 0:
            outcome.work[component, 0] = min(outcome.work[component, 0], step)
            was_damaged = state.damage[component] > NOTHING
            for increment in range(components.increments[components.calendar[component], step]):
                if increment:
                    recovery.plan_work(plant, state, case.need, component, True)
                recovery.advance(plant, state, duration, component, case.rate[component], state.effort[component])
            finished += was_damaged and state.damage[component] <= NOTHING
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
def _record(
    plant: Plant, state: State, outcome: Outcome, scenario: int, step: int, until: int, counted: int, performance: float
) -> None:
    """Book the present totals for the steps up to `until`."""
    rules, totals = plant.rules, state.totals
    for at in range(max(0, step - rules.disaster), min(until - rules.disaster, outcome.performance.shape[1])):
        outcome.performance[scenario, at] = performance
    steps = max(0, min(until, counted) - step)
    for number in range(outcome.lack.shape[1]):
        outcome.lack[scenario, number] += steps * (totals[number, DEMAND] - totals[number, CONSUMPTION])
    for goal, number in enumerate(plant.tallies.goal_tally):
        wanted, consumed, level = totals[number, DEMAND], totals[number, CONSUMPTION], plant.tallies.goal_level[goal]
        met = wanted > 0 and consumed / wanted > level if rules.upstream else consumed >= level * wanted * WHOLE
        if not met and step < rules.steps:
            outcome.met_at[scenario, goal] = until if until < rules.steps else np.inf
    for at in range(step, min(until, len(outcome.series))):
        for number in range(len(totals)):
            for kind in range(3):
                outcome.series[at, number, kind] = totals[number, kind]
        for component in range(len(state.damage)):
            outcome.damage[at, component] = state.damage[component]
