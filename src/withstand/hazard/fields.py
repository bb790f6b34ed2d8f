"""Intensities that have been looked up on maps. They are part of the model, which then needs the maps no more."""

import base64
import binascii
import math
import zlib
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from withstand.core.errors import InputError
from withstand.core.schema import Finite, Name, Section
from withstand.hazard.measures import Measure

MOST_NUMBERS = 500_000_000


class Packed(Section):
    """An array, compressed and written as text."""

    dtype: Literal["<f4", "<f8", "<i4"]
    shape: tuple[int, ...]
    data: str = Field(repr=False)

    @classmethod
    def of(cls, array: Any, dtype: Literal["<f4", "<f8", "<i4"] = "<f4") -> Self:
        plain = np.ascontiguousarray(array, dtype=dtype)
        return cls(dtype=dtype, shape=plain.shape, data=base64.b64encode(zlib.compress(plain.data, 1)).decode())

    def unpacked(self) -> np.ndarray:
        try:
            size = min(math.prod(self.shape), MOST_NUMBERS) * np.dtype(self.dtype).itemsize
            content = zlib.decompressobj().decompress(base64.b64decode(self.data), size + 1)
            return np.frombuffer(content, self.dtype).reshape(self.shape)
        except (ValueError, zlib.error, binascii.Error):
            raise InputError(
                "these intensities are damaged. Load the model from its maps.", ("hazard", "fields")
            ) from None


class Backdrop(Section):
    """A coarse picture of a field around the network, to draw beneath it."""

    title: str
    extent: tuple[Finite, Finite, Finite, Finite] = Field(description="West, east, south and north, in the model's CRS")
    values: Packed = Field(description="[row, column], the northern row first; NaN where the map has no value")


class IntensityField(Section):
    """One measure of some events, at the elements. A node is one segment; a line has one per cell that it crosses."""

    events: tuple[Name, ...]
    measure: Measure
    source: str = Field(description="The name of the file that it came from")
    elements: tuple[Name, ...]
    segments: Packed = Field(description="[element]: how many it has, at least one. They follow each other")
    lengths: Packed = Field(description="[segment], in km; 0 for a node")
    median: Packed = Field(description="[event, segment], in the measure's fixed unit; NaN where the map has no value")
    within: Packed | None = Field(
        None, description="[event, segment] or [1, 1]: the logarithm's scatter from place to place"
    )
    between: Packed | None = Field(None, description="Likewise, the scatter that all places share")
    positions: Packed | None = Field(None, description="[segment, 2]: longitude and latitude. Needed with `within`")
    outside: tuple[Name, ...] = Field((), description="Elements that lie wholly or partly off the map")
    nodata: tuple[Name, ...] = Field((), description="Elements that lie wholly or partly on cells without a value")
    backdrop: Backdrop | None = None
    notices: tuple[str, ...] = Field((), description="What was doubtful when the maps were read")

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = math.prod(self.lengths.shape)
        scatters = [each.shape in (self.median.shape, (1, 1)) for each in (self.within, self.between) if each]
        placed = self.within is None or (self.positions is not None and self.positions.shape == (count, 2))
        fits = self.median.shape == (len(self.events), count) and self.segments.shape == (len(self.elements),)
        if not (fits and placed and all(scatters)):
            raise InputError("these intensities do not fit together. Load the model from its maps.")
        return self
