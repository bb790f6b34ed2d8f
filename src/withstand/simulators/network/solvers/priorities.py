"""Default priorities, which make the dispatcher minimise the losses that the model measures.

A user with a `value` is weighted by that value per unit served. Otherwise it is weighted by its `customers`. Users with
neither come after all the others, in the order that they would have without losses.
"""

import numpy as np

from withstand.core.arrays import Bools, Floats
from withstand.core.factors import Draws
from withstand.simulators.losses import Ledger

BEHIND = 0.01  # each lower class of users is worth at most this share of the least in the class above


def steers(ledger: Ledger | None) -> bool:
    return bool(ledger and ledger.losses.steers_dispatch and (ledger.has_values or ledger.outage))


def by_customers(ledger: Ledger) -> Bools:
    """Flag the users weighted by customers. Their priority applies to their whole demand, not to each unit of it."""
    return np.array([not each.value and bool(each.customers) for each in ledger.consumers])


def pursuing_losses(
    ledger: Ledger, draws: Draws, weight: Floats, demand: Floats, worth: Floats, by_amount: Bools
) -> Floats:
    """[scenario, user]: what a common unit served is worth. `demand` is the peak, in common units.

    On average a user with a value or customers counts as much as one that states a priority of 1.
    """

    def per_unit(stakes: Floats) -> Floats:
        return np.divide(stakes, demand, out=np.zeros_like(demand), where=demand > 0)

    levels = [draws.matrix(ledger.values) / worth, per_unit(draws.matrix(ledger.customers))]
    levels.append(np.where(by_amount, weight, per_unit(weight)))
    found, ceiling = np.zeros_like(demand), np.full((len(demand), 1), np.inf)
    for level in levels:
        level = np.where((found == 0) & (demand > 0), level, 0.0)
        counted = np.maximum((level > 0).sum(axis=1, keepdims=True), 1)
        mean = (level * demand).sum(axis=1, keepdims=True) / counted
        scale = np.where(np.isinf(ceiling), mean, level.max(axis=1, keepdims=True) / ceiling)
        found += np.divide(level, scale, out=np.zeros_like(level), where=scale > 0)
        ceiling = BEHIND * np.where(found > 0, found, np.inf).min(axis=1, keepdims=True)
    return found
