"""A dispatch network as a `Model`."""

import threading
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Floats
from withstand.core.correlations import correlation_matrix
from withstand.core.errors import InputError, RunError, notify
from withstand.core.factors import Draws, at_means
from withstand.core.outputs import RESILIENCE, by_name
from withstand.core.quantities import typical
from withstand.core.scenarios import note_unset, one_scenario, row_name
from withstand.core.schema import validate
from withstand.damage.crews import last_repair_ends, queued_for_crews
from withstand.damage.exposure import Retrofit
from withstand.damage.hazard_checks import hazard_facts
from withstand.damage.state import Damage
from withstand.damage.tables import damage_columns, filled_rates, names_elements
from withstand.simulators.cut_off import note_cut_off_in
from withstand.simulators.description import phase_limits
from withstand.simulators.everyday import after_investment
from withstand.simulators.losses import LAST_UNSERVED, UNSERVED, beyond_intact
from withstand.simulators.network.assumptions import (
    fixed_time_notices,
)
from withstand.simulators.network.batch import stated_damage
from withstand.simulators.network.checks import check_network, check_structure, upper_bounds
from withstand.simulators.network.consumers import consumers
from withstand.simulators.network.crews import network_crews
from withstand.simulators.network.engine import Engine, choose_solver, solver_for
from withstand.simulators.network.factors import network_factors
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.intact import hidden_shortfall_notices, intact_warnings, with_default_lookahead
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.selection import MOST_EXHAUSTIVE
from withstand.simulators.network.notices import Notices
from withstand.simulators.network.rules import network_failures, with_rules_applied
from withstand.simulators.network.schema import Network, NetworkFailure
from withstand.simulators.network.simulation import Simulation, new_simulation
from withstand.simulators.network.solvers.interface import Outcome, SolveFailure
from withstand.simulators.network.solvers.program import check_plan_size
from withstand.simulators.network.statespace import StateSpace, state_space
from withstand.simulators.network.time.stepping import Stepper
from withstand.simulators.network.transit import longest_transit
from withstand.simulators.network.units import common_units
from withstand.simulators.refinement import Refinement
from withstand.simulators.simulator import Run, Simulator
from withstand.simulators.upgrades import check_upgrades, with_each_spelt_out

HIGHS_WORK = 100  # per element and step planned
SMALLEST_HIGHS_PLAN = 200  # a call to HiGHS costs at least this many element-steps, however small the plan


