"""The costs of a plan, for all solvers.

Service comes first: `priority * served / demand`, discounted by 1e-4 per step so that sooner is better. A user that
states no priority is weighted by what it adds to performance, or to the losses if those are measured.
What is reserved for a need comes before all other service.
Ties are then broken, each level outweighing the next:

1. more in storage when the plan ends;
2. more in storage on the way, or a full buffer would be drawn now against a refill that is always put off;
3. less moved along links;
4. moved later or, in the steady cycle, along quicker links;
5. a number made from each element's name. That leaves one optimum, whatever the solver, the order of the file and the
   other elements in it.

In exact time, the first two are one rule: a buffer is drawn only for service, and filled with what is left. Of buffers
in a row, each is worth more than the one before it, so that one refills it and runs empty first.

A grid's lines and generators cost nothing, since flows follow from physics and nothing depends on who generates. Among
users of equal value, the one whose name hashes to the lower number is shed first.

In a flow problem the optimum depends only on the order of the service values, because the amounts that can
reach the users form a polymatroid. There the values are replaced by their ranks, which makes every cost a
modest integer however far apart demands and priorities are.
"""

import zlib
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.quantities import peak
from withstand.core.references import by_reference
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.needs.dependents import reserve_ranks
from withstand.simulators.network.solvers.lines import lines_of
from withstand.simulators.network.solvers.priorities import by_customers, steers
from withstand.simulators.network.solvers.program import NOWHERE, Program

DISCOUNT = 1e-4
LEAST_REWARD = 2 / DISCOUNT  # used where values are not ranked, so that earlier service outweighs storage
PREFERENCE = 2.0**-20  # the most by which a name raises a user's value in a network with lines
SAME_VALUE = 1e-9  # service values closer than this differ only by rounding
SPARE_VALUE = 1e-3  # service at priority 0, as a share of the least other service value
RESERVE_VALUE = 256.0  # as a multiple of the greatest service value, where values cannot be replaced by ranks
STOCK_PRICES = (6, 7, -5, -4)  # of the `STOCK_ROLES`: drawing costs more than filling earns
SCATTER_BY_NAME = 2**14
SCATTER_BY_STEP = 64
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
    delays = np.array([activity.delay for activity in layout.activities])[program.activity]
    holds = np.array([role is Role.HOLD for role in roles])[program.activity]
    arrives = np.array([role is Role.ARRIVE for role in roles])[program.activity]

    later = 8.0 * SCATTER_BY_NAME
    move = 4 * max(steps, delays.max() if program.cyclic else 0) * later
    hold = 2 * min(len(layout.ports), 256) * move
    unit = steps * (2 * len(layout.ports) * move + len(layout.buffers) * hold)  # exceeds any path's cost
    if not layout.is_flow:  # unranked service values need the numeric range, so ties get less of it
        unit = min(unit, 64 * steps * move)
        hold = min(hold, unit / (4 * steps))

    seeds = _seeds(layout)[program.activity]
    costs = np.where(arrives | holds, 0, _scatter(seeds, 0 * program.step, SCATTER_BY_NAME)) + moves * move
    costs = costs + _scatter(seeds, program.step + 1, SCATTER_BY_STEP)
    if program.cyclic:
        costs += delays * later
    else:
        costs += moves * (steps - 1 - program.step) * later
        costs -= holds * np.where(program.gives_at == NOWHERE, unit, hold)
    if layout.clock.exact and layout.buffers:
        prices = _stock_prices(layout)
        costs, unit = costs + unit * prices, unit * (prices.max() + 1)
    if layout.has_lines:
        lines = lines_of(layout)
        costs[np.isin(program.activity, [*lines.forward, *lines.backward, *lines.generators])] = 0
    shrink = max(1.0, unit * ((len(layout.users) + len(layout.reserves)) * steps + 4) / LARGEST_COST)
    return Costs(np.ceil(costs / shrink).astype(np.int64), int(unit / shrink))


def _stock_prices(layout: Layout) -> Floats:
    """Per activity. They grow fourfold along a row, so that the order holds across lossy links too."""
    prices = np.zeros(len(layout.activities))
    for first, upstream in zip(layout.buffers, layout.buffers_upstream, strict=True):
        prices[first : first + len(STOCK_PRICES)] = np.multiply(STOCK_PRICES, 4**upstream)
    return prices


def _seeds(layout: Layout) -> Ints:
    names = (f"{activity.role.name} {activity.element}".encode(errors="replace") for activity in layout.activities)
    return np.array([zlib.crc32(name) for name in names])


def _preferences(layout: Layout) -> Floats:
    """Return a factor just over 1 for each user. They are spaced to survive rounding, and unevenly so no sums tie."""
    if not layout.has_lines:
        return np.ones(len(layout.users))
    seeds = _seeds(layout)[layout.users]
    order, uneven = (_scatter(seeds, 0 * seeds + turn, 2**40) for turn in (0, 1))
    ranks = np.argsort(np.argsort(order, kind="stable"))
    return np.asarray(1 + PREFERENCE * (ranks + uneven / 2**41) / len(seeds))


