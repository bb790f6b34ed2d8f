"""A tank's size, and the stock and storage that damage takes from it."""

import numpy as np

from withstand.core.errors import RunError
from withstand.simulators.water.toolkit import Node, Project

MARGIN = 1e-11  # of its depth, as EPANET refuses a level that rounding has put outside the tank


class Tank:
    """Stock is the volume above the lowest level, as a share of the storage."""

    def __init__(self, project: Project, index: int, enlargement: float) -> None:
        self._project, self.index = project, index
        if enlargement != 1:
            self._widen(enlargement)
        lowest, highest, self.initial_level = (
            project.node(index, each) for each in (Node.MINLEVEL, Node.MAXLEVEL, Node.TANKLEVEL)
        )
        self._elevation, self._range = project.node(index, Node.ELEVATION), (lowest, highest)
        self.lowest_volume, self._full_volume = project.node(index, Node.MINVOLUME), project.node(index, Node.MAXVOLUME)
        curve = project.curve(int(project.node(index, Node.VOLCURVE)))
        self._levels, self._volumes = np.transpose(
            curve or [[lowest, self.lowest_volume], [highest, self._full_volume]]
        )
        self._holds_water = highest > lowest
        self.restore()

    def _widen(self, factor: float) -> None:
        """Enlarge the tank by widening it, so that its levels, pressures and controls stay as they are."""
        project, index = self._project, self.index
        if not (curve := project.curve(int(project.node(index, Node.VOLCURVE)))):
            project.set_node(index, Node.TANKDIAM, project.node(index, Node.TANKDIAM) * factor**0.5)
            return
        project.call("addcurve", name := f"~{index}")
        own = project.integer("getcurveindex", name)
        for point, (level, volume) in enumerate(curve, 1):
            project.call("setcurvevalue", own, point, level, volume * factor)
        project.set_node(index, Node.VOLCURVE, own)

    @property
    def level(self) -> float:
        return self._project.node(self.index, Node.HEAD) - self._elevation

    @property
    def stock(self) -> float:
        volume = self._project.node(self.index, Node.TANKVOLUME)
        return max(0.0, (volume - self.lowest_volume) / (self._full_volume - self.lowest_volume or 1.0))

    def level_at(self, stock: float) -> float:
        volume = self.lowest_volume + stock * (self._full_volume - self.lowest_volume)
        return float(np.interp(volume, self._volumes, self._levels))

    def set_level(self, level: float) -> None:
        """EPANET must see a tank at either limit as empty or full, so the margin is used only if it refuses a level."""
        if not self._holds_water:
            return
        lowest, highest = self._range[0], self._project.node(self.index, Node.MAXLEVEL)
        try:
            self._project.set_node(self.index, Node.TANKLEVEL, min(max(level, lowest), highest))
        except RunError:
            margin = MARGIN * (abs(self._elevation) + highest)
            self._project.set_node(self.index, Node.TANKLEVEL, min(max(level, lowest + margin), highest - margin))

    def spill(self, stock: float) -> None:
        self.set_level(self.level_at(max(0.0, self.stock - stock)))

    def limit(self, share: float) -> None:
        """From now on it holds only a share of its storage, as if it had cracked at that level."""
        if self._holds_water:
            highest = self._range[1] if share == 1 else self.level_at(max(share, 1e-6))
            self.set_level(min(self.level, highest))
            self._project.set_node(self.index, Node.MAXLEVEL, highest)

    def restore(self) -> None:
        if self._holds_water:
            self.set_level(self._range[0])
            self._project.set_node(self.index, Node.MAXLEVEL, self._range[1])
            self.set_level(self.initial_level)
