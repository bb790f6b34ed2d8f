"""A model's investments: what a plan costs, and how the model fares with it.

A plan has one number per investment: 0 if it is not bought, else its level.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from withstand.arrays import Floats, Ints
from withstand.decisions.improvement import improved, unchanged
from withstand.decisions.trials import Trials
from withstand.errors import InputError
from withstand.model.damage import Damageable
from withstand.model.upgrades import targets, upgraded
from withstand.runs.runner import Running

Plan = tuple[int, ...]

BUILDING = ("add_capacity", "spare_link")


class Portfolio:
    def __init__(self, model: Damageable) -> None:
        if not model.description.investments:
            raise InputError("the model lists no `investments`. Add some; `withstand example gas-power` shows how.")
        self.model, self.names = model, list(model.description.investments)
        self.investments = list(model.description.investments.values())
        self.prices = [[0.0, *(level.cost for level in each.choices)] for each in self.investments]
        self.targets = [targets(model.description, name) for name in self.names]
        self.nothing: Plan = (0,) * len(self.names)
        self.whole_cost = sum(map(max, self.prices))
        self._builds = [each.effect in BUILDING for each in self.investments]
        self._built = {self.nothing: model}
        self._column = {part.name: index for index, part in enumerate(model.parts)}

    def cost(self, plan: Plan) -> float:
        return sum(prices[level] for prices, level in zip(self.prices, plan, strict=True))

    def bought(self, plan: Plan) -> list[str]:
        chosen = zip(self.names, self.investments, plan, strict=True)
        return [f"{name} (level {level})" if each.levels else name for name, each, level in chosen if level]

    def works(self, plan: Plan) -> Plan:
        """The part of a plan that changes the network itself."""
        return tuple(level * builds for level, builds in zip(plan, self._builds, strict=True))

    def model_with(self, works: Plan) -> Damageable:
        if works not in self._built:
            levels = {name: level for name, level in zip(self.names, works, strict=True) if level}
            self._built[works] = self.model.revised(upgraded(self.model.description, levels))
        return self._built[works]

    def settings(self, plan: Plan) -> Floats:
        """The rest of a plan, as `improved` takes it. Effects on one element compound."""
        kept, faster, sooner = settings = unchanged(len(self._column))
        for investment, elements, level, builds in zip(self.investments, self.targets, plan, self._builds, strict=True):
            if level and not builds:
                by, parts = investment.choices[level - 1].by, [self._column[name] for name in elements]
                kept[parts] *= 1 - by if investment.harden else 1
                faster[parts] *= 1 + by if investment.speed_repair else 1
                sooner[parts] += by if investment.respond_sooner else 0
        return settings.ravel()


class Appraiser:
    """Runs plans on one sample, and remembers the results."""

    def __init__(self, portfolio: Portfolio, scenarios: pd.DataFrame, output: str, running: Running) -> None:
        self.portfolio, self.scenarios, self._output, self._running = portfolio, scenarios, output, running
        self.runs = 0
        self._known: dict[Plan, Floats] = {}
        self._trials: dict[Plan, Trials] = {}

    def runs_for(self, plans: Sequence[Plan], count: int) -> int:
        return sum(max(0, count - len(self._known.get(plan, ()))) for plan in plans)

    def values(self, plans: Sequence[Plan], count: int | None = None) -> Floats:
        """[plan, scenario]: the output in the first `count` scenarios."""
        count = min(count or len(self.scenarios), len(self.scenarios))
        batches: dict[tuple[Plan, int], list[Plan]] = {}
        for plan in dict.fromkeys(plans):
            if (done := len(self._known.get(plan, ()))) < count:
                batches.setdefault((self.portfolio.works(plan), done), []).append(plan)
        for (works, done), batch in batches.items():
            if works not in self._trials:
                self._trials[works] = Trials(self.portfolio.model_with(works), self.scenarios, self._output, improved)
            settings = np.array([self.portfolio.settings(plan) for plan in batch])
            for plan, values in zip(
                batch, self._trials[works].run(settings, self._running, range(done, count)), strict=True
            ):
                self._known[plan] = np.append(self._known.get(plan, ()), values)
            self.runs += len(batch) * (count - done)
        return np.array([self._known[plan][:count] for plan in plans])


def features(portfolio: Portfolio, plans: Sequence[Plan]) -> Ints:
    """[plan, level of any investment]: 1 where the plan has at least that level."""
    levels = np.array(plans)
    return np.hstack([levels[:, [i]] >= np.arange(1, len(prices)) for i, prices in enumerate(portfolio.prices)]).astype(
        int
    )
