"""From factor values and damage to service over time, in a model with water under pressure."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import tally
from withstand.core.factors import Draws, Quantities, uncertain_numbers
from withstand.core.indicators import steps_needed
from withstand.core.quantities import Uncertain, span, typical
from withstand.damage.state import Damage
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import Buffer, User
from withstand.simulators.network.solver import SolveFailure
from withstand.simulators.network.stepping import Stepper
from withstand.simulators.network.water.changes import Harm, changes
from withstand.simulators.network.water.coupling import Coupling, coupling_gauges
from withstand.simulators.network.water.dispatcher import Answer, Dispatcher
from withstand.simulators.network.water.head_start import FEWEST_HOURS, HeadStart
from withstand.simulators.network.water.known import Known
from withstand.simulators.network.water.members import Member, inp_of
from withstand.simulators.network.water.others import Others
from withstand.simulators.network.water.record import Record
from withstand.simulators.network.water.service import Service, service_of
from withstand.simulators.network.water.system import Change, System, Unsolved, factor_on
from withstand.simulators.network.water.toolkit import HOUR

UNCONVERGED = (
    "EPANET did not converge in some hydraulic steps. We count no more as served in them than the sources gave, "
    "but who gets it may be wrong. Raise TRIALS or set DAMPLIMIT 0.01 in the EPANET file's options, "
    "and see whether the results move."
)


class Followed(NamedTuple):
    """As `Outcome`."""

    performance: Floats
    shortfall: Floats
    record: Record | None = None
    unproven: bool = False


class HydraulicEngine:
    def __init__(self, layout: Layout, members: dict[str, Member], others: Others | None, means: Draws) -> None:
        self.layout, self._members, self._others, self._means = layout, members, others, means
        self._network = network = layout.network
        self.dispatch = others.new_engine() if others else None
        self.lookahead = self.dispatch.lookahead if self.dispatch else 1
        self._names, failures = list(network.disruption.failures), network.disruption.failures.values()
        self._leak_areas = Quantities([each.leak_area or 0.0 for each in failures])
        self._isolation = Quantities([math.inf if f.isolation_time is None else f.isolation_time for f in failures])
        self._settings = Quantities([x for _, x in uncertain_numbers((network.nodes, network.links, network.losses))])
        self._demands, self._stocks = self._unlike_the_file()
        self._column = {name: index for index, name in enumerate(layout.user_names)}
        self._idle: list[list[System]] = []
        self._lock, self._known = threading.Lock(), Known[Service]()
        self._answers = Known[Answer]()
        self._head_starts: list[HeadStart] = []
        self._running_loads: dict[str, float] = {}
        self._prepare()

    def run(self, draws: Draws, record: bool = False, damage: Damage | None = None) -> Followed:
        """Without `damage`, the intact network."""
        disruption = self._network.disruption
        followed, unconverged = self._run(
            draws, steps_needed(draws(disruption.response_time), draws(disruption.horizon)), damage, record
        )
        tally(UNCONVERGED, unconverged)
        return followed

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        draws = draws if self._settings.factors else self._means
        return self._run(draws, np.full(len(draws), steps), None, False)[0].performance

    def intact_shortfall(self, draws: Draws) -> Floats:
        disruption = self._network.disruption
        draws = draws if self._settings.factors or isinstance(disruption.horizon, Uncertain) else self._means
        return self._run(draws, np.ceil(draws(disruption.horizon)).astype(int), None, False)[0].shortfall

    def intact_record(self) -> Record:
        hours = np.ceil(self._means(self._network.disruption.horizon)).astype(int)
        return cast(Record, self._run(self._means, hours, None, True)[0].record)

    def _prepare(self) -> None:
        """What scenarios take from the intact network. It is found first, so that none depends on another."""
        disruption = self._network.disruption
        latest = max(
            (min(span(each.at)[1], span(disruption.horizon)[1]) for each in disruption.failures.values()), default=0
        )
        with self._systems() as systems, _as_solve_failure(0):
            self._water_columns = [np.array([self._column[name] for name in each.users], int) for each in systems]
            if latest >= FEWEST_HOURS and not (self._others or self._demands or self._stocks):
                self._head_starts = [HeadStart(system, int(latest)) for system in systems]
        if self._others and self._others.motors:
            self._running_loads = self.intact_record().running_loads

    def _unlike_the_file(self) -> tuple[dict[str, float], list[str]]:
        """The users whose demand, with the file's, and the tanks whose initial stock the model changes."""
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

    @contextmanager
    def _systems(self) -> Iterator[list[System]]:
        """A thread has its projects to itself for as long as it needs them."""
        with self._lock:
            systems = self._idle.pop() if self._idle else []
        for water in () if systems else sorted(self._network.hydraulics):
            own = {name: member for name, member in self._members.items() if member.water == water}
            systems.append(
                System(self._network, water, own, own.keys() & (self._others.tapped if self._others else ()))
            )
        try:
            yield systems
        finally:
            self._idle.append(systems)

    def _run(self, draws: Draws, steps: np.ndarray, damage: Damage | None, records: bool) -> tuple[Followed, int]:
        layout, count = self.layout, len(draws)
        damage = damage or Damage(*np.zeros((3, count, len(self._names))))
        rows, damaged = np.nonzero((damage.share > 0) | (np.asarray(damage.loss) > 0))
        harms = np.array([each[rows, damaged] for each in self._harms(draws, damage)])
        ends = np.searchsorted(rows, np.arange(count + 1)).tolist()
        settings = np.column_stack([draws.matrix(self._settings), draws(self._network.disruption.horizon), steps])
        weights = draws.matrix(inputs_of(layout).weight)
        performance = np.full((count, steps.max(initial=1)), np.nan)
        shortfall, unconverged, record = np.zeros((count, 4, len(layout.users) if layout.ledger else 0)), 0, None
        with self._systems() as systems:
            for row, hours in enumerate(steps.tolist()):
                columns = damaged[ends[row] : ends[row + 1]]
                own = harms[:, ends[row] : ends[row + 1]]
                key = columns.tobytes(), own.tobytes(), settings[row].tobytes()
                if records or (service := self._known.get(key)) is None:
                    record = Record(self._network, self._others, systems, hours) if records else None
                    with _as_solve_failure(row):
                        served, wanted = self._follow(
                            systems,
                            draws.row(row),
                            damage,
                            row,
                            dict(zip(columns.tolist(), own.T.tolist(), strict=True)),
                            hours,
                            record,
                        )
                    missed = sum(int(each.readings.unconverged.sum()) for each in systems)
                    service = service_of(layout, served, wanted, weights[row], settings[row, -2], missed)
                    if not records:
                        self._known.keep(key, service, service.performance.nbytes + service.shortfall.nbytes)
                performance[row, :hours], shortfall[row] = service.performance, service.shortfall
                unconverged += service.unconverged
        return Followed(performance, shortfall, record), unconverged

    def _harms(self, draws: Draws, damage: Damage) -> list[Floats]:
        """[scenario, failure] for each field of `Harm`, and then the start of the repair."""
        leaks = (draws.matrix(each) if each.factors else each.constants for each in (self._leak_areas, self._isolation))
        fields = damage.share, damage.at, damage.start + damage.repair_times, damage.loss, *leaks, damage.start
        return [np.broadcast_to(each, damage.share.shape) for each in fields]

    def _follow(
        self,
        systems: list[System],
        draws: Draws,
        damage: Damage,
        row: int,
        harms: dict[int, list[float]],
        hours: int,
        record: Record | None,
    ) -> tuple[Floats, Floats]:
        """[hour, user]: what is served and what is wanted, in the model's units."""
        self._begin(systems, draws, harms, hours, record)
        served, wanted = np.zeros((2, hours, len(self._column)))
        if self._others and self.dispatch:
            own = damage.of_rows(np.array([row])).of_columns(self._others.failures)
            columns = np.array([self._column[name] for name in self._others.users], int)
            stepper = self.dispatch.stepper(draws, own, hours)
            served[:, columns], wanted[:, columns] = self._follow_both(self._others, stepper, systems, draws, record)
        else:
            self._follow_water(systems, hours, record)
        for system, columns in zip(systems, self._water_columns, strict=True):
            served[:, columns] = system.readings.served * system.inp.units.flow
            wanted[:, columns] = system.readings.wanted * system.inp.units.flow
        if record:
            record.finish()
        return served, wanted

    def _follow_both(
        self, others: Others, stepper: Stepper, systems: list[System], draws: Draws, record: Record | None
    ) -> tuple[Floats, Floats]:
        """What the other networks' users are served, and want."""
        loads = {name: self._running_loads.get(name, motor.usual) for name, motor in others.motors.items()}
        known, settings = None if record else self._answers, draws.matrix(self._settings).tobytes()
        coupling = Coupling(others, Dispatcher(others, stepper, loads, known, settings), systems, draws, loads)
        answers = []
        for hour in range(stepper.steps):
            answers.append(coupling.advance(hour))
            if record:
                record.note_coupling(hour, coupling)
                record.note_hour(hour)
            stepper.accept()
        if record:
            record.dispatched = stepper.outcome()
        return np.array([each.served for each in answers]), np.array([each.demand for each in answers])

    def _begin(
        self, systems: list[System], draws: Draws, harms: dict[int, list[float]], hours: int, record: Record | None
    ) -> None:
        network = self._network
        happening: list[Change] = []
        for column, harm in harms.items():
            if member := self._members.get(name := self._names[column]):
                happening += changes(name, member.kind, network.disruption.failures[name], Harm(*harm[:-1]), hours)
        demands = {name: draws(cast(Any, network.nodes[name]).demand)[0] / own for name, own in self._demands.items()}
        tanks = {name: cast(Buffer, network.nodes[name]) for name in self._stocks}
        stocks = {name: draws(tank.initial)[0] / typical(tank.storage) for name, tank in tanks.items()}
        for system in systems:
            gauges = list(coupling_gauges(self._others, system).values()) if self._others else []
            gauges += record.gauges(system, len(gauges)) if record else []
            own_demands, own_stocks = (
                {n: x for n, x in each.items() if n in system.members} for each in (demands, stocks)
            )
            own = (each for each in happening if each.element in system.members)
            system.begin(hours, own, own_demands, own_stocks, np.array(gauges, np.int64).reshape(-1, 3))
        if record:
            record.changes = happening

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
                system.run_until(hours)
            return
        for hour in range(hours):
            for system, start, first in resumed:
                if first == hour:
                    start.resume(system, hour)  # so that it is the very run that a study makes
            for system in systems:
                system.run_until(hour + 1)
            record.note_hour(hour)


@contextmanager
def _as_solve_failure(row: int) -> Iterator[None]:
    try:
        yield
    except Unsolved as failure:
        raise SolveFailure(row, failure.hour, failure.reason) from None
    except SolveFailure as failure:
        raise SolveFailure(row, failure.step, failure.reason) from None
