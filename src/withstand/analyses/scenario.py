"""One scenario, as a result that can be drawn and saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.core.errors import InputError, collect_notices
from withstand.core.model import Model
from withstand.core.scenarios import require_table
from withstand.simulators.community.schema import Community
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Scenario(Result):
    model: Simulator
    details: Any
    """What `model.simulate` returns: the tables over time."""

    @property
    def outputs(self) -> dict[str, float]:
        return dict(self.details.outputs)

    def _findings(self) -> dict[str, Any]:
        return dict(self.details.to_dict())

    def _parts(self) -> Sequence[Any]:
        return [self, self.details, self.model.description]


def simulate(
    model: Model,
    values: Mapping[str, float | str] | None = None,
    *,
    damage: pd.DataFrame | None = None,
    max_steps: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
) -> Scenario:
    """Run one scenario: the given factor values, and the other factors at their means.

    `damage` replaces the model's own. It has a column `damage` and perhaps `repair_rate`, and a row for each
    component (in a network, each failure) in order; or a column `component` that names the damaged ones.
    `max_steps` limits how long a community is followed.
    """
    target: Any = require_simulator(model, "`simulate`")
    if max_steps is not None and not isinstance(target.description, Community):
        raise InputError("max_steps is for communities. A network runs to its horizon; set that instead.")
    damage = None if damage is None else require_table(damage, "damage")
    with collect_notices() as notices:
        details = target.simulate(values, damage=damage, **({} if max_steps is None else {"max_steps": max_steps}))
    result = Scenario(model=target, settings={"values": dict(values or {})}, notices=notices, details=details)
    if out is not None:
        result.save(out, force=force)
    return result
