"""A network as its crews see it when they choose their next job."""

from typing import cast

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws, uncertain_numbers
from withstand.damage.repairs.graph import NONE, PARTLY, SOURCE, Amounts, GraphBuilder, Member
from withstand.simulators.network.batch import intact_batch, peak_limits
from withstand.simulators.network.graph import least_efficiency
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import Buffer, Converter, Need, Node, Supplier, User, gives, takes
from withstand.simulators.network.solvers.priorities import pursuing_losses

ALL_BUT_DESTROYED = 1 - 1e-12


class RepairGraph:
    """A node that can limit or stop its flow is an arc from its inlet to its outlet. Any other is one vertex."""

    def __init__(self, layout: Layout, means: Draws, sizes: Floats) -> None:
        network, self._layout, self.sizes = layout.network, layout, sizes
        self._network, self._failures = network, network.disruption.failures
        self._column = {name: index for index, name in enumerate(self._failures)}
        self._user = {name: index for index, name in enumerate(layout.user_names)}
        self._builder, resources = GraphBuilder(len(self._failures)), sorted(network.resources)
        for name, node in sorted(network.nodes.items()):
            self._add_node(name, node)
        for name, user in zip(layout.user_names, layout.user_nodes, strict=True):
            self._builder.add_user(self._outlet(name), resources.index(user.resource))
        for name, link in sorted(network.links.items()):
            for source, target in link.directions:
                self._add_link(name, source, target)
        self._sketch = self._builder.build()
        self.graph = self._sketch.graph
        self._arriving = np.array(
            [least_efficiency(network, layout.activities[each].element) for each in layout.buffers]
        )
        is_uncertain = any(uncertain_numbers((network.nodes, network.links, network.losses)))
        self._always = None if is_uncertain else self._amounts(means)

    def amounts(self, draws: Draws) -> Amounts:
        return self._always or self._amounts(draws)

    def _amounts(self, draws: Draws) -> Amounts:
        """A supply counts with its mean. A demand counts with its peak, so that a lack of capacity shows."""
        layout, batch = self._layout, intact_batch(self._layout, draws)
        means = np.add.reduceat(batch.nominal, layout.series_start[:-1], axis=1) / np.diff(layout.series_start)
        mean, peak = (
            np.ascontiguousarray(x[:, layout.demand_columns]) for x in (means, peak_limits(layout, batch.nominal))
        )
        by_amount = np.array(self._network.performance == "delivered")
        if layout.ledger:
            value = pursuing_losses(layout.ledger, draws, batch.weight, mean, inputs_of(layout).user_worth, by_amount)
        else:
            value = np.divide(batch.weight, np.where(by_amount, 1.0, mean), out=np.zeros_like(mean), where=mean > 0)
        value = np.divide(value * mean, peak, out=np.zeros_like(mean), where=peak > 0)
        stock = batch.arrivals[:, :1, [layout.stock_slot(each) for each in layout.buffers]].sum(axis=1)
        return self._sketch.amounts(means, peak, value, stock * self._arriving / layout.clock.substeps)

    def _is_split(self, name: str) -> bool:
        node = self._network.nodes[name]
        has_limit = isinstance(node, Converter) or (
            not isinstance(node, Supplier) and getattr(node, "capacity", None) is not None
        )
        return has_limit or bool(node.needs) or (name in self._failures and self._out_above(name) != PARTLY)

    def _out_above(self, name: str) -> float:
        if name in self._failures and self._failures[name].outage:
            return 0.0
        if isinstance(self._network.nodes.get(name), Buffer) and name in self._failures:
            return ALL_BUT_DESTROYED if self._network.shuts_when_destroyed(name) else 1.0
        return PARTLY

    def _inlet(self, name: str, resource: str) -> int:
        return self._builder.vertex((name, resource))

    def _outlet(self, name: str) -> int:
        node = self._network.nodes[name]
        return self._builder.vertex(name) if self._is_split(name) else self._inlet(name, gives(node)[0])

    def _gate(self, name: str) -> int:
        node = self._network.nodes[name]
        return self._builder.gate(name) if node.needs or len(takes(node)) > 1 else NONE

    def _add_node(self, name: str, node: Node) -> None:
        """Of a converter's inputs, the first flows through it, and the others need only a route."""
        builder, element, series = self._builder, self._column.get(name, NONE), self._layout.series_of.get(name, NONE)
        main, *further = sorted(takes(node), key=lambda each: (each not in gives(node), each))
        inlet, out_above = self._inlet(name, main), self._out_above(name)
        if isinstance(node, Supplier):
            builder.add_arc(SOURCE, inlet, series, element if out_above == PARTLY else NONE)
            element = NONE if out_above == PARTLY else element
        if isinstance(node, Buffer):
            builder.add_stock(inlet, element)
        if self._is_split(name):
            limit = NONE if isinstance(node, Supplier | Buffer | User) else series
            builder.add_arc(inlet, self._outlet(name), limit, element, out_above, self._gate(name))
        for resource in further:
            builder.add_need(self._gate(name), 1, [Member(self._inlet(name, resource))])
        for need in node.needs:
            members = [self._member(other, need) for other in sorted(need.nodes)]
            builder.add_need(self._gate(name), 1 if need.any else len(members), members)

    def _member(self, name: str, need: Need) -> Member:
        if need.level and name in self._user:
            return Member(self._outlet(name), self._user[name], need.level)
        if need.level and not need.capacity:
            return Member(self._outlet(name))
        out_above = self._out_above(name)
        if out_above != 0:
            out_above = min(1 - (need.capacity or 0.0) + 1e-9, ALL_BUT_DESTROYED)
        check, start = self._builder.vertex(object()), self._outlet(name) if need.level else SOURCE
        self._builder.add_arc(start, check, NONE, self._column.get(name, NONE), out_above, self._gate(name))
        return Member(check)

    def _add_link(self, name: str, source: str, target: str) -> None:
        """A two-way link between plain vertices is one arc, which keeps the graph of a grid small."""
        link, resource = self._network.links[name], cast(str, self._network.resource_of(name))
        is_plain = link.two_way and not (self._is_split(source) or self._is_split(target))
        if not is_plain or source == link.source:
            limits = self._layout.series_of.get(name, NONE), self._column.get(name, NONE), self._out_above(name)
            gate = self._builder.gate(name) if link.powered_by else NONE
            self._builder.add_arc(self._outlet(source), self._inlet(target, resource), *limits, gate, is_plain)
        if link.powered_by and source == link.source:
            self._builder.add_need(self._builder.gate(name), 1, [Member(self._outlet(link.powered_by))])
