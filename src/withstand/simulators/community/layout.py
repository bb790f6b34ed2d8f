"""A community as numbered supplies, demands, queues and links."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Bools, Ints
from withstand.core.errors import InputError, unknown
from withstand.core.quantities import span, typical
from withstand.damage.repairs.crews import assign_crews
from withstand.damage.repairs.process import Repairs
from withstand.simulators.community import arrays
from withstand.simulators.community.arrays import NONE, RELATIONS, ROLES, indices, lists, starts
from withstand.simulators.community.checks import served_resources
from withstand.simulators.community.inventory import REPAIR, PlacedElement, consumer_of, crew_words
from withstand.simulators.community.repair_graph import RepairGraph
from withstand.simulators.community.schema import Community, Demand, Span, Steps, Supply, Surge

Turns = list[tuple[int, int]]


class Entry(NamedTuple):
    element: int
    resource: str
    stated: Supply | Demand | None
    """None for a recovery demand."""


class Layout:
    def __init__(self, community: Community, elements: list[PlacedElement], steps: int, total_steps: int) -> None:
        self.community, self.elements = community, elements
        self.supplies = [Entry(i, *item) for i, each in enumerate(elements) for item in each.kind.supply.items()]
        self.demands = [Entry(i, *item) for i, each in enumerate(elements) for item in _demands(each)]
        self.activities = [(i, *item) for i, each in enumerate(elements) for item in each.activities.items()]
        self.served = served_resources(community)
        self.consumers = {
            index: consumer_of(community, elements[each.element], each.resource, cast(Demand | None, each.stated))
            for index, each in enumerate(self.demands)
            if each.resource in self.served
        }
        """By their place among the demands."""
        scopes = dict.fromkeys([*community.scopes, *(g.locality for g in community.goals.values() if g.locality)])
        self.tallies = [(resource, scope) for scope in (None, *scopes) for resource in self.served]
        self._supply = {(entry.element, entry.resource): i for i, entry in enumerate(self.supplies)}
        self._demand = {(e.element, e.resource, e.stated is None): i for i, e in enumerate(self.demands)}
        self._resource = {name: index for index, name in enumerate(community.resources)}
        self._locality = {name: index for index, name in enumerate(community.localities)}
        self._named: dict[str, list[int]] = defaultdict(list)
        for index, element in enumerate(elements):
            self._named[element.name].append(index)
            self._named[element.type].append(index)
        names = [each.name for each in elements]
        crews = assign_crews(
            community.disruption, community.time_unit, names, [crew_words(community, each) for each in elements]
        )
        self.repairs = Repairs(crews, names, np.zeros(len(names), bool), partial(RepairGraph, community, elements))
        self._first_step = community.pyrecodes.start_step if community.pyrecodes else 0
        self._total_steps = total_steps
        self.system = arrays.System(
            self._components(),
            self._activities(),
            self._supplies(),
            self._demands(),
            self._resources(),
            self._links(),
            self._tallies(),
            self._rules(steps),
        )

    def _rules(self, steps: int) -> arrays.Rules:
        upstream = self.community.pyrecodes
        restless = any(entry.stated.consumable for entry in self.supplies) or any(  # type: ignore[union-attr]
            resource.steps is not None for resource in self.community.resources.values()
        )
        return arrays.Rules(
            bool(upstream),
            upstream.disaster_step - upstream.start_step if upstream else 0,
            steps,
            restless,
            not self.repairs.crews.by_benefit,
        )

    def _listed(self, spans: Sequence[Span] | None) -> Bools:
        listed = np.full(self._first_step + self._total_steps, spans is None)
        for each in spans or ():
            listed[each.start : each.end : each.step] = True
        return listed[self._first_step :]

    def _increments(self, spans: Sequence[Span] | None) -> Ints:
        steps, increments = np.flatnonzero(self._listed(spans)), np.zeros(self._total_steps, dtype=np.int64)
        increments[steps] = np.diff(steps, prepend=steps[:1] - 1)
        return increments

    def _components(self) -> arrays.Elements:
        elements = self.elements
        relations = [each.kind.functionality for each in elements]
        tables = [relation if isinstance(relation, Steps) else None for relation in relations]
        calendars = list(dict.fromkeys(each.placement.recovery_steps for each in elements))
        demand_start = starts(len(_demands(each)) for each in elements)
        activity_start = starts(len(each.activities) for each in elements)
        return arrays.Elements(
            ends=np.array([[self._locality[each.ends[end]] for end in (0, -1)] for each in elements], np.uint32),
            relation=indices(RELATIONS.index("steps" if isinstance(r, Steps) else r) for r in relations),
            step_start=starts(len(table.limits) if table else 0 for table in tables),
            step_limit=np.array([limit for table in tables if table for limit in table.limits], dtype=float),
            step_value=np.array([value for table in tables if table for value in table.values], dtype=float),
            supply_start=starts(len(each.kind.supply) for each in elements),
            demand_start=demand_start,
            operating_end=(demand_start[:-1] + [len(each.kind.demand) for each in elements]).astype(np.uint32),
            activity_start=activity_start,
            repair=(activity_start[:-1] + [list(each.activities).index(REPAIR) for each in elements]).astype(np.uint32),
            calendar=indices(calendars.index(each.placement.recovery_steps) for each in elements),
            increments=np.array([self._increments(calendar) for calendar in calendars]),
        )

    def _activities(self) -> arrays.Activities:
        number = {(element, name): index for index, (element, name, _) in enumerate(self.activities)}
        return arrays.Activities(
            after=lists([[number[i, name] for name in activity.after] for i, _, activity in self.activities]),
            needs=lists([[self._demand[i, r, True] for r in activity.demand] for i, _, activity in self.activities]),
        )

    def _owners(self, entries: list[Entry]) -> tuple[Ints, Ints]:
        return indices(e.element for e in entries).astype(np.uint32), indices(
            self._resource[e.resource] for e in entries
        ).astype(np.uint32)

    def _supplies(self) -> arrays.Supplies:
        stated = [supply for each in self.elements for supply in each.kind.supply.values()]
        return arrays.Supplies(
            *self._owners(self.supplies),
            with_function=indices(RELATIONS.index(supply.with_function) for supply in stated),
            with_shortage=indices(RELATIONS.index(supply.with_shortage) for supply in stated),
            consumables=indices(index for index, supply in enumerate(stated) if supply.consumable),
        )

    def surges(self) -> dict[int, Surge]:
        return {
            i: e.stated.surge for i, e in enumerate(self.demands) if isinstance(e.stated, Demand) and e.stated.surge
        }

    def _demands(self) -> arrays.Demands:
        return arrays.Demands(
            *self._owners(self.demands),
            with_function=indices(RELATIONS.index(e.stated.with_function) if e.stated else NONE for e in self.demands),
            surging=indices(self.surges()),
            surge_start=indices(surge.start for surge in self.surges().values()),
        )

    def _resources(self) -> arrays.Resources:
        resources = self.community.resources
        makers = {"utility": self._queue, "local": self._own_supply, "bridge": self._carried, "transfer": lambda _: []}
        queues = [makers[resource.role](name) for name, resource in resources.items()]
        coupled = self._interdependent()
        once = [name for name, resource in resources.items() if resource.role == "bridge"]
        plain, repeated = ([name for name in self.served if (name in coupled) == wanted] for wanted in (False, True))
        # A shortage may also cut the links that carry a plain resource; pyrecodes does not look again.
        once, repeated = (once + plain, repeated) if self.community.pyrecodes else (once, plain + repeated)
        return arrays.Resources(
            role=indices(ROLES.index(resource.role) for resource in resources.values()),
            service=indices(self._resource.get(resource.carried_by or "", NONE) for resource in resources.values()),
            supplies=lists([_of(self.supplies, name) for name in resources]),
            demands=lists([_of(self.demands, name) for name in resources]),
            queue_start=starts(map(len, queues)),
            queue_supply=indices(supply for queue in queues for supply, _ in queue),
            queue_demand=indices(demand for queue in queues for _, demand in queue),
            once=indices(map(self._resource.__getitem__, once)),
            repeated=indices(map(self._resource.__getitem__, repeated)),
            due=np.array([self._listed(resource.steps) for resource in resources.values()]),
        )

    def _interdependent(self) -> set[str]:
        kinds = {each.type: each.kind for each in self.elements}.values()
        needy = (kind for kind in kinds if any(span(demand.amount)[1] > 0 for demand in kind.demand.values()))
        return {name for kind in needy for name, supply in kind.supply.items() if supply.with_shortage != "constant"}

    def _queue(self, resource: str) -> Turns:
        stated = [
            (element, turn.recovery is not None)
            for turn in self.community.resources[resource].priority
            for element in self._named[turn.recovery or turn.operation or ""]
        ]
        turns = [
            (
                NONE if recovery else self._supply.get((i, resource), NONE),
                self._demand.get((i, resource, recovery), NONE),
            )
            for i, recovery in stated
        ]
        if self.community.pyrecodes:
            return [turn for turn in turns if turn != (NONE, NONE)]
        rest = sorted(_of(self.demands, resource), key=self._turn)
        in_order = dict.fromkeys([*(demand for _, demand in turns if demand != NONE), *rest])
        return [(supply, NONE) for supply in _of(self.supplies, resource)] + [(NONE, demand) for demand in in_order]

    def _turn(self, demand: int) -> tuple[bool, bool, float, float]:
        """A sort key for serving demands: operation before recovery.

        If losses steer the dispatch, components that supply others go first, and the rest by value, then customers.
        """
        entry, losses = self.demands[demand], self.community.losses
        if entry.stated is None or not (losses and losses.steers_dispatch and self._has_stakes):
            return entry.stated is None, False, 0, 0
        consumer, supplies = self.consumers[demand], self.elements[entry.element].kind.supply
        if any(self.community.resources[name].role != "local" for name in supplies):
            return False, False, 0, 0
        amount = typical(entry.stated.amount) or 1.0
        return False, True, -typical(consumer.value or 0.0), -typical(consumer.customers or 0.0) / amount

    @cached_property
    def _has_stakes(self) -> bool:
        return any(each.value or each.customers for each in self.consumers.values())

    def _own_supply(self, resource: str) -> Turns:
        demands = (index for index in _of(self.demands, resource) if self.demands[index].stated)
        return [(self._supply.get((self.demands[demand].element, resource), NONE), demand) for demand in demands]

    def _carried(self, resource: str) -> Turns:
        owners = [(self.elements[self.supplies[i].element], i) for i in _of(self.supplies, resource)]
        riders = [(self.elements[self.demands[i].element], i) for i in _of(self.demands, resource)]
        turns = [
            (supply, demand)
            for bridge, supply in owners
            if bridge.kind.bridge
            for rider, demand in riders
            if not rider.kind.bridge
            and self.demands[demand].stated
            and (bridge.joins(rider.ends) or rider.joins(bridge.ends))
        ]
        return turns if self.community.pyrecodes else sorted(turns, key=lambda turn: turn[1])

    def _links(self) -> arrays.Links:
        resources = self.community.resources
        used = list(dict.fromkeys(each.carried_by for each in resources.values() if each.carried_by))
        outgoing: dict[tuple[str, str], list[tuple[str, list[int]]]] = {
            (s, at): [] for s in used for at in self._locality
        }
        for service in used:
            for source, target, supplies in self._ways(service):
                outgoing[service, source].append((target, supplies))
        ways = [way for each in outgoing.values() for way in each]
        return arrays.Links(
            table=indices(used.index(name) if name in used else NONE for name in resources),
            listed=np.array([resources[service].routes is not None for service in used], dtype=bool),
            symmetric=np.array([resources[s].routes is None and self._all_two_way(s) for s in used], dtype=bool),
            outgoing_start=starts(map(len, outgoing.values())),
            target=indices(self._locality[target] for target, _ in ways).astype(np.uint32),
            supplies=lists([supplies for _, supplies in ways]),
        )

    def _all_two_way(self, service: str) -> bool:
        return all(each.placement.two_way for each in self.elements if service in each.kind.supply)

    def _ways(self, service: str) -> list[tuple[str, str, list[int]]]:
        """The listed routes of a transfer resource, or else each link's hops."""
        links = {self.elements[self.supplies[i].element].name: i for i in _of(self.supplies, service)}
        if (routes := self.community.resources[service].routes) is not None:
            for index, route in enumerate(routes):
                for name in route.links:
                    if name not in links:
                        raise InputError(
                            unknown(f"{service} link", name, links), ("resources", service, "routes", index)
                        )
            return [
                (route.source, route.target, [links[name] for name in route.links]) for route in routes if route.links
            ]
        owners = ((self.elements[self.supplies[supply].element], supply) for supply in links.values())
        return [
            (ends[0], ends[-1], [supply])
            for link, supply in owners
            for ends in (link.ends, link.ends[::-1])[: 1 + link.placement.two_way]
        ]

    def _tallies(self) -> arrays.Tallies:
        def within(entries: list[Entry], resource: str, scope: str | None) -> list[int]:
            return [i for i in _of(entries, resource) if not scope or scope in self.elements[entries[i].element].ends]

        goals = self.community.goals.values()
        return arrays.Tallies(
            resource=indices(self._resource[resource] for resource, _ in self.tallies),
            supplies=lists([within(self.supplies, *tally) for tally in self.tallies]),
            demands=lists([within(self.demands, *tally) for tally in self.tallies]),
            goal_tally=indices(self.tallies.index((goal.resource, goal.locality)) for goal in goals),
            goal_level=np.array([goal.level for goal in goals], dtype=float),
        )


def _demands(element: PlacedElement) -> list[tuple[str, Demand | None]]:
    recovery = dict.fromkeys(resource for activity in element.activities.values() for resource in activity.demand)
    return [*element.kind.demand.items(), *recovery.items()]


def _of(entries: list[Entry], resource: str) -> list[int]:
    return [index for index, entry in enumerate(entries) if entry.resource == resource]
