"""Runs batches of scenarios of a model with water under pressure, and reuses the results of identical ones."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.errors import notify, tally
from withstand.core.factors import Draws, Quantities, uncertain_numbers
from withstand.core.indicators import steps_needed
from withstand.core.quantities import Uncertain
from withstand.damage.state import Damage
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.solvers.interface import SolveFailure
from withstand.simulators.water.changes import Harm, changes
from withstand.simulators.water.follower import Follower, Scenario
from withstand.simulators.water.known import Known
from withstand.simulators.water.members import Member
from withstand.simulators.water.others import Others
from withstand.simulators.water.record import Record
from withstand.simulators.water.service import Scoring, Service
from withstand.simulators.water.system import Change, System, Unsolved

UNCONVERGED = (
    "EPANET did not converge in some hydraulic steps. We count no more as served in them than the sources gave, "
    "but who gets it may be wrong. Raise TRIALS or set DAMPLIMIT 0.01 in the EPANET file's options, "
    "and see whether the results move."
)


class Followed(NamedTuple):
    """The part of an `Outcome` that a model reads."""

    performance: Floats
    shortfall: Floats
    record: Record | None = None
    unproven: bool = False
    notices: frozenset[str] = frozenset()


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
        self._idle: list[list[System]] = []
        self._lock, self._known = threading.Lock(), Known[Service]()
        self._follower = Follower(layout, members, others, self.dispatch)
        self._prepare()

    def run(self, draws: Draws, record: bool = False, damage: Damage | None = None) -> Followed:
        """Run each scenario. Without `damage`, the network is intact."""
        followed, unconverged = self._run(draws, self._steps(draws), damage, record)
        tally(UNCONVERGED, unconverged)
        for notice in sorted(followed.notices):
            notify(notice)
        return followed

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        draws = draws if self._settings.factors else self._means
        return self._run(draws, np.full(len(draws), steps), None, False)[0].performance

    def intact_shortfall(self, draws: Draws) -> Floats:
        disruption = self._network.disruption
        draws = draws if self._settings.factors or isinstance(disruption.horizon, Uncertain) else self._means
        return self._run(draws, np.ceil(draws(disruption.horizon)).astype(int), None, False)[0].shortfall

    def runs_apart(self, draws: Draws, damage: Damage) -> bool:
        """Whether the pumps' outages can be told beforehand in all these scenarios."""
        spells, settings = self._follower.spells, self._settings_of(draws, steps := self._steps(draws))
        with _as_solve_failure(0):
            return spells is not None and all(
                spells.dispatch(draws.row(row), damage, row, hours, self._follower.loads, settings[row].tobytes())
                for row, hours in enumerate(steps.tolist())
            )

    def _steps(self, draws: Draws) -> Ints:
        disruption = self._network.disruption
        return steps_needed(draws(disruption.response_time), draws(disruption.horizon))

    def _settings_of(self, draws: Draws, steps: Ints) -> Floats:
        return np.column_stack([draws.matrix(self._settings), draws(self._network.disruption.horizon), steps])

    def intact_record(self) -> Record:
        """The intact network up to the horizon, or until it is known to repeat itself."""
        hours = np.ceil(self._means(self._network.disruption.horizon)).astype(int)
        if self.repeats_from < hours[0]:
            record = cast(Record, self._run(self._means, np.array([self.repeats_from]), None, True)[0].record)
            if not record.tables["down"]:
                return record
        return cast(Record, self._run(self._means, hours, None, True)[0].record)

    def _prepare(self) -> None:
        """Find what scenarios take from the intact network. That is done first, so that none depends on another."""
        hours = math.ceil(self._means(self._network.disruption.horizon)[0])
        with self._systems() as systems, _as_solve_failure(0):
            self._follower.prepare(systems)
            self.repeats_from = self._follower.first_repeat(systems, self._means, hours)
        if self._others and self._others.motors:
            self._follower.loads |= self.intact_record().running_loads

    @contextmanager
    def _systems(self) -> Iterator[list[System]]:
        """Lend a set of EPANET projects to one thread, and open a new set if all are in use."""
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
        settings = self._settings_of(draws, steps)
        weights = draws.matrix(inputs_of(layout).weight)
        performance = np.full((count, steps.max(initial=1)), np.nan)
        shortfall, unconverged, record = np.zeros((count, 4, len(layout.users) if layout.ledger else 0)), 0, None
        notices = frozenset[str]()
        with self._systems() as systems:
            for row, hours in enumerate(steps.tolist()):
                columns = damaged[ends[row] : ends[row + 1]]
                own = harms[:, ends[row] : ends[row + 1]]
                key = columns.tobytes(), own.tobytes(), settings[row].tobytes()
                if records or (service := self._known.get(key)) is None:
                    record = Record(self._network, self._others, systems, hours) if records else None
                    scoring = Scoring(layout, weights[row], settings[row, -2])
                    happening = self._changes(columns.tolist(), own.T.tolist(), hours)
                    scenario = Scenario(draws.row(row), damage, row, hours, key[-1], happening, scoring)
                    with _as_solve_failure(row):
                        service = self._follower.follow(systems, scenario, record)
                    if not records:
                        self._known.keep(key, service, service.performance.nbytes + service.shortfall.nbytes)
                performance[row, :hours], shortfall[row] = service.performance, service.shortfall
                unconverged, notices = unconverged + service.unconverged, notices | service.notices
        return Followed(performance, shortfall, record, notices=notices), unconverged

    def _changes(self, columns: list[int], harms: list[list[float]], hours: int) -> list[Change]:
        found, failures = list[Change](), self._network.disruption.failures
        for column, harm in zip(columns, harms, strict=True):
            if member := self._members.get(name := self._names[column]):
                found += changes(name, member.kind, failures[name], Harm(*harm[:-1]), hours)
        return found

    def _harms(self, draws: Draws, damage: Damage) -> list[Floats]:
        """An array [scenario, failure] for each field of `Harm`, and a last one for the start of the repair."""
        leaks = (draws.matrix(each) if each.factors else each.constants for each in (self._leak_areas, self._isolation))
        fields = damage.share, damage.at, damage.start + damage.repair_times, damage.loss, *leaks, damage.start
        return [np.broadcast_to(each, damage.share.shape) for each in fields]


@contextmanager
def _as_solve_failure(row: int) -> Iterator[None]:
    try:
        yield
    except Unsolved as failure:
        raise SolveFailure(row, failure.hour, failure.reason) from None
    except SolveFailure as failure:
        raise SolveFailure(row, failure.step, failure.reason) from None
