"""A hazard such as an earthquake: intensities, fragility curves, and the damage that they lead to."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from withstand.core.arrays import Floats
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import COMMON_CAUSE, DAMAGE, REPAIR_TIME, Draws, Factor, Meaning
from withstand.core.quantities import Amount, Limits, Quantity, Real, number_or_distribution
from withstand.core.schema import Finite, Name, Section, tag

PositiveNumber = Annotated[Finite, Field(gt=0)]


def _never_negative(time: float | Distribution) -> float | Distribution:
    if (time.support[0] if isinstance(time, Distribution) else time) < 0:
        raise InputError("a repair time cannot be negative. Correct it, or add `truncate: [0, null]`.")
    return time


RepairTime = Annotated[
    Annotated[Finite, Tag(tag("number"))] | Annotated[Distribution, Tag(tag("distribution"))],
    Discriminator(number_or_distribution),
    AfterValidator(_never_negative),
]


class DamageState(Section):
    """Reached with probability Φ(ln(intensity / median) / dispersion)."""

    median: PositiveNumber = Field(description="The intensity at which half reach this state")
    dispersion: PositiveNumber = Field(description="The standard deviation of the logarithm")
    damage: Finite = Field(ge=0, le=1, description="The share of the element that is lost, from 0 to 1")
    repair_time: RepairTime = Field(description="Steps that the repair takes: a number or a distribution")
    repair_cost: Annotated[Finite, Field(ge=0)] | None = Field(
        None, description="What the repair of this state costs; by default its damage times the failure's `repair_cost`"
    )


class Hazard(Section):
    """What shakes, floods or burns the elements that name a `fragility`."""

    intensity: Annotated[dict[Name, Amount], DAMAGE] = Field(
        {}, description="Element or locality: its intensity. A link without one gets its ends' geometric mean"
    )
    default_intensity: Annotated[Amount | None, COMMON_CAUSE] = Field(None, description="The intensity everywhere else")
    event: Annotated[Real, COMMON_CAUSE] = Field(
        0.0, description="Added to the logarithm of every intensity, which correlates the damage"
    )
    fragilities: dict[Name, dict[Name, DamageState]] = Field(
        min_length=1, description="Fragility name: its damage states by name, the slightest first"
    )

    @model_validator(mode="after")
    def _states_worsen(self) -> Self:
        for name, states in self.fragilities.items():
            if not states:
                raise InputError("list at least one damage state.", ("fragilities", name))
            for (_, before), (state, after) in pairwise(states.items()):
                if after.median < before.median or after.damage < before.damage:
                    message = "its median or damage is below the state's before it. List the slightest first."
                    raise InputError(message, ("fragilities", name, state))
        return self


class Exposure(NamedTuple):
    """One element under the hazard."""

    element: str
    element_type: str
    fragility: str
    intensities: tuple[Quantity, ...]


def expose(
    hazard: Hazard | None, element: str, kind: str, fragility: str, sites: Sequence[str], place: Place
) -> Exposure:
    """`sites` are where the element stands: its locality, or a link's two ends."""
    if hazard is None:
        raise InputError("a fragility needs a `hazard` section. Add one.", place)
    if fragility not in hazard.fragilities:
        raise InputError(unknown("fragility", fragility, hazard.fragilities), place)
    places = [element] if element in hazard.intensity or not sites else sites
    found = [hazard.intensity.get(site, hazard.default_intensity) for site in places]
    if any(intensity is None for intensity in found):
        raise InputError(f"'{element}' has no intensity. Add it under hazard.intensity, or give a default.", place)
    return Exposure(element, kind, fragility, tuple(found))  # type: ignore[arg-type]


def check_sites(hazard: Hazard | None, known: Iterable[str]) -> None:
    names = set(known)
    for site in hazard.intensity if hazard else ():
        if site not in names:
            raise InputError(unknown("place", site, sorted(names)), ("hazard", "intensity", site))


def explain_hazard(place: Place) -> Meaning:
    if place[1] == "intensity":
        return Meaning(None, f"{place[2]}.intensity", f"Intensity at {place[2]}")
    return Meaning(None, str(place[1]), "Strength of the event" if place[1] == "event" else "Intensity")


_DRAWS = {"damage_draw": ("damage", DAMAGE), "repair_draw": ("repair time", REPAIR_TIME)}


def hazard_factors(exposures: Sequence[Exposure]) -> list[Factor]:
    """Two uniform draws per element. The higher they are, the worse its state and the longer its repair."""
    uniform = Distribution(uniform=(0, 1))  # type: ignore[call-arg]
    return [
        Factor(
            f"{e.element}.{key}",
            uniform,
            None,
            f"{e.element} {words}",
            "",
            e.element,
            key,
            Limits(0, 1),
            e.element_type,
            is_draw=True,
            **vars(effect),
        )
        for e in exposures
        for key, (words, effect) in _DRAWS.items()
    ]


def hazard_damage(hazard: Hazard, exposures: Sequence[Exposure], draws: Draws) -> Floats:
    """[3, scenario, exposure]: the damage, the time that its repair takes, and its cost where the state has one."""
    from scipy.special import ndtri

    found = np.zeros((3, len(draws), len(exposures)))
    for fragility, states in hazard.fragilities.items():
        if not (columns := [index for index, each in enumerate(exposures) if each.fragility == fragility]):
            continue
        chosen = [exposures[column] for column in columns]
        damage_draw, repair_draw = (draws.columns([f"{each.element}.{key}" for each in chosen]) for key in _DRAWS)
        ends = (draws.matrix([each.intensities[end] for each in chosen]) for end in (0, -1))
        with np.errstate(divide="ignore"):
            shaking = sum(map(np.log, ends)) / 2 + draws(hazard.event)[:, None]
        strength, reached = ndtri(1 - damage_draw), np.zeros(damage_draw.shape, dtype=int)
        for number, state in enumerate(states.values(), 1):
            reached[(shaking - np.log(state.median)) / state.dispersion > strength] = number
        found[:, :, columns] = _consequences(states, reached, repair_draw)
    return found


def _consequences(states: Mapping[str, DamageState], reached: np.ndarray, repair_draw: Floats) -> Floats:
    damage, time, cost = found = np.zeros((3, *reached.shape))
    for number, state in enumerate(states.values(), 1):
        here, law = reached == number, state.repair_time
        damage[here], cost[here] = state.damage, np.nan if state.repair_cost is None else state.repair_cost
        time[here] = law.quantile(repair_draw[here]) if isinstance(law, Distribution) else law
    return found
