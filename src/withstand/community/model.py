"""A community as a `Model`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from withstand import metrics
from withstand.arrays import Floats
from withstand.community.arrays import Outcome
from withstand.community.batch import new_batch, new_outcome, new_state, own_strike, repair_rates
from withstand.community.kernel import recover
from withstand.community.layout import Layout
from withstand.community.simulation import Recovery, new_recovery
from withstand.errors import InputError, listing
from withstand.model.ceilings import Ceiling, checked_draws
from withstand.model.common import MOST_ELEMENT_STEPS, MOST_STEPS, phase_limits
from withstand.model.community import Community
from withstand.model.community_checks import ceilings, check_community, served_resources
from withstand.model.correlations import correlation_matrix
from withstand.model.damage import Part, Strike, damage_columns, filled_rates, names_components
from withstand.model.factors import Draws
from withstand.model.protocol import Traces, note_unset, one_scenario
from withstand.model.quantities import span
from withstand.model.roster import community_factors, exposures, list_components
from withstand.model.upgrades import check_upgrades


class CommunityModel:
    """Components that supply each other, recovering step by step from a disaster."""

    releases_gil = True

    def __init__(self, community: Community, warnings: Sequence[str] = ()) -> None:
        components = list_components(community)
        check_community(community, components)
        check_upgrades(community)
        self.description, self.name, self.components = community, community.name, components
        lacks = [f"lack_of_{name}" for name in served_resources(community)]
        times = [f"time_to_{name}" for name in community.goals]
        self.outputs = (*metrics.PHASES, *lacks, *times)
        self.factors = community_factors(community, components, self.outputs)
        self.correlation = correlation_matrix(self.factors, community.correlations)
        self._vulnerable = [
            index for index, each in enumerate(components) if not (each.kind.indestructible or each.placement.spare)
        ]
        self.parts = [
            Part(c.name, c.type, c.failure is not None, c.failure.probability if c.failure else None)
            for c in map(components.__getitem__, self._vulnerable)
        ]
        self._exposures, self._warnings = exposures(community, components), list(warnings)
        self._layout, self._ceilings = self._lay_out()
        rules = self._layout.plant.rules
        self.never = dict.fromkeys(times, float(rules.steps - rules.disaster))
        """What analyses count for a goal that is never met."""

    def _lay_out(self) -> tuple[Layout, list[Ceiling]]:
        community, disruption = self.description, self.description.disruption
        first, disaster = (
            (community.pyrecodes.start_step, community.pyrecodes.disaster_step) if community.pyrecodes else (0, 0)
        )
        reach = disaster - first + int(np.ceil(span(disruption.horizon)[1]))
        steps = reach if disruption.max_steps is None else disruption.max_steps - first
        if steps <= disaster - first:
            raise InputError("the last step comes before the disaster. Raise it.", ("disruption", "max_steps"))
        if max(steps, reach) * len(self.components) > MOST_ELEMENT_STEPS:
            raise InputError(f"steps times components exceed {MOST_ELEMENT_STEPS:,}. Use fewer steps.", ("disruption",))
        followed = max(steps, reach) - (disaster - first)
        longest = Ceiling(("disruption", "horizon"), disruption.horizon, "the horizon", followed, "max_steps")
        layout = Layout(community, self.components, steps, max(steps, reach) + 1)
        return layout, [*ceilings(community, self.components), longest]

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame, strike: Strike | None = None) -> Traces:
        draws = checked_draws(self.factors, self._ceilings, scenarios)
        outcome = self._run(draws, self._widened(strike) if strike else self._own_strike(draws), record=False)
        return Traces(pd.DataFrame(self._outputs(draws, outcome), index=scenarios.index), outcome.performance)

    def revised(self, description: Community) -> "CommunityModel":
        return CommunityModel(description, self._warnings)

    def essence(self) -> tuple[Any, ...]:
        return (self.description,)

    def exposed(self) -> Self:
        return self

    def strike(self, scenarios: pd.DataFrame) -> Strike:
        return self._narrowed(self._own_strike(checked_draws(self.factors, self._ceilings, scenarios)))

    def tabled_strike(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Strike:
        return self._narrowed(self._tabled(table, checked_draws(self.factors, self._ceilings, scenario)))

    def simulate(
        self,
        values: Mapping[str, float] | None = None,
        *,
        damage: pd.DataFrame | Strike | None = None,
        max_steps: int | None = None,
    ) -> Recovery:
        """One scenario in full: the given factor values, and the other factors at their means.

        `damage` replaces the model's own. It has a column `damage` and perhaps `repair_rate`, and a row for each
        component in order; or a column `component` that names the damaged ones.
        """
        if max_steps is not None:
            return self._with_max_steps(max_steps).simulate(values, damage=damage)
        scenario = one_scenario(self.factors, values)
        draws = checked_draws(self.factors, self._ceilings, scenario)
        if damage is None:
            note_unset(self.factors, values)
        if isinstance(damage, Strike):
            strike = self._widened(damage)
        else:
            strike = self._own_strike(draws) if damage is None else self._tabled(damage, draws)
        outcome = self._run(draws, strike, record=True)
        outputs = {name: float(value[0]) for name, value in self._outputs(draws, outcome).items()}
        return new_recovery(self._layout, outcome, {name: float(x) for name, x in scenario.iloc[0].items()}, outputs)

    def check(self) -> dict[str, Any]:
        """What the model contains, and `warnings` about what looks amiss."""
        intact = self.simulate(damage=pd.DataFrame({"damage": np.zeros(len(self.components))}))
        last = {name: table.iloc[0 if self.description.pyrecodes else -1] for name, table in intact.resources.items()}
        short = [
            f"{name} ({at.consumption / at.demand:.1%})"
            for name, at in last.items()
            if at.consumption < at.demand * (1 - 1e-7)
        ]
        unmet = f"The intact community does not meet demand; it serves {listing(short)}. Check supplies and links."
        return {
            "name": self.name,
            "components": dict(Counter(each.type for each in self.components)),
            "localities": len(self.description.localities),
            "resources": list(self.description.resources),
            "failures": [part.name for part in self.parts if part.calibrated],
            "goals": list(self.description.goals),
            "warnings": [*([unmet] if short else []), *self._warnings],
        }

    def _with_max_steps(self, steps: int) -> "CommunityModel":
        if not 1 <= steps <= MOST_STEPS:
            raise InputError(f"max_steps is {steps}. Give a whole number from 1 to {MOST_STEPS:,}.")
        disruption = self.description.disruption.model_copy(update={"max_steps": steps})
        return CommunityModel(self.description.model_copy(update={"disruption": disruption}), self._warnings)

    def _own_strike(self, draws: Draws) -> Strike:
        return own_strike(self._layout, self._exposures, draws)

    def _narrowed(self, whole: Strike) -> Strike:
        return Strike(
            whole.damage[:, self._vulnerable], whole.rate[:, self._vulnerable], whole.start[:, self._vulnerable]
        )

    def _widened(self, strike: Strike) -> Strike:
        """From a column per part to one per component."""
        if len(self.parts) == len(self.components):
            return strike
        whole = np.zeros((3, len(strike.damage), len(self.components)))
        whole[:, :, self._vulnerable] = strike[:3]
        return Strike(
            whole[0], whole[1], whole[2], None if strike.order is None else np.array(self._vulnerable)[strike.order]
        )

    def _tabled(self, table: pd.DataFrame, draws: Draws) -> Strike:
        if not names_components(table) and len(table) == len(self.parts):  # no rows for the indestructible
            table = table.assign(component=[part.name for part in self.parts])
        damage, stated = damage_columns(table, [each.name for each in self.components])
        for component, hit in zip(self.components, damage, strict=True):
            if hit > 0 and component.kind.indestructible:
                raise InputError(f"'{component.name}' is indestructible, but has damage {hit:g}. Set that to 0.")
        usual = repair_rates(self.components, damage[None], draws)[0]
        rate = filled_rates([each.name for each in self.components], damage, stated, np.where(usual > 0, usual, np.nan))
        return self._own_strike(draws)._replace(damage=damage[None], rate=rate[None])

    def _run(self, draws: Draws, strike: Strike, record: bool) -> Outcome:
        steps = metrics.steps_needed(
            draws(self.description.disruption.response_time), draws(self.description.disruption.horizon)
        )
        batch = new_batch(self._layout, draws, strike)
        outcome = new_outcome(self._layout, len(draws), int(steps.max(initial=1)), record)
        recover(self._layout.plant, batch, new_state(self._layout, batch), outcome)
        outcome.performance[np.arange(outcome.performance.shape[1]) >= steps[:, None]] = np.nan
        return outcome

    def _outputs(self, draws: Draws, outcome: Outcome) -> dict[str, Floats]:
        limits = phase_limits(self.description.disruption, self.description.phase_weights, draws)
        resilience = metrics.resilience(outcome.performance, *limits)
        times = np.maximum(outcome.met_at - self._layout.plant.rules.disaster, 0)
        return dict(zip(self.outputs, (*resilience.values(), *outcome.lack.T, *times.T), strict=True))

    def __repr__(self) -> str:
        return f"<CommunityModel {self.name!r}: {len(self.components)} components, {len(self.factors)} factors>"
