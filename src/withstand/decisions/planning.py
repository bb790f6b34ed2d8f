"""What to buy with a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, collect_notices, notify, without_notices
from withstand.core.model import Model, study_notices
from withstand.damage.retrofit_checks import check_retrofits
from withstand.decisions import ranking
from withstand.decisions.appraisal import Appraiser
from withstand.decisions.benefits import CURVE_POINTS, benefits, is_annual, is_money, spending_curve
from withstand.decisions.objectives import Objective, ObjectiveName, objective_for
from withstand.decisions.options import each_alone
from withstand.decisions.paths import Paths
from withstand.decisions.portfolio import Plan, Portfolio, affordable, plan_assumptions
from withstand.decisions.race import Race, best_first
from withstand.decisions.rare_scenarios import weighted_sample
from withstand.decisions.search import best_plan
from withstand.runs.forecast import current_forecast
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, Seed, generator, integer_seed
from withstand.sampling.weighted import WeightedSample
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.simulators.upgrades import RETROFITS
from withstand.storage.result import Result
from withstand.storage.saving import resumable

FRONTIER = (0.1, 0.25, 0.5, 0.75, 1.0)
SEARCH_SAMPLES = 8  # the search needs at least so many runs of each scenario
FEWEST_SAMPLES = 3
MANY_CHOICES = 24
FOR_PATHS = 0.4  # share of the search's runs that the greedy paths may take
FOR_OPTIONS = 0.1  # the most that appraising each investment alone adds to the runs
EFFECT_OF_PHASE = {"mitigation": "harden", "recovery": "speed_repair"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plans(Result):
    """The result of `plan`.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model before any investment.
    investments : list of str
        What the optimised plan buys, at the largest budget.
    table : DataFrame
        A row per `budget` and `method`, with the `investments` bought and their `cost`. `value` is the objective, with
        a 95% interval from `low` to `high`; unless `enumerated`, it is measured on scenarios that the search did not
        use. `margin` is how much better the optimised plan does than this one, from `margin_low` to `margin_high`. If
        the output is a loss and the events have rates, there are also `annual_loss` and `loss_avoided` per year. If
        that loss is the cost, there are `benefit` (a present value), `benefit_cost_ratio` and `net_benefit`. Each of
        these has an interval in columns that end in `_low` and `_high`.
    curve : DataFrame or None
        For a loss and events with rates, the least annual loss that was found for each `cost`, with the same columns.
        The row marked `best` has the largest net benefit.
    options : DataFrame or None
        A row for each `option`, which is an `investment` at one of its levels, as if nothing else were bought. It has
        a `cost`, and a `gain` in the mean output from `low` to `high`. For a loss and events with rates the gain is a
        year's, and for the cost there is a `benefit_cost_ratio`. It is None if `max_runs` left too few runs for it.
    runs : int
        The number of runs that were made.
    exhaustive : bool
        Whether every affordable plan was compared. A plan that was clearly behind on some of the scenarios may not have
        been run on the rest, so this is statistical evidence and not a proof.
    enumerated : bool
        Whether every possible scenario was run, so that the values are exact.
    """

    model: Simulator
    table: pd.DataFrame
    runs: int
    exhaustive: bool
    enumerated: bool = False
    curve: pd.DataFrame | None = None
    options: pd.DataFrame | None = None

    @property
    def investments(self) -> list[str]:
        return list(self.table["investments"][self.table["method"] == "optimised"].iloc[-1])

    def _findings(self) -> dict[str, Any]:
        facts = {"runs": self.runs, "exhaustive": self.exhaustive} | ({"enumerated": True} if self.enumerated else {})
        facts |= {} if self.options is None else {"options": self.options.to_dict("records")}
        if self.curve is None:
            return {"plans": self.table.to_dict("records"), **facts}
        best = next(iter(self.curve["cost"][self.curve["best"]]), None)
        curve = {"curve": self.curve.to_dict("records"), "stops_paying_at": best}
        return {"plans": self.table.to_dict("records"), **facts, **curve}

    def _assumed(self) -> list[Assumption]:
        return [*super()._assumed(), *plan_assumptions(self.model, self.settings.get("output", ""))]

    def _parts(self) -> Sequence[Any]:
        return [self, self.model.description]


@resumable
def plan(
    model: Model,
    budget: float | None = None,
    *,
    output: str | None = None,
    objective: ObjectiveName = "mean",
    n: int = 2048,
    max_runs: int = 200_000,
    seed: Seed = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Plans:
    """Search for the set of the model's investments that does most for a budget.

    Parameters
    ----------
    model : Model
        A network or a community that lists `investments`.
    budget : float, optional
        What may be spent. By default, several budgets up to the cost of all investments are planned for.
    output : str, optional
        The output to improve. The default is the first that the model has of cost, customer outage and total
        resilience.
    objective : {"mean", "worst"}, default "mean"
        Whether to improve the mean of the output, or the mean of its worst tenth.
    n : int, default 2048
        Plans are compared on the same `n` scenarios, and the chosen ones are then scored on twice as many new ones.
        Rare events are drawn more often and weighted down. If the model has few enough possible scenarios, all of them
        are run instead.
    max_runs : int, default 200000
        The most runs to spend on each budget.
    seed : int or numpy.random.Generator, default 0
        The same seed gives the same result. One integer is drawn from a generator, and kept in the result's `settings`.

    Returns
    -------
    Plans
        The best plan found, and for comparison the plans that follow each ranking of `rank` from the top until the
        money runs out.

    Examples
    --------
    >>> import withstand
    >>> model = withstand.load("gas-power")
    >>> plans = withstand.plan(model, 10, n=16, max_runs=600)
    >>> bool(plans.table["cost"].max() <= 10)
    True
    """
    seed = integer_seed(seed)
    target = require_simulator(model, "Planning")
    check_retrofits(target.failures)
    output = output or target.main_output
    with collect_notices() as first_notices:
        aim, portfolio = objective_for(target, output, objective), Portfolio(target)
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"the budget is {budget:g}. Give an amount of 0 or more.")
    focus = {name for names in portfolio.targets for name in names}
    sample = weighted_sample(target, n, seed, (max_runs - 3 * n - len(target.elements)) // (SEARCH_SAMPLES + 3), focus)
    if not sample.exact and len(sample) > n:
        sample = weighted_sample(target, n, seed, max_runs // (4 * SEARCH_SAMPLES), focus)
    searched = fresh = Appraiser(portfolio, sample, output, running)
    if not sample.exact:
        fresh = Appraiser(
            portfolio, weighted_sample(target, 2 * max(n, len(sample)), seed + 1, 0, focus), output, running
        )
    ranked_on = _scenarios_for_rankings(target, n, sample, max_runs)
    ranking_runs = ranking.runs_needed(target, ranked_on, sample)
    search_runs = max_runs - ranking_runs - (0 if sample.exact else 5 * len(fresh.sample))
    if (short := SEARCH_SAMPLES * len(sample) - search_runs) > 0 and sample.exact:
        raise InputError(
            f"{max_runs:,} runs are too few for a search on the model's {len(sample):,} possible "
            f"scenario{'s' * (len(sample) > 1)}. Raise max_runs to {max_runs + short:,} or more."
        )
    if short > 0:
        raise InputError(
            f"{max_runs:,} runs leave too few for a search on {n:,} scenarios. Raise max_runs to at least "
            f"{max_runs + short:,}, or lower n."
        )
    budgets = [share * portfolio.whole_cost for share in FRONTIER] if budget is None else [budget]
    with study_notices(portfolio.model) as notices:
        _say_if_too_little(portfolio, budgets[-1])
        if ranked_on < n:
            notify(
                f"To stay within max_runs, the rankings that the plan is compared with were made from a sample of "
                f"{ranked_on:,} instead of {n:,}. They may differ from those of `rank`."
            )
        with without_notices():
            rankings = ranking.element_rankings(portfolio.model, ranked_on, sample, seed, running)
        race, annual = Race(searched, aim), is_annual(target, aim.output)
        if annual and not sample.exact:
            search_runs -= min(CURVE_POINTS * len(fresh.sample), search_runs // 4)
        many = sum(map(len, portfolio.prices)) - len(portfolio.prices) > MANY_CHOICES
        paths = Paths(race, int(FOR_PATHS * search_runs)) if many or annual else None
        if paths:
            paths.follow(math.inf if annual else budgets[-1])
        if paths and target.ledger and target.annual_rate and is_money(target, aim.output):
            annuity = target.ledger.losses.annuity
            paths.seek_net_benefit(annuity * target.annual_rate, annuity, search_runs // 5)
        search_runs -= searched.runs - len(sample)
        if annual and budget is None and paths:
            budgets = _useful_budgets(portfolio, *paths.mean_outputs([]))
        winners: list[Plan] = []
        rows, exhaustive, winner = [], True, portfolio.nothing
        current_forecast().expect((len(budgets) - 1) * search_runs, at_most=True)
        for amount in budgets:
            rivals = {"none": portfolio.nothing} | {
                m: _by_ranking(portfolio, rankings, m, amount) for m in ranking.METHODS
            }
            before = searched.runs
            starts = paths.best_within(amount, search_runs // 3) if paths else []
            runs = max(search_runs - len(sample) - (searched.runs - before), FEWEST_SAMPLES * len(sample))
            winner, complete = best_plan(race, amount, [*rivals.values(), winner, *starts], runs, generator(seed))
            winners.append(winner)
            rows += _scored(fresh, aim, amount, {"optimised": winner} | rivals)
            exhaustive &= complete
        curve = None
        if paths and annual:
            candidates = paths.mean_outputs(winners)
            left = len(budgets) * max_runs - searched.runs - fresh.runs - ranking_runs
            curve = spending_curve(fresh, *candidates, aim.output, left)
        spent = searched.runs + (0 if fresh is searched else fresh.runs) + ranking_runs
        options = each_alone(race, min(int(FOR_OPTIONS * spent) + len(sample), max(0, len(budgets) * max_runs - spent)))
        if not exhaustive and not race.even:
            notify(
                "The choice of plan depends on a few costly scenarios, and there were too few runs to try every plan "
                "on all of them. A better plan may exist. Run `plan` with more --max-runs, or list fewer investments."
            )
        if not any(winner) and any(affordable(portfolio, each, budgets[-1]) for each in rivals.values() if any(each)):
            notify(
                f"The search found nothing within this budget that improves '{output}', so the plan is to spend "
                "nothing."
            )
    return Plans(
        model=target,
        settings={
            "budget": budget,
            "output": output,
            "objective": objective,
            "n": len(sample),
            "seed": seed,
        },
        notices=list(dict.fromkeys([*first_notices, *notices])),
        table=pd.DataFrame(rows),
        runs=searched.runs + (0 if fresh is searched else fresh.runs) + ranking_runs,
        curve=curve,
        options=options,
        exhaustive=exhaustive,
        enumerated=sample.exact,
    )


def _scenarios_for_rankings(model: Simulator, n: int, sample: WeightedSample, max_runs: int) -> int:
    """If all scenarios are listed, only the rival rankings draw any. They get half of the runs that can be spared."""
    fixed = ranking.runs_needed(model, 0, sample)
    if not sample.exact or not (each := ranking.runs_needed(model, 1, sample) - fixed):
        return n
    return min(n, max(1, (max_runs - fixed - SEARCH_SAMPLES * len(sample)) // (2 * each)))


def _useful_budgets(portfolio: Portfolio, plans: list[Plan], losses: Floats) -> list[float]:
    """Budgets up to the cost of the cheapest plan with the least loss, which may be far below that of everything."""
    best = plans[best_first(portfolio, plans, -losses / (losses.max() or 1))[0]]
    return [share * (portfolio.cost(best) or portfolio.whole_cost) for share in FRONTIER]


def _say_if_too_little(portfolio: Portfolio, budget: float) -> None:
    price, name = min((min(prices[1:]), name) for prices, name in zip(portfolio.prices, portfolio.names, strict=True))
    if price > budget * (1 + 1e-12):
        notify(f"A budget of {budget:,.12g} buys nothing: the cheapest investment, '{name}', costs {price:,.12g}.")


def _by_ranking(portfolio: Portfolio, rankings: pd.DataFrame, method: str, budget: float) -> Plan:
    """Go down the ranking, buying the highest affordable level; spend what is left in file order.

    Nothing is kept that another purchase overrides, as that would flatter the optimised plan.
    """
    rows = rankings[rankings["method"] == method]
    rows = (
        rows.sort_values("score", ascending=False, kind="stable")
        if method == "total_resilience"
        else rows.sort_values("rank", kind="stable")
    )
    place = {(EFFECT_OF_PHASE[row.phase], row.element): index for index, row in enumerate(rows.itertuples())}

    def turn(index: int) -> int:
        effect = portfolio.investments[index].effect
        effect = EFFECT_OF_PHASE["mitigation"] if effect in RETROFITS else effect
        return min((place.get((effect, name), len(place)) for name in portfolio.targets[index]), default=len(place))

    levels, left = list(portfolio.nothing), budget * (1 + 1e-12)
    for index in sorted(range(len(levels)), key=turn):
        if any(levels[later] for later in portfolio.overridden_by[index]):
            continue
        dropped = [earlier for earlier in range(index) if levels[earlier] and index in portfolio.overridden_by[earlier]]
        refund = sum(portfolio.prices[earlier][levels[earlier]] for earlier in dropped)
        prices = portfolio.prices[index]
        if level := max(level for level, price in enumerate(prices) if price <= max(left + refund, 0)):
            levels[index], left = level, left + refund - prices[level]
            for earlier in dropped:
                levels[earlier] = 0
    return tuple(levels)


def _scored(fresh: Appraiser, aim: Objective, budget: float, plans: dict[str, Plan]) -> list[dict[str, Any]]:
    values = fresh.values(list(plans.values()))
    if unmet := np.isinf(values[0]).sum():
        notify(
            f"With the optimised plan the goal is never met in {unmet:,} of {values.shape[1]:,} runs. Their time to "
            f"the goal is counted as {aim.if_never_met:g}, which understates it. Lengthen the horizon if the goal can "
            "be met later."
        )
    worth = benefits(fresh, list(plans.values()), aim.output).to_dict("index")
    sample = fresh.sample
    largest = sample.largest_alike(aim.losses(values).max(axis=0), aim.largest_loss(values))
    margins = [
        (0.0, 0.0, 0.0) if chosen == plans["optimised"] else aim.margin(values[0], own, sample, largest)
        for chosen, own in zip(plans.values(), values, strict=True)
    ]
    return [
        {
            "method": method,
            "investments": fresh.portfolio.bought(chosen),
            "cost": fresh.portfolio.cost(chosen),
            **dict(zip(("value", "low", "high"), aim.value(values[index], sample, largest), strict=True)),
            **dict(zip(("margin", "margin_low", "margin_high"), margins[index], strict=True)),
            "budget": budget,
            **worth.get(index, {}),
        }
        for index, (method, chosen) in enumerate(plans.items())
    ]
