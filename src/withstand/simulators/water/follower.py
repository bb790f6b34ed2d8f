"""One scenario of a model with water under pressure, followed from the failure to the horizon.

Where `spells.py` can tell the pumps' outages beforehand, the water is solved by itself, and only once for each set of
damage and outages. Otherwise, and for a full record, `coupling.py` takes all networks through every hour together.
"""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from withstand.core.arrays import Bools
from withstand.core.factors import Draws
from withstand.core.quantities import Uncertain, span, typical
from withstand.damage.state import Damage
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import Buffer, User
from withstand.simulators.network.time.steps.engine import SteppedEngine
from withstand.simulators.water.coupling import Coupling, coupling_gauges, load_per_reading
from withstand.simulators.water.dispatcher import AMPLE, Answer, Dispatcher
from withstand.simulators.water.head_start import FEWEST_HOURS, HeadStart
from withstand.simulators.water.known import Known
from withstand.simulators.water.members import Member, inp_of
from withstand.simulators.water.others import Others
from withstand.simulators.water.rationing import lasting_deliveries
from withstand.simulators.water.record import Record
from withstand.simulators.water.service import Part, Scoring, Service
from withstand.simulators.water.spells import Dispatched, Spells, can_run_apart
from withstand.simulators.water.system import Change, System, factor_on
from withstand.simulators.water.toolkit import HOUR


class Scenario(NamedTuple):
    draws: Draws
    """Of this scenario alone."""
    damage: Damage
    row: int
    """Its row of `damage`."""
    hours: int
    settings: bytes
    """Its uncertain numbers, other than those of the damage."""
    changes: list[Change]
    """What the damage does to the water's elements."""
    scoring: Scoring


class Water(NamedTuple):
    """How the water's users fared."""

    parts: list[Part]
    unconverged: int
    overloaded: bool = False
    """Whether a pump drew more than the load up to which the other networks' answers hold."""


def disrupted_hours(damage: Damage, row: int, hours: int) -> Bools:
    """The hours from a scenario's first failure on. Its effects may outlast the repairs, so they do not end."""
    own = damage.of_rows(np.array([row]))
    first = np.broadcast_to(own.at, own.share.shape)[np.maximum(own.share, own.loss) > 0].min(initial=np.inf)
    return np.asarray(np.arange(hours) + 1 > first)


