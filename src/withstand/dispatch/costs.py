"""The costs of a plan, for both solvers.

Service comes first: `priority * served / demand`, discounted by 1e-4 per step so that sooner is better.
Ties are then broken, each level outweighing the next:

1. more in storage when the plan ends;
2. more in storage on the way, or a full buffer would be drawn now against a refill that is always put off;
3. less moved along links; 4. moved later; 5. file order;
6. a fixed scatter, which leaves one optimum, so that solvers and rounding cannot choose different ones.

In a flow problem the optimum depends only on the order of the service values, because the amounts that can
reach the users form a polymatroid. There the values are replaced by their ranks, which makes every cost a
modest integer however far apart demands and priorities are.
"""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.compiled import inlined, kernel
from withstand.dispatch.layout import Role
from withstand.dispatch.program import NOWHERE, Program

DISCOUNT = 1e-4
SAME_VALUE = 1e-9  # service values closer than this differ only by rounding
SPARE_VALUE = 1e-3  # service at priority 0, as a share of the least other service value
SCATTER = 64
LARGEST_COST = 2**60


class Costs(NamedTuple):
    ties: Ints
    """Per column: everything but the reward for service."""
    unit: int
    """The reward for a unit left in storage. Service is rewarded in multiples of it."""


def tie_costs(program: Program) -> Costs:
    layout, steps = program.layout, program.steps
    roles = [activity.role for activity in layout.activities]
    moves = np.array([activity.moves for activity in layout.activities])[program.activity]
    holds = np.array([role is Role.HOLD for role in roles])[program.activity]
    arrives = np.array([role is Role.ARRIVE for role in roles])[program.activity]

    order = 8.0 * SCATTER
    later = 8 * len(roles) * order
    move = 4 * steps * later
    hold = 2 * min(len(layout.ports), 256) * move
    unit = steps * (2 * len(layout.ports) * move + len(layout.buffers) * hold)  # exceeds any path's cost
    if not layout.is_flow:  # true service values need the range that strictness would take
        unit = min(unit, 64 * steps * move)
        hold = min(hold, unit / (4 * steps))

    costs = np.where(arrives | holds, 0, program.activity + 1) * order + moves * move
    costs = costs + _scatter(program.activity, program.step)
    if program.cyclic:
        costs += holds * later
    else:
        costs += moves * (steps - 1 - program.step) * later
        costs -= holds * np.where(program.gives_at == NOWHERE, unit, hold)
    shrink = max(1.0, unit * (len(layout.users) * steps + 4) / LARGEST_COST)
    return Costs(np.ceil(costs / shrink).astype(np.int64), int(unit / shrink))


def _scatter(activity: Ints, step: Ints) -> Ints:
    mixed = (activity.astype(np.uint64) << np.uint64(20)) + step.astype(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        mixed = mixed * np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(31)
    return (mixed % np.uint64(SCATTER)).astype(np.int64) + 1


class Pricing(NamedTuple):
    """What `price_service` needs and fills in. Arrays run over steps, then users."""

    demand_cell: Ints
    discount: Floats
    ranked: bool
    order: Ints
    reward: Floats


def new_pricing(program: Program) -> Pricing:
    layout = program.layout
    columns = program.columns(layout.users, program.steps).ravel()
    discount = (1 - (0 if program.cyclic else DISCOUNT)) ** program.step[columns].astype(float)
    size = len(columns)
    return Pricing(program.cell[columns], discount, layout.is_flow, np.arange(size), np.zeros(size))


@kernel
def price_service(pricing: Pricing, limits: Floats, priority: Floats) -> None:
    """Set the reward per unit served, in multiples of the reward for storage. `limits` starts at now."""
    reward = pricing.reward
    for slot in range(len(reward)):
        demand = limits[pricing.demand_cell[slot]]
        reward[slot] = priority[slot % len(priority)] * pricing.discount[slot] / demand if demand > 0 else 0.0
    _price_spare_service(pricing, limits)
    _sort(pricing.order, reward)
    rank, previous, least = 1.0, 0.0, 0.0
    for slot in pricing.order:
        value = reward[slot]
        if value > previous * (1 + SAME_VALUE):
            rank, previous, least = rank + 1, value, least or value
        if value > 0:
            reward[slot] = rank if pricing.ranked else value / least * 2 / DISCOUNT


@inlined
def _price_spare_service(pricing: Pricing, limits: Floats) -> None:
    """Users of priority 0 get what nobody else wants. With no reward, even that would be spilled."""
    least = np.inf
    for value in pricing.reward:
        least = min(least, value) if value > 0 else least
    spare = SPARE_VALUE * least if least < np.inf else 1.0
    for slot in range(len(pricing.reward)):
        if pricing.reward[slot] == 0 and limits[pricing.demand_cell[slot]] > 0:
            pricing.reward[slot] = spare * pricing.discount[slot]


@inlined
def _sort(order: Ints, keys: Floats) -> None:
    """Shell sort: it needs no memory and is quick on the nearly sorted order of the step before."""
    gap = len(order)
    while gap > 1:
        gap = max(1, gap * 3 // 7)
        for end in range(gap, len(order)):
            item, place = order[end], end
            while place >= gap and keys[order[place - gap]] > keys[item]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = item
