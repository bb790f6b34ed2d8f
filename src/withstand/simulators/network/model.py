"""A dispatch network as a `Model`."""

import threading
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Floats, Ints
from withstand.core.assumptions import Assumption, as_records
from withstand.core.correlations import correlation_matrix
from withstand.core.errors import InputError, RunError, notify
from withstand.core.factors import Draws, at_means, uncertain_numbers
from withstand.core.outputs import RESILIENCE, by_name
from withstand.core.quantities import typical
from withstand.core.scenarios import note_unset, one_scenario, row_name
from withstand.core.schema import validate
from withstand.damage.exposure import Retrofit
from withstand.damage.hazard_checks import hazard_facts
from withstand.damage.state import Damage
from withstand.damage.tables import damage_columns, filled_rates, names_elements
from withstand.simulators.description import phase_limits
from withstand.simulators.network.assumptions import network_assumptions
from withstand.simulators.network.batch import stated_damage
from withstand.simulators.network.checks import check_network, check_structure, upper_bounds
from withstand.simulators.network.consumers import consumers
from withstand.simulators.network.crews import network_repairs
from withstand.simulators.network.factors import network_factors
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.selection import MOST_EXHAUSTIVE
from withstand.simulators.network.rules import network_failures, with_rules_applied
from withstand.simulators.network.schema import Network, NetworkFailure
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.network.solvers.choice import choose_solver, solver_for
from withstand.simulators.network.solvers.interface import SolveFailure
from withstand.simulators.network.solvers.program import check_plan_size
from withstand.simulators.network.statespace import StateSpace, state_space
from withstand.simulators.network.tables import new_simulation
from withstand.simulators.network.time.engine import Engine, Served, Window
from withstand.simulators.network.time.exact.engine import ExactEngine
from withstand.simulators.network.time.steps.engine import SteppedEngine
from withstand.simulators.network.time.steps.lookahead import stepped_engine
from withstand.simulators.network.time.steps.stepping import Stepper
from withstand.simulators.network.time.steps.transit import longest_transit
from withstand.simulators.network.units import common_units
from withstand.simulators.restoration import PEAK, new_outage, no_outage, restoration_times
from withstand.simulators.shortfall import UNSERVED, Ending, beside_permanent_damage, followed, until_restored
from withstand.simulators.simulator import Run, Simulator
from withstand.simulators.upgrades import check_upgrades, with_each_spelt_out

HIGHS_WORK = 100  # per element and step planned
SMALLEST_HIGHS_PLAN = 200  # a call to HiGHS costs at least this many element-steps, however small the plan
USUAL_STEPS = 168  # in which the intact system shows the most that it lacks
MOST_REPAIRS, SAMPLES_PER_REPAIR, CYCLES = 50, 10, 3  # in a usual scenario


