"""Which of the notices on modelling choices a model with water under pressure gives."""

from collections.abc import Mapping
from functools import cached_property

from withstand.core.arrays import Floats
from withstand.damage.crews import Crews
from withstand.damage.state import Damage
from withstand.simulators.network.assumptions import any_capacity_notices, late_failure_notices, unfed_need_notices
from withstand.simulators.network.engine import Engine
from withstand.simulators.network.notices import Notices
from withstand.simulators.network.reruns import Reruns, rerun
from withstand.simulators.simulator import Simulator
from withstand.simulators.water import assumptions
from withstand.simulators.water.members import under_pressure
from withstand.simulators.water.others import Others

SOLVES_AN_HOUR = 4


class HydraulicNotices(Notices):
    def __init__(
        self,
        model: Simulator,
        crews: Crews,
        dispatch: Engine | None,
        others: Others | None,
        intact_stock: Mapping[str, Floats],
    ) -> None:
        super().__init__(model, crews, dispatch)
        self._members, self._others, self._intact_stock = under_pressure(self._network), others, intact_stock

    @cached_property
    def reruns(self) -> Reruns:
        if self._dispatch is None:
            return Reruns([], [])
        return rerun(self._model, self.trials, self._dispatch, SOLVES_AN_HOUR, try_substeps=False)

    def _of_repairs(self, damage: Damage) -> list[str]:
        network, others = self._network, self._others
        notices = [
            *assumptions.partial_damage_notices(network, self._members),
            *assumptions.dry_break_notices(network, self._members),
            *assumptions.closed_link_notices(network, self._members),
            *unfed_need_notices(network, self._members),
            *late_failure_notices(network),
        ]
        if others is None:
            return notices
        return [
            *notices,
            *assumptions.whole_hour_notices(network, others.layout.network, damage.of_columns(others.failures)),
            *any_capacity_notices(others.layout.network),
            *assumptions.black_start_notices(others),
            *assumptions.unpowered_pump_notices(network, self._members),
            *assumptions.idle_generator_notices(network, self._members),
        ]

    def _of_timing(self) -> list[str]:
        if (notices := super()._of_timing()) or not self._model.annual_rate:
            return notices
        return assumptions.tank_level_notices(self._network, self._intact_stock)
