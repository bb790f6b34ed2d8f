"""From factor values to scenarios in exact time."""

from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.errors import listing
from withstand.core.factors import Draws
from withstand.core.indicators import DECIMALS
from withstand.core.quantities import typical
from withstand.damage.state import Damage
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.graph import downstream, graph_of
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.reservations import was_unproven
from withstand.simulators.network.schema import Supplier
from withstand.simulators.network.solvers.choice import solver_for
from withstand.simulators.network.solvers.interface import Solver, Workspace, drive
from withstand.simulators.network.solvers.program import horizon_program
from withstand.simulators.network.time.engine import Batches, Planner, Served, Window, shortfall_notices
from withstand.simulators.network.time.exact import driver
from withstand.simulators.network.time.exact.arrays import PERFORMANCE, Log, Outcome, Scenarios
from withstand.simulators.network.time.exact.pieces import AT_HORIZON, AT_ORIGIN, EARLY, WHOLE
from withstand.simulators.network.time.exact.system import new_course, new_system, rates_width
from withstand.simulators.network.time.history import History
from withstand.simulators.restoration import end_at, no_outage
from withstand.simulators.shortfall import UNSERVED, new_shortfall

BEYOND = 1 + 1e-8  # so that a run shows what its last repair restores
FIRST_LOG_ROWS = 256
MOST_REMEMBERED = 4_000_000  # rates of the intact system
NO_USUAL = np.zeros(2, np.int64), np.zeros(0), np.zeros(0)


class Wanted(NamedTuple):
    """What a run gives beyond resilience and shortfall."""

    steps: int = 0
    logged: int = 0
    """How many of the rates are logged."""
    worst: bool = False


class Intact(NamedTuple):
    """What the system does without damage, per scenario or for all."""

    worst: Floats
    sound: Bools
    relied_on: Bools


