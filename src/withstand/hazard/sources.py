"""The keys that say where a hazard's events and intensities come from. `formats` reads the files that they name."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from withstand.core.errors import InputError
from withstand.core.schema import AnyCase, Finite, Fraction, Listed, Name, Section, tag
from withstand.hazard.measures import Measure

NotNegative = Annotated[Finite, Field(ge=0)]


def _a_rate(rate: float) -> float:
    if rate <= 0:
        raise InputError(f"{rate:g} is no rate. Give the times a year, above 0; remove an event that never happens.")
    return rate


Rate = Annotated[Finite, AfterValidator(_a_rate)]
AboveZero = Annotated[Finite, Field(gt=0)]
File = Annotated[str, Field(min_length=1)]


class Scatter(Section):
    """Standard deviations of the natural logarithm of the intensity."""

    within: Annotated[Finite, Field(ge=0, le=3)] = Field(0.0, description="From place to place, correlated in space")
    between: Annotated[Finite, Field(ge=0, le=3)] = Field(0.0, description="Shared by all places")


StatedScatter = Annotated[
    Annotated[bool, Tag(tag("switch"))] | Annotated[Scatter, Tag(tag("scatter"))],
    Discriminator(lambda value: tag("scatter" if isinstance(value, Mapping | Scatter) else "switch")),
]


class MapKeys(Section):
    """What a raster or a table does not say about itself."""

    measure: Measure | None = Field(None, description="What it gives: `pga`, `pgv`, `pgd`, `wind` or `depth`")
    unit: Name | None = Field(None, description="The unit of its values")
    crs: Name | None = Field(
        None, description="Its coordinate system; by default a raster's own, a table's the model's"
    )
    nodata: Finite | None = Field(None, description="A value that means unknown, if the file does not declare it")
    scatter: StatedScatter | None = Field(
        None, description="`{within: 0.5, between: 0.3}` around its values, or `false` for none"
    )

    def _only_with(self, needed: str, *keys: str) -> None:
        if not any(getattr(self, key) for key in needed.split()):
            for key in (key for key in keys if getattr(self, key) not in (None, {})):
                files = " or ".join(f"`{each}`" for each in needed.split())
                raise InputError(f"`{key}` belongs to {files}. Name that file beside it, or remove the key.", (key,))

    def _require_unit(self) -> None:
        if not (self.measure and self.unit):
            raise InputError("a raster does not say what it holds. Add `measure` and `unit`, such as depth and ft.")


class RasterOrTable(MapKeys):
    raster: File | None = Field(None, description="A GeoTIFF; it needs `measure` and `unit`")
    points: File | None = Field(None, description="A table with a row per point; it needs `units`")
    columns: dict[Annotated[str, AnyCase], Name] = Field(
        {}, description="`x`, `y`, `event` or a measure: its column in the table, if it is called otherwise"
    )
    units: dict[Measure, Name] = Field({}, description="Measure: its unit, for each that the table gives")
    max_distance: AboveZero | None = Field(
        None, description="How far a point's value holds, in km; by default 1.5 times the points' usual spacing"
    )

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if sum(bool(getattr(self, key, None)) for key in ("raster", "points", "shakemap")) > 1:
            raise InputError("name one file here. List several under an event's `maps`.")
        self._only_with("points", "columns", "units", "max_distance")
        self._only_with("raster points", "unit", "crs", "nodata")
        if self.raster:
            self._require_unit()
        if self.points and (bool(self.units) == bool(self.unit) or (self.unit and not self.measure)):
            raise InputError("say what the table holds, either as `units: {pga: g}` or with `measure` and `unit`.")
        for key in (key for key in self.columns if key not in ("x", "y", "event", *self.table_units)):
            raise InputError(f"'{key}' is not x, y, event or a measure under `units`. Correct it.", ("columns", key))
        return self

    @property
    def table_units(self) -> dict[str, str]:
        stated = {self.measure: self.unit} if self.measure and self.unit else self.units
        return {str(measure): unit for measure, unit in stated.items()}


class EventMap(RasterOrTable):
    """One file with the intensities of one event."""

    leading_keys: ClassVar[tuple[str, ...]] = ("shakemap", "uncertainty", "raster", "band", "points")

    shakemap: File | None = Field(None, description="A ShakeMap's `grid.xml`, which may be zipped")
    uncertainty: File | None = Field(None, description="Its `uncertainty.xml`; by default the one beside it")
    band: Name | None = Field(None, description="The raster's band, by description or number from 1, if it has several")

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        self._only_with("shakemap", "uncertainty")
        self._only_with("raster", "band")
        self._only_with("shakemap raster points" + " maps" * hasattr(self, "maps"), "scatter")
        return self

    @property
    def file(self) -> str | None:
        return self.shakemap or self.raster or self.points


class HazardEvent(EventMap):
    """One event, with its intensities from a map or typed in."""

    leading_keys = ("rate", "weight", "intensity", "default_intensity", *EventMap.leading_keys, "maps")

    rate: Rate | None = Field(None, description="How many times it happens in a year")
    weight: AboveZero | None = Field(None, description="Instead: how likely it is among the events")
    measure: Measure | None = Field(None, description="What a raster or `intensity` gives")
    intensity: dict[Name, NotNegative] = Field({}, description="Element or locality: its intensity, in the fixed unit")
    default_intensity: NotNegative | None = Field(None, description="The intensity everywhere else; 0 by default")
    maps: Annotated[tuple[EventMap, ...], Listed] = Field((), description="Several files, each with its own keys")

    @model_validator(mode="after")
    def _check_maps(self) -> Self:
        for index in (index for index, each in enumerate(self.maps) if not each.file):
            raise InputError("name a file, as `shakemap`, `raster` or `points`.", ("maps", index))
        return self


class EventSet(RasterOrTable):
    """Many events in one file: a raster with a band for each, or a table with a column `event`."""

    leading_keys = ("raster", "points", "rate", "years", "name")

    rate: Rate | None = Field(None, description="How many times each event happens in a year")
    years: AboveZero | None = Field(None, description="Instead: the years in which each happened once")
    name: Name | None = Field(None, description="A word to put before the events' names")

    @model_validator(mode="after")
    def _check_set(self) -> Self:
        if not (self.raster or self.points):
            raise InputError("name a file, as `raster` or `points`.")
        if self.rate and self.years:
            raise InputError("give either `rate` or `years`.")
        return self


class ReturnPeriods(MapKeys):
    """Rasters of the intensity that is exceeded once in so many years."""

    leading_keys = ("maps", "name")

    maps: dict[AboveZero, File] = Field(min_length=1, description="Return period in years: its GeoTIFF")
    name: Name | None = Field(None, description="A word to put before the events' names; needed with several sets")

    @model_validator(mode="after")
    def _check_set(self) -> Self:
        self._require_unit()
        if min(self.maps) < 1:
            raise InputError(f"{min(self.maps):g} is less than a year. Write years, not probabilities.", ("maps",))
        return self

    def rates(self) -> dict[float, float]:
        """By return period: the trapezoid rule over 1 / period, with a flat tail and no loss below the shortest."""
        periods = sorted(self.maps)
        exceeded = [1 / period for period in periods]
        bounds = [exceeded[0], *((a + b) / 2 for a, b in pairwise(exceeded)), 0.0]
        return {period: more - less for period, (more, less) in zip(periods, pairwise(bounds), strict=True)}


class OpenQuake(Section):
    """The ground-motion fields of an event-based calculation, exported as CSV."""

    folder: File = Field(description="The folder with `gmf-data`, `sitemesh` and `events`")
    years: AboveZero = Field(description="`investigation_time` times `ses_per_logic_tree_path`")
    weights: dict[Name, Fraction] = Field({}, description="`rlz_id`: its weight, if there are several")
    max_distance: AboveZero | None = Field(None, description="How far a site's values hold, in km; 15 by default")
    name: Name | None = Field(None, description="A word to put before the events' ids")

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights and abs((total := math.fsum(self.weights.values())) - 1) > 0.005:
            raise InputError(f"the weights sum to {total:g}. List all realizations, so that it is 1.", ("weights",))
        return self
