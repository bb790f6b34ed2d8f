"""Which values of a model's factors are rare, and may yet decide the result."""

from collections.abc import Collection, Sequence

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws, Factor, uncertain_numbers
from withstand.core.model import ModelBase
from withstand.hazard.fragility import Exposure, Hazard
from withstand.sampling.cells import RARE, Cells, choice_cells
from withstand.sampling.space import from_unit_cube, unit_points
from withstand.sampling.weighted import WeightedSample, combinations, draw_weighted

NEGLIGIBLE = 1e-9
INTENSITY_TAIL = (0.0, 0.95, 0.995, 0.9995, 1.0)
INTENSITY_DRAWS = 1024


def weighted_sample(model: ModelBase, n: int, seed: int, most: int = 0, focus: Collection[str] = ()) -> WeightedSample:
    """A sample that gives the model's rare scenarios their due; see `draw_weighted`."""
    return draw_weighted(model, rare_cells(model), n, seed, most, focus)


def needs_weights(model: ModelBase, n: int) -> bool:
    """Whether `weighted_sample` would differ from an ordinary sample."""
    return bool(model.factors) and (combinations(model) <= n or bool(rare_cells(model)))


def rare_cells(model: ModelBase) -> dict[int, Cells]:
    """By position among the factors: the table of events, choices with a rare value, and the tails of a hazard."""
    tails, found = _hazard_tails(model), {}
    for index, factor in enumerate(model.factors):
        if factor.distribution.choice:
            cells = choice_cells(factor)
            if factor.levels or cells.rare.any():
                found[index] = cells
        elif factor.name in tails:
            found[index] = tails[factor.name]
    return found


def _hazard_tails(model: ModelBase) -> dict[str, Cells]:
    """The draws that have a rare damage state, and if there are any, the uncertain intensities."""
    if model.simulator is None or (hazard := model.simulator.failures.hazard) is None:
        return {}
    exposures = model.simulator.failures.exposures
    names = {number.factor for _, number in uncertain_numbers(hazard)}
    strengths = [factor for factor in model.factors if factor.name in names]
    draws, tails = _draws_of(strengths), {}
    for exposure in exposures.values():
        reached = _state_probabilities(hazard, exposure, draws)
        reached = reached[(reached > NEGLIGIBLE) & (reached < 1 - NEGLIGIBLE)]
        if (reached <= RARE).any():
            tails[f"{exposure.element}.damage_draw"] = Cells(np.unique([0, *(1 - reached), 1]))
    return tails | dict.fromkeys(names if tails else (), Cells(np.array(INTENSITY_TAIL)))


def _draws_of(factors: Sequence[Factor]) -> Draws:
    if not factors:
        return Draws((), np.empty((1, 0)))
    points = unit_points("sobol", len(factors), INTENSITY_DRAWS, 0)(INTENSITY_DRAWS)
    return Draws(factors, from_unit_cube(factors, points))


def _state_probabilities(hazard: Hazard, exposure: Exposure, draws: Draws) -> Floats:
    """Of reaching each damage state, averaged over the intensity."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        shaking = sum(np.log(draws(exposure.intensities[end])) for end in (0, -1)) / 2 + draws(hazard.event)
    states = hazard.fragilities[exposure.fragility].values()
    return np.array([ndtr((shaking - np.log(state.median)) / state.dispersion).mean() for state in states])
