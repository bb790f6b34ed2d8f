"""A dispatch network as a `Model`."""

import threading
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from withstand import metrics
from withstand.arrays import Floats
from withstand.dispatch.assumptions import any_capacity_notices, lookahead_notices, short_repair_notices, trial_values
from withstand.dispatch.batch import own_strike
from withstand.dispatch.engine import Engine, choose_solver
from withstand.dispatch.intact import hidden_shortfall_notices, intact_warnings, with_default_lookahead
from withstand.dispatch.layout import Layout
from withstand.dispatch.program import check_plan_size
from withstand.dispatch.selection import MOST_EXHAUSTIVE
from withstand.dispatch.simulation import Simulation, new_simulation
from withstand.dispatch.solver import Outcome, SolveFailure
from withstand.dispatch.statespace import StateSpace, state_space
from withstand.dispatch.transit import longest_transit
from withstand.errors import RunError, notify, without_notices
from withstand.model.ceilings import checked_draws
from withstand.model.common import phase_limits
from withstand.model.correlations import correlation_matrix
from withstand.model.crews import network_crews, repair_times, staffed
from withstand.model.damage import Part, Strike, damage_columns, filled_rates, names_components
from withstand.model.factors import Draws, Factor, at_means
from withstand.model.failures import EVENT, damage_factors, with_rules_applied
from withstand.model.network import Dispatch, Failure, Network
from withstand.model.network_checks import ceilings, check_network, check_structure
from withstand.model.network_factors import network_factors
from withstand.model.protocol import Traces, note_unset, one_scenario, row_name
from withstand.model.schema import validate
from withstand.model.units import common_units
from withstand.model.upgrades import check_upgrades


