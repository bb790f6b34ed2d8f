"""Runs batches of scenarios of a model with water under pressure, and reuses the results of identical ones."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.errors import listing, tally
from withstand.core.factors import Draws, Quantities, uncertain_numbers
from withstand.damage.disruption import MOST_STEPS
from withstand.damage.state import Damage
from withstand.simulators.network.batch import shares_of_customers
from withstand.simulators.network.inputs import inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.solvers.interface import SolveFailure
from withstand.simulators.network.time.engine import Window
from withstand.simulators.network.time.steps.driver import Stretch
from withstand.simulators.network.time.steps.engine import Stepwise, first_steps
from withstand.simulators.restoration import no_outage, note_steps
from withstand.simulators.shortfall import new_shortfall
from withstand.simulators.water.assumptions import unserved_user_notices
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


AFTERMATH = 48  # hours, in which tanks refill
NOTABLE_SHORTFALL = 1e-4


class Followed(NamedTuple):
    """The part of an `Outcome` that a model reads."""

    performance: Floats
    shortfall: Floats
    record: Record | None = None


class HydraulicEngine(Stepwise):
    aftermath = AFTERMATH

    def __init__(self, layout: Layout, members: dict[str, Member], others: Others | None, means: Draws) -> None:
        self.layout, self._members, self._others, self._means = layout, members, others, means
        self._network = network = layout.network
        self.longest = float(MOST_STEPS)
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

    def counted_until(self, window: Window) -> Floats:
        """The horizon is doubled as often as it takes, so that few runs of the intact network serve all scenarios."""
        doublings = np.ceil(np.log2(super().counted_until(window) / window.horizon))
        return np.asarray(np.minimum(window.horizon * 2**doublings, self.longest))

    def run(
        self, draws: Draws, damage: Damage | None, stretch: Stretch, width: int, record: bool
    ) -> tuple[Followed, bool]:
        followed, unconverged = self._run(draws, stretch, damage, width, record)
        tally(UNCONVERGED, unconverged if damage else 0)
        return followed, False

    def recorded(self, outcome: Followed, performance: Floats, stretch: Stretch) -> tuple[Record | None, Floats]:
        return outcome.record, performance

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        draws = draws if self._settings.factors else self._means
        horizon = np.minimum(draws(self._network.disruption.horizon), steps)
        return self.run(draws, None, first_steps(len(draws), steps)._replace(until=horizon), steps, False)[
            0
        ].performance

    def shortfall(self, draws: Draws, damage: Damage | None, window: Window, until: Floats) -> Floats:
        if damage or self._settings.factors:
            return super().shortfall(draws, damage, window, until)
        _, some, same = np.unique(until, True, True)
        return super().shortfall(draws.of_rows(some), None, window.of_rows(some), until[some])[same]

    def intact_notices(self) -> list[str]:
        intact, network = self.intact_record(), self._network
        notices = [f"In the intact network: {UNCONVERGED}"] if intact.unconverged else []
        if stopped := [f"{name} {max(reasons)}" for name, reasons in intact.tables["down"].items()]:
            notices.append(
                f"Even with nothing damaged, the water network lacks what it needs: {listing(stopped, 4)}. What that "
                "costs is counted as no scenario's loss. Check the capacities and links that serve it."
            )
        if self._others and intact.dispatched:
            notices += unserved_user_notices(self._others, intact.dispatched)
        served, demand = (pd.DataFrame(intact.tables[name]).sum() for name in ("served", "demand"))
        if demand.sum() and served.sum() < (1 - NOTABLE_SHORTFALL) * demand.sum():
            worst = (served / demand)[served < (1 - NOTABLE_SHORTFALL) * demand].nsmallest(len(demand))
            notices.append(
                f"The intact network delivers only {served.sum() / demand.sum():.1%} of the water demanded, for lack "
                f"of pressure at {listing((f'{name} ({share:.0%})' for name, share in worst.items()), 4)}. "
                + (
                    "With `relative_to: intact` that counts as full service."
                    if network.relative_to == "intact"
                    else "That lowers resilience, unless you set `relative_to: intact`."
                )
            )
        return notices

    def runs_apart(self, damage: Damage) -> bool:
        """Whether the pumps' outages can be told beforehand, with this damage and every factor at its mean."""
        spells, stretch = self._follower.spells, self._whole_horizon()
        settings, hours = self._settings_of(self._means, stretch)[0].tobytes(), int(stretch.steps[0])
        with _as_solve_failure(0):
            return bool(spells and spells.dispatch(self._means, damage, 0, hours, self._follower.loads, settings))

    def _whole_horizon(self) -> Stretch:
        horizon = self._means(self._network.disruption.horizon)
        return Stretch(np.ceil(horizon).astype(int), np.zeros(1), horizon, no_outage(1))

    def _settings_of(self, draws: Draws, stretch: Stretch) -> Floats:
        return np.column_stack([draws.matrix(self._settings), stretch.until, stretch.steps])

    def intact_record(self) -> Record:
        """The intact network up to the horizon, or until it is known to repeat itself."""
        if self.repeats_from < (whole := self._whole_horizon()).steps[0]:
            record = cast(Record, self._run(self._means, first_steps(1, self.repeats_from), None, 0, True)[0].record)
            if not record.tables["down"]:
                return record
        return cast(Record, self._run(self._means, whole, None, 0, True)[0].record)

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

    def _run(
        self, draws: Draws, stretch: Stretch, damage: Damage | None, width: int, records: bool
    ) -> tuple[Followed, int]:
        layout, count = self.layout, len(draws)
        damage = damage or Damage(*np.zeros((3, count, len(self._names))))
        rows, damaged = np.nonzero((damage.share > 0) | (np.asarray(damage.loss) > 0))
        harms = np.array([each[rows, damaged] for each in self._harms(draws, damage)])
        ends = np.searchsorted(rows, np.arange(count + 1)).tolist()
        settings = self._settings_of(draws, stretch)
        weights, customers = draws.matrix(inputs_of(layout).weight), shares_of_customers(layout, draws)
        performance = np.full((count, width), np.nan)
        shortfall, unconverged, record = new_shortfall(count, len(layout.users) if layout.ledger else 0), 0, None
        with self._systems() as systems:
            for row, hours in enumerate(stretch.steps.tolist()):
                columns = damaged[ends[row] : ends[row + 1]]
                own = harms[:, ends[row] : ends[row + 1]]
                stairs = damage.stairs.table[row].tobytes().rstrip(b"\0") if damage.stairs else b""
                key = columns.tobytes(), own.tobytes(), stairs, settings[row].tobytes()
                if records or (service := self._known.get(key)) is None:
                    record = Record(self._network, self._others, systems, hours) if records else None
                    scoring = Scoring(layout, weights[row], customers[row], settings[row, -2])
                    happening = self._changes(columns.tolist(), own.T.tolist(), hours)
                    scenario = Scenario(draws.row(row), damage, row, hours, key[-1], happening, scoring)
                    with _as_solve_failure(row):
                        service = self._follower.follow(systems, scenario, record)
                    if not records:
                        self._known.keep(key, service, 2 * service.performance.nbytes + service.shortfall.nbytes)
                performance[row, :hours], shortfall[row] = service.performance[:width], service.shortfall
                if stretch.outage.shape[1]:
                    note_steps(stretch.outage[row], service.out, stretch.until[row])
                unconverged += service.unconverged
        return Followed(performance, shortfall, record), unconverged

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
