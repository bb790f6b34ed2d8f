"""What damage does to a component, and how its recovery activities remove it."""

import math

import numpy as np

from withstand.arrays import Floats
from withstand.community.arrays import BINARY, CONSTANT, LINEAR, REVERSE_LINEAR, STEPS, Batch, Plant, State
from withstand.compiled import inlined

WHOLE = 1 - 1e-9
NOTHING = 1e-10


@inlined
def relate(relation: int, x: float) -> float:
    if relation == CONSTANT:
        return 1.0
    if relation == LINEAR:
        return x
    if relation == REVERSE_LINEAR:
        return 1 - x
    return 1.0 if (x >= WHOLE if relation == BINARY else x <= NOTHING) else 0.0


@inlined
def _functionality(plant: Plant, component: int, damage: float) -> float:
    components = plant.components
    if components.relation[component] != STEPS:
        return relate(components.relation[component], damage)
    rounded, value = np.rint(damage * 1e10) / 1e10, components.step_value[components.step_start[component]]
    for index in range(components.step_start[component], components.step_start[component + 1]):
        value = components.step_value[index] if components.step_limit[index] <= rounded else value
    return value


@inlined
def refresh(plant: Plant, state: State, demand: Floats, component: int) -> bool:
    """Set a component's supplies and operating demands from its damage. Returns whether any changed."""
    components, changed = plant.components, False
    state.functionality[component] = function = _functionality(plant, component, state.damage[component])
    for supply in range(components.supply_start[component], components.supply_start[component + 1]):
        changed |= offer(plant, state, supply)
    for entry in range(components.demand_start[component], components.operating_end[component]):
        wanted = demand[entry] * relate(plant.demands.with_function[entry], function)
        changed |= wanted != state.usual[entry]
        state.usual[entry] = state.demand[entry] = wanted
    return changed


@inlined
def offer(plant: Plant, state: State, supply: int) -> bool:
    supplies = plant.supplies
    share = relate(supplies.with_function[supply], state.functionality[supplies.component[supply]])
    offered = min(state.amount[supply] * share, state.ample[supplies.resource[supply]])
    changed, state.offered[supply] = offered != state.offered[supply], offered
    return changed


@inlined
def surge(plant: Plant, state: State, case: Batch, since: int) -> bool:
    """Set the surging demands, `since` steps after the disaster. Returns whether any is yet to settle."""
    demand, peaks, decays = case.demand, case.surge_peak, case.surge_decay
    unsettled = False
    for index, entry in enumerate(plant.demands.surging):
        elapsed = since - plant.demands.surge_start[index]
        if elapsed >= 0:
            if elapsed == 0 or state.surge[index] > 1:
                state.surge[index] = max(1.0, peaks[index] * math.exp(-decays[index] * elapsed))
                unsettled = True
            # In pyrecodes a surging demand no longer follows the damage.
            state.demand[entry] = (demand[entry] if plant.rules.upstream else state.usual[entry]) * state.surge[index]
        unsettled |= elapsed < 0
    return unsettled


@inlined
def plan_work(plant: Plant, state: State, need: Floats, component: int, working: bool) -> bool:
    """Find the activities that can go on, and ask for what they need. Returns whether that changed."""
    components, changed = plant.components, False
    for activity in range(components.activity_start[component], components.activity_start[component + 1]):
        active = working and _can_go_on(plant, state, activity)
        changed |= active != state.active[activity]
        state.active[activity] = active
    if not changed or components.operating_end[component] == components.demand_start[component + 1]:
        return False
    for entry in range(components.operating_end[component], components.demand_start[component + 1]):
        state.demand[entry] = 0.0
    needs = plant.activities.needs
    for activity in range(components.activity_start[component], components.activity_start[component + 1]):
        for index in range(needs.start[activity], needs.start[activity + 1]):
            if state.active[activity]:
                entry = needs.items[index]
                state.demand[entry] = need[index] + (0.0 if plant.rules.upstream else state.demand[entry])
    return True


@inlined
def has_work(plant: Plant, state: State, component: int) -> bool:
    start, found = plant.components.activity_start, False
    for activity in range(start[component], start[component + 1]):
        found |= _can_go_on(plant, state, activity)
    return found


@inlined
def _can_go_on(plant: Plant, state: State, activity: int) -> bool:
    after, ready = plant.activities.after, state.progress[activity] < WHOLE
    for index in range(after.start[activity], after.start[activity + 1]):
        ready &= state.progress[after.items[index]] >= WHOLE
    return ready


@inlined
def advance(plant: Plant, state: State, duration: Floats, component: int, rate: float, effort: float) -> None:
    """Book one step's work on the active activities."""
    components = plant.components
    repair = components.repair[component]
    for activity in range(components.activity_start[component], components.activity_start[component + 1]):
        if state.active[activity]:
            speed = rate if activity == repair else 1 / duration[activity] if duration[activity] > 0 else 1.0
            gain = speed * effort * _met_share(plant, state, component, activity)
            state.progress[activity] = min(1.0, state.progress[activity] + gain)
    finished = state.progress[repair] >= WHOLE and not plant.rules.upstream
    state.damage[component] = 0.0 if finished else 1 - state.progress[repair]


@inlined
def _met_share(plant: Plant, state: State, component: int, activity: int) -> float:
    needs, share = plant.activities.needs, 1.0
    for index in range(needs.start[activity], needs.start[activity + 1]):
        slowed = True
        # pyrecodes slows only the first of the active activities that need a resource.
        for earlier in range(plant.components.activity_start[component], activity if plant.rules.upstream else 0):
            for other in range(needs.start[earlier], needs.start[earlier + 1]):
                slowed &= not (state.active[earlier] and needs.items[other] == needs.items[index])
        share = min(share, state.met[needs.items[index]]) if slowed else share
    return share