class DispatchModel:
    """Networks that depend on each other, dispatched step by step through a disruption."""

    outputs = metrics.PHASES
    releases_gil = True

    def __init__(
        self,
        network: Network,
        solver: str = "auto",
        uncalibrated: Collection[str] = (),
        original: "DispatchModel | None" = None,
    ) -> None:
        """`original` is the model before any investments, whose intact service stays the yardstick."""
        check_structure(network)
        network = with_rules_applied(network)
        check_network(network)
        check_upgrades(network)
        self.description = network
        self.name = network.name
        self.factors = network_factors(network, self.outputs)
        self.correlation = correlation_matrix(self.factors, network.correlations)
        self._ceilings = ceilings(network)
        self._layout = Layout(network, common_units(network))
        failing = network.disruption.failures
        self._uncalibrated, self._original = uncalibrated, original
        self._crews = network_crews(network, uncalibrated)
        self.parts = [
            Part(name, network.type_of(name), name not in uncalibrated, each.probability, self._layout.size_of(name))
            for name, each in failing.items()
        ]
        self._means = at_means(self.factors)
        self.solver = choose_solver(self._layout, self._means, solver)
        if network.dispatch.lookahead:  # refused now, while the error can still be given its line
            check_plan_size(self._layout, network.dispatch.lookahead)
        self._building = threading.Lock()
        self._built: tuple[Engine, list[str]] | None = None

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame, strike: Strike | None = None) -> Traces:
        draws, _, outcome = self._dispatch(scenarios, strike, record=False)
        outputs = self._indicators(draws, outcome.performance)
        return Traces(pd.DataFrame(outputs, index=scenarios.index), outcome.performance)

    def strike(self, scenarios: pd.DataFrame) -> Strike:
        return own_strike(self._layout, checked_draws(self.factors, self._ceilings, scenarios))

    def tabled_strike(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Strike:
        failures = self.description.disruption.failures
        damage, stated = damage_columns(table, list(failures))
        own = own_strike(self._layout, checked_draws(self.factors, self._ceilings, scenario), damage[None])
        # A fragility's repair time goes with a damage state, which the table does not name.
        silent = [name in self._uncalibrated or each.fragility is not None for name, each in failures.items()]
        return own._replace(
            rate=filled_rates(list(failures), damage, stated, np.where(silent, np.nan, own.rate[0]))[None]
        )

    def causes(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """The columns to rank, and their factors. An event's number explains nothing, so its damage stands in."""
        if not self.description.disruption.events:
            return scenarios, list(self.factors)
        derived = damage_factors(self.description, self._layout.event_damage)
        others = [factor for factor in self.factors if not factor.levels]
        damage = self._layout.damage_in(scenarios[EVENT].to_numpy())[:, list(derived)]
        table = pd.DataFrame(damage, scenarios.index, [factor.name for factor in derived.values()])
        return pd.concat([scenarios.drop(columns=EVENT), table], axis=1), [*others, *derived.values()]

    def revised(self, description: Network) -> "DispatchModel":
        return DispatchModel(
            description, "auto" if self.solver == "flow" else "highs", self._uncalibrated, self._original or self
        )

    def exposed(self) -> "DispatchModel":
        network, failures = self.description, self.description.disruption.failures
        limited = (name for name in (*network.nodes, *network.links) if network.capacity_of(name) is not None)
        added = {name: validate(Failure, {"damage": 0}) for name in limited if name not in failures}
        if not added:
            return self
        disruption = network.disruption.model_copy(update={"failures": failures | added})
        return DispatchModel(network.model_copy(update={"disruption": disruption}), self.solver, added)

    def simulate(
        self, values: Mapping[str, float] | None = None, *, damage: pd.DataFrame | Strike | None = None
    ) -> Simulation:
        """One scenario in full: the given factor values, and the other factors at their means.

        `damage` replaces the model's own. It has a column `damage` and perhaps `repair_rate`, both as shares of
        capacity, and a row for each failure in order; or a column `component` that names the damaged elements.
        """
        scenario = one_scenario(self.factors, values)
        if damage is None:
            note_unset(self.factors, values)
        if isinstance(damage, pd.DataFrame):
            model = self.exposed() if names_components(damage) else self
            return model.simulate(values, damage=model.tabled_strike(scenario, damage))
        draws, strike, outcome = self._dispatch(scenario, damage, record=True)
        for notice in (*short_repair_notices(self.description, strike), *any_capacity_notices(self.description)):
            notify(notice)
        outputs = {name: float(value[0]) for name, value in self._indicators(draws, outcome.performance).items()}
        horizon = float(draws(self.description.disruption.horizon)[0])
        chosen = {name: float(value) for name, value in scenario.iloc[0].items()}
        work = {"start": strike.start[0], "end": strike.start[0] + repair_times(strike)[0]}
        repairs = pd.DataFrame(work, [part.name for part in self.parts])[strike.damage[0] > 0]
        return new_simulation(self._layout, outcome, horizon, chosen, outputs, repairs)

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
            "warnings": [*warnings, *self.assumptions],
        }

    @cached_property
    def assumptions(self) -> list[str]:
        """Notices about the modelling choices on which the answer hangs."""
        engine, values = self._build()[0], trial_values(self.factors)
        strike = staffed(own_strike(self._layout, Draws(self.factors, values)), self._crews)

        def totals(lookahead: int, count: int) -> Floats:
            model = self if lookahead == engine.lookahead else self._looking_ahead(lookahead)
            with without_notices():
                scenarios = pd.DataFrame(values[:count], columns=[factor.name for factor in self.factors])
                return model.evaluate(scenarios)["total"].to_numpy()

        return [
            *hidden_shortfall_notices(engine),
            *lookahead_notices(engine, totals),
            *short_repair_notices(self.description, strike),
            *any_capacity_notices(self.description),
        ]

    def on_one_footing(self, *alternatives: Network) -> "DispatchModel":
        """With a stated look-ahead that also serves the alternatives, so that none gains merely by seeing further."""
        if self.description.dispatch.lookahead:
            return self
        own = self._build()[0].lookahead
        longest = max(own, *(self.revised(each)._build()[0].lookahead for each in alternatives))
        if longest > own:
            notify(
                f"An investment opens a slow route, so every plan is judged with a look-ahead of {longest} steps "
                f"rather than {own}. Set `dispatch: {{lookahead: {longest}}}` to have other commands do the same."
            )
        return self._looking_ahead(longest)

    def _looking_ahead(self, steps: int) -> "DispatchModel":
        network = self.description.model_copy(update={"dispatch": Dispatch(lookahead=steps)})
        return DispatchModel(network, "auto" if self.solver == "flow" else "highs", self._uncalibrated)

    def state_space(self) -> StateSpace:
        """The matrices A, B and C of Liu, Ferrario and Zio (2019)."""
        return state_space(self._layout)

    def essence(self) -> tuple[Any, ...]:
        return self.description, self.solver, self._original and self._original.description

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds its own engine."""
        return DispatchModel, (self.description, self.solver, self._uncalibrated, self._original)

    def _build(self) -> tuple[Engine, list[str]]:
        """The engine and its warnings, made on first use because that may compile."""
        with self._building, _naming_failures(None):
            if self._built is None:
                transit, lookahead = longest_transit(self.description), self.description.dispatch.lookahead
                build = partial(Engine, self._layout, self._means, self.solver)
                engine = build(lookahead) if lookahead else with_default_lookahead(self._layout, transit, build)
                self._built = engine, intact_warnings(engine, transit)
            return self._built

    def _dispatch(self, scenarios: pd.DataFrame, strike: Strike | None, record: bool) -> tuple[Draws, Strike, Outcome]:
        draws = checked_draws(self.factors, self._ceilings, scenarios)
        engine, warnings = self._build()
        for warning in warnings:
            notify(warning)
        strike = staffed(strike or own_strike(self._layout, draws), self._crews)
        with _naming_failures(scenarios):
            outcome = engine.run(draws, record, strike)
            if outcome.unproven:
                notify(
                    f"More than {MOST_EXHAUSTIVE} users that other nodes need were short at once. Which of them to "
                    "serve was searched for, not proven best, so service may be somewhat understated. To decide it "
                    "yourself, give those users a `priority`."
                )
            if self.description.relative_to == "intact":
                curves = outcome.performance
                intact = (self._original or self)._build()[0].intact_performance(draws, curves.shape[1])
                shares = np.divide(curves, intact, out=np.where(np.isnan(curves), np.nan, 1.0), where=intact > 0)
                outcome = outcome._replace(performance=np.minimum(np.round(shares, metrics.DECIMALS - 1), 1))
        return draws, strike, outcome

    def _indicators(self, draws: Draws, curves: Floats) -> dict[str, Floats]:
        network = self.description
        return metrics.resilience(curves, *phase_limits(network.disruption, network.phase_weights, draws))

    def __repr__(self) -> str:
        return f"<DispatchModel {self.name!r}: {len(self.description.nodes)} nodes, {len(self.factors)} factors>"


def note_assumptions(model: object) -> None:
    for notice in model.assumptions if isinstance(model, DispatchModel) else ():
        notify(notice)


@contextmanager
def _naming_failures(scenarios: pd.DataFrame | None) -> Iterator[None]:
    try:
        yield
    except SolveFailure as failure:
        scenario = "the intact system" if scenarios is None else row_name(scenarios, failure.scenario)
        raise RunError(f"dispatch failed for {scenario} at step {failure.step}: {failure.reason}.") from None
