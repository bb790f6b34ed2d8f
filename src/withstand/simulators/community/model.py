"""A community as a `Model`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.assumptions import Assumption, as_records
from withstand.core.checks import UpperBound
from withstand.core.correlations import correlation_matrix
from withstand.core.errors import InputError, listing
from withstand.core.factors import Draws, Quantities, at_means, uncertain_numbers
from withstand.core.outputs import RESILIENCE, Output, by_name, lack_of, time_to
from withstand.core.quantities import span
from withstand.core.scenarios import note_unset, one_scenario
from withstand.damage.disruption import MOST_STEPS
from withstand.damage.exposure import Retrofit
from withstand.damage.hazard_checks import hazard_facts
from withstand.damage.state import Damage
from withstand.damage.tables import damage_columns, filled_rates, names_elements
from withstand.simulators.community.arrays import Outcome
from withstand.simulators.community.assumptions import community_assumptions
from withstand.simulators.community.batch import new_batch, new_outcome, new_state, repair_rates
from withstand.simulators.community.checks import check_community, served_resources, upper_bounds
from withstand.simulators.community.inventory import community_factors, community_failures, repair_speed, take_inventory
from withstand.simulators.community.kernel import recover
from withstand.simulators.community.layout import Layout
from withstand.simulators.community.schema import Community
from withstand.simulators.community.simulation import Recovery, new_recovery
from withstand.simulators.description import MOST_ELEMENT_STEPS, phase_limits
from withstand.simulators.restoration import PEAK, end_at, new_outage, no_outage, restoration_times
from withstand.simulators.shortfall import LENGTHENING, Ending, beside_permanent_damage, followed, until_restored
from withstand.simulators.simulator import Run, Simulator
from withstand.simulators.upgrades import check_upgrades, with_each_spelt_out

ELEMENT_WORK = 4  # per element and step


class CommunityModel(Simulator):
    """Components that supply each other, recovering step by step from a disaster. `load` makes one.

    Attributes
    ----------
    name : str
        The title of its reports.
    factors : sequence of Factor
        Its uncertain inputs.
    outputs : sequence of str
        The three kinds of resilience, the lack of each resource that is served, the time to each goal, and any losses.
    """

    description: Community
    _original: "CommunityModel | None"

    def __init__(
        self, community: Community, warnings: Sequence[str] = (), original: "CommunityModel | None" = None
    ) -> None:
        inventory = take_inventory(community)
        check_community(community, inventory)
        community = with_each_spelt_out(community)
        check_upgrades(community)
        self.description, self.name, self.inventory = community, community.name, inventory
        self._warnings, self._original = list(warnings), original
        self._layouts: dict[int, Layout] = {}
        self._vulnerable = [
            index for index, each in enumerate(inventory) if not (each.kind.indestructible or each.placement.spare)
        ]
        self.failures = community_failures(community, inventory, self._vulnerable)
        self.elements = self.failures.elements
        self._layout, self._upper_bounds = self._lay_out()
        self.declared_outputs = by_name(self._describe_outputs())
        self.factors = community_factors(community, inventory, self.failures, self.outputs)
        self.correlation = correlation_matrix(self.factors, community.correlations)
        self._intact_varies = any(uncertain_numbers((community.resources, self._offers())))
        self._rates = Quantities([repair_speed(inventory[index])[0] or 0.0 for index in self._vulnerable])

    def _offers(self) -> tuple[Any, ...]:
        return tuple((kind.supply, kind.demand) for kind in self.description.types.values())

    def _describe_outputs(self) -> list[Output]:
        community, rules = self.description, self._layout.system.rules
        last_step = float(rules.steps - rules.disaster)
        return [
            *RESILIENCE,
            *(lack_of(name, community.resources[name].unit) for name in served_resources(community)),
            *(time_to(name, community.time_unit, last_step, goal.resource) for name, goal in community.goals.items()),
            *self._open_ledger(
                list(self._layout.consumers.values()), {n: r.unit for n, r in community.resources.items()}
            ),
        ]

    def _lay_out(self) -> tuple[Layout, list[UpperBound]]:
        community, disruption = self.description, self.description.disruption
        first, disaster = (
            (community.pyrecodes.start_step, community.pyrecodes.disaster_step) if community.pyrecodes else (0, 0)
        )
        reach = disaster - first + int(np.ceil(span(disruption.horizon)[1]))
        steps = reach if disruption.max_steps is None else disruption.max_steps - first
        if steps <= disaster - first:
            raise InputError(
                "`max_steps` ends the simulation before the disaster has happened. Raise it.",
                ("disruption", "max_steps"),
            )
        if max(steps, reach) * len(self.inventory) > MOST_ELEMENT_STEPS:
            raise InputError(
                f"the number of steps times the number of components exceeds {MOST_ELEMENT_STEPS:,}. Use fewer steps.",
                ("disruption",),
            )
        followed = max(steps, reach) - (disaster - first)
        longest = UpperBound(("disruption", "horizon"), disruption.horizon, "the horizon", followed, "max_steps")
        layout = Layout(community, self.inventory, steps, max(steps, reach) + 1)
        return layout, [*upper_bounds(community, self.inventory), longest]

    def run(
        self, scenarios: pd.DataFrame, damage: Damage | None = None, curves: bool = False, spacing: float = 0.0
    ) -> Run:
        draws = self.draws(scenarios)
        damage = damage or self._damage(draws)
        return self._summed_up(draws, damage, self._run(draws, self._widened(damage), False, spacing))

    def order_by_benefit(self, scenario: pd.DataFrame, damage: Damage) -> list[int]:
        draws, whole, repairs = self.draws(scenario), self._widened(damage), self._layout.repairs
        order = repairs.order(draws, whole, repairs.crews.at_work(draws, whole), chooses=True)[0]
        return list(np.searchsorted(self._vulnerable, order[np.isin(order, self._vulnerable)]).tolist())

    def _usual_outage(self, draws: Draws) -> Floats:
        zeros, nothing = np.zeros(len(draws)), Damage(*np.zeros((3, len(draws), len(self.inventory))))
        horizon = draws(self.description.disruption.horizon)
        return self._run_until(draws, nothing, horizon, new_outage(zeros, zeros)).outage[:, PEAK]

    def revised(self, description: Community) -> "CommunityModel":
        own = self.description
        is_built_up = (description.components, description.extra_capacity) != (own.components, own.extra_capacity)
        return CommunityModel(description, self._warnings, self if is_built_up and self.ledger else None)

    def everyday_service(self) -> float:
        nothing = np.zeros((1, len(self.inventory)))
        return float(
            np.nanmean(self._run(at_means(self.factors), Damage(nothing, nothing, nothing), False).performance)
        )

    def fingerprint(self) -> tuple[Any, ...]:
        return (self.description, self._original.description) if self._original else (self.description,)

    def work_per_run(self) -> float:
        return ELEMENT_WORK * len(self.inventory) * max(span(self.description.disruption.horizon)[1], 1)

    def damage_from_table(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Damage:
        return self._narrowed(self._tabled(table, self.draws(scenario)))

    def _narrowed(self, whole: Damage) -> Damage:
        kept = self._vulnerable
        return Damage(whole.share[:, kept], whole.rate[:, kept], whole.start[:, kept])

    def simulate(
        self,
        values: Mapping[str, Any] | None = None,
        *,
        damage: pd.DataFrame | Damage | None = None,
        max_steps: int | None = None,
    ) -> Recovery:
        """Run one scenario, and return its full history.

        Parameters
        ----------
        values : mapping, optional
            The values of some factors, by name. The other factors take their means.
        damage : DataFrame, optional
            Replaces the model's own damage, as in `withstand.simulate`.
        max_steps : int, optional
            The greatest number of steps to simulate.

        Returns
        -------
        Recovery
            The tables over time.

        Examples
        --------
        >>> import withstand
        >>> recovery = withstand.load("community").simulate()
        >>> [list(table) for table in recovery.resources.values()][0]
        ['supply', 'demand', 'consumption']
        """
        if max_steps is not None:
            return self._with_max_steps(max_steps).simulate(values, damage=damage)
        scenario = one_scenario(self.factors, values)
        draws = self.draws(scenario)
        if damage is None:
            note_unset(self.factors, values)
        if isinstance(damage, pd.DataFrame):
            damage = self._narrowed(whole := self._tabled(damage, draws))
        else:
            whole = self._widened(damage := damage or self._damage(draws))
        run = self._summed_up(draws, damage, outcome := self._run(draws, whole, record=True))
        outputs = {name: float(value[0]) for name, value in run.outputs.items()}
        return new_recovery(self._layout, outcome, {name: float(x) for name, x in scenario.iloc[0].items()}, outputs)

    def check(self) -> dict[str, Any]:
        intact = self.simulate(damage=pd.DataFrame({"damage": np.zeros(len(self.inventory))}))
        last = {name: table.iloc[0 if self.description.pyrecodes else -1] for name, table in intact.resources.items()}
        short = [
            f"{name} ({at.consumption / at.demand:.1%})"
            for name, at in last.items()
            if at.consumption < at.demand * (1 - 1e-7)
        ]
        unmet = (
            f"The intact community does not meet demand; it serves only these shares: {listing(short)}. Check "
            "supplies and links."
        )
        return {
            "name": self.name,
            "components": dict(Counter(each.type for each in self.inventory)),
            "localities": len(self.description.localities),
            "resources": list(self.description.resources),
            "failures": [each.name for each in self.elements if each.calibrated],
            **hazard_facts(self.failures, [each.name for each in self.inventory]),
            "goals": list(self.description.goals),
            "assumed": as_records(self.assumed()),
            "warnings": [*([unmet] if short else []), *self._warnings, *self.notices()],
        }

    def assumed(self) -> list[Assumption]:
        return [*community_assumptions(self.description), *super().assumed()]

    def _with_max_steps(self, steps: int) -> "CommunityModel":
        if not 1 <= steps <= MOST_STEPS:
            raise InputError(f"max_steps is {steps}. Give a whole number from 1 to {MOST_STEPS:,}.")
        disruption = self.description.disruption.model_copy(update={"max_steps": steps})
        return CommunityModel(self.description.model_copy(update={"disruption": disruption}), self._warnings)

    def _damage(
        self, draws: Draws, instead: Floats | None = None, retrofits: Mapping[int, Retrofit] | None = None
    ) -> Damage:
        damage = self.failures.damage(draws, draws.matrix(self._rates), 0.0, instead, retrofits)
        fixed = self._fixed_times
        return damage._replace(fixed_time=np.broadcast_to(fixed, damage.share.shape)) if fixed.any() else damage

    @cached_property
    def _fixed_times(self) -> Bools:
        """Per element, whether its type's `duration` says how long its repair takes."""
        own = (each.failure and (each.failure.fragility or each.failure.repair_time) for each in self.elements)
        return np.array(
            [each.repair_time is not None and not x for each, x in zip(self.elements, own, strict=True)], bool
        )

    def _widened(self, damage: Damage) -> Damage:
        """Expand damage from one column per element that can be damaged to one per element of the inventory."""
        if len(self.elements) == len(self.inventory):
            return damage
        whole = np.zeros((3, len(damage.share), len(self.inventory)))
        whole[:, :, self._vulnerable] = damage[:3]
        order = None if damage.order is None else np.array(self._vulnerable)[damage.order]
        needs_no_crew = np.zeros(whole.shape[1:], bool)
        needs_no_crew[:, self._vulnerable] = damage.needs_no_crew
        return Damage(whole[0], whole[1], whole[2], order, needs_no_crew=needs_no_crew)

    def _tabled(self, table: pd.DataFrame, draws: Draws) -> Damage:
        """Read a user's damage table, with one column per element of the inventory."""
        if not names_elements(table) and len(table) == len(self.elements):  # no rows for the indestructible
            table = table.assign(component=[each.name for each in self.elements])
        names = [each.name for each in self.inventory]
        shares, stated = damage_columns(table, names)
        for element, hit in zip(self.inventory, shares, strict=True):
            if hit > 0 and element.kind.indestructible:
                raise InputError(f"'{element.name}' is indestructible, but has damage {hit:g}. Set that to 0.")
        usual = repair_rates(self.inventory, shares[None], draws)[0]
        start = np.tile(draws(self.description.disruption.response_time), (1, len(names)))
        start[:, self._vulnerable] = self._damage(draws).start
        return Damage(
            shares[None], filled_rates(names, shares, stated, np.where(usual > 0, usual, np.nan))[None], start
        )

    def _run(self, draws: Draws, damage: Damage, record: bool, spacing: float = 0.0) -> Outcome:
        steps = indicators.steps_needed(
            draws(self.description.disruption.response_time), draws(self.description.disruption.horizon)
        )
        batch = new_batch(self._layout, draws, damage)
        outage = self._new_outage(draws, np.zeros(len(draws)), spacing)
        outcome = new_outcome(self._layout, outage, int(steps.max(initial=1)), record)
        recover(self._layout.system, batch, new_state(self._layout, batch), outcome)
        end_at(outage, draws(self.description.disruption.horizon))
        outcome.performance[np.arange(outcome.performance.shape[1]) >= steps[:, None]] = np.nan
        return outcome

    def _summed_up(self, draws: Draws, damage: Damage, outcome: Outcome) -> Run:
        limits = phase_limits(self.description.disruption, self.description.phase_weights, draws)
        resilience = indicators.resilience(outcome.performance, *limits)
        times = np.maximum(outcome.met_at - self._layout.system.rules.disaster, 0)
        shortfall = outcome.shortfall
        if self.ledger:
            shortfall = self._lost(draws, self._widened(damage), outcome)
        losses = self._losses(draws, damage, shortfall) | restoration_times(outcome.outage)
        values = (*resilience.values(), *outcome.lack.T, *times.T, *losses.values())
        return Run(
            draws, damage, dict(zip(self.outputs, values, strict=True)), outcome.performance, shortfall, outcome.outage
        )

    def _lost(self, draws: Draws, damage: Damage, first: Outcome) -> Floats:
        """The shortfall that the damage causes. The outcome's `outage` is followed as far."""
        horizon = draws(self.description.disruption.horizon)

        def caused(
            rows: Ints | slice, until: Floats, part: Damage | None = None, outcome: Outcome | None = None
        ) -> Ending:
            own, hit = draws.of_rows(rows), part or damage.of_rows(rows)

            def again(model: CommunityModel, damaged: bool) -> Floats:
                if damaged:
                    return model._by_consumer(model._run_until(own, hit, until))
                return model._intact_shortfall(own, until)

            outcome = outcome or self._run_until(own, hit, until, first.outage[rows])
            return Ending(self._caused(self._by_consumer(outcome), until, again), outcome.unrepaired, outcome.outage)

        ending = caused(slice(None), horizon, None, first)
        if self.description.follows_losses:
            # The crews are assigned step by step, so the queue gives only an estimate of when the repairs end.
            follows, repaired = followed(self._layout.repairs.queued(draws, damage))
            longest = min(MOST_STEPS, MOST_ELEMENT_STEPS // len(self.inventory))
            until_restored(ending, follows, np.maximum(horizon, repaired), longest, caused)
            beside_permanent_damage(
                ending, damage, horizon, np.minimum(np.ceil(LENGTHENING * repaired), longest), caused
            )
        return ending.shortfall

    def _by_consumer(self, outcome: Outcome) -> Floats:
        return outcome.shortfall[:, :, list(self._layout.consumers)]

    def _intact_shortfall(self, draws: Draws, until: Floats) -> Floats:
        """It is run once for each length, if no factor affects it."""
        same: Ints | slice = slice(None)
        if not self._intact_varies:
            until, some, same = np.unique(until, True, True)
            draws = draws.of_rows(some)
        nothing = Damage(*np.zeros((3, len(draws), len(self.inventory))))
        return self._by_consumer(self._run_until(draws, nothing, until))[same]

    def _run_until(self, draws: Draws, damage: Damage, until: Floats, outage: Floats | None = None) -> Outcome:
        layout = self._layout_for(until.max())
        batch = new_batch(layout, draws, damage)._replace(horizon=np.array(until[:, None]))
        outcome = new_outcome(layout, no_outage(len(draws)) if outage is None else outage, 0, False)
        outcome.outage[:, PEAK:] = 0
        recover(layout.system, batch, new_state(layout, batch), outcome)
        end_at(outcome.outage, until)
        return outcome

    def _layout_for(self, until: float) -> Layout:
        """One whose calendars reach this far beyond the disaster."""
        rules = self._layout.system.rules
        if (steps := rules.disaster + int(np.ceil(until))) < self._layout.system.resources.due.shape[1]:
            return self._layout
        if (steps := 1 << steps.bit_length()) not in self._layouts:
            self._layouts[steps] = Layout(self.description, self.inventory, steps, steps + 1)
        return self._layouts[steps]

    def __repr__(self) -> str:
        return f"<CommunityModel {self.name!r}: {len(self.inventory)} components, {len(self.factors)} factors>"
