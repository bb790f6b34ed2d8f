"""What to buy with a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.analyses.result import Result
from withstand.analyses.saving import resumable
from withstand.decisions import ranking
from withstand.decisions.appraisal import Appraiser
from withstand.decisions.objectives import Objective, exact_or_interval, objective_for
from withstand.decisions.portfolio import Plan, Portfolio
from withstand.decisions.search import affordable, best_plan
from withstand.decisions.trials import scenarios_of
from withstand.errors import InputError, collect_notices, notify, without_notices
from withstand.model.damage import Damageable, damageable
from withstand.model.protocol import Model
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, generator

FRONTIER = (0.1, 0.25, 0.5, 0.75, 1.0)
EFFECT_OF_PHASE = {"mitigation": "harden", "recovery": "speed_repair"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plans(Result):
    model: Damageable
    table: pd.DataFrame
    """A row per budget and `method`: its `investments` and `cost`; the objective's `value` on fresh scenarios, from
    `low` to `high`; and the `margin` by which the optimised plan beats it, from `margin_low` to `margin_high`."""
    runs: int
    exhaustive: bool
    """Whether every affordable plan was tried."""

    @property
    def investments(self) -> list[str]:
        """What the optimised plan buys, at the largest budget."""
        return list(self.table["investments"][self.table["method"] == "optimised"].iloc[-1])

    def _findings(self) -> dict[str, Any]:
        return {"plans": self.table.to_dict("records"), "runs": self.runs, "exhaustive": self.exhaustive}

    def _parts(self) -> Sequence[Any]:
        return [self]


@resumable
def plan(
    model: Model,
    budget: float | None = None,
    *,
    output: str = "total",
    objective: str = "mean",
    n: int = 2048,
    max_runs: int = 200_000,
    seed: int = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Plans:
    """Choose among the model's investments, for one budget or, without one, for several up to their whole cost.

    `objective` is the "mean" of `output`, or the mean of its "worst" tenth. Candidates are compared on up to `n`
    common scenarios, and the winners scored on `2 * n` fresh ones. Each budget takes at most `max_runs` runs.
    """
    target = damageable(model, "Planning")
    aim, portfolio = objective_for(target, output, objective), Portfolio(target)
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"the budget is {budget:g}. Give an amount of 0 or more.")
    searched = Appraiser(portfolio, scenarios_of(target, n, seed), output, running)
    fresh = Appraiser(portfolio, scenarios_of(target, 2 * n, seed + 1), output, running)
    ranking_runs = 3 * len(searched.scenarios) + len(target.parts) + 33 * ranking.SCHEME_SCENARIOS
    search_runs = max_runs - ranking_runs - 5 * len(fresh.scenarios)
    if search_runs < 8 * len(searched.scenarios):
        raise InputError(
            f"{max_runs:,} runs leave too few for a search on {n:,} scenarios. Raise max_runs, or lower n."
        )
    budgets = [share * portfolio.whole_cost for share in FRONTIER] if budget is None else [budget]
    with collect_notices() as notices:
        _say_if_too_little(portfolio, budgets[-1])
        with without_notices():
            rankings = ranking.rank(target, n, seed=seed, **running)
        rows, exhaustive, winner = [], True, portfolio.nothing
        for amount in budgets:
            rivals = {"none": portfolio.nothing} | {
                m: _by_ranking(portfolio, rankings, m, amount) for m in ranking.METHODS
            }
            winner, complete = best_plan(
                searched, aim, amount, [*rivals.values(), winner], search_runs, generator(seed)
            )
            rows += _scored(fresh, aim, amount, {"optimised": winner} | rivals)
            exhaustive &= complete
        if not any(winner) and any(affordable(portfolio, each, budgets[-1]) for each in rivals.values() if any(each)):
            notify(f"Nothing that this budget can buy improves '{output}', so the best plan is to spend nothing.")
    return Plans(
        model=target,
        settings={
            "budget": budget,
            "output": output,
            "objective": objective,
            "n": len(searched.scenarios),
            "seed": seed,
        },
        notices=notices,
        table=pd.DataFrame(rows),
        runs=searched.runs + fresh.runs + ranking_runs,
        exhaustive=exhaustive,
    )


def _say_if_too_little(portfolio: Portfolio, budget: float) -> None:
    price, name = min((min(prices[1:]), name) for prices, name in zip(portfolio.prices, portfolio.names, strict=True))
    if price > budget * (1 + 1e-12):
        notify(f"A budget of {budget:g} buys nothing: the cheapest investment, '{name}', costs {price:g}.")


def _by_ranking(portfolio: Portfolio, rankings: ranking.Rankings, method: str, budget: float) -> Plan:
    """Go down the ranking, buying the highest affordable level; spend what is left in file order."""
    rows = rankings.table[rankings.table["method"] == method]
    rows = (
        rows.sort_values("score", ascending=False, kind="stable")
        if method == "total_resilience"
        else rows.sort_values("rank", kind="stable")
    )
    place = {(EFFECT_OF_PHASE[row.phase], row.element): index for index, row in enumerate(rows.itertuples())}

    def turn(index: int) -> int:
        effect = portfolio.investments[index].effect
        return min((place.get((effect, name), len(place)) for name in portfolio.targets[index]), default=len(place))

    levels = list(portfolio.nothing)
    for index in sorted(range(len(levels)), key=turn):
        options = range(len(portfolio.prices[index]))
        levels[index] = max(
            k for k in options if affordable(portfolio, (*levels[:index], k, *levels[index + 1 :]), budget)
        )
    return tuple(levels)


def _scored(fresh: Appraiser, aim: Objective, budget: float, plans: dict[str, Plan]) -> list[dict[str, Any]]:
    values = fresh.values(list(plans.values()))
    if never := np.isinf(values[0]).sum():
        notify(
            f"With the best plan the goal is never met in {never:,} of {values.shape[1]:,} runs; they count as "
            f"{aim.never:g}."
        )
    scores = aim.scores(values)
    return [
        {
            "method": method,
            "investments": fresh.portfolio.bought(chosen),
            "cost": fresh.portfolio.cost(chosen),
            **dict(zip(("value", "low", "high"), aim.value(values[index]), strict=True)),
            **dict(
                zip(("margin", "margin_low", "margin_high"), exact_or_interval(scores[0] - scores[index]), strict=True)
            ),
            "budget": budget,
        }
        for index, (method, chosen) in enumerate(plans.items())
    ]
