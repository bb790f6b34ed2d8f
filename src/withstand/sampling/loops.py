"""The double-loop design: each factor in turn is held at `outer` values while the others vary `inner` times."""

from collections.abc import Callable

import numpy as np

from withstand.arrays import Floats
from withstand.errors import InputError
from withstand.model.design import Design, require_runs
from withstand.model.protocol import Model
from withstand.sampling.space import from_unit_cube, generator, independent_factors

FEWEST = 8


def nested_loops(model: Model, outer: int, inner: int, seed: int) -> Design:
    factors = independent_factors(model, "The double loop")
    if min(outer, inner) < FEWEST:
        raise InputError(f"loops of {outer} and {inner} are too short to rank anything. Use at least {FEWEST} each.")
    require_runs(len(factors) * outer * inner, "the number of runs in the design")

    def start() -> Callable[[int], Floats]:
        rng, done = generator(seed), 0

        def take(count: int) -> Floats:
            nonlocal done
            held, level = np.divmod((done + np.arange(count)) // inner, outer)
            points, done = rng.random((count, len(factors))), done + count
            points[np.arange(count), held] = (level + 0.5) / outer
            return from_unit_cube(factors, points)

        return take

    return Design([factor.name for factor in factors], len(factors) * outer * inner, start)
