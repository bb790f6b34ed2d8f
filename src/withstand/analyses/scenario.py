"""One scenario, as a result that can be drawn and saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from withstand.analyses.outages import outage
from withstand.analyses.replays import COLUMNS, as_replays
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError
from withstand.core.model import Model, study_notices
from withstand.core.scenarios import require_table
from withstand.decisions.typical import MOST_DRAWS, typical_assumption, typical_scenario
from withstand.hazard.events import EVENT
from withstand.sampling.space import DEFAULT_SEED, Seed, integer_seed
from withstand.simulators.community.schema import Community
from withstand.simulators.community.simulation import Recovery
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Scenario(Result):
    """The result of `simulate`.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model that was run.
    outputs : dict
        The value of each output.
    details : Simulation or Recovery
        The tables over time, of a network or of a community.
    """

    model: Simulator
    details: Simulation | Recovery

    @property
    def outputs(self) -> dict[str, float]:
        return dict(self.details.outputs)

    def _findings(self) -> dict[str, Any]:
        return dict(self.details.to_dict())

    def _assumed(self) -> list[Assumption]:
        return [*typical_assumption(self.settings), *super()._assumed()]

    def _parts(self) -> Sequence[Any]:
        events, event = self.model.failures.events, ""
        if events and EVENT in self.settings.get("values", ()):
            event = events.names[events.positions(np.array([self.details.scenario[EVENT]]))[0]]
        case = pd.DataFrame([("only", event, 0, "", float("nan"))], columns=COLUMNS)
        return [self, self.details, as_replays(case, [outage(self.model, self.details)]), self.model.description]


def simulate(
    model: Model,
    values: Mapping[str, float | str] | None = None,
    *,
    damage: pd.DataFrame | None = None,
    max_steps: int | None = None,
    seed: Seed = DEFAULT_SEED,
    out: str | Path | None = None,
    force: bool = False,
) -> Scenario:
    """Run one scenario, for a result that can be drawn and saved.

    Parameters
    ----------
    model : Model
        A network or a community.
    values : mapping, optional
        The values of some factors, by name. Those that are pure chance, such as a fragility's draws, get a real draw
        with about the median loss. The others take their means.
    damage : DataFrame, optional
        Replaces the model's own damage. It has a column `damage` and perhaps `repair_rate`. It has either a row for
        each component (in a network, each failure) in order, or a column `element` that names the damaged ones.
    max_steps : int, optional
        The most steps for which a community is followed.
    seed : int or numpy.random.Generator, default 0
        Another seed gives another such draw.
    out : str or Path, optional
        A folder in which to save the result and its report.
    force : bool, default False
        Whether to replace what is in `out` already.

    Returns
    -------
    Scenario
        The outputs, and the tables over time.

    Examples
    --------
    >>> import withstand
    >>> town = withstand.load("town")
    >>> round(withstand.simulate(town).outputs["total"], 3)
    0.825
    """
    target: Any = require_simulator(model, "`simulate`")
    if max_steps is not None and not isinstance(target.description, Community):
        raise InputError("max_steps is for communities. A network runs to its horizon; set that instead.")
    damage = None if damage is None else require_table(damage, "damage")
    with study_notices(target) as notices:
        typical = typical_scenario(target, values, seed := integer_seed(seed), MOST_DRAWS, {}, damage is None)
        details = target.simulate(
            typical.values, damage=damage, **({} if max_steps is None else {"max_steps": max_steps})
        )
    result = Scenario(
        model=target,
        settings={"values": dict(values or {}), "seed": seed, **typical.settings},
        notices=notices,
        details=details,
    )
    if out is not None:
        result.save(out, force=force)
    return result
