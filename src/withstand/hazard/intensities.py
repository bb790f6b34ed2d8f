"""The intensity at each exposed element in some scenarios, from values in the model file or from an event's maps."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import Draws, Factor, Quantities
from withstand.core.quantities import Limits, Quantity
from withstand.core.schema import validate
from withstand.hazard.fields import IntensityField
from withstand.hazard.overlay import Along, mean_of_highest
from withstand.hazard.schema import Hazard
from withstand.hazard.sources import HazardEvent

if TYPE_CHECKING:
    from withstand.hazard.scatter import CorrelatedScatter

SCATTER, BETWEEN = "scatter", "between_event"
NO_SCATTER = 0.5


class Site(NamedTuple):
    """Where an exposed element is."""

    element: str
    ends: Sequence[str]
    """Its locality, or a link's two ends."""
    length: float | None
    place: Place


class Sampled(NamedTuple):
    """One measure along some elements, in some of the scenarios."""

    rows: Ints
    columns: Ints
    logs: Floats
    """[row, segment]: the logarithm of the intensity."""
    starts: Ints
    """Each column's first segment."""
    lengths: Floats


class _Field:
    """An `IntensityField`, unpacked and cut down to the sites."""

    def __init__(self, field: IntensityField, sites: Sequence[Site], events: Sequence[str], reach: float) -> None:
        counts, column = field.segments.unpacked(), {site.element: index for index, site in enumerate(sites)}
        if counts.min(initial=1) < 1 or counts.sum() != field.lengths.shape[0]:
            raise InputError(
                "the stored intensities are damaged. Load the model again from the file that names its maps.",
                ("hazard", "fields"),
            )
        used = np.array([name in column for name in field.elements], dtype=bool)
        kept, counts = np.repeat(used, counts), counts[used]
        self.columns = np.array([column[name] for name in field.elements if name in column], dtype=np.int64)
        self.starts, self.lengths = np.cumsum(counts) - counts, field.lengths.unpacked()[kept].astype(float)
        for own, first, count in zip(self.columns.tolist(), self.starts.tolist(), counts.tolist(), strict=True):
            if (stated := sites[own].length) is not None:  # a line may be longer than it is drawn
                drawn = self.lengths[first : first + count]
                drawn[:] = stated * drawn / drawn.sum() if drawn.any() else stated / count
        self.median = np.maximum(np.nan_to_num(field.median.unpacked()[:, kept]), 0)
        self.within, self.between = (
            None if each is None else np.nan_to_num(np.broadcast_to(each.unpacked(), field.median.shape)[:, kept])
            for each in (field.within, field.between)
        )
        row = {name: index for index, name in enumerate(field.events)}
        self.row_of = np.array([row.get(name, -1) for name in events], dtype=np.int64)
        self._positions, self._reach = field.positions and field.positions.unpacked()[kept], reach

    @cached_property
    def scatter(self) -> "CorrelatedScatter":
        from withstand.hazard.scatter import CorrelatedScatter

        return CorrelatedScatter(np.asarray(self._positions, dtype=float), self._reach)

    def logs(self, own: Ints, rows: Ints, draws: Draws | None) -> Floats:
        """Return log intensities for the scenarios `rows`, whose events are `own`. Without `draws`, use medians."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.median[own].astype(float))
        if draws is not None and self.within is not None:
            seeds = draws.columns([SCATTER])[rows, 0]
            logs += self.within[own] * self.scatter.draw(seeds) * (seeds != NO_SCATTER)[:, None]
        if draws is not None and self.between is not None:
            logs += self.between[own] * draws.columns([BETWEEN])[rows]
        return logs


class Intensities:
    def __init__(
        self, hazard: Hazard, sites: Sequence[Site], events: Sequence[str], measures: Collection[str], arithmetic: bool
    ) -> None:
        """`events` names all the model's events, and `measures` the intensity measures that its fragilities use.

        A link gets the `arithmetic` mean of its ends, or else the geometric one.
        """
        self._hazard, self._sites, self._events, self._arithmetic = hazard, sites, events, arithmetic
        self._lengths = np.array([site.length or 0.0 for site in sites])
        self._fields: dict[str, list[_Field]] = {}
        if hazard.events and (hazard.intensity or hazard.default_intensity is not None):
            raise InputError(
                "a hazard with `events` cannot also have its own `intensity` or `default_intensity`. Move that key "
                "into an event.",
                ("hazard", "events"),
            )
        for field in (field for field in hazard.fields if field.measure in measures):
            from withstand.hazard.scatter import correlation_range

            reach = correlation_range(field.measure, hazard.soils_clustered)
            if len((own := _Field(field, sites, events, reach)).columns):
                self._fields.setdefault(field.measure, []).append(own)
        self._typed = self._typed_events(events, measures)
        self.given = {*self._fields, *self._typed} if hazard.events else set(measures)
        """The measures that some event has."""
        self._stated = [] if hazard.events else [self._stated_at(site) for site in sites]

    def _stated_at(self, site: Site) -> tuple[Quantity, Quantity]:
        hazard = self._hazard
        found = [hazard.intensity.get(place, hazard.default_intensity) for place in _places(site, hazard.intensity)]
        if found[0] is None or found[-1] is None:
            problem = (
                f"'{site.element}' has no intensity. Add it under hazard.intensity, or set hazard.default_intensity."
            )
            raise InputError(problem, site.place)
        return found[0], found[-1]

    def _typed_events(self, events: Sequence[str], measures: Collection[str]) -> dict[str, dict[int, Floats]]:
        """Return the intensities written in the file, by measure and event, as the logarithm at each site."""
        typed: dict[str, dict[int, Floats]] = {}
        for index, name in enumerate(events):
            event = self._hazard.events.get(name)
            if event and (measure := event.typed_measure(measures)):
                places = [_places(site, event.intensity) for site in self._sites]
                ends = [
                    [event.intensity.get(own[end], event.default_intensity or 0.0) for own in places] for end in (0, -1)
                ]
                typed.setdefault(measure, {})[index] = self._log_mean(*np.array(ends))
        return typed

    def _log_mean(self, first: Floats, last: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log((first + last) / 2) if self._arithmetic else (np.log(first) + np.log(last)) / 2

    def known(self, measure: str) -> tuple[Bools, Bools]:
        """Two flags per site: whether any event gives it this measure, and whether any event's maps omit it."""
        some, missing = np.zeros((2, len(self._sites)), dtype=bool)
        typed, fields = self._typed.get(measure, {}), self._fields.get(measure, [])
        mapped = {name for field in self._hazard.fields if field.measure == measure for name in field.events}
        stated = {index: self._has_typed(self._hazard.events[self._events[index]]) for index in typed}
        for own in stated.values():
            some |= own
        covers = {
            (index if index in stated else None, tuple(bool(field.row_of[index] >= 0) for field in fields))
            for index, name in enumerate(self._events)
            if name in mapped
        }
        for index, has in covers:
            found = np.zeros_like(some) if index is None else stated[index].copy()
            for field in compress(fields, has):
                found[field.columns] = True
            some, missing = some | found, missing | ~found
        return some, missing

    def _has_typed(self, event: HazardEvent) -> Bools:
        everywhere = event.default_intensity is not None
        places = (_places(site, event.intensity) for site in self._sites)
        return np.array([everywhere or all(place in event.intensity for place in own) for own in places], dtype=bool)

    @cached_property
    def _stated_ends(self) -> list[Quantities]:
        return [Quantities([own[end] for own in self._stated]) for end in (0, 1)]

    def factors(self) -> list[Factor]:
        fields, found = [field for own in self._fields.values() for field in own], []
        if any(field.between is not None for field in fields):
            law = validate(Distribution, {"normal": [0, 1]})
            found.append(Factor(BETWEEN, law, label="Strength of the event", role="damage", common_cause=True))
        if any(field.within is not None for field in fields):
            law, label = validate(Distribution, {"uniform": [0, 1]}), "Which pattern of scatter"
            found.append(
                Factor(SCATTER, law, label=label, limits=Limits(0, 1), role="damage", is_draw=True, common_cause=True)
            )
        return found

    def sampled(self, measure: str, events: Ints, draws: Draws | None) -> Iterator[Sampled]:
        """Yield the intensities in scenarios with these events. Without `draws`, they are the medians."""
        shift = np.zeros((len(events), 1)) if draws is None else draws(self._hazard.event)[:, None]
        everywhere = np.arange(len(self._sites))
        if self._stated and draws is not None:
            logs = self._log_mean(*map(draws.matrix, self._stated_ends)) + shift
            yield Sampled(np.arange(len(events)), everywhere, logs, everywhere, self._lengths)
        typed = self._typed.get(measure, {})
        if len(rows := np.flatnonzero(np.isin(events, list(typed)))):
            logs = np.array([typed[event] for event in events[rows].tolist()]) + shift[rows]
            yield Sampled(rows, everywhere, logs, everywhere, self._lengths)
        for field in self._fields.get(measure, ()):
            if len(rows := np.flatnonzero(field.row_of[events] >= 0)):
                logs = field.logs(field.row_of[events[rows]], rows, draws) + shift[rows]
                yield Sampled(rows, field.columns, logs, field.starts, field.lengths)


