"""Investments that change a fragility, and so decide afresh which scenarios damage an element."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.errors import InputError
from withstand.damage.exposure import CELLS_AT_ONCE, Retrofit
from withstand.damage.investments import Investment
from withstand.damage.state import Damage
from withstand.decisions.improvement import improved
from withstand.hazard.measures import HAZARDS
from withstand.simulators.simulator import Simulator

MOST_VARIANTS = 64


class Retrofits:
    """An element's variants are numbered by the levels of the investments that change its fragility."""

    def __init__(self, investments: Sequence[Investment], columns: Sequence[Ints], names: Sequence[str]) -> None:
        acting: dict[int, list[int]] = {}
        for index, investment in enumerate(investments):
            for column in columns[index].tolist() if investment.strengthen or investment.change_class else ():
                acting.setdefault(column, []).append(index)
        self.columns = np.array(list(acting), dtype=np.int64)
        self._steps: dict[int, list[tuple[int, int]]] = {}
        """Per investment: its elements' places in `columns`, and what a level adds to the number of their variant."""
        self._variants: list[list[Retrofit]] = []
        for place, (column, own) in enumerate(acting.items()):
            sizes = [1 + len(investments[index].choices) for index in own]
            if np.prod(sizes, dtype=float) > MOST_VARIANTS:
                raise InputError(
                    f"too many investments change the fragility of '{names[column]}'. Combine some of them into one "
                    "investment with `levels`."
                )
            for position, index in enumerate(own):
                self._steps.setdefault(index, []).append((place, int(np.prod(sizes[position + 1 :]))))
            chosen = [investments[index] for index in own]
            self._variants.append([_combined(chosen, levels) for levels in product(*map(range, sizes))])

    def settings(self, plan: Sequence[int]) -> Floats:
        variants = np.zeros(len(self.columns))
        for index, steps in self._steps.items():
            for place, step in steps if plan[index] else ():
                variants[place] += step * plan[index]
        return variants

    def alteration(self, model: Simulator, scenarios: pd.DataFrame) -> "Invested":
        count = max(map(len, self._variants), default=1)
        usual: Sequence[Any] = model.damage(scenarios[:1])
        found = {
            key: np.empty((count - 1, len(scenarios), len(self.columns), *np.shape(value)[2:]), np.result_type(value))
            for key, value in zip(Damage._fields, usual, strict=True)
            if key in ("share", "rate", "cost") or (key in ("needs_no_crew", "jobs") and np.ndim(value))
        }
        size = max(1, CELLS_AT_ONCE // max(1, len(model.elements)))
        for variant, first in product(range(1, count), range(0, len(scenarios), size)):
            changes = {
                int(c): own[variant] for c, own in zip(self.columns, self._variants, strict=True) if variant < len(own)
            }
            damage = model.damage(scenarios[first : first + size], changes)
            for key, values in found.items():
                values[variant - 1, first : first + size] = _whole(damage, key)[:, self.columns]
        return Invested(self.columns, found)


def _whole(damage: Damage, key: str) -> np.ndarray:
    value = getattr(damage, key)
    return np.array(value) if np.ndim(value) else np.full(damage.share.shape, value)


def _combined(investments: Sequence[Investment], levels: Sequence[int]) -> Retrofit:
    """Strengthening compounds. Of two changes of class, the later in the file holds."""
    found = Retrofit()
    for investment, level in zip(investments, levels, strict=True):
        if level and investment.to:
            found = found._replace(fragilities=investment.to)
        elif level:
            factor, kinds = 1 + investment.choices[level - 1].by, investment.against or HAZARDS.values()
            raised = {kind: found.strength.get(kind, 1.0) * factor for kind in kinds}
            found = found._replace(strength={**found.strength, **raised})
    return found


@dataclass(frozen=True)
class Invested:
    """Each row of settings is what `improved` takes, followed by the variant of each retrofitted element."""

    columns: Ints
    variants: dict[str, np.ndarray]
    """By field of the damage: [variant from the first retrofit on, scenario, column]."""

    def __call__(self, damage: Damage, settings: Floats, rows: np.ndarray) -> Damage:
        usual, variant = np.split(settings, [3 * damage.share.shape[1]], axis=1)
        row, place = np.nonzero(variant)
        for key, values in self.variants.items() if len(row) else ():
            whole: Any = _whole(damage, key)
            whole[row, self.columns[place]] = values[variant[row, place].astype(np.int64) - 1, rows[row], place]
            damage = damage._replace(**{key: whole})
        return improved(damage, usual)

    def harm(self, own: Floats) -> Floats:
        """[scenario, element]: above 0 where the element is damaged as it is, or in any variant."""
        harm = own.copy()
        harm[:, self.columns] += ((self.variants["share"] > 0) | (self.variants["cost"] > 0)).any(axis=0)
        return harm
