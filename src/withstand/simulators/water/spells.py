"""The other networks, dispatched once for each state of their damage rather than once for each hour.

That is possible if they hold no stock, take nothing from the water, and need nothing of it. If no answer depends on the
pumps' loads either, the pumps' outages are known before the water is solved, and the water can run without stopping.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import kernel
from withstand.core.factors import Draws
from withstand.damage.state import NO_STAIR, WHEN, Damage
from withstand.simulators.network.time.steps.engine import SteppedEngine
from withstand.simulators.network.time.steps.table import damage_in_step
from withstand.simulators.network.time.timeline import CURVES, NO_TIME, STEP, descend
from withstand.simulators.water.dispatcher import Answer, for_any_load
from withstand.simulators.water.known import Known
from withstand.simulators.water.others import FOR_POWER, Others
from withstand.simulators.water.system import Change
from withstand.simulators.water.toolkit import HOUR

LONGEST_PROFILE = 168  # hours; with longer ones, too few hours are alike


class Dispatched(NamedTuple):
    answers: list[Answer]
    rows: Ints
    """The answer that holds in each hour."""


def can_run_apart(others: Others) -> bool:
    return not (
        others.sources or others.needed or others.layout.arrival_depth or others.layout.period > LONGEST_PROFILE
    )


class Spells:
    def __init__(self, others: Others, engine: SteppedEngine) -> None:
        self._others, self._engine, self._known = others, engine, Known[Answer]()
        self._period, disruption = others.layout.period, others.layout.network.disruption
        failures = disruption.failures.values()
        self._columns, self._outages = np.array(others.failures, int), np.array([f.outage for f in failures], bool)
        self._curves = np.array([CURVES.index(curve) for curve in disruption.curves.values()], int)

    def dispatch(
        self, draws: Draws, damage: Damage, row: int, hours: int, loads: Mapping[str, float], settings: bytes
    ) -> Dispatched | None:
        """Returns None if the answer depends on the pumps' loads in some hour. `draws` has only this row."""
        own = np.flatnonzero(damage.share[row, self._columns])
        share, rate, start, at = (
            each[row, self._columns[own]] if isinstance(each, np.ndarray) else np.full(len(own), float(each))
            for each in (damage.share, damage.rate, damage.start, damage.at)
        )
        states, rows = np.empty((hours, len(own))), np.empty(hours, np.int64)
        clock = self._others.layout.clock
        first, stairs = np.full(len(own), NO_STAIR), np.zeros((0, 4))
        if damage.stairs:
            first, stairs = damage.stairs.first[row, self._columns[own]], damage.stairs.table[row].copy()
            stairs[:, WHEN] -= clock.offset
        curves, times = (
            np.where(first == NO_STAIR, self._curves[own], STEP),
            (start - clock.offset, clock.first_from(at)),
        )
        count = _find_states(curves, share, rate, *times, first, stairs, np.ones(len(own)), states, rows)
        left = np.zeros((count, len(self._columns)))
        left[:, own] = np.where(self._outages[own], states[:count] > 0, states[:count])
        cases: Sequence[int] = range(count)
        if self._period > 1:
            distinct, rows = np.unique(rows * self._period + np.arange(hours) % self._period, return_inverse=True)
            cases = distinct.tolist()
        answers = []
        for state, phase in (divmod(case, self._period) for case in cases):
            key = left[state].tobytes(), settings, bytes([phase])
            if (answer := self._known.get(key)) is None:
                answer = self._answer(draws, left[state], phase, loads)
                self._known.keep(key, answer, 2 * answer.served.nbytes)
            if not answer.for_any_load:
                return None
            answers.append(answer)
        return Dispatched(answers, rows)

    def _answer(self, draws: Draws, left: Floats, phase: int, loads: Mapping[str, float]) -> Answer:
        """It is found from the state alone, so it does not matter which scenario asks first."""
        never = np.zeros((1, len(left)))
        stepper = self._engine.stepper(draws, Damage(left[None], never, never), phase + 1)
        for _ in range(phase):
            stepper.accept()
        return for_any_load(self._others, stepper, loads, ())

    def outages(self, dispatched: Dispatched, damage: Sequence[Change], is_disrupted: Bools) -> list[Change]:
        """When the water's elements go off for lack of power or of another need, and when they come on again."""
        found = []
        for watch in {watch for answer in dispatched.answers for watch in answer.down}:
            name = self._others.watches[watch]
            is_down = np.array([watch in answer.down for answer in dispatched.answers])[dispatched.rows]
            fuel = round(self._others.standby_hours.get(name, 0) * HOUR) if watch.endswith(FOR_POWER) else 0
            own, backed = [each for each in damage if each.element == name], is_down & is_disrupted & (fuel > 0)
            for hours, first in ((is_down & ~backed, 0), (backed, _fuel_runs_out(fuel, backed, own) if fuel else 0)):
                edges = HOUR * np.flatnonzero(np.diff(hours, prepend=False, append=False))
                for start, end in edges.reshape(-1, 2).tolist():
                    if first < end:
                        found += [Change(max(start, first), name, "closed", 1), Change(end, name, "closed", -1)]
        return found


def _fuel_runs_out(fuel: int, is_down: Bools, damage: Sequence[Change]) -> int:
    """A generator burns fuel in every hour without power, unless its pump is broken throughout that hour."""
    closed = np.zeros(len(is_down))
    for second, _, kind, amount in damage:
        closed[-(-second // HOUR) :] += amount * (kind == "closed")
    closed[[each.second // HOUR for each in damage if each.second % HOUR]] = 0
    burning, (hours, seconds) = np.flatnonzero(is_down & (closed <= 0)), divmod(fuel, HOUR)
    return int(burning[hours]) * HOUR + seconds if hours < len(burning) else len(is_down) * HOUR


@kernel
def _find_states(
    curves: Ints,
    share: Floats,
    rate: Floats,
    start: Floats,
    onset: Floats,
    stair: Ints,
    stairs: Floats,
    kept: Floats,
    states: Floats,
    rows: Ints,
) -> int:
    """Write the damage that is left as a new row of `states` whenever it changes. Returns the number of rows."""
    count = 0
    for hour in range(len(rows)):
        is_new = hour == 0
        for each in range(len(share)):
            time = share[each] / rate[each] if rate[each] > 0 else np.inf
            stair[each], kept[each] = descend(stairs, stair[each], kept[each], hour + NO_TIME)
            left = kept[each] * damage_in_step(curves[each], share[each], rate[each], hour - start[each], time)
            states[count, each] = left if hour >= onset[each] else 0.0
            is_new = is_new or states[count, each] != states[count - 1, each]
        count += is_new
        rows[hour] = count - 1
    return count