class Exposed:
    """The intensities that fragilities need, as [scenario, site]. A measure that an event lacks counts as zero."""

    def __init__(self, intensities: Intensities, count: int, events: Ints, draws: Draws | None) -> None:
        self._sample = lambda measure: list(intensities.sampled(measure, events, draws))
        self._shape, self._sampled = (len(events), count), dict[str, list[Sampled]]()
        self._known: dict[tuple[str, float], Floats] = {}

    def log_peak(self, measure: str) -> Floats:
        """The logarithm of the highest intensity anywhere along each element."""
        return self._reduced(measure, 0.0)

    def along(self, measure: str, exponent: float) -> Floats:
        """The integral of intensity to this power over each element's length in km."""
        return self._reduced(measure, exponent)

    def _reduced(self, measure: str, exponent: float) -> Floats:
        if measure not in self._sampled:
            self._sampled[measure] = self._sample(measure)
        if (measure, exponent) not in self._known:
            found = self._known[measure, exponent] = np.full(self._shape, 0.0 if exponent else -np.inf)
            for rows, columns, logs, starts, lengths in self._sampled[measure]:
                values, join = (np.exp(exponent * logs) * lengths, np.add) if exponent else (logs, np.maximum)
                own = values if len(starts) == logs.shape[1] else join.reduceat(values, starts, axis=1)
                found[np.ix_(rows, columns)] = np.maximum(found[np.ix_(rows, columns)], own)
            if exponent and len(self._sampled[measure]) > 1:
                self._join_maps(self._sampled[measure], exponent, found)
        return self._known[measure, exponent]

    def _join_maps(self, samples: list[Sampled], exponent: float, found: Floats) -> None:
        """Where an event has several maps, each stretch of a line takes the highest of them."""
        count, has = self._shape[1], np.zeros((self._shape[0], len(samples)), bool)
        for index, each in enumerate(samples):
            has[each.rows, index] = True
        for kind in np.unique(has[has.sum(axis=1) > 1], axis=0):
            rows, lengths, maps = np.flatnonzero((has == kind).all(axis=1)), np.zeros(count), []
            for each in compress(samples, kind):
                values = np.exp(exponent * each.logs[np.searchsorted(each.rows, rows)])
                maps.append(Along(each.columns, each.starts, each.lengths, values))
                lengths[each.columns] = np.maximum(lengths[each.columns], np.add.reduceat(each.lengths, each.starts))
            found[rows] = lengths * mean_of_highest(maps, count)


def _places(site: Site, stated: Collection[str]) -> Sequence[str]:
    return [site.element] if site.element in stated or not site.ends else site.ends


def check_sites(hazard: Hazard | None, known: Collection[str]) -> None:
    if hazard is None:
        return
    stated: dict[Place, Collection[str]] = {("hazard",): hazard.intensity}
    stated |= {("hazard", "events", name): event.intensity for name, event in hazard.events.items()}
    names = set(known)
    for place, sites in stated.items():
        for site in sites:
            if site not in names:
                raise InputError(unknown("place", site, sorted(names)), (*place, "intensity", site))
