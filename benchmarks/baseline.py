"""The peer for dispatch: a plain highspy loop that shares no solver code with the package.

It builds the linear program once per scenario, changes its bounds at each step and restarts from the
last basis. It handles what the benchmarks' networks use: constant demands, linear repair, one-way or
two-way links, and converters with one input and one output. Links start full with the flows it is given.
"""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from withstand.simulators.network.schema import Network


class PlainLoop:
    def __init__(self, network: Network, lookahead: int, steady_flows: Mapping[str, float]) -> None:
        self.network, self.lookahead, self.steady_flows = network, lookahead, steady_flows
        self.row = {name: index * lookahead for index, name in enumerate(network.nodes)}

    def total_resilience(self, scenario: Mapping[str, float]) -> float:
        def read(number: Any) -> float:
            return math.inf if number is None else scenario.get(getattr(number, "factor", ""), number)

        network, ahead = self.network, self.lookahead
        horizon, response = read(network.disruption.horizon), read(network.disruption.response_time)
        highs, column, deliveries = self._build(read)
        arrivals = np.zeros((len(network.nodes), math.ceil(horizon) + 2 * ahead))
        for name, node in network.nodes.items():
            arrivals[self.row[name] // ahead, 0] = read(getattr(node, "initial", 0.0))
        for name, node, delay, gain in deliveries:
            arrivals[node, :delay] += self.steady_flows.get(name, 0.0) * gain
        failures = network.disruption.failures
        failing = np.array([column[name] + k for name in failures for k in range(ahead)], dtype=np.int32)
        nominal = np.array([[read(network.capacity_of(name))] for name in failures])
        lost = np.array([[read(failure.magnitude)] for failure in failures.values()])
        rate = np.array([[read(failure.recovery_rate)] for failure in failures.values()])
        users = [(column[name], read(node.demand)) for name, node in network.nodes.items() if node.kind == "user"]
        rows, area = np.arange(len(network.nodes) * ahead, dtype=np.int32), 0.0
        for step in range(math.ceil(horizon)):
            repaired = rate * np.maximum(0, step + np.arange(ahead) - response)
            capacity = np.clip(nominal - lost + repaired, 0, nominal).ravel()
            highs.changeColsBounds(len(failing), failing, np.zeros(len(failing)), capacity)
            due = arrivals[:, step : step + ahead].ravel()
            highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), due)
            highs.run()
            level = highs.getSolution().col_value
            for name, node, delay, gain in deliveries:
                arrivals[node, step + delay] += level[column[name]] * gain
            area += min(1, horizon - step) * sum(level[at] / demand for at, demand in users) / len(users)
        return area / horizon

    def _build(self, read: Any) -> tuple[highspy.Highs, dict[str, int], list[tuple[str, int, int, float]]]:
        network, ahead = self.network, self.lookahead
        costs, uppers, starts, rows, values = [], [], [], [], []
        column: dict[str, int] = {}
        deliveries = []

        def add(name: str, cost: Any, upper: float, source: Any, target: Any, delay: int, gain: float) -> None:
            column[name] = len(costs)
            if delay:
                deliveries.append((name, self.row[target] // ahead, delay, gain))
            for k in range(ahead):
                costs.append(cost(k))
                uppers.append(upper)
                starts.append(len(rows))
                for node, step, value in ((source, k, 1.0), (target, k + delay, -gain)):
                    if node is not None and step < ahead:
                        rows.append(self.row[node] + step)
                        values.append(value)

        for name, node in network.nodes.items():
            if node.kind == "supplier":
                add(name, lambda k: 0.0, read(node.capacity), None, name, 0, 1.0)
            elif node.kind == "buffer":
                add(name, lambda k: -1.0 * (k == ahead - 1), read(node.storage), name, name, 1, 1.0)
            elif node.kind == "user":
                worth = 1e5 * read(node.priority or node.weight) / read(node.demand)
                add(name, lambda k, w=worth: -w * (1 - 1e-4 * k), read(node.demand), name, None, 0, 1.0)
        for name, link in network.links.items():
            end = network.nodes[link.target]  # a converter converts what arrives at it
            gain = sum(end.outputs.values()) / sum(end.inputs.values()) if end.kind == "converter" else 1.0
            ends = (link.source, link.target)
            for label, (source, target) in {
                name: ends,
                **({f"{name}<": ends[::-1]} if link.two_way else {}),
            }.items():
                add(
                    label,
                    lambda k: 1e-3 * (1 + (ahead - k) / 100),
                    read(link.capacity),
                    source,
                    target,
                    link.delay,
                    gain,
                )
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        count = len(network.nodes) * ahead
        highs.addRows(count, np.full(count, -np.inf), np.zeros(count), 0, [], [], [])
        highs.addCols(len(costs), costs, np.zeros(len(costs)), uppers, len(rows), starts, rows, values)
        return highs, column, deliveries