class NetworkModel(Simulator):
    """Networks that depend on each other, dispatched step by step through a disruption. `load` makes one.

    Attributes
    ----------
    name : str
        The title of its reports.
    factors : sequence of Factor
        Its uncertain inputs.
    outputs : sequence of str
        The three kinds of resilience (`mitigation`, `recovery` and `total`), followed by any losses.
    """

    description: Network
    finer_steps = "Simulate each step in more parts, as with `substeps: 10` under `disruption`."

    def __init__(
        self,
        network: Network,
        solver: str = "auto",
        uncalibrated: Collection[str] = (),
        original: "NetworkModel | None" = None,
    ) -> None:
        """`original` is the model before any investments. Losses are measured against its intact service."""
        check_structure(network)
        network = with_rules_applied(network)
        check_network(network)
        self.description = network = with_each_spelt_out(network)
        check_upgrades(network)
        self.name = network.name
        self.failures = network_failures(network, uncalibrated)
        self.declared_outputs = by_name([*RESILIENCE, *self._open_ledger(consumers(network), network.resources)])
        self.factors = network_factors(network, self.failures, self.outputs)
        self.correlation = correlation_matrix(self.factors, network.correlations)
        self._upper_bounds = upper_bounds(network)
        self._layout = Layout(network, common_units(network), self.failures, self.ledger)
        self._uncalibrated, self._original, self.clock = uncalibrated, original, self._layout.clock
        self.has_storage = bool(self._layout.arrival_depth or network.standby_hours)
        self._crews = network_crews(network, uncalibrated)
        self.elements = [each._replace(size=self._layout.size_of(each.name)) for each in self.failures.elements]
        self._means = at_means(self.factors)
        self.solver = self._choose_solver(solver)
        self._building = threading.Lock()
        self._built: tuple[Engine, list[str]] | None = None

    def _choose_solver(self, wanted: str) -> str:
        solver = choose_solver(self._layout, self._means, wanted)
        if lookahead := self.description.dispatch.lookahead:  # checked now, while the error can still name its line
            check_plan_size(self._layout, self._layout.planned(lookahead))
        return solver

    @property
    def _solver_wanted(self) -> str:
        """The solver to ask for in a model derived from this one, which a compiled solver may be unable to solve."""
        return "highs" if self.solver == "highs" else "auto"

    def run(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> Run:
        return self._dispatch(scenarios, damage, record=False)[0]

    def repairs_end(self, damage: Damage) -> Floats:
        return last_repair_ends(damage, self._crews)

    @cached_property
    def aftermath(self) -> int:
        """What is sent must arrive, and drained storage must be refilled in time for the peaks of demand."""
        return longest_transit(self.description) + (2 * self.period if self._layout.buffers and self.period > 1 else 0)

    @cached_property
    def period(self) -> int:
        return max(len(each.values.profile) for each in self._layout.series) // self.clock.substeps or 1

    def recovery_curves(self) -> dict[str, str]:
        return self.description.disruption.curves

    def note_fixed_times(self, values: Mapping[str, Any] | None) -> None:
        for notice in fixed_time_notices(self.description, values or ()) if self.period > 1 else ():
            notify(notice)

    def _damage(
        self, draws: Draws, instead: Floats | None = None, retrofits: Mapping[int, Retrofit] | None = None
    ) -> Damage:
        return stated_damage(self._layout, draws, instead, retrofits)

    def damage_from_table(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Damage:
        failures = self.description.disruption.failures
        damage, stated = damage_columns(table, list(failures))
        own = stated_damage(self._layout, self.draws(scenario), damage[None])
        # A fragility's repair time goes with a damage state, which the table does not name.
        silent = [
            name in self._uncalibrated or (bool(each.fragility) and each.repair_time is None)
            for name, each in failures.items()
        ]
        return own._replace(
            rate=filled_rates(list(failures), damage, stated, np.where(silent, np.nan, own.rate[0]))[None]
        )

    def revised(self, description: Network) -> "NetworkModel":
        return type(self)(description, self._solver_wanted, self._uncalibrated, self._original or self)

    def exposed(self) -> "NetworkModel":
        return self._exposed or self

    @cached_property
    def _exposed(self) -> "NetworkModel | None":
        """Kept, so that one engine serves all of a user's damage tables."""
        network, failures = self.description, self.description.disruption.failures
        able = set(self._can_be_damaged())
        limited = (name for name in (*network.nodes, *network.links) if name in able)
        added = {name: validate(NetworkFailure, {"damage": 0}) for name in limited if name not in failures}
        if not added:
            return None
        disruption = network.disruption.model_copy(update={"failures": failures | added})
        return type(self)(network.model_copy(update={"disruption": disruption}), self.solver, added)

    def _can_be_damaged(self) -> Iterable[str]:
        network = self.description
        return (name for name in (*network.nodes, *network.links) if network.capacity_of(name) is not None)

    def simulate(
        self, values: Mapping[str, Any] | None = None, *, damage: pd.DataFrame | Damage | None = None
    ) -> Simulation:
        scenario = one_scenario(self.factors, values)
        if damage is None:
            note_unset(self.factors, values)
        self.note_fixed_times(values)
        if isinstance(damage, pd.DataFrame):
            model = self.exposed() if names_elements(damage) else self
            return model.simulate(values, damage=model.damage_from_table(scenario, damage))
        run, outcome = self._dispatch(scenario, damage, record=True)
        draws, done = run.draws, queued_for_crews(run.damage, self._crews)
        note_cut_off_in(self, scenario, run)
        for notice in self._notices.of_scenario(run.damage):
            notify(notice)
        outputs = {name: float(value[0]) for name, value in run.outputs.items()}
        horizon = float(draws(self.description.disruption.horizon)[0])
        chosen = {name: float(value) for name, value in scenario.iloc[0].items()}
        work = {"start": done.start[0], "end": done.start[0] + done.repair_times[0]}
        repairs = pd.DataFrame(work, [each.name for each in self.elements])[done.share[0] > 0]
        return self._details(outcome, horizon, chosen, outputs, repairs)

    def _details(self, outcome: Outcome, *scenario: Any) -> Simulation:
        return new_simulation(self._layout, outcome, *scenario)

    def shortfall_notices(self) -> list[str]:
        """Return notices of demand that even the intact network does not meet, if that is not counted as a loss."""
        return hidden_shortfall_notices(self._build()[0])

    def check(self) -> dict[str, Any]:
        network, (engine, warnings) = self.description, self._build()
        return {
            "name": self.name,
            "nodes": dict(Counter(node.kind for node in network.nodes.values())),
            "links": len(network.links),
            "resources": list(network.resources),
            "failures": list(network.disruption.failures),
            **hazard_facts(self.failures, network.nodes | network.links),
            "solver": solver_for(self._layout, self.solver, self._layout.planned(engine.lookahead)),
            "lookahead": engine.lookahead,
            "longest_transit": longest_transit(network),
            "warnings": [*warnings, *self.notices()],
        }

    def notices(self) -> list[str]:
        return [*self.shortfall_notices(), *self._notices.of_model, *super().notices()]

    @property
    def damage_notices(self) -> list[str]:
        return self._notices.of_trials

    @cached_property
    def _notices(self) -> Notices:
        return Notices(self, self._crews, self._build()[0])

    def everyday_service(self) -> float:
        steps = max(1, int(typical(self.description.disruption.horizon))) * self.clock.substeps
        return float(self._build()[0].intact_performance(self._means, steps).mean())

    def on_one_footing(self, *alternatives: Network) -> "NetworkModel":
        """Fix a look-ahead that also suits the alternatives, so that none gains merely by planning further ahead."""
        if self.description.dispatch.lookahead:
            return self
        own = self._build()[0].lookahead
        longest = max(own, *(self.revised(each)._build()[0].lookahead for each in alternatives))
        if longest > own:
            notify(
                "An investment opens a slow route with a longer transit time, so every plan is evaluated with a "
                f"look-ahead of {longest} steps rather than {own}. Set `dispatch: {{lookahead: {longest}}}` to have "
                "other commands do the same."
            )
            for notice in self._notices.reruns.notices:  # they say what a longer look-ahead changes
                notify(notice)
        return self.variant(self.description.looking_ahead(longest))

    def variant(self, description: Network) -> "NetworkModel":
        return type(self)(description, self._solver_wanted, self._uncalibrated)

    def refinements(self) -> list[Refinement]:
        return self._notices.reruns.without_effect

    def state_space(self) -> StateSpace:
        """Write the network in the state-space form of Liu, Ferrario and Zio (2019).

        Returns
        -------
        StateSpace
            The matrices A, B and C, with uncertain efficiencies at their means.

        Examples
        --------
        >>> import withstand
        >>> space = withstand.load("gas-power").state_space()
        >>> list(space.A.index) == list(space.B.index) == list(space.C.columns)
        True
        """
        return state_space(self.variant(self.description.in_substeps(None))._layout)

    def fingerprint(self) -> tuple[Any, ...]:
        return self.description, self.solver, self._original and self._original.description

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"solver": self._solver_wanted}

    def work_per_run(self) -> float:
        network = self.description
        lookahead = self._layout.planned(network.dispatch.lookahead or self._build()[0].lookahead)
        planned = (len(network.nodes) + len(network.links)) * lookahead
        is_compiled = solver_for(self._layout, self.solver, lookahead) != "highs"
        per_step = planned if is_compiled else HIGHS_WORK * max(planned, SMALLEST_HIGHS_PLAN)
        return float(per_step * max(typical(network.disruption.horizon), 1) * self.clock.substeps)

    def stepper(self, values: Mapping[str, Any] | None = None, damage: Damage | None = None) -> Stepper:
        """One scenario, to be advanced a step at a time. Its performance is relative to demand."""
        if self.clock.substeps > 1:
            raise InputError("a model is advanced from outside by whole steps. Remove disruption.substeps.")
        draws = self.draws(one_scenario(self.factors, values))
        return self._build()[0].stepper(draws, queued_for_crews(damage or self._damage(draws), self._crews))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the engine. Another process builds its own."""
        return type(self), (self.description, self.solver, self._uncalibrated, self._original)

    def _build(self) -> tuple[Engine, list[str]]:
        """The engine and its warnings, made on first use because that may compile."""
        with self._building, _naming_failures(None):
            if self._built is None:
                self._built = self._new_engine()
            return self._built

    def _new_engine(self) -> tuple[Engine, list[str]]:
        transit, lookahead = longest_transit(self.description), self.description.dispatch.lookahead
        build = partial(Engine, self._layout, self._means, self.solver)
        engine = build(lookahead) if lookahead else with_default_lookahead(self._layout, transit, build)
        return engine, intact_warnings(engine, transit)

    def _dispatch(self, scenarios: pd.DataFrame, damage: Damage | None, record: bool) -> tuple[Run, Outcome]:
        draws = self.draws(scenarios)
        for warning in (self._original or self)._build()[1]:  # they are about the network as the user wrote it
            notify(warning)
        damage = damage or self._damage(draws)
        engine, queued = self._build()[0], queued_for_crews(damage, self._crews)
        with _naming_failures(scenarios):
            outcome = engine.run(draws, record, queued)
            if outcome.unproven:
                notify(
                    f"More than {MOST_EXHAUSTIVE} users that other nodes need were short of supply at once. That is "
                    "too many to try every choice of which to serve, so the choice is not proven best and service "
                    "may be somewhat understated. To decide it yourself, give those users a `priority`."
                )
            if self.description.relative_to == "intact":
                curves = outcome.performance
                intact = (self._original or self)._build()[0].intact_performance(draws, curves.shape[1])
                shares = np.divide(curves, intact, out=np.where(np.isnan(curves), np.nan, 1.0), where=intact > 0)
                outcome = outcome._replace(performance=np.minimum(np.round(shares, indicators.DECIMALS - 1), 1))
            shortfall = self._beyond_intact(draws, queued, outcome.shortfall) if self.ledger else outcome.shortfall
        outputs = self._indicators(draws, outcome.performance) | self._losses(draws, damage, shortfall)
        return Run(draws, damage, outputs, self.clock.step_means(outcome.performance), shortfall), outcome

    def _beyond_intact(self, draws: Draws, damage: Damage, shortfall: Floats) -> Floats:
        intact = self._build()[0].intact_shortfall(draws)
        if self._original and self._original.ledger:
            original = self._original._build()[0]
            before = original.intact_shortfall(draws)
            shortfall = after_investment(
                self, draws, shortfall, before, intact, lambda: original.run(draws, False, damage).shortfall
            )
        else:
            shortfall = beyond_intact(shortfall, intact)
        shortfall[:, [UNSERVED, LAST_UNSERVED]] /= inputs_of(self._layout).user_worth
        return shortfall

    def _indicators(self, draws: Draws, curves: Floats) -> dict[str, Floats]:
        network, clock = self.description, self.clock
        response, horizon, share = phase_limits(network.disruption, network.phase_weights, draws)
        return indicators.resilience(curves, clock.in_substeps(response), clock.in_substeps(horizon), share)

    def __repr__(self) -> str:
        return f"<NetworkModel {self.name!r}: {len(self.description.nodes)} nodes, {len(self.factors)} factors>"


@contextmanager
def _naming_failures(scenarios: pd.DataFrame | None) -> Iterator[None]:
    try:
        yield
    except SolveFailure as failure:
        scenario = "the intact system" if scenarios is None else row_name(scenarios, failure.scenario)
        raise RunError(f"dispatch failed for {scenario} at step {failure.step}: {failure.reason}.") from None
