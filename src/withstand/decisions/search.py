"""The search for the best plan within a budget.

If there are few enough plans, all of them enter a race. Otherwise the entrants are found first: a quadratic
model of the plans tried so far, which knows that two upgrades may help only together, picks the next to try among
the neighbours of the best. In the race, plans run on ever more of the same scenarios, and drop out once they are
clearly behind the leader.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from withstand.arrays import Floats
from withstand.decisions.appraisal import Appraiser, features
from withstand.decisions.objectives import Objective
from withstand.decisions.portfolio import Plan, Portfolio

MOST_ENTRANTS = 4096
FIRST_HEAT = 16
CLEARLY_BEHIND = 3.5  # standard errors; strict, as there are many comparisons
ROUNDS = 12
FINALISTS = 96
NEIGHBOURS = 4000
SAME = 1e-9


def affordable(portfolio: Portfolio, plan: Plan, budget: float) -> bool:
    return portfolio.cost(plan) <= budget * (1 + 1e-12)


def every_plan(portfolio: Portfolio, budget: float) -> Iterator[Plan]:
    pending = [(portfolio.nothing, 0)]
    while pending:
        plan, first = pending.pop()
        yield plan
        for index in range(first, len(plan)):
            larger = (_with(plan, index, level) for level in range(1, len(portfolio.prices[index])))
            pending += [(each, index + 1) for each in larger if affordable(portfolio, each, budget)]


def best_plan(
    appraiser: Appraiser,
    objective: Objective,
    budget: float,
    rivals: Sequence[Plan],
    runs: int,
    rng: np.random.Generator,
) -> tuple[Plan, bool]:
    """The winner, within about `runs` runs, and whether every affordable plan took part."""
    limit, sample = appraiser.runs + runs, len(appraiser.scenarios)
    heat = min(sample, FIRST_HEAT * (2 if objective.worst else 1))
    entrants = list(islice(every_plan(appraiser.portfolio, budget), MOST_ENTRANTS + 1))
    complete = len(entrants) <= MOST_ENTRANTS and len(entrants) * heat <= 0.85 * runs
    if not complete:
        heat = min(sample, max(4 * heat, sample // 32))
        entrants = _explore(appraiser, objective, budget, rivals, heat, min(2000, int(0.6 * runs) // heat), rng)
    return _race(appraiser, objective, entrants, rivals, heat, limit), complete


def _race(
    appraiser: Appraiser, objective: Objective, plans: list[Plan], rivals: Sequence[Plan], heat: int, limit: int
) -> Plan:
    """The rivals stay in to the end, so that the winner has beaten them on the whole sample."""
    sample = len(appraiser.scenarios)
    limit -= appraiser.runs_for(rivals, sample)
    while heat < sample:
        scores = objective.scores(appraiser.values(plans, heat))
        order = _best_first(appraiser.portfolio, plans, scores.mean(axis=1))
        behind = scores[order[0]] - scores
        hopeful = behind.mean(axis=1) <= CLEARLY_BEHIND * behind.std(axis=1, ddof=1) / np.sqrt(heat) + SAME
        heats_left = np.ceil(np.log2(sample / heat))
        room = max(1, int((limit - appraiser.runs) / heats_left / heat))
        plans, heat = [plans[index] for index in order if hopeful[index]][:room], min(2 * heat, sample)
    plans = list(dict.fromkeys([*plans, *rivals]))
    return plans[_best_first(appraiser.portfolio, plans, objective.scores(appraiser.values(plans)).mean(axis=1))[0]]


def _best_first(portfolio: Portfolio, plans: Sequence[Plan], values: Floats) -> list[int]:
    """Of plans that do equally well, the cheapest comes first."""
    return np.lexsort(np.array([[portfolio.cost(plan) for plan in plans], -np.round(values / SAME)])).tolist()


def _explore(
    appraiser: Appraiser,
    objective: Objective,
    budget: float,
    rivals: Sequence[Plan],
    heat: int,
    tries: int,
    rng: np.random.Generator,
) -> list[Plan]:
    portfolio = appraiser.portfolio
    singles = (_with(portfolio.nothing, i, len(prices) - 1) for i, prices in enumerate(portfolio.prices))
    first = [*rivals, *(plan for plan in singles if affordable(portfolio, plan, budget))]
    first += [_filled(portfolio, portfolio.nothing, budget, rng) for _ in range(tries // 4)]
    plans = list(dict.fromkeys(first))[: max(len(rivals), tries // 2)]
    per_round = (tries - len(plans)) // ROUNDS
    for _ in range(ROUNDS + 1):
        values = objective.scores(appraiser.values(plans, heat)).mean(axis=1)
        leaders = [plans[index] for index in _best_first(portfolio, plans, values)]
        nearby = (
            _neighbour(portfolio, leaders[int(rng.exponential(3)) % len(leaders)], budget, rng)
            for _ in range(NEIGHBOURS)
        )
        if len(plans) + per_round > tries or not (fresh := sorted(set(nearby) - set(plans))):
            break
        plans += [
            fresh[index] for index in np.argsort(-_predict(portfolio, plans, values, fresh), kind="stable")[:per_round]
        ]
    return leaders[:FINALISTS]


def _predict(portfolio: Portfolio, tried: list[Plan], values: Floats, plans: list[Plan]) -> Floats:
    """Ridge regression on all levels and their pairs, in kernel form."""
    known, asked = (2.0 * features(portfolio, each) - 1 for each in (tried, plans))
    with threadpool_limits(1, "blas"):
        likeness, towards = ((1 + rows @ known.T / known.shape[1]) ** 2 for rows in (known, asked))
        return towards @ np.linalg.solve(likeness + 1e-3 * np.eye(len(known)), values - values.mean())


def _neighbour(portfolio: Portfolio, plan: Plan, budget: float, rng: np.random.Generator) -> Plan:
    """Give up a few investments, and mostly spend what that frees."""
    for index in rng.permutation(np.flatnonzero(plan))[: rng.integers(1, 4)]:
        plan = _with(plan, index, int(rng.integers(plan[index])))
    return _filled(portfolio, plan, budget, rng) if rng.random() < 0.9 else plan


def _filled(portfolio: Portfolio, plan: Plan, budget: float, rng: np.random.Generator) -> Plan:
    levels, left = list(plan), budget * (1 + 1e-12) - portfolio.cost(plan)
    for index, luck in zip(rng.permutation(len(plan)).tolist(), rng.random(len(plan)).tolist(), strict=True):
        prices, owned = portfolio.prices[index], levels[index]
        if choices := [level for level in range(owned + 1, len(prices)) if prices[level] - prices[owned] <= left]:
            levels[index] = choices[int(luck * len(choices))]
            left -= prices[levels[index]] - prices[owned]
    return tuple(levels)


def _with(plan: Plan, index: int, level: int) -> Plan:
    return (*plan[:index], level, *plan[index + 1 :])
