"""A network with water under pressure as a `Model`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, cast

import pandas as pd

from withstand.core.errors import InputError, listing, notify
from withstand.core.quantities import typical
from withstand.damage.state import Damage
from withstand.simulators.network.model import NetworkModel
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.network.time.stepping import Stepper
from withstand.simulators.water.assumptions import (
    unserved_user_notices,
)
from withstand.simulators.water.engine import UNCONVERGED, HydraulicEngine
from withstand.simulators.water.members import inp_of, under_pressure
from withstand.simulators.water.notices import HydraulicNotices
from withstand.simulators.water.others import Others

HYDRAULIC_WORK = 30  # per element and hour
COUPLING_WORK = 30_000  # per hour, or per failure outside the water if the networks are solved apart
UNSETTLED_HOURS = 240  # about how long damage keeps the water from repeating itself
NOTABLE_SHORTFALL = 1e-4


class HydraulicModel(NetworkModel):
    finer_steps = "Try a few similar repair times, to see how much that matters."

    def _choose_solver(self, wanted: str) -> str:
        network = self.description
        self._members = members = under_pressure(network)
        has_others = any(name not in members or node.needs for name, node in network.nodes.items())
        self._others = Others(network, members, self._means, wanted) if has_others else None
        return self._others.solver if self._others else "flow"

    def _new_engine(self) -> tuple[Any, list[str]]:
        engine = HydraulicEngine(self._layout, self._members, self._others, self._means)
        intact = engine.intact_record()
        served, demand = (pd.DataFrame(intact.tables[name]).sum() for name in ("served", "demand"))
        self._intact_shortfall, self._intact_stock = "", intact.tables["stock"]
        if demand.sum() and served.sum() < (1 - NOTABLE_SHORTFALL) * demand.sum():
            worst = (served / demand)[served < (1 - NOTABLE_SHORTFALL) * demand].nsmallest(len(demand))
            self._intact_shortfall = (
                f"The intact network delivers only {served.sum() / demand.sum():.1%} of the water demanded, for lack "
                f"of pressure at {listing((f'{name} ({share:.0%})' for name, share in worst.items()), 4)}."
            )
        warnings = [f"In the intact network: {UNCONVERGED}"] if intact.unconverged else []
        if stopped := [f"{name} {max(reasons)}" for name, reasons in intact.tables["down"].items()]:
            warnings.append(
                f"Even with nothing damaged, the water network lacks what it needs: {listing(stopped, 4)}. What that "
                "costs is counted as no scenario's loss. Check the capacities and links that serve it."
            )
        if self._others and intact.dispatched:
            warnings += unserved_user_notices(self._others, intact.dispatched)
        if self._intact_shortfall and self.description.relative_to == "demand":
            warnings.append(f"{self._intact_shortfall} That lowers resilience, unless you set `relative_to: intact`.")
        return engine, warnings

    def shortfall_notices(self) -> list[str]:
        self._build()
        if not self._intact_shortfall or self.description.relative_to != "intact":
            return []
        return [f"{self._intact_shortfall} With `relative_to: intact` that counts as full service."]

    @cached_property
    def _notices(self) -> HydraulicNotices:
        dispatch = cast(HydraulicEngine, self._build()[0]).dispatch
        return HydraulicNotices(self, self._crews, dispatch, self._others, self._intact_stock)

    @cached_property
    def period(self) -> int:
        patterns = (
            each for water in self.description.hydraulics for each in inp_of(self.description, water).hourly_demands
        )
        return max(super().period, *map(len, patterns))

    def simulate(
        self, values: Mapping[str, Any] | None = None, *, damage: pd.DataFrame | Damage | None = None
    ) -> Simulation:
        for notice in self.shortfall_notices():
            notify(notice)
        return super().simulate(values, damage=damage)

    def _details(self, outcome: Any, *scenario: Any) -> Simulation:
        return cast(Simulation, outcome.record.simulation(outcome.performance[0], *scenario))

    def _can_be_damaged(self) -> Iterable[str]:
        network, members = self.description, self._members
        parts = (" inlet", " outlet", " tie")
        whole = (name for name, each in members.items() if each.kind != "junction" and not name.endswith(parts))
        return {*super()._can_be_damaged(), *whole}.intersection([*network.nodes, *network.links])

    def times_exactly(self, element: str) -> bool:
        return element in self._members

    def work_per_run(self) -> float:
        per_hour, hours = HYDRAULIC_WORK * len(self._members), max(typical(self.description.disruption.horizon), 1)
        if self._others and self._runs_apart:
            solved = min(hours, cast(HydraulicEngine, self._build()[0]).repeats_from + UNSETTLED_HOURS)
            return float(per_hour * solved + COUPLING_WORK * (1 + len(self._others.failures)))
        return float((per_hour + (COUPLING_WORK if self._others else 0)) * hours)

    @cached_property
    def _runs_apart(self) -> bool:
        """Whether the water can be solved apart from the other networks in every trial scenario."""
        draws = self.draws(self._notices.trials)
        return cast(HydraulicEngine, self._build()[0]).runs_apart(draws, self._notices.trial_damage)

    def check(self) -> dict[str, Any]:
        return super().check() | {"solver": f"epanet and {self.solver}" if self._others else "epanet"}

    def stepper(self, values: Mapping[str, Any] | None = None, damage: Damage | None = None) -> Stepper:
        raise InputError("water under pressure cannot be advanced from outside. Use `simulate`.")

    def state_space(self) -> Any:
        raise InputError(
            "water under pressure is not linear. Convert the EPANET file with a velocity for a flow model."
        )
