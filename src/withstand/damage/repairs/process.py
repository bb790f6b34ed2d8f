"""A model's repairs, from its damage to the order and the times of its jobs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.factors import Draws
from withstand.core.names import name_order
from withstand.damage.repairs.benefit import by_benefit
from withstand.damage.repairs.crews import Crews, Workforce
from withstand.damage.repairs.graph import Amounts, Graph
from withstand.damage.repairs.queue import queued_for_crews
from withstand.damage.state import Damage


class System(Protocol):
    graph: Graph
    sizes: Floats
    """Per element, its capacity in a unit that all share."""

    def amounts(self, draws: Draws) -> Amounts: ...


class Repairs:
    def __init__(self, crews: Crews, names: Sequence[str], by_stairs: Bools, new_system: Callable[[], System]) -> None:
        """`by_stairs` says for each element whether capacity returns with each of its jobs."""
        self.crews, self._names, self._by_stairs, self._new_system = crews, names, by_stairs, new_system

    @cached_property
    def _system(self) -> tuple[System, Ints]:
        by_name = sorted(range(len(self._names)), key=lambda index: name_order(self._names[index]))
        return self._new_system(), np.array(by_name, np.int64)

    def order(self, draws: Draws, damage: Damage, workforce: Workforce, chooses: bool = False) -> Ints:
        """A row for each scenario, or one for all. If it `chooses`, it goes by benefit whatever the policy."""
        if damage.order is not None:
            return damage.order
        if not (self.crews.are_limited and (chooses or self.crews.by_benefit)):
            return self.crews.order[None]
        system, by_name = self._system
        return by_benefit(system.graph, system.amounts(draws), damage, self.crews, workforce, by_name, system.sizes)

    def queued(self, draws: Draws, damage: Damage, origin: Floats | float = 0.0) -> Damage:
        """`origin` is the time of the disruption."""
        if not (self.crews.are_limited or self.crews.day or damage.jobs is not None):
            return damage
        workforce = self.crews.at_work(draws, damage, origin)
        order = self.order(draws, damage, workforce)
        return queued_for_crews(damage, workforce, order, not self.crews.by_benefit, self._by_stairs)
