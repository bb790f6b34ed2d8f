"""A dispatch network as a `Model`."""

import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from withstand import metrics
from withstand.arrays import Floats
from withstand.dispatch.engine import Engine, choose_solver
from withstand.dispatch.intact import intact_warnings, with_default_lookahead
from withstand.dispatch.layout import Layout
from withstand.dispatch.program import check_plan_size
from withstand.dispatch.simulation import Simulation, new_simulation
from withstand.dispatch.solver import Outcome, SolveFailure
from withstand.dispatch.statespace import StateSpace, state_space
from withstand.dispatch.transit import longest_transit
from withstand.errors import InputError, RunError, notify
from withstand.model.ceilings import first_breach
from withstand.model.correlations import correlation_matrix
from withstand.model.factors import Draws, at_means
from withstand.model.network import Network
from withstand.model.network_checks import ceilings, check_network
from withstand.model.network_factors import network_factors
from withstand.model.protocol import Traces, factor_values, one_scenario, row_name
from withstand.model.units import common_units


class DispatchModel:
    """Networks that depend on each other, dispatched step by step through a disruption."""

    outputs = metrics.PHASES

    def __init__(self, network: Network, solver: str = "auto") -> None:
        check_network(network)
        self.description = network
        self.name = network.name
        self.factors = network_factors(network, self.outputs)
        self.correlation = correlation_matrix(self.factors, network.correlations)
        self._ceilings = ceilings(network)
        self._layout = Layout(network, common_units(network))
        self._means = at_means(self.factors)
        self.solver = choose_solver(self._layout, self._means, solver)
        if network.dispatch.lookahead:  # refused now, while the error can still be given its line
            check_plan_size(self._layout, network.dispatch.lookahead)
        self._building = threading.Lock()
        self._built: tuple[Engine, list[str]] | None = None

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame) -> Traces:
        draws, outcome = self._dispatch(scenarios, record=False)
        outputs = self._indicators(draws, outcome.performance)
        return Traces(pd.DataFrame(outputs, index=scenarios.index), outcome.performance)

    def simulate(self, values: Mapping[str, float] | None = None) -> Simulation:
        """One scenario in full: the given factor values, and the other factors at their means."""
        scenario = one_scenario(self.factors, values)
        draws, outcome = self._dispatch(scenario, record=True)
        outputs = {name: float(value[0]) for name, value in self._indicators(draws, outcome.performance).items()}
        horizon = float(draws(self.description.disruption.horizon)[0])
        chosen = {name: float(value) for name, value in scenario.iloc[0].items()}
        return new_simulation(self._layout, outcome, horizon, chosen, outputs)

    def check(self) -> dict[str, Any]:
        """What the model contains, and `warnings` about what looks amiss."""
        network, (engine, warnings) = self.description, self._build()
        return {
            "name": self.name,
            "nodes": dict(Counter(node.kind for node in network.nodes.values())),
            "links": len(network.links),
            "resources": list(network.resources),
            "failures": list(network.disruption.failures),
            "solver": self.solver,
            "lookahead": engine.lookahead,
            "longest_transit": longest_transit(network),
            "warnings": list(warnings),
        }

    def state_space(self) -> StateSpace:
        """The matrices A, B and C of Liu, Ferrario and Zio (2019)."""
        return state_space(self._layout)

    def _build(self) -> tuple[Engine, list[str]]:
        """The engine and its warnings, made on first use because that may compile."""
        with self._building, _naming_failures(None):
            if self._built is None:
                transit, lookahead = longest_transit(self.description), self.description.dispatch.lookahead
                build = partial(Engine, self._layout, self._means, self.solver)
                engine = build(lookahead) if lookahead else with_default_lookahead(self._layout, transit, build)
                self._built = engine, intact_warnings(engine, transit)
            return self._built

    def _dispatch(self, scenarios: pd.DataFrame, record: bool) -> tuple[Draws, Outcome]:
        draws = Draws(self.factors, factor_values(self.factors, scenarios))
        if breach := first_breach(self._ceilings, draws):
            raise InputError(f"{row_name(scenarios, breach[0])}, {breach[1]}")
        engine, warnings = self._build()
        for warning in warnings:
            notify(warning)
        with _naming_failures(scenarios):
            return draws, engine.run(draws, record)

    def _indicators(self, draws: Draws, curves: Floats) -> dict[str, Floats]:
        disruption, weights = self.description.disruption, self.description.phase_weights
        horizon = draws(disruption.horizon)
        response = np.minimum(draws(disruption.response_time), horizon)
        share = None
        if weights:
            both = draws(weights.mitigation) + draws(weights.recovery)
            share = np.divide(draws(weights.mitigation), both, out=response / horizon, where=both > 0)
        return metrics.resilience(curves, response, horizon, share)

    def __repr__(self) -> str:
        return f"<DispatchModel {self.name!r}: {len(self.description.nodes)} nodes, {len(self.factors)} factors>"


@contextmanager
def _naming_failures(scenarios: pd.DataFrame | None) -> Iterator[None]:
    try:
        yield
    except SolveFailure as failure:
        scenario = "the intact system" if scenarios is None else row_name(scenarios, failure.scenario)
        raise RunError(f"dispatch failed for {scenario} at step {failure.step}: {failure.reason}.") from None
