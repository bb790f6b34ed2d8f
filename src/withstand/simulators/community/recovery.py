"""What damage does to an element, and how its recovery activities remove it."""

import math

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined
from withstand.simulators.community.arrays import BINARY, CONSTANT, LINEAR, REVERSE_LINEAR, STEPS, Batch, State, System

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
def _functionality(system: System, element: int, damage: float) -> float:
    elements = system.elements
    if elements.relation[element] != STEPS:
        return relate(elements.relation[element], damage)
    rounded, value = np.rint(damage * 1e10) / 1e10, elements.step_value[elements.step_start[element]]
    for index in range(elements.step_start[element], elements.step_start[element + 1]):
        value = elements.step_value[index] if elements.step_limit[index] <= rounded else value
    return value


@inlined
def refresh(system: System, state: State, demand: Floats, element: int) -> bool:
    """Set an element's supplies and operating demands from its damage. Returns whether any changed."""
    elements, changed = system.elements, False
    state.functionality[element] = function = _functionality(system, element, state.damage[element])
    for supply in range(elements.supply_start[element], elements.supply_start[element + 1]):
        changed |= offer(system, state, supply)
    for entry in range(elements.demand_start[element], elements.operating_end[element]):
        wanted = demand[entry] * relate(system.demands.with_function[entry], function)
        changed |= wanted != state.usual[entry]
        state.usual[entry] = state.demand[entry] = wanted
    return changed


@inlined
def offer(system: System, state: State, supply: int) -> bool:
    supplies = system.supplies
    share = relate(supplies.with_function[supply], state.functionality[supplies.element[supply]])
    offered = min(state.amount[supply] * share, state.ample[supplies.resource[supply]])
    changed, state.offered[supply] = offered != state.offered[supply], offered
    return changed


@inlined
def surge(system: System, state: State, case: Batch, since: int) -> bool:
    """Set the surging demands, `since` steps after the disaster. Returns whether any is yet to settle."""
    demand, peaks, decays = case.demand, case.surge_peak, case.surge_decay
    unsettled = False
    for index, entry in enumerate(system.demands.surging):
        elapsed = since - system.demands.surge_start[index]
        if elapsed >= 0:
            if elapsed == 0 or state.surge[index] > 1:
                state.surge[index] = max(1.0, peaks[index] * math.exp(-decays[index] * elapsed))
                unsettled = True
            # In pyrecodes a surging demand no longer follows the damage.
            state.demand[entry] = (demand[entry] if system.rules.upstream else state.usual[entry]) * state.surge[index]
        unsettled |= elapsed < 0
    return unsettled


@inlined
def plan_work(system: System, state: State, need: Floats, element: int, working: bool) -> bool:
    """Find the activities that can go on, and ask for what they need. Returns whether that changed."""
    elements, changed = system.elements, False
    for activity in range(elements.activity_start[element], elements.activity_start[element + 1]):
        active = working and _can_go_on(system, state, activity)
        changed |= active != state.active[activity]
        state.active[activity] = active
    if not changed or elements.operating_end[element] == elements.demand_start[element + 1]:
        return False
    for entry in range(elements.operating_end[element], elements.demand_start[element + 1]):
        state.demand[entry] = 0.0
    needs = system.activities.needs
    for activity in range(elements.activity_start[element], elements.activity_start[element + 1]):
        for index in range(needs.start[activity], needs.start[activity + 1]):
            if state.active[activity]:
                entry = needs.items[index]
                state.demand[entry] = need[index] + (0.0 if system.rules.upstream else state.demand[entry])
    return True


@inlined
def has_work(system: System, state: State, element: int) -> bool:
    start, found = system.elements.activity_start, False
    for activity in range(start[element], start[element + 1]):
        found |= _can_go_on(system, state, activity)
    return found


@inlined
def _can_go_on(system: System, state: State, activity: int) -> bool:
    after, ready = system.activities.after, state.progress[activity] < WHOLE
    for index in range(after.start[activity], after.start[activity + 1]):
        ready &= state.progress[after.items[index]] >= WHOLE
    return ready


@inlined
def advance(system: System, state: State, duration: Floats, element: int, rate: float, effort: float) -> None:
    """Book one step's work on the active activities."""
    elements = system.elements
    repair = elements.repair[element]
    for activity in range(elements.activity_start[element], elements.activity_start[element + 1]):
        if state.active[activity]:
            speed = rate if activity == repair else 1 / duration[activity] if duration[activity] > 0 else 1.0
            gain = speed * effort * _met_share(system, state, element, activity)
            state.progress[activity] = min(1.0, state.progress[activity] + gain)
    finished = state.progress[repair] >= WHOLE and not system.rules.upstream
    state.damage[element] = 0.0 if finished else 1 - state.progress[repair]


@inlined
def _met_share(system: System, state: State, element: int, activity: int) -> float:
    needs, share = system.activities.needs, 1.0
    for index in range(needs.start[activity], needs.start[activity + 1]):
        slowed = True
        # pyrecodes slows only the first of the active activities that need a resource.
        for earlier in range(system.elements.activity_start[element], activity if system.rules.upstream else 0):
            for other in range(needs.start[earlier], needs.start[earlier + 1]):
                slowed &= not (state.active[earlier] and needs.items[other] == needs.items[index])
        share = min(share, state.met[needs.items[index]]) if slowed else share
    return share
