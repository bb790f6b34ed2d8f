"""Intensities that were read from hazard maps. They are kept in the model, so the maps are not needed again."""

import base64
import binascii
import math
import zlib
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from withstand.core.errors import InputError
from withstand.core.schema import Finite, Name, Section
from withstand.hazard.measures import Measure

MOST_NUMBERS = 500_000_000
RETURN_PERIOD_REMARK = (  # saved models hold this text
    "a return-period map is no single event. Taken as one, it makes everything on it fail together, which "
    "overstates the worst losses of a wide network. The annual repair cost is not affected."
)


def mistakes(notices: Iterable[str]) -> list[str]:
    """Those of a field's notices that are for the user. The remark on return periods only marks such maps."""
    return [notice for notice in notices if not notice.endswith(RETURN_PERIOD_REMARK)]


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
                "the stored intensities are damaged. Load the model again from the file that names its maps.",
                ("hazard", "fields"),
            ) from None


class Backdrop(Section):
    """A coarse image of the hazard around the network, which reports draw beneath it."""

    title: str
    extent: tuple[Finite, Finite, Finite, Finite] = Field(description="West, east, south and north, in the model's CRS")
    values: Packed = Field(description="[row, column], the northern row first; NaN where the map has no value")


class IntensityField(Section):
    """One intensity measure of some events at the elements. A node is one segment; a line has one per map cell."""

    events: tuple[Name, ...]
    measure: Measure
    source: str = Field(description="The name of the file that it came from")
    elements: tuple[Name, ...]
    segments: Packed = Field(
        description="[element]: its number of segments, at least one. The segments are stored in this order"
    )
    lengths: Packed = Field(description="[segment], in km; 0 for a node")
    median: Packed = Field(description="[event, segment], in the measure's fixed unit; NaN where the map has no value")
    within: Packed | None = Field(
        None, description="[event, segment] or [1, 1]: the within-event standard deviation of the logarithm"
    )
    between: Packed | None = Field(
        None, description="The between-event standard deviation of the logarithm, in the same shape"
    )
    positions: Packed | None = Field(None, description="[segment, 2]: longitude and latitude. Needed with `within`")
    outside: tuple[Name, ...] = Field((), description="Elements that lie wholly or partly off the map")
    nodata: tuple[Name, ...] = Field((), description="Elements that lie wholly or partly on cells without a value")
    backdrop: Backdrop | None = None
    notices: tuple[str, ...] = Field((), description="The notices that were given when the maps were read")

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = math.prod(self.lengths.shape)
        scatters = [each.shape in (self.median.shape, (1, 1)) for each in (self.within, self.between) if each]
        placed = self.within is None or (self.positions is not None and self.positions.shape == (count, 2))
        fits = self.median.shape == (len(self.events), count) and self.segments.shape == (len(self.elements),)
        if not (fits and placed and all(scatters)):
            raise InputError(
                "the stored intensities do not fit together. Load the model again from the file that names its maps."
            )
        return self
