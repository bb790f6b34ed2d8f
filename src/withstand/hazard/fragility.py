"""From intensities to damage: which state each element reaches, and the time and cost of its repair."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.distributions import EDGE, Distribution
from withstand.hazard.intensities import Exposed
from withstand.hazard.measures import HAZARDS
from withstand.hazard.states import DamageState

ROUNDING = 1e-7  # maps are stored in single precision; a value that equals a threshold must still reach it
STRETCH = 10_007
NO_CAPACITY = 1e-6  # a share that several jobs leave; so weak a line would be lost in the tolerances of a power flow


class Consequences(NamedTuple):
    """The damage share, repair time and repair cost. Each array is [scenario, element]."""

    share: Floats
    time: Floats
    cost: Floats
    includes_waiting: Bools
    jobs: Floats
    """[scenario, element, kind, 3]: the count, damage and time of each kind of job that restores capacity."""


@dataclass(frozen=True)
class States:
    """An element's damage states. Each cause, such as one fragility's wind, has its own, the least damaging first."""

    by_cause: Sequence[Sequence[DamageState]]
    all_or_nothing: bool
    includes_waiting: Sequence[bool]
    """Per cause, whether its repair times allow for the wait for crews."""

    def __iter__(self) -> Iterator[DamageState]:
        return chain.from_iterable(self.by_cause)


def by_cause(states: Iterable[DamageState]) -> list[list[DamageState]]:
    """Split one fragility by measure. A damage curve has no place in an order, so it stands alone."""
    causes: dict[object, list[DamageState]] = {}
    for index, state in enumerate(sorted(states, key=lambda state: state.damage)):
        causes.setdefault(
            "per km" if state.repairs_per_km else index if state.damage_curve else state.measure, []
        ).append(state)
    return list(causes.values())


class Fragile(NamedTuple):
    """A group of exposed elements that have the same damage states."""

    states: States
    columns: Ints
    strength: Mapping[str, Floats]
    """By kind of hazard and per element, the factor by which its medians are raised."""

    def log_intensity(self, state: DamageState, exposed: Exposed) -> Floats:
        return exposed.log_peak(state.measure)[:, self.columns] - np.log(self.strength[HAZARDS[state.measure]])

    def expected_repairs(self, state: DamageState, exposed: Exposed) -> Floats:
        rates = (state.repairs_per_km or {}).items()
        return np.sum(
            [a * exposed.along(m, b)[:, self.columns] / self.strength[HAZARDS[m]] ** b for m, (a, b) in rates], axis=0
        )


def probability(state: DamageState, fragile: Fragile, exposed: Exposed) -> Floats:
    """The probability of reaching or exceeding this damage state, as [scenario, element]."""
    from scipy.special import ndtr

    if state.repairs_per_km:
        return -np.expm1(-fragile.expected_repairs(state, exposed))
    logs = fragile.log_intensity(state, exposed)
    if state.level:
        above = logs - np.log(state.level)
        return np.asarray(ndtr(above / state.dispersion)) if state.dispersion else (above >= -ROUNDING) * 1.0
    values = _interpolated(state.curve or state.damage_curve or (), logs)
    return values if state.curve else np.where(values > 0, 1.0, 0.0)


def _interpolated(points: Sequence[tuple[float, float]], logs: Floats) -> Floats:
    """Interpolate a curve. It is 0 below its first point and where there is no hazard, and flat beyond its last."""
    intensities, values = np.transpose(points)
    return np.where(logs > -np.inf, np.interp(np.exp(logs) * (1 + 1e-14), intensities, values, left=0), 0.0)


def consequences(
    fragile: Fragile, exposed: Exposed, damage_draw: Floats, repair_draw: Floats, full_cost: Floats, with_jobs: bool
) -> Consequences:
    """Causes strike independently. The highest cost counts, but repairs per km add up."""
    found, by_length, earlier = [], np.zeros((2, *damage_draw.shape)), np.zeros(damage_draw.shape)
    kinds: list[Floats] = []
    for states in (causes := fragile.states.by_cause):
        draw = _further_draw(damage_draw, earlier) if earlier.any() else damage_draw
        if states[0].repairs_per_km:
            (share, time, cost, ratio), jobs = _of_repairs_by_length(states, fragile, exposed, draw, repair_draw)
        else:
            share, time, cost, ratio = _of_one_cause(states, fragile, exposed, draw, repair_draw)
            jobs = [np.array([share > 0, share, time])] if with_jobs and states[-1].damage else []
        kinds += jobs * with_jobs
        found.append(own := np.array([share, time, cost + ratio * full_cost]))
        if states[0].repairs_per_km:
            own[1:] = by_length[:] = by_length + own[1:]
        if states is not causes[-1]:
            earlier += np.any([exposed.log_peak(m)[:, fragile.columns] > -np.inf for m in states[0].measures], axis=0)
    shares, times, costs = np.stack(found, axis=1)
    return Consequences(
        shares.max(axis=0),
        _one_time(shares, times, fragile.states.all_or_nothing),
        costs.max(axis=0),
        (shares[list(fragile.states.includes_waiting)] > 0).any(axis=0),
        np.reshape(kinds, (len(kinds), 3, *damage_draw.shape)).transpose(2, 3, 0, 1),
    )


def of_all_jobs(jobs: Floats) -> tuple[Floats, Floats]:
    """The damage share and the work. Each job takes its share of the capacity that the others leave."""
    count, damage, time = np.moveaxis(jobs, -1, 0)
    left = np.prod((1 - damage) ** count, axis=-1)
    return np.where(left < NO_CAPACITY, 1.0, 1 - left), (count * time).sum(axis=-1)


def _further_draw(draw: Floats, earlier: Floats) -> Floats:
    """A draw for the cause that follows so many `earlier` ones, from the first one's later digits. 0.5 stays 0.5."""
    further = (0.5 + (draw - 0.5) * STRETCH * np.sqrt(1 + earlier * np.pi)) % 1
    return np.where(earlier > 0, np.clip(further, EDGE, 1 - EDGE), draw)


