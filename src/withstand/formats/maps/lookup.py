"""Reads the map files that a hazard names, and stores their intensities in the model.

Notices given meanwhile are stored too, so rewording one changes the fingerprint of the models that have it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from withstand.core.errors import InputError, Place, collect_notices, listing, notify
from withstand.core.schema import validate
from withstand.formats.maps.courses import exposed_courses, model_crs
from withstand.formats.maps.layers import Layer
from withstand.formats.maps.openquake import Export
from withstand.formats.maps.paths import SETS
from withstand.formats.maps.points import PointTable, as_tiles
from withstand.formats.maps.rasters import Raster
from withstand.formats.maps.sampling import Sampler
from withstand.formats.maps.shakemap import shakemap_layers
from withstand.hazard.fields import RETURN_PERIOD_REMARK, mistakes
from withstand.hazard.schema import Hazard
from withstand.hazard.sources import EventMap, EventSet, HazardEvent, OpenQuake, ReturnPeriods
from withstand.simulators.community.schema import Community
from withstand.simulators.network.schema import Network

KEPT = {"rate", "weight", "intensity", "default_intensity"}


def with_maps_read(description: Network | Community) -> Network | Community:
    hazard = description.hazard
    if hazard is None or not (
        any(getattr(hazard, key) for key in SETS) or any(event.file or event.maps for event in hazard.events.values())
    ):
        return description
    with collect_notices(silently=True) as notices:
        lookup = _Lookup(description, hazard)
        lookup.read_all()
    first, *others = lookup.sampler.fields()
    notices = [*notices, *lookup.sampler.notices()]
    for notice in mistakes(notices):
        notify(notice)
    stated = {key: getattr(hazard, key) for key in hazard.model_fields_set if key not in SETS}
    stated["fields"] = (*hazard.fields, first.model_copy(update={"notices": tuple(notices)}), *others)
    stated["events"] = lookup.events
    return description.model_copy(update={"hazard": Hazard.model_construct(**stated)})


@contextmanager
def _at(*place: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), ("hazard", *place, *error.place)) from None


def _without_files(event: HazardEvent) -> HazardEvent:
    typed = event.intensity or event.default_intensity is not None
    return validate(HazardEvent, event.model_dump(include=KEPT | {"measure"} if typed else KEPT, exclude_unset=True))


def _named(word: str | None, name: str) -> str:
    return f"{word} {name}" if word else name


class Source(NamedTuple):
    place: Place
    layers: Iterator[Layer]
    """The file is read only when these are asked for."""
    file: str
    is_table: bool = False


class _Lookup:
    def __init__(self, description: Network | Community, hazard: Hazard) -> None:
        if not (courses := exposed_courses(description, hazard)):
            raise InputError("no failure names a `fragility`, so these maps damage nothing. Add one.", ("hazard",))
        self._hazard, self._disruption = hazard, description.disruption
        self._crs = model_crs(description.crs, courses)
        self.sampler = Sampler(courses, self._crs)
        self.events = {name: _without_files(event) for name, event in hazard.events.items()}
        self._rates: dict[str, float] = {}
        self._misses: list[tuple[str, Place]] = []
        self._unused: list[str] = []
        self._hits = 0

    def _sources(self) -> Iterator[Source]:
        hazard = self._hazard
        for name, event in hazard.events.items():
            maps: dict[Place, EventMap] = {("maps", index): each for index, each in enumerate(event.maps)}
            for place, each in ({(): event} | maps if event.file else maps).items():
                own = each if each.scatter is not None else each.model_copy(update={"scatter": event.scatter})
                yield Source(("events", name, *place), self._of_event(name, own), str(each.file), bool(each.points))
        for key in ("event_sets", "return_periods"):
            sets: tuple[EventSet | ReturnPeriods, ...] = getattr(hazard, key)
            for index, stated in enumerate(sets):
                place = (key, index) if len(sets) > 1 else (key,)
                if len(sets) > 1 and not stated.name:
                    problem = "give each set a `name`. Sets with the same name are of the same events."
                    raise InputError(problem, ("hazard", *place))
                if isinstance(stated, EventSet):
                    yield Source(place, self._of_set(stated), str(stated.raster or stated.points), bool(stated.points))
                else:
                    yield Source(place, self._of_periods(stated), stated.maps[min(stated.maps)])
        if hazard.openquake:
            yield Source(("openquake",), self._of_export(hazard.openquake), hazard.openquake.folder)

    def read_all(self) -> None:
        sources, tables = list(self._sources()), dict[Place, list[Layer]]()
        for source in (each for each in sources if each.is_table):  # they may be tiles, so all are read first
            with _at(*source.place):
                tables[source.place] = list(source.layers)
        as_tiles(layer for layers in tables.values() for layer in layers)
        for place, layers, file, _ in sources:
            self._sample(place, tables.pop(place, layers), file)
        if self._misses and not self._hits:
            raise InputError(*self._misses[0])
        if not self._hits:
            raise InputError(
                f"the fragilities use {listing(sorted(self.sampler.measures))}, which {listing(self._unused, 3)} does "
                "not give. Correct the `measure` of the damage states, or of the map.",
                ("hazard",),
            )

    def _sample(self, place: Place, layers: Iterable[Layer], file: str) -> None:
        """Sample one file's layers. A single event may miss the network, but a whole set of events may not."""
        with _at(*place):
            missed = [self.sampler.add(layer) for layer in layers if layer.measure in self.sampler.measures]
            if missed and all(missed) and place[0] != "events":
                raise InputError(str(missed[0]))
        self._hits += missed.count(None)
        self._misses += [(why, ("hazard", *place)) for why in missed if why]
        if not missed:
            self._unused.append(Path(file).name)
            self.sampler.remark(Path(file).name, "no fragility uses its measure, so it is left out.")

    def _of_event(self, name: str, stated: EventMap) -> Iterator[Layer]:
        if stated.shakemap:
            yield from shakemap_layers(stated, name, self.sampler.measures)
        elif stated.raster:
            yield Raster(stated.raster, stated).of_event(name, stated.band)
        else:
            yield from PointTable(stated, self._crs, name).layers(self.sampler.measures)

    def _of_set(self, stated: EventSet) -> Iterator[Layer]:
        layers: Iterable[Layer]
        if stated.raster:
            raster = Raster(stated.raster, stated)
            names, layers = raster.bands, [raster.of_all_bands()]
        else:
            table = PointTable(stated, self._crs, None)
            names, layers = list(table.rows), table.layers(self.sampler.measures)
        rate = 1 / stated.years if stated.years else stated.rate
        yield from self._listed(stated.name, dict.fromkeys(names, rate), layers)

    def _of_periods(self, stated: ReturnPeriods) -> Iterator[Layer]:
        for period, rate in stated.rates().items():
            name = f"{period:.10g}-year"
            raster = Raster(stated.maps[period], stated)
            if len(raster.bands) > 1:
                raise InputError(f"the map of {period:g} years has {len(raster.bands)} bands. Give a file with one.")
            layer = raster.of_event(name, None)
            layer.remarks.append(RETURN_PERIOD_REMARK)
            yield from self._listed(stated.name, {name: rate}, [layer])

    def _of_export(self, stated: OpenQuake) -> Iterator[Layer]:
        export = Export(stated)
        # Among other events, a bare id could be taken for an event's place in the list.
        alone = all(name in export.rates for name in (*self.events, *self._disruption.events))
        word = stated.name or (None if alone else "earthquake")
        yield from self._listed(word, export.rates, export.layers(self.sampler.measures))

    def _listed(self, word: str | None, rates: Mapping[str, float | None], layers: Iterable[Layer]) -> Iterator[Layer]:
        for name, rate in rates.items():
            self._list_event(_named(word, name), rate)
        return (replace(layer, events=[_named(word, name) for name in layer.events]) for layer in layers)

    def _list_event(self, name: str, rate: float | None) -> None:
        """Add an event. A rate or weight that the model states for that event overrides the set's rate."""
        if len(name) > 200:
            raise InputError(f"the event '{name[:40]}...' has a name of over 200 characters. Shorten it.")
        own = self._hazard.events.get(name)
        tabled = name in self._disruption.event_rates or name in self._disruption.event_weights
        event = self.events.setdefault(name, HazardEvent.model_construct())
        if tabled or (own and (own.rate or own.weight)) or (rate is None and name in self._rates):
            return
        if rate is None:
            raise InputError(f"nothing says how often '{name}' happens. Add `rate` or `years`.")
        if not math.isclose(self._rates.setdefault(name, rate), rate):
            raise InputError(
                f"another set gives '{name}' a different rate. Make them agree, or give this set its own `name`."
            )
        self.events[name] = event.model_copy(update={"rate": rate})
