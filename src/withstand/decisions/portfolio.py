"""A model's investments: what a plan costs, and how the model fares with it.

A plan has one number per investment: 0 if it is not bought, else its level.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress, count
from operator import mul

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, notify
from withstand.decisions.improvement import unchanged
from withstand.decisions.retrofits import Retrofits
from withstand.simulators.network.schema import Network
from withstand.simulators.simulator import Simulator
from withstand.simulators.upgrades import Targets, upgraded

Plan = tuple[int, ...]

BUILDING = ("add_capacity", "standby_power", "add_crews", "spare_link")
NOTABLE_CHANGE = 5e-4


class Portfolio:
    def __init__(self, model: Simulator) -> None:
        if not model.description.investments:
            raise InputError("the model lists no `investments`. Add some; `withstand example gas-power` shows how.")
        self.model, self.names = model, list(model.description.investments)
        self.investments = list(model.description.investments.values())
        self.prices = [[0.0, *(level.cost for level in each.choices)] for each in self.investments]
        self.least_step = [
            [min(each[owned + 1 :], default=np.inf) - price for owned, price in enumerate(each)] for each in self.prices
        ]
        """[investment][level]: the least that a higher level costs extra."""
        self.targets = list(map(Targets(model.description).of, self.names))
        self.nothing: Plan = (0,) * len(self.names)
        self.whole_cost = sum(map(max, self.prices))
        self._has_upkeep = any(each.upkeep for each in self.investments)
        self._builds = [each.effect in BUILDING for each in self.investments]
        if any(self._builds):
            largest = {
                name: 1 + max(range(len(each.choices)), key=lambda level: each.choices[level].by)
                for name, each, builds in zip(self.names, self.investments, self._builds, strict=True)
                if builds
            }
            self.model = model.on_one_footing(upgraded(model.description, largest))
        self._built = {self.nothing: self.model}
        self._column = {element.name: index for index, element in enumerate(model.elements)}
        self._columns = [np.array([self._column[n] for n in names if n in self._column], int) for names in self.targets]
        self.retrofits = Retrofits(self.investments, self._columns, list(self._column))

    @cached_property
    def overridden_by(self) -> list[set[int]]:
        """Per investment, the later ones that change the class of all the elements whose class it changes."""
        later: dict[str, set[int]] = {}
        found = [set[int]() for _ in self.investments]
        for index in reversed(range(len(found))):
            if self.investments[index].change_class and (names := self.targets[index]):
                found[index] = set.intersection(*(later.setdefault(name, set()) for name in names))
                for name in names:
                    later[name].add(index)
        return found

    def cost(self, plan: Plan) -> float:
        return sum((self.prices[index][plan[index]] for index in compress(count(), plan)), 0.0)

    def upkeep(self, plan: Plan) -> float:
        return sum(each.upkeep for each in compress(self.investments, plan))

    def life_cost(self, plan: Plan) -> float:
        """The plan's cost plus the present value of its upkeep."""
        losses = self.model.description.losses
        return self.cost(plan) + (losses.annuity * self.upkeep(plan) if losses and self._has_upkeep else 0.0)

    def bought(self, plan: Plan) -> list[str]:
        chosen = zip(self.names, self.investments, plan, strict=True)
        return [f"{name} (level {level})" if each.levels else name for name, each, level in chosen if level]

    def works(self, plan: Plan) -> Plan:
        """The part of a plan that changes the network itself, such as added capacity or a spare link."""
        return tuple(map(mul, plan, self._builds)) if any(self._builds) else self.nothing

    def model_with(self, works: Plan) -> Simulator:
        if works not in self._built:
            levels = {name: level for name, level in zip(self.names, works, strict=True) if level}
            self._built[works] = self.model.revised(upgraded(self.model.description, levels))
            if len(levels) == 1:
                self._note_everyday_change(works)
        return self._built[works]

    def _note_everyday_change(self, works: Plan) -> None:
        before, after = self._everyday_service, self._built[works].everyday_service()
        if after < before - NOTABLE_CHANGE:
            notify(
                f"'{self.bought(works)[0]}' lowers the service of the undamaged system, from {before:.1%} to "
                f"{after:.1%}. That is counted against it. Check its capacity and what it draws or, for a line, its "
                "reactance."
            )

    @cached_property
    def _everyday_service(self) -> float:
        return self.model.everyday_service()

    def settings(self, plan: Plan) -> Floats:
        """The part of a plan that changes damage and repair, as settings for `Invested`. Effects compound."""
        kept, faster, sooner = settings = unchanged(len(self._column))
        for index in compress(count(), plan):
            if not self._builds[index]:
                investment = self.investments[index]
                by, columns = (
                    investment.choices[plan[index] - 1].by,
                    self._columns[index],
                )
                if investment.harden:
                    kept[columns] *= 1 - by
                elif investment.speed_repair:
                    faster[columns] *= 1 + by
                elif investment.respond_sooner:
                    sooner[columns] += by
        return np.concatenate([settings.ravel(), self.retrofits.settings(plan)])


def plan_assumptions(model: Simulator, output: str) -> Iterator[Assumption]:
    investments = model.description.investments.values()
    if model.ledger and any(each.effect in BUILDING and not each.add_crews for each in investments):
        yield Assumption("Benefits", "Everyday service that an investment adds is not counted as a benefit.")
    if output in model.declared_outputs and model.output(output).is_loss and not model.annual_rate:
        yield Assumption("Benefits", "They are those of one event.", "For annual ones, give the model `event_rates`.")
    if isinstance(model.description, Network) and any((each.spare_link or {}).get("delay") for each in investments):
        yield Assumption("Time", "All plans are compared by steps, with the longest look-ahead that any of them needs.")


def affordable(portfolio: Portfolio, plan: Plan, budget: float) -> bool:
    return portfolio.cost(plan) <= budget * (1 + 1e-12)


def with_level(plan: Plan, index: int, level: int) -> Plan:
    return (*plan[:index], level, *plan[index + 1 :])