def _one_time(shares: Floats, times: Floats, all_or_nothing: bool) -> Floats:
    """The time in which the largest damage loses as much capacity as all causes do, each repaired from the start."""
    if len(shares) == 1:
        return np.asarray(times[0])
    order = np.argsort(-shares, axis=0, kind="stable")
    shares, times = (np.take_along_axis(each, order, axis=0) for each in (shares, times))
    longest = np.maximum.accumulate(times * (shares > 0), axis=0)
    if all_or_nothing:
        return np.asarray(longest[-1])
    portions = np.divide(shares, shares[0], out=np.zeros_like(shares), where=shares > 0)
    return np.asarray((-np.diff(portions, axis=0, append=0) * longest).sum(axis=0))


def _of_one_cause(
    states: Sequence[DamageState], fragile: Fragile, exposed: Exposed, damage_draw: Floats, repair_draw: Floats
) -> Floats:
    """The damage share, the time, the cost, and a further cost as a share of the failure's `repair_cost`.

    Apply the worst state that each element reaches.
    """
    from scipy.special import ndtri

    found, resistance = np.zeros((4, *damage_draw.shape)), ndtri(1 - damage_draw)
    for state in states:
        if state.median and state.dispersion:
            here = (fragile.log_intensity(state, exposed) - np.log(state.median)) / state.dispersion > resistance
        else:
            here = probability(state, fragile, exposed) > (1 - damage_draw if state.is_random else 0)
        time, cost, ratio = _one_repair(state, repair_draw[here])
        size = (
            _interpolated(state.damage_curve, fragile.log_intensity(state, exposed)[here])
            if state.damage_curve
            else 1.0
        )
        for total, own in zip(found, (size * state.damage, time, size * cost, size * ratio), strict=True):
            total[here] = own
    return found


def _one_repair(state: DamageState, draw: Floats) -> tuple[Floats, float, float]:
    """Its time, its own cost, and its cost as a share of the failure's `repair_cost`."""
    law, ratio = state.repair_time or 0.0, state.damage if state.cost_ratio is None else state.cost_ratio
    time = law.quantile(draw) if isinstance(law, Distribution) else np.full(len(draw), law)
    return time, state.repair_cost or 0.0, ratio if state.repair_cost is None else 0.0


def highest_cost(states: Iterable[DamageState], full_cost: Floats) -> Floats:
    """The most that one repair of any of these states can cost."""
    costs = []
    for state in states:
        _, cost, ratio = _one_repair(state, np.empty(0))
        costs.append(max(share for _, share in state.damage_curve or [(0, 1)]) * (cost + ratio * full_cost))
    return np.asarray(np.max(costs, axis=0))


def _of_repairs_by_length(
    states: Sequence[DamageState], fragile: Fragile, exposed: Exposed, damage_draw: Floats, repair_draw: Floats
) -> tuple[Floats, list[Floats]]:
    """Each state has its own Poisson number of repairs. A repair that restores no capacity adds cost, but no time."""
    found, worse, draw = np.zeros((4, *damage_draw.shape)), np.zeros(damage_draw.shape), damage_draw
    kinds = []
    for state in reversed(states):
        expected = np.maximum(fragile.expected_repairs(state, exposed) - worse, 0)  # its rate includes the worse states
        counts, draw = _poisson(expected, draw)
        here, worse = counts > 0, worse + expected
        time, cost, ratio = _one_repair(state, repair_draw[here])
        found[0][here] = np.maximum(found[0][here], state.damage)
        found[1][here] += counts[here] * time * (state.damage > 0)
        found[2:, here] += np.outer([cost, ratio], counts[here])
        if state.damage:
            kinds.append(own := np.array([counts, here * state.damage, 0 * counts]))
            own[2][here] = time
    return found, kinds


def _poisson(expected: Floats, draw: Floats) -> tuple[Floats, Floats]:
    """The counts at these quantiles, and where each draw lies within its count. That is a new, independent draw."""
    from scipy.special import pdtr, pdtrik

    draw, below, chance = np.minimum(draw, 1 - EDGE), np.zeros(draw.shape), np.exp(-expected)
    counts, some = np.zeros(draw.shape), draw > chance
    mean, own = expected[some], draw[some]
    above = np.maximum(np.nan_to_num(np.ceil(pdtrik(own, mean))), 1)
    counts[some] = count = np.where((above > 1) & (pdtr(above - 1, mean) >= own), above - 1, above)
    below[some] = pdtr(count - 1, mean)
    chance[some] = pdtr(count, mean) - below[some]
    return counts, np.clip((draw - below) / np.maximum(chance, np.finfo(float).tiny), 0, 1)