class Follower:
    def __init__(
        self, layout: Layout, members: dict[str, Member], others: Others | None, dispatch: SteppedEngine | None
    ) -> None:
        self._network, self._members, self._others, self._dispatch = layout.network, members, others, dispatch
        self._demands, self._stocks = self._unlike_the_file()
        self._column = {name: index for index, name in enumerate(layout.user_names)}
        self._other_columns = np.array([self._column[name] for name in (others.users if others else ())], int)
        self.spells = Spells(others, dispatch) if others and dispatch and can_run_apart(others) else None
        self._answers, self._waters = Known[Answer](), Known[Water]()
        self._head_starts: list[HeadStart] = []
        self.loads = {name: motor.usual for name, motor in others.motors.items()} if others else {}
        """What each powered pump draws when it runs."""

    def prepare(self, systems: list[System]) -> None:
        disruption = self._network.disruption
        latest = max((span(each.at)[1] for each in disruption.failures.values()), default=0) + span(disruption.at)[1]
        latest = min(latest, span(disruption.horizon)[1])
        self._water_columns = [np.array([self._column[name] for name in each.users], int) for each in systems]
        if latest >= FEWEST_HOURS and not (self._others or self._demands or self._stocks):
            self._head_starts = [HeadStart(system, int(latest)) for system in systems]

    def first_repeat(self, systems: list[System], draws: Draws, hours: int) -> int:
        """The hour from which intact coupled networks only repeat earlier hours; `hours` if none is known."""
        if not (self._others and self.spells) or self._others.layout.has_profiles:
            return hours
        self._begin(systems, draws, [], hours, None)
        for system in systems:
            system.run_until(hours, skips=True)
        skipped = (np.flatnonzero(system.readings.solved_in != np.arange(hours)) for system in systems)
        return max(int(each[0]) if len(each) else hours for each in skipped)

    def follow(self, systems: list[System], scenario: Scenario, record: Record | None) -> Service:
        dispatched = None
        if self._others is None:
            self._begin(systems, scenario.draws, scenario.changes, scenario.hours, record)
            self._follow_water(systems, scenario.hours, record)
            water = self._water(systems, scenario)
        elif not record and (apart := self._follow_apart(systems, scenario)):
            water, dispatched = apart
        else:
            dispatched = self._follow_together(systems, scenario, record)
            water = self._water(systems, scenario)
        if record:
            record.finish()
        parts = water.parts
        if dispatched:
            answers, rows = dispatched
            served, demand = np.array([each.served for each in answers]), np.array([each.demand for each in answers])
            parts = [*parts, scenario.scoring.part(self._other_columns, served, demand, rows)]
        return scenario.scoring.service(parts, water.unconverged)

    def _follow_apart(self, systems: list[System], scenario: Scenario) -> tuple[Water, Dispatched] | None:
        """Returns None if the networks turn out to depend on each other hour by hour."""
        draws, damage, row, hours, settings, changes, _ = scenario
        if not self.spells:
            return None
        if not (dispatched := self.spells.dispatch(draws, damage, row, hours, self.loads, settings)):
            return None
        changes = sorted([*changes, *self.spells.outages(dispatched, changes, disrupted_hours(damage, row, hours))])
        if (water := self._waters.get(key := (repr(changes).encode(), settings))) is None:
            self._begin(systems, draws, changes, hours, None)
            self._follow_water(systems, hours, None)
            water = self._water(systems, scenario)._replace(overloaded=self._is_overloaded(systems, draws))
            self._waters.keep(key, water, sum(each.size for each in water.parts))
        return None if water.overloaded else (water, dispatched)

    def _is_overloaded(self, systems: list[System], draws: Draws) -> bool:
        others = cast(Others, self._others)
        return any(
            peak * load_per_reading(others, name, system, draws) > AMPLE * self.loads[name]
            for system in systems
            for name, peak in zip(coupling_gauges(others, system), system.readings.peaks.tolist(), strict=True)
        )

    def _follow_together(self, systems: list[System], scenario: Scenario, record: Record | None) -> Dispatched:
        others, (draws, damage, row, hours, settings, changes, _) = cast(Others, self._others), scenario
        self._begin(systems, draws, changes, hours, record)
        own = damage.of_rows(np.array([row])).of_columns(others.failures)
        stepper = cast(SteppedEngine, self._dispatch).stepper(draws, own, hours)
        dispatcher = Dispatcher(others, stepper, self.loads, None if record else self._answers, settings)
        coupling, answers = Coupling(others, dispatcher, systems, draws, self.loads, partial(self._worth, scenario)), []
        for hour, is_disrupted in enumerate(disrupted_hours(damage, row, hours).tolist()):
            answers.append(coupling.advance(hour, is_disrupted))
            if record:
                record.note_coupling(hour, coupling)
                record.note_hour(hour)
            stepper.accept()
        if record:
            record.dispatched = stepper.outcome()
        return Dispatched(answers, np.arange(hours))

    def _worth(self, scenario: Scenario, systems: list[System], others: Answer) -> list[float]:
        met = np.divide(others.served, others.demand, out=np.ones(len(others.served)), where=others.demand > 0)
        shares, served = map(np.concatenate, zip(*map(lasting_deliveries, systems), (met, others.served), strict=True))
        users = np.concatenate([*self._water_columns, self._other_columns])
        return scenario.scoring.worth(scenario.draws, users, shares, served)

    def _water(self, systems: list[System], scenario: Scenario) -> Water:
        parts = []
        for system, columns in zip(systems, self._water_columns, strict=True):
            readings, flow = system.readings, system.inp.units.flow
            is_solved = readings.solved_in == np.arange(scenario.hours)
            served, wanted = readings.served[is_solved] * flow, readings.wanted[is_solved] * flow
            parts.append(scenario.scoring.part(columns, served, wanted, is_solved.cumsum()[readings.solved_in] - 1))
        return Water(parts, sum(int(each.readings.unconverged.sum()) for each in systems))

    def _begin(
        self, systems: list[System], draws: Draws, changes: list[Change], hours: int, record: Record | None
    ) -> None:
        network = self._network
        demands = {name: draws(cast(Any, network.nodes[name]).demand)[0] / own for name, own in self._demands.items()}
        tanks = {name: cast(Buffer, network.nodes[name]) for name in self._stocks}
        stocks = {name: draws(tank.initial)[0] / typical(tank.storage) for name, tank in tanks.items()}
        for system in systems:
            gauges = list(coupling_gauges(self._others, system).values()) if self._others else []
            gauges += record.gauges(system, len(gauges)) if record else []
            own_demands, own_stocks = (
                {n: x for n, x in each.items() if n in system.members} for each in (demands, stocks)
            )
            own = (each for each in changes if each.element in system.members)
            system.begin(hours, own, own_demands, own_stocks, np.array(gauges, np.int64).reshape(-1, 3))
        if record:
            record.changes = changes

    def _follow_water(self, systems: list[System], hours: int, record: Record | None) -> None:
        resumed = [
            (system, start, first)
            for system, start in zip(systems, self._head_starts, strict=False)
            if system.first_change < hours * HOUR and (first := start.latest(system.first_change / HOUR))
        ]
        if record is None:
            for system, start, first in resumed:
                start.resume(system, first)
            for system in systems:
                system.run_until(hours, skips=True)
            return
        for hour in range(hours):
            for system, start, first in resumed:
                if first == hour:
                    start.resume(system, hour)  # so that it is the very run that a study makes
            for system in systems:
                system.run_until(hour + 1)
            record.note_hour(hour)

    def _unlike_the_file(self) -> tuple[dict[str, float], list[str]]:
        """The users whose demand the model changes, each with the file's demand, and the tanks whose stock it does."""
        demands, stocks = dict[str, float](), list[str]()
        for name, member in self._members.items():
            node, inp = self._network.nodes.get(name), inp_of(self._network, member.water)
            if isinstance(node, User):
                own = inp.mean_demands[member.position]
                if not isinstance(node.demand, int | float) or factor_on(node.demand, own) != 1:
                    demands[name] = own
            elif isinstance(node, Buffer) and (storage := inp.nodes[member.position].storage):
                filled = typical(node.initial) / typical(node.storage) - inp.nodes[member.position].initial / storage
                stocks += [name] if isinstance(node.initial, Uncertain) or abs(filled) > 2e-5 else []
        return demands, stocks
