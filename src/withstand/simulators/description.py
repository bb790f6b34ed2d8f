"""The keys that every kind of model file has."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from withstand.core.arrays import Floats
from withstand.core.conventions import Conventions
from withstand.core.correlations import Correlation
from withstand.core.errors import InputError
from withstand.core.factors import Draws
from withstand.core.quantities import Amount, span
from withstand.core.schema import Name, Section
from withstand.damage.disruption import Disruption
from withstand.damage.investments import Investment, NotNegative
from withstand.hazard.schema import Hazard
from withstand.simulators.losses import Losses

MOST_ELEMENTS = 200_000
MOST_ELEMENT_STEPS = 100_000_000


def check_size(data: Mapping[str, Any]) -> None:
    """Refuse too many elements. This looks at the plain data, because validating so many would take long."""
    sections = (value for key, value in data.items() if str(key).strip().lower() in ("nodes", "links"))
    if sum(len(each) for each in sections if isinstance(each, Mapping)) > MOST_ELEMENTS:
        raise InputError(f"there are over {MOST_ELEMENTS:,} nodes and links. Merge some.", ("nodes",))


class PhaseWeights(Section):
    """The weights of the two phases in `total`. They are divided by their sum."""

    mitigation: Amount = Field(description="The weight of resilience by mitigation")
    recovery: Amount = Field(description="The weight of resilience by recovery")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if span(self.mitigation)[0] + span(self.recovery)[0] == 0:
            raise InputError("both weights can be 0. Keep one of them positive.")
        return self


class Description(Section):
    """Keys of every model."""

    format: int = Field(
        1, description="The version of the file format. Write 2, since a file without it has the defaults of format 1"
    )
    name: str = Field("Model", description="The title of reports")
    description: str = Field("", description="A text that reports show under the title")
    time_unit: str = Field("step", description="The unit of time, such as `h` or `day`. One of it is a step")
    crs: Name | None = Field(None, description="The coordinate system of all positions, such as `EPSG:4326`")
    phase_weights: PhaseWeights | None = Field(
        None, description="The weights of the two phases in total resilience. By default they are the phases' lengths"
    )
    hazard: Hazard | None = Field(
        None, description="The hazard: its events, their intensities, and the fragility curves"
    )
    losses: Losses | None = Field(
        None,
        description="Settings for the losses: amounts not served, customer outage and cost. A model has those outputs "
        "if it has this section, or any value, customer, repair cost or rate",
    )
    correlations: tuple[Correlation, ...] = Field((), description="A list of correlations between factors")
    investments: dict[Name, Investment] = Field({}, description="The investments that `plan` can choose from, by name")
    extra_capacity: dict[Name, NotNegative] = Field(
        {}, description="Capacity or storage that is added to elements, by name"
    )
    _conventions: Conventions = PrivateAttr(Conventions())

    @property
    def conventions(self) -> Conventions:
        return self._conventions

    @property
    def follows_losses(self) -> bool:
        """Whether it has losses that are counted until service is restored."""
        return self.losses is not None and self.losses.until == "restored"


def phase_limits(
    phases: Disruption, weights: PhaseWeights | None, draws: Draws
) -> tuple[Floats, Floats, Floats | None]:
    """Per scenario: the response time, the horizon, and any stated share of mitigation in the total."""
    horizon = draws(phases.horizon)
    response = np.minimum(draws(phases.response_time), horizon)
    if weights is None:
        return response, horizon, None
    both = draws(weights.mitigation) + draws(weights.recovery)
    return response, horizon, np.divide(draws(weights.mitigation), both, out=response / horizon, where=both > 0)