class ExactEngine:
    lookahead, longest = 1, np.inf

    def __init__(self, layout: Layout, means: Draws, solver: str) -> None:
        self.layout, self._means, self._batches = layout, means, Batches(layout, means)
        self._planner = Planner(horizon_program(layout, 1), solver_for(layout, solver, 1), means)
        self._system = new_system(layout, self._planner.timeline)
        self._usual: tuple[float, tuple[Ints, Floats, Floats]] = 0.0, NO_USUAL
        if (own := self._planner.solver).starts_warm:
            start = self._scenarios(means, np.full(1, 1e-9))
            with own.workspace(means) as workspace:
                batch = own.in_own_units(self._batches.new(means, self._batches.typical_damage))
                self._drive(workspace, batch, start, Wanted(), 0, remembers=False)
                own.start_from(workspace)

    def serve(
        self, draws: Draws, damage: Damage, window: Window, usual: Self | None, curves: bool, record: bool
    ) -> Served:
        end, intact = window.origin + window.horizon, self._intact_in(draws, window)
        until = np.where(window.follows, end, np.maximum(end, window.repaired * BEYOND))
        scenarios = self._scenarios(draws, until, window.origin, window.response, window.horizon)
        scenarios = scenarios._replace(
            follows=window.follows, outage=window.outage, sound=intact.sound, relied_on=intact.relied_on
        )
        if usual and not (intact if usual is self else usual._intact_in(draws, window)).sound.all():
            first, time, performance = usual._usual_performance(draws, end)
            scenarios = scenarios._replace(usual_first=first, usual_time=time, usual_performance=performance)
        steps = int(np.ceil(window.horizon.max(initial=1))) if curves else 0
        wanted = Wanted(steps, rates_width(self.layout, self._system, True) if record else 0)
        outcome, unproven = self._run(self._batches.new(draws, damage), draws, scenarios, wanted)
        end_at(window.outage, np.where(window.follows, np.inf, until))
        early, whole, lost = outcome.lost[:, EARLY], outcome.lost[:, WHOLE], outcome.lost.copy()
        rest = window.horizon - window.response
        mitigation = np.divide(early, window.response, out=lost[:, AT_ORIGIN], where=window.response > 0)
        recovery = np.divide(whole - early, rest, out=lost[:, AT_HORIZON], where=rest > 1e-9 * window.horizon)
        lengths = np.minimum(window.horizon[:, None] - np.arange(steps), 1)
        means = np.divide(outcome.curves, lengths, out=np.full_like(lengths, np.nan), where=lengths > 0)
        history = self._history(outcome.log, window.origin[0]) if record else None
        curve = np.clip(np.round(1 - means, DECIMALS), 0, 1)
        return Served(1 - mitigation, 1 - recovery, curve, outcome.shortfall, outcome.until, unproven, history)

    def shortfall(self, draws: Draws, damage: Damage | None, window: Window, until: Floats) -> Floats:
        if damage is None and not self._batches.is_uncertain and self._intact.sound[0]:
            return new_shortfall(1, len(self.layout.users))
        scenarios = self._scenarios(draws, until, window.origin)._replace(outage=window.outage)
        shortfall = self._run(self._batches.new(draws, damage), draws, scenarios, Wanted())[0].shortfall
        end_at(window.outage, until)
        return shortfall

    def intact_notices(self) -> list[str]:
        notices = shortfall_notices(self.layout, self._means, 1 - self._intact.worst[0])
        if not (self._intact.sound[0] or self._intact.worst.any()) and (names := self._making_up_for_supply()):
            notices.append(
                f"Even with nothing damaged, supply does not keep up with demand, and the stock of {listing(names, 4)} "
                "runs down. What an outage costs once it has run out is counted only up to the horizon. Check the "
                "capacities."
            )
        return notices

    def _making_up_for_supply(self) -> list[str]:
        """The buffers that the intact system draws on, other than those that are their users' only source."""
        network, graph = self.layout.network, graph_of(self.layout.network)
        supplied = downstream(graph, network.of_kind(Supplier))
        drawn = (
            self.layout.activities[each].element for each in compress(self.layout.buffers, self._intact.relied_on[0])
        )
        return [name for name in drawn if not supplied.isdisjoint(downstream(graph, [name]))]

    @cached_property
    def _intact(self) -> Intact:
        return self._without_damage(self._means, np.array([typical(self.layout.network.disruption.horizon)]))

    def _intact_in(self, draws: Draws, window: Window) -> Intact:
        if not self._batches.is_uncertain:
            return self._intact
        if self.layout.buffers or not self.layout.has_profiles:
            return self._without_damage(draws, window.horizon)
        return Intact(np.zeros((1, 0)), np.zeros(1, bool), np.zeros((1, 0), bool))  # it is quicker not to know

    def _without_damage(self, draws: Draws, horizon: Floats) -> Intact:
        """Two cycles beyond the horizon show whether it lives on its stock."""
        until = horizon + 2 * self._system.period if self.layout.buffers else 0 * horizon + self.layout.period
        scenarios = self._scenarios(draws, until)
        outcome = self._run(self._batches.new(draws), draws, scenarios, Wanted(worst=True))[0]
        return Intact(outcome.worst, ~(outcome.worst.any(axis=1) | outcome.drains), outcome.drawn)

    def _usual_performance(self, draws: Draws, end: Floats) -> tuple[Ints, Floats, Floats]:
        if self._batches.is_uncertain:
            return self._changes_of_performance(draws, end)
        if (known := self._usual)[0] < end.max():
            known = self._usual = end.max(), self._changes_of_performance(self._means, end.max(keepdims=True))
        return known[1]

    def _changes_of_performance(self, draws: Draws, end: Floats) -> tuple[Ints, Floats, Floats]:
        scenarios = self._scenarios(draws, end, horizon=end)
        log = self._run(self._batches.new(draws), draws, scenarios, Wanted(logged=1))[0].log
        scenario, time, performance = log.about[:, 0], log.about[:, 1], 1 - log.rates[:, PERFORMANCE]
        kept = (np.diff(scenario, prepend=-1) != 0) | (np.diff(performance, prepend=-1) != 0)
        return np.searchsorted(scenario[kept], np.arange(len(draws) + 1)), time[kept], performance[kept]

    def _scenarios(
        self,
        draws: Draws,
        until: Floats,
        origin: Floats | float = 0.0,
        response: Floats | float = 0.0,
        horizon: Floats | float = 0.0,
    ) -> Scenarios:
        """With nothing known of the intact system, and an end at `until`."""
        value = np.zeros((1, len(self.layout.users)))
        if (ledger := self.layout.ledger) and self._system.has_gradual_repairs:
            value = draws.matrix(ledger.values) / inputs_of(self.layout).user_worth
        times = (np.full(len(until), each) for each in (origin, origin + response, origin + horizon, until))
        unknown = np.zeros(1, bool), np.zeros((1, 0), bool)
        return Scenarios._make([*times, np.zeros(len(until), bool), no_outage(len(until)), value, *unknown, *NO_USUAL])

    def _run(self, batch: Batch, draws: Draws, scenarios: Scenarios, wanted: Wanted) -> tuple[Outcome, bool]:
        solver = self._planner.solver
        outcome, unproven = self._run_with(solver, batch, draws, scenarios, wanted)
        failed = np.flatnonzero(~np.isnan(outcome.failed_at)).tolist()
        for scenario in failed:
            second = self._planner.second_try(scenario, outcome.failed_at[scenario], solver)
            row = slice(scenario, scenario + 1)
            again, doubtful = self._run_with(
                second, batch.of_rows(row), draws.of_rows(row), _one_of(scenarios, scenario), wanted
            )
            if not np.isnan(again.failed_at[0]):
                self._planner.second_try(scenario, again.failed_at[0], second)
            for whole, own in zip(outcome[:-1], again[:-1], strict=True):
                whole[row] = own
            outcome, unproven = (
                outcome._replace(log=_with_rows_of(outcome.log, again.log, scenario)),
                unproven or doubtful,
            )
        return outcome, unproven

    def _run_with(
        self, solver: Solver, batch: Batch, draws: Draws, scenarios: Scenarios, wanted: Wanted
    ) -> tuple[Outcome, bool]:
        batch, rows = solver.in_own_units(batch), FIRST_LOG_ROWS if wanted.logged else 0
        remembers = solver.repeatable and not (self._batches.is_uncertain or self.layout.buffers)
        while True:
            with solver.workspace(draws) as workspace:
                outcome, unproven = self._drive(workspace, batch, scenarios, wanted, rows, remembers)
            if (logged := int(outcome.log.rows[0])) <= rows:
                break
            rows = logged
        outcome.shortfall[:, UNSERVED] /= batch.unit_size[:, None]
        log = Log(outcome.log.rows, *(each[:logged] for each in outcome.log[1:]))
        if wanted.logged > 1:
            log.rates[:, self._system.first_left : wanted.logged - len(self.layout.dependency_nodes)] /= (
                batch.unit_size[0]
            )
            log.stock[:] /= batch.unit_size[0]
        return outcome._replace(log=log), unproven

    def _drive(
        self, workspace: Workspace, batch: Batch, scenarios: Scenarios, wanted: Wanted, rows: int, remembers: bool
    ) -> tuple[Outcome, bool]:
        layout, planner, count, record = self.layout, self._planner, len(scenarios.until), wanted.logged > 1
        users, buffers, width = len(layout.users), len(layout.buffers), rates_width(layout, self._system, record)
        outcome = Outcome(
            lost=np.zeros((count, 4)),
            curves=np.zeros((count, wanted.steps)),
            shortfall=new_shortfall(count, users if layout.ledger else 0),
            until=np.zeros(count),
            failed_at=np.full(count, np.nan),
            worst=np.zeros((count, users * wanted.worst)),
            drawn=np.zeros((count, buffers), bool),
            drains=np.zeros(count, bool),
            log=Log(np.zeros(1, np.int64), *(np.zeros((rows, each)) for each in (5, wanted.logged, buffers * record))),
        )
        phases = layout.period if remembers and layout.period * width <= MOST_REMEMBERED else 0
        course, dispatch = new_course(layout, self._system, planner.needs, width, phases), planner.new_dispatch(record)
        drive(driver.run, workspace, self._system, planner.needs, dispatch, batch, scenarios, course, outcome)
        return outcome, was_unproven(dispatch.search)

    def _history(self, log: Log, origin: float) -> History:
        kept = log.about[:, 2] - origin > np.maximum(log.about[:, 1] - origin, 0)
        (_, start, end, power, follows_change), rates = log.about[kept].T, log.rates[kept]
        sizes = np.cumsum([self._system.first_level, len(self.layout.activities), self.layout.width])
        _, levels, limits, status = np.split(rates, sizes, axis=1)
        performance = (power == 0) - rates[:, PERFORMANCE]
        times = start - origin, end - origin, power.astype(np.int64), follows_change > 0
        return History(*times, performance, levels, limits, status.astype(np.int64), log.stock[kept])


def _one_of(scenarios: Scenarios, scenario: int) -> Scenarios:
    *by_row, first, time, performance = scenarios
    own = (each[scenario % len(each) :][:1] for each in by_row)
    return Scenarios._make([*own, first[scenario % (len(first) - 1) :][:2], time, performance])


def _with_rows_of(log: Log, single: Log, scenario: int) -> Log:
    """The log with one scenario's rows replaced by those of a run of its own."""
    single.about[:, 0] = scenario
    first, last = np.searchsorted(log.about[:, 0], [scenario, scenario + 1])
    return Log._make(
        [log.rows, *(np.vstack([old[:first], new, old[last:]]) for old, new in zip(log[1:], single[1:], strict=True))]
    )
