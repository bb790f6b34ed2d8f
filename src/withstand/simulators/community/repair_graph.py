"""A community as its crews see it when they choose their next job. Its uncertain amounts are at their means."""

from collections import Counter

import numpy as np

from withstand.core.factors import Draws
from withstand.core.quantities import typical
from withstand.damage.repairs.graph import NONE, PARTLY, SOURCE, Amounts, GraphBuilder, Member
from withstand.simulators.community.checks import served_resources
from withstand.simulators.community.inventory import PlacedElement, consumer_of
from withstand.simulators.community.schema import Community


class RepairGraph:
    """A resource has a vertex in each locality if links carry it, in each component if it is local, and else one."""

    def __init__(self, community: Community, elements: list[PlacedElement]) -> None:
        self._community, self._builder, self._served = (
            community,
            GraphBuilder(len(elements)),
            served_resources(community),
        )
        self._capacities: list[float] = []
        self._users: list[tuple[str, float, float, float]] = []
        """The resource, demand, value and customers of each."""
        self.sizes = np.ones(len(elements))
        for index, element in enumerate(elements):
            self._add_supplies(index, element, self._add_demands(index, element))
        sketch = self._builder.build()
        self.graph, demand = sketch.graph, np.array([[user[1] for user in self._users]], float)
        self._amounts = sketch.amounts(
            np.array([self._capacities], float), demand, self._values()[None], np.zeros((1, 0))
        )

    def amounts(self, draws: Draws) -> Amounts:
        return self._amounts

    def _values(self) -> np.ndarray:
        """By the main loss: money, else customers, else performance."""
        total = Counter[str]()
        for resource, demand, _, _ in self._users:
            total[resource] += demand  # type: ignore[assignment]
        measures = np.reshape(
            [
                (value, customers / demand, typical(self._community.resources[resource].weight) / total[resource])
                for resource, demand, value, customers in self._users
            ],
            (-1, 3),
        ).T
        return next((each for each in measures[: 2 * bool(self._community.losses)] if each.any()), measures[2]).copy()

    def _place(self, resource: str, index: int, locality: str) -> int:
        stated = self._community.resources[resource]
        return self._builder.vertex((resource, index if stated.role == "local" else stated.carried_by and locality))

    def _add_demands(self, index: int, element: PlacedElement) -> int:
        """Returns the gate that shuts its supplies while those are short."""
        gate, is_needy = NONE, any(each.with_shortage != "constant" for each in element.kind.supply.values())
        for resource, demand in element.kind.demand.items():
            if resource in self._served and (amount := typical(demand.amount)) > 0:
                vertex, consumer = (
                    self._place(resource, index, element.ends[0]),
                    consumer_of(self._community, element, resource, demand),
                )
                if is_needy and resource not in element.kind.supply:
                    self._builder.add_need(gate := self._builder.gate(index), 1, [Member(vertex)])
                self._builder.add_user(vertex, self._served.index(resource))
                self._users.append(
                    (resource, amount, typical(consumer.value or 0.0), typical(consumer.customers or 0.0))
                )
        return gate

    def _add_supplies(self, index: int, element: PlacedElement, gate: int) -> None:
        resources, builder = self._community.resources, self._builder
        for name, supply in element.kind.supply.items():
            self._capacities.append(typical(supply.amount) + self._community.extra_capacity.get(element.name, 0.0))
            is_gradual = element.kind.functionality != "reverse_binary" and supply.with_function == "linear"
            limits = (
                len(self._capacities) - 1,
                index,
                PARTLY if is_gradual else 1.0 * (supply.with_function == "constant"),
            )
            if name in self._served:
                builder.add_arc(SOURCE, self._place(name, index, element.ends[0]), *limits, gate)
            for carried in (
                each for each in self._served if resources[each].carried_by == name and len(element.ends) > 1
            ):
                tail, head = (self._place(carried, index, end) for end in element.ends)
                builder.add_arc(tail, head, *limits, gate, element.placement.two_way)
