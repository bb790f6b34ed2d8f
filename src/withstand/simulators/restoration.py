"""Restoration as utilities report it: the peak of customers out, and from when half and a tenth of that are out.

A model without customers uses the loss of performance. Every simulator notes what is out, in the order of time, in a
row of an outage array. A new peak comes later than all that was noted before, so no curve has to be kept.
"""

import math

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.compiled import inlined, kernel
from withstand.core.outputs import STILL_OUT

USUAL, ORIGIN, SPACING, PEAK, FIRST_TIME = range(5)
"""What the intact system has out at worst, when the disruption strikes, and the time between the points of a curve."""
FIRST_POINT, POINTS = FIRST_TIME + len(STILL_OUT), 200
LEVELS = tuple(STILL_OUT.values())
NOTABLE = 1e-7
BISECTIONS = 40


def new_outage(usual: Floats, origin: Floats, spacing: float = 0.0) -> Floats:
    """With a `spacing`, it has room for a curve."""
    outage = np.zeros((len(origin), FIRST_POINT + POINTS * (spacing > 0)))
    outage[:, USUAL], outage[:, ORIGIN], outage[:, SPACING] = usual, origin, spacing
    return outage


def no_outage(scenarios: int) -> Floats:
    return np.zeros((scenarios, 0))


def customer_shares(customers: Floats) -> Floats:
    total = customers.sum(axis=1, keepdims=True)
    return np.divide(customers, total, out=np.zeros_like(customers), where=total > 0)


@inlined
def note_outage(outage: Floats, start: float, end: float, out: float, slope: float, bend: float) -> None:
    """The share out is a parabola in u, which runs from 0 at `start` to 1 at `end`."""
    out -= outage[USUAL]
    last = out + slope + bend
    if end <= start or max(out, last) <= NOTABLE:
        return
    outage[PEAK] = max(outage[PEAK], out, last)
    for index, level in enumerate(LEVELS):
        limit, low, high = level * outage[PEAK] * (1 + 1e-9), 0.0, 1.0
        for _ in range(BISECTIONS if out > limit >= last else 0):
            u = (low + high) / 2
            low, high = (u, high) if out + u * (slope + u * bend) > limit else (low, u)
        if max(out, last) > limit:
            outage[FIRST_TIME + index] = end if high == 1 else start + high * (end - start)
    if len(outage) > FIRST_POINT:
        first, width = (start - outage[ORIGIN]) / outage[SPACING], (end - start) / outage[SPACING]
        for point in range(math.ceil(min(first, POINTS)), math.ceil(min(first + width, POINTS))):
            u = (point - first) / width
            outage[FIRST_POINT + point] = max(0.0, out + u * (slope + u * bend))


@kernel
def note_steps(outage: Floats, out: Floats, until: float) -> None:
    for step, share in enumerate(out):
        note_outage(outage, float(step), min(step + 1.0, until), share, 0.0, 0.0)


def end_at(outage: Floats, until: Floats) -> None:
    """What is still out when a run ends is never restored."""
    times = outage[:, FIRST_TIME:FIRST_POINT]
    times[(times > 0) & (times >= until[:, None] * (1 - 1e-9))] = np.inf


def restoration_times(outage: Floats, substeps: int = 1) -> dict[str, Floats]:
    if not outage.shape[1]:
        return {}
    times = np.maximum(outage[:, FIRST_TIME:FIRST_POINT] - outage[:, ORIGIN, None], 0) / substeps
    return dict(zip(STILL_OUT, np.round(times.T, 7), strict=True))