class NetworkModel(Simulator):
    """Networks that depend on each other, dispatched through a disruption. `load` makes one.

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
    _original: "NetworkModel | None"
    _finer_steps = "Simulate each step in more parts, as with `substeps: 10` under `disruption`."

    def __init__(
        self,
        network: Network,
        solver: str = "auto",
        uncalibrated: Collection[str] = (),
        original: "NetworkModel | None" = None,
    ) -> None:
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
        self.elements = [each._replace(size=self._layout.size_of(each.name)) for each in self.failures.elements]
        self._means = at_means(self.factors)
        self._repairs = network_repairs(self._layout, self.elements, self._means, uncalibrated)
        self._intact_varies = any(uncertain_numbers((network.nodes, network.links, network.losses)))
        self.solver = self._choose_solver(solver)
        self._building = threading.Lock()
        self._built: Engine | None = None

    def _choose_solver(self, wanted: str) -> str:
        solver = choose_solver(self._layout, self._means, wanted)
        if lookahead := self.description.dispatch.lookahead:  # checked now, while the error can still name its line
            check_plan_size(self._layout, self._layout.planned(lookahead))
        return solver

    @property
    def _solver_wanted(self) -> str:
        """The solver to ask for in a model derived from this one, which a compiled solver may be unable to solve."""
        return "highs" if self.solver == "highs" else "auto"

    def run(
        self, scenarios: pd.DataFrame, damage: Damage | None = None, curves: bool = False, spacing: float = 0.0
    ) -> Run:
        return self._dispatch(scenarios, damage, curves, False, spacing)[0]

    def order_by_benefit(self, scenario: pd.DataFrame, damage: Damage) -> list[int]:
        draws = self.draws(scenario)
        workforce = self._repairs.crews.at_work(draws, damage, draws(self.description.disruption.at))
        return list(self._repairs.order(draws, damage, workforce, chooses=True)[0].tolist())

    def _usual_outage(self, draws: Draws) -> Floats:
        zeros, window = np.zeros(len(draws)), self._window(draws)
        length = np.maximum(np.minimum(window.horizon, USUAL_STEPS * self.clock.substeps), self._layout.period)
        window = window._replace(origin=zeros, response=zeros, horizon=length, outage=new_outage(zeros, zeros))
        self._engine.serve(
            draws, Damage(*np.zeros((3, len(draws), len(self.elements)))), window, self._usual, False, False
        )
        return window.outage[:, PEAK]

    @property
    def _usual(self) -> Any:
        """The engine that performance is relative to, if any."""
        return (self._original or self)._engine if self.description.relative_to == "intact" else None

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
        if isinstance(damage, pd.DataFrame):
            model = self.exposed() if names_elements(damage) else self
            return model.simulate(values, damage=model.damage_from_table(scenario, damage))
        run, served = self._dispatch(scenario, damage, curves=False, record=True)
        window, done = self._window(run.draws), self._queued(run.draws, run.damage)
        outputs = {name: float(value[0]) for name, value in run.outputs.items()}
        chosen = {name: float(value) for name, value in scenario.iloc[0].items()}
        start = done.start[0] - window.origin[0] / self.clock.substeps
        repairs = pd.DataFrame(
            {"start": start, "end": start + done.repair_times[0]}, [each.name for each in self.elements]
        )
        if run.damage.jobs is not None:
            repairs["jobs"] = run.damage.job_counts[0].astype(int)
        counted = float(served.until[0] - window.origin[0])
        details = self._details(
            served.record, float(window.horizon[0]), counted, chosen, outputs, repairs[done.share[0] > 0]
        )
        if self.ledger and counted > window.horizon[0] and np.isinf(done.repair_times).any():
            details.indicators["unserved"] = {name: outputs[each.name] for name, each in self.ledger.unserved.items()}
        return details

    def _details(self, record: Any, horizon: float, counted: float, *scenario: Any) -> Simulation:
        return new_simulation(self._layout, record, horizon, counted, *scenario)

    def check(self) -> dict[str, Any]:
        network, lookahead = self.description, self._engine.lookahead
        return {
            "name": self.name,
            "nodes": dict(Counter(node.kind for node in network.nodes.values())),
            "links": len(network.links),
            "resources": list(network.resources),
            "failures": list(network.disruption.failures),
            **hazard_facts(self.failures, network.nodes | network.links),
            "time": "steps" if network.is_stepped else "exact",
            "solver": solver_for(self._layout, self.solver, self._layout.planned(lookahead)),
            "lookahead": lookahead,
            "longest_transit": longest_transit(network),
            "assumed": as_records(self.assumed()),
            "warnings": self.notices(),
        }

    def notices(self) -> list[str]:
        return [*self.intact_notices, *super().notices()]

    @cached_property
    def intact_notices(self) -> list[str]:
        with _naming_failures(None):
            return (self._original or self)._engine.intact_notices()  # of the network as the user wrote it

    def assumed(self) -> list[Assumption]:
        return [*network_assumptions(self.description), *super().assumed()]

    def _steps_of(self, element: str) -> int:
        is_right_on_average = self.clock.offset and element in self._randomly_repaired
        return 0 if self.clock.exact or is_right_on_average else self.clock.substeps

    @cached_property
    def _randomly_repaired(self) -> set[str | None]:
        return {factor.element for factor in self.factors if factor.role == "repair"}

    def _has_storage(self) -> bool:
        return bool(self._layout.buffers)

    def everyday_service(self) -> float:
        intact, window = Damage(*np.zeros((3, 1, len(self.elements)))), self._window(self._means)
        whole = window._replace(origin=0 * window.origin, response=0 * window.response)
        return float(self._engine.serve(self._means, intact, whole, None, False, False).recovery[0])

    def on_one_footing(self, *alternatives: Network) -> "NetworkModel":
        """Take steps if an alternative has to, and look as far ahead, so that none gains merely by planning."""
        if self.description.dispatch.lookahead or not any(each.is_stepped for each in alternatives):
            return self
        longest = max(each._engine.lookahead for each in (self, *map(self._variant, alternatives)))
        return self._variant(self.description.looking_ahead(longest))

    def _variant(self, description: Network) -> "NetworkModel":
        """The same system with other settings. Unlike a revised model, it measures its losses against itself."""
        return type(self)(description, self._solver_wanted, self._uncalibrated)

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
        return state_space(self._variant(self.description.in_substeps(None))._layout)

    def fingerprint(self) -> tuple[Any, ...]:
        return self.description, self.solver, self._original and self._original.description

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"solver": self._solver_wanted}

    def work_per_run(self) -> float:
        network = self.description
        lookahead = self._layout.planned(network.dispatch.lookahead or self._engine.lookahead)
        planned = (len(network.nodes) + len(network.links)) * lookahead
        is_compiled = solver_for(self._layout, self.solver, lookahead) != "highs"
        per_step = planned if is_compiled else HIGHS_WORK * max(planned, SMALLEST_HIGHS_PLAN)
        steps = self._changes() if self.clock.exact else typical(network.disruption.horizon) * self.clock.substeps
        return float(per_step * max(steps, 1))

    def _changes(self) -> float:
        """About how many dispatches a scenario takes in exact time."""
        curves = self.description.disruption.curves.values()
        repairs = min(len(curves), MOST_REPAIRS) * (1 if set(curves) <= {"step"} else SAMPLES_PER_REPAIR)
        return 2 + repairs + 2 * len(self._layout.buffers) + CYCLES * self._layout.period * self._layout.has_profiles

    def stepper(self, values: Mapping[str, Any] | None = None, damage: Damage | None = None) -> Stepper:
        """One scenario, to be advanced a step at a time. Its performance is relative to demand."""
        if self.clock.substeps > 1:
            raise InputError("a model is advanced from outside by whole steps. Remove disruption.substeps.")
        if self.clock.exact:
            return self._variant(self.description.in_substeps(None)).stepper(values, damage)
        draws = self.draws(one_scenario(self.factors, values))
        window, queued = self._window(draws), self._queued(draws, damage or self._damage(draws))
        steps = window.origin + indicators.steps_needed(window.response, window.horizon)
        return cast(SteppedEngine, self._engine).stepper(draws, queued, int(steps[0]))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the engine. Another process builds its own."""
        return type(self), (self.description, self.solver, self._uncalibrated, self._original)

    @property
    def _engine(self) -> Engine:
        """It is made on first use, because that may compile."""
        with self._building, _naming_failures(None):
            if self._built is None:
                self._built = self._new_engine()
            return self._built

    def _new_engine(self) -> Engine:
        return (ExactEngine if self.clock.exact else stepped_engine)(self._layout, self._means, self.solver)

    def _queued(self, draws: Draws, damage: Damage) -> Damage:
        return self._repairs.queued(draws, damage, draws(self.description.disruption.at))

    def _window(self, draws: Draws) -> Window:
        network, clock, count = self.description, self.clock, len(draws)
        origin = clock.first_from(draws(network.disruption.at)) if network.counts_from_event else np.zeros(count)
        response, horizon, _ = phase_limits(network.disruption, None, draws)
        return Window(
            origin,
            clock.in_substeps(response),
            clock.in_substeps(horizon),
            np.zeros(count, bool),
            np.zeros(count),
            no_outage(count),
        )

    def _dispatch(
        self, scenarios: pd.DataFrame, damage: Damage | None, curves: bool, record: bool, spacing: float = 0.0
    ) -> tuple[Run, Served]:
        network, draws, substeps = self.description, self.draws(scenarios), self.clock.substeps
        for notice in (self._original or self).intact_notices if network.relative_to == "demand" else ():
            notify(notice)
        damage = damage or self._damage(draws)
        window, queued = self._window(draws), self._queued(draws, damage)
        if network.follows_losses:
            follows, repaired = followed(queued)
            window = window._replace(follows=follows, repaired=repaired * substeps)
        with _naming_failures(scenarios):
            window = window._replace(outage=self._new_outage(draws, window.origin, spacing * substeps))
            served = self._engine.serve(draws, queued, window, self._usual, curves, record)
            shortfall = self._lost(draws, queued, window, served) if self.ledger else served.shortfall
        if served.unproven:
            notify(
                f"More than {MOST_EXHAUSTIVE} users that other nodes need were short of supply at once. That is "
                "too many to try every choice of which to serve, so the choice is not proven best and service "
                "may be somewhat understated. To decide it yourself, give those users a `priority`."
            )
        response, horizon, share = phase_limits(network.disruption, network.phase_weights, draws)
        resilience = indicators.of_phases(
            served.mitigation, served.recovery, response / horizon if share is None else share
        )
        outputs = resilience | self._losses(draws, damage, shortfall) | restoration_times(window.outage, substeps)
        return Run(draws, damage, outputs, served.curves, shortfall, window.outage), served

    def _lost(self, draws: Draws, damage: Damage, window: Window, served: Served) -> Floats:
        """The shortfall that the damage causes, in the file's units. The window's `outage` is followed as far."""

        def caused(
            rows: Ints | slice, until: Floats, part: Damage | None = None, shortfall: Floats | None = None
        ) -> Ending:
            own, hit, times = draws.of_rows(rows), part or damage.of_rows(rows), window.of_rows(rows)
            unnoted = times._replace(outage=no_outage(len(until)))

            def again(model: NetworkModel, damaged: bool) -> Floats:
                return model._engine.shortfall(own, hit if damaged else None, unnoted, until)

            if shortfall is None:
                times.outage[:, PEAK:] = 0
                shortfall = self._engine.shortfall(own, hit, times, until)
            lost = self._caused(shortfall, (until - times.origin) / self.clock.substeps, again)
            return Ending(lost, np.zeros(len(until), bool), times.outage)

        ending, longest = caused(slice(None), served.until, None, served.shortfall), self._engine.longest
        until_restored(ending, window.follows & (served.until < longest), served.until, longest, caused)
        if self.description.follows_losses and not window.follows.all():
            settled = np.minimum(window.repaired + 2 * self._layout.period * self._layout.has_profiles, longest)
            until = np.maximum(served.until, settled * (window.repaired > 0))
            beside_permanent_damage(ending, damage, window.origin + window.horizon, until, caused)
        ending.shortfall[:, UNSERVED] /= inputs_of(self._layout).user_worth
        return ending.shortfall

    def __repr__(self) -> str:
        return f"<NetworkModel {self.name!r}: {len(self.description.nodes)} nodes, {len(self.factors)} factors>"


@contextmanager
def _naming_failures(scenarios: pd.DataFrame | None) -> Iterator[None]:
    try:
        yield
    except SolveFailure as failure:
        scenario = "the intact system" if scenarios is None else row_name(scenarios, failure.scenario)
        raise RunError(f"dispatch failed for {scenario} at step {failure.step:g}: {failure.reason}.") from None
