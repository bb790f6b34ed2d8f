"""A network with water under pressure as a `Model`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, cast

from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError
from withstand.core.quantities import typical
from withstand.damage.state import Damage
from withstand.simulators.network.model import NetworkModel
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.network.time.steps.stepping import Stepper
from withstand.simulators.water.assumptions import water_assumptions, water_notices
from withstand.simulators.water.engine import HydraulicEngine
from withstand.simulators.water.members import under_pressure
from withstand.simulators.water.others import Others

HYDRAULIC_WORK = 30  # per element and hour
COUPLING_WORK = 30_000  # per hour, or per failure outside the water if the networks are solved apart
UNSETTLED_HOURS = 240  # about how long damage keeps the water from repeating itself


class HydraulicModel(NetworkModel):
    _finer_steps = "Try a few similar repair times, to see how much that matters."

    def _choose_solver(self, wanted: str) -> str:
        network = self.description
        self._members = members = under_pressure(network)
        has_others = any(name not in members or node.needs for name, node in network.nodes.items())
        self._others = Others(network, members, self._means, wanted) if has_others else None
        return self._others.solver if self._others else "flow"

    def _new_engine(self) -> HydraulicEngine:
        return HydraulicEngine(self._layout, self._members, self._others, self._means)

    def notices(self) -> list[str]:
        return [*super().notices(), *water_notices(self.description, self._members)]

    def assumed(self) -> list[Assumption]:
        return [*super().assumed(), *water_assumptions(self.description, self._members, self._others)]

    def _details(self, record: Any, *scenario: Any) -> Simulation:
        tables, curve = record
        return cast(Simulation, tables.simulation(curve, *scenario))

    def _can_be_damaged(self) -> Iterable[str]:
        network, members = self.description, self._members
        parts = (" inlet", " outlet", " tie")
        whole = (name for name, each in members.items() if each.kind != "junction" and not name.endswith(parts))
        return {*super()._can_be_damaged(), *whole}.intersection([*network.nodes, *network.links])

    def _steps_of(self, element: str) -> int:
        return 0 if element in self._members else super()._steps_of(element)

    def work_per_run(self) -> float:
        per_hour, hours = HYDRAULIC_WORK * len(self._members), max(typical(self.description.disruption.horizon), 1)
        if self._others and self._runs_apart:
            solved = min(hours, cast(HydraulicEngine, self._engine).repeats_from + UNSETTLED_HOURS)
            return float(per_hour * solved + COUPLING_WORK * (1 + len(self._others.failures)))
        return float((per_hour + (COUPLING_WORK if self._others else 0)) * hours)

    @cached_property
    def _runs_apart(self) -> bool:
        """Whether the water can be solved apart from the other networks in the usual scenario."""
        damage = self._queued(self._means, self._damage(self._means))
        return cast(HydraulicEngine, self._engine).runs_apart(damage)

    def check(self) -> dict[str, Any]:
        return super().check() | {"solver": f"epanet and {self.solver}" if self._others else "epanet"}

    def stepper(self, values: Mapping[str, Any] | None = None, damage: Damage | None = None) -> Stepper:
        raise InputError("water under pressure cannot be advanced from outside. Use `simulate`.")

    def state_space(self) -> Any:
        raise InputError(
            "water under pressure is not linear. Convert the EPANET file with a velocity for a flow model."
        )