def _scatter(seed: Ints, step: Ints, most: int) -> Ints:
    mixed = (seed.astype(np.uint64) << np.uint64(20)) + step.astype(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        mixed = mixed * np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(31)
    return (mixed % np.uint64(most)).astype(np.int64) + 1


@by_reference
class Pricing(NamedTuple):
    """What `price_service` needs and fills in. A slot is a user at a step of the plan; they run over steps first."""

    demand_cell: Ints
    discount: Floats
    by_amount: Bools
    """Per user: whether its value goes by the amount delivered rather than by the share of its demand."""
    by_value: Bools
    """Per user: whether its priority is the value of a common unit."""
    unit_size: Floats
    """One number: how many of the table's units make a common unit."""
    weight_scale: Floats
    """Per user: what turns a batch's weight back into the file's; 0 if it never asks for anything."""
    reserve_rank: Ints
    """Per step and reserve, from 1: of reserves that compete, the higher is served."""
    preference: Floats
    """Per slot: the factor that decides between users of equal value, where values are not ranked."""
    ranked: bool
    order: Ints
    value: Floats
    """Per slot: what a unit served adds to the dispatcher's objective."""
    reward: Floats
    """For the slots and then the reserves, in multiples of the reward for storage."""


def rewarded_columns(program: Program) -> Ints:
    """The columns that `Pricing.reward` is for."""
    served = (program.layout.users, program.layout.reserves)
    return np.concatenate([program.columns(activities, program.steps).ravel() for activities in served])


def new_pricing(program: Program) -> Pricing:
    layout, steps = program.layout, np.arange(program.steps)[:, None]
    size, delivered = program.steps * len(layout.users), layout.network.performance == "delivered"
    demands = [layout.series[column] for column in layout.demand_columns]
    unstated = np.array([user.priority is None for user in layout.user_nodes])
    by_value = unstated & (~by_customers(layout.ledger) if layout.ledger and steers(layout.ledger) else False)
    return Pricing(
        demand_cell=(steps * layout.width + layout.demand_columns).ravel(),
        discount=np.repeat((1 - (0 if program.cyclic else DISCOUNT)) ** steps.astype(float), len(layout.users)),
        by_amount=unstated & (delivered and not steers(layout.ledger)),
        by_value=by_value,
        unit_size=np.ones(1),
        weight_scale=np.array([each.worth if delivered and peak(each.values) else 0.0 for each in demands]),
        reserve_rank=((reserve_ranks(layout) + 1) * program.steps - steps).ravel(),
        preference=np.tile(_preferences(layout), program.steps),
        ranked=layout.is_flow,
        order=np.arange(size),
        value=np.zeros(size),
        reward=np.zeros(size + program.steps * len(layout.reserves)),
    )


def own_pricing(pricing: Pricing) -> Pricing:
    """A copy to fill in, as threads share a solver."""
    return pricing._replace(
        unit_size=np.ones(1), order=pricing.order.copy(), value=pricing.value.copy(), reward=pricing.reward.copy()
    )


@kernel
def price_service(pricing: Pricing, limits: Floats, priority: Floats, weight: Floats) -> None:
    """Set the value of, and the reward for, each unit served. `limits` starts at now."""
    for first in range(0, len(pricing.value), len(priority)):
        _value_step(pricing, first, limits, priority, weight)
    _value_spare_service(pricing, limits)
    top = _reward_by_rank(pricing) if pricing.ranked else _reward_by_value(pricing)
    for index, place in enumerate(pricing.reserve_rank):
        above_all = top * RESERVE_VALUE * (1 + place / len(pricing.reserve_rank))
        pricing.reward[len(pricing.value) + index] = top + place if pricing.ranked else above_all


@inlined
def _reward_by_rank(pricing: Pricing) -> float:
    """Reward service by the rank of its value, and return the highest reward."""
    _sort(pricing.order, pricing.value)
    rank, previous = 1.0, 0.0
    for slot in pricing.order:
        value = pricing.value[slot]
        if value > previous * (1 + SAME_VALUE):
            rank, previous = rank + 1, value
        pricing.reward[slot] = rank if value > 0 else 0.0
    return rank


@inlined
def _reward_by_value(pricing: Pricing) -> float:
    least, top = np.inf, 1.0
    for value in pricing.value:
        least = min(least, value if value > 0 else np.inf)
    for slot, value in enumerate(pricing.value):
        pricing.reward[slot] = reward = value / least * 2 / DISCOUNT * pricing.preference[slot]
        top = max(top, reward)
    return top


@inlined
def _value_step(pricing: Pricing, first: int, limits: Floats, priority: Floats, weight: Floats) -> None:
    """Value each user's service in one step. For users valued by amount, divide by the weighted mean demand."""
    weights = weighted_demand = 0.0
    for user in range(len(weight)):
        weights += weight[user] * pricing.weight_scale[user]
        weighted_demand += weight[user] * limits[pricing.demand_cell[first + user]]
    per_amount = weights / weighted_demand if weighted_demand > 0 else 0.0
    for user in range(len(weight)):
        demand, discount = limits[pricing.demand_cell[first + user]], pricing.discount[first + user]
        value = weight[user] * per_amount * discount if pricing.by_amount[user] else priority[user] * discount / demand
        if pricing.by_value[user]:
            value = priority[user] * discount / pricing.unit_size[0]
        pricing.value[first + user] = value if demand > 0 else 0.0


@inlined
def _value_spare_service(pricing: Pricing, limits: Floats) -> None:
    """Give users of priority 0 a small value, so that they get what is left over rather than it being spilled."""
    least = np.inf
    for value in pricing.value:
        least = min(least, value) if value > 0 else least
    spare = SPARE_VALUE * least if least < np.inf else 1.0
    for slot in range(len(pricing.value)):
        if pricing.value[slot] == 0 and limits[pricing.demand_cell[slot]] > 0:
            pricing.value[slot] = spare * pricing.discount[slot]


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
