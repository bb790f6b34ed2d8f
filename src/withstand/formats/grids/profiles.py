"""Power that varies, hour by hour."""

import math

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats

Power = float | Floats
WEEK = 168
LONGEST_STEP = 24
"""In hours. Times that lie further apart are samples, and not a course."""


def durations(times: pd.Index) -> Floats | None:
    """The hours that each value lasts, if the times say so."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None
    gaps = ((times[1:] - times[:-1]) / pd.Timedelta(hours=1)).to_numpy(dtype=float)
    return np.append(gaps, gaps[-1]) if ((gaps > 0) & (gaps <= LONGEST_STEP)).all() else None


def hourly(values: Floats, hours: Floats | None) -> Floats:
    """The mean of each hour, so that energy is kept."""
    if hours is None or (hours == 1).all():
        return values
    if (values == values[0]).all():
        return np.full(math.ceil(round(hours.sum(), 9)), values[0])
    ends = np.append(0, hours.cumsum())
    marks = np.minimum(np.arange(math.ceil(round(ends[-1], 9)) + 1), ends[-1])
    return np.diff(np.interp(marks, ends, np.append(0, (values * hours).cumsum()))) / np.diff(marks)


def timing(hours: Floats | None) -> str:
    if hours is None:
        return "The series have no times that run on without a gap, so each of their values lasts an hour."
    return "The series are brought to the mean of each hour by their times."


def rounded(value: float) -> float:
    return float(f"{value:.12g}")


def written(power: Power, hours: int) -> float | list[float]:
    """As a model file has it."""
    values = [rounded(value) for value in np.atleast_1d(power)[:hours].tolist()]
    return values if len(set(values)) > 1 else values[0]
