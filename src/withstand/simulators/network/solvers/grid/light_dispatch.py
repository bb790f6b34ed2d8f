"""A starting dispatch that loads the intact lines lightly, so that damage overloads few. It affects only speed."""

import numpy as np

from withstand.core.arrays import Floats, Ints

POWER = 4  # the sum of the lines' loadings to this power is minimised
ROUNDS = 80
FIRST_STRIDE = 0.5
LEAST_SHARE = 1e-3


def light_dispatch(
    ends: Ints, reactances: Floats, ratings: Floats, shifts: Floats, load: Floats, bus: Ints, capacity: Floats
) -> Floats:
    """Each generator's share of its capacity, found by mirror descent on the shares' log-odds."""
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    best, live = np.full(len(bus), 0.5), np.flatnonzero(ratings > 0)
    reactances = np.where(reactances == 0, 1e-3 * np.abs(reactances).mean() or 1.0, reactances)
    lines, ratings, susceptance = np.arange(len(live)), ratings[live], 1 / reactances[live]
    signs = np.repeat([1.0, -1.0], len(live))
    incidence = csr_array((signs, (np.tile(lines, 2), ends[:, live].ravel())), (len(live), len(load)))
    count, island = connected_components(incidence.T @ incidence)
    to_flows, grounded = diags_array(susceptance) @ incidence, np.zeros(len(load))
    grounded[np.unique(island, return_index=True)[1]] = 1.0
    try:
        solve = splu((incidence.T @ to_flows + diags_array(grounded)).tocsc(), "MMD_AT_PLUS_A").solve
    except RuntimeError:  # reactances cancel
        return best
    own, demand = island[bus], np.bincount(island, load, count)
    capacity = np.minimum(capacity, demand[own])
    supply = np.bincount(own, capacity, count)
    load = load * np.minimum(1, (1 - LEAST_SHARE) * supply / np.maximum(demand, 1e-300))[island]
    demand, forced = np.bincount(island, load, count), susceptance * shifts[live]
    fixed, to_prices = incidence.T @ forced - load, to_flows.T.tocsr()
    odds, least, size = np.zeros(len(bus)), np.inf, np.zeros(len(bus))
    for done in range(ROUNDS):
        for _ in range(3 if done else 12):  # Newton's method balances each island
            shares = 1 / (1 + np.exp(-odds))
            give = capacity * shares * (1 - shares)
            room = np.bincount(own, give, count) + 1e-300
            odds += np.clip((demand - np.bincount(own, capacity * shares, count)) / room, -1, 1)[own]
        loading = (to_flows @ solve(np.bincount(bus, capacity * shares, len(load)) + fixed) - forced) / ratings
        if (stress := np.sum(loading**POWER)) < least:
            best, least = shares, stress
        price = solve(to_prices @ (loading ** (POWER - 1) / ratings))[bus]
        price -= (np.bincount(own, give * price, count) / room)[own]
        size = np.maximum(0.7 * size, np.abs(price)) + 1e-300
        odds = np.clip(odds - FIRST_STRIDE * (1 - done / ROUNDS) * price / size, -12, 12)
    return np.maximum(best, LEAST_SHARE)
