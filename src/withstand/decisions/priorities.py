"""A first answer to what to harden and repair: the gain from improving one element at a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from withstand.decisions.improvement import improved, unchanged
from withstand.decisions.trials import Trials
from withstand.model.damage import Damageable
from withstand.runs.runner import Running
from withstand.runs.summaries import mean_with_interval

MOST_ELEMENTS = 12
SCENARIOS = 256
RARE_SCENARIOS = 2048
ACTIONS = {"halve_damage": (0, 0.5), "double_repair_rate": (1, 2.0)}


@dataclass(frozen=True, eq=False)
class Priorities:
    table: pd.DataFrame
    """A row per `action` and `element`, the best first: the `gain` in mean total resilience, `low` to `high`."""


def find_priorities(
    model: Damageable, scenarios: pd.DataFrame, totals: pd.Series, running: Running
) -> Priorities | None:
    """Where there are many elements, for those whose damage goes most with a low total."""
    damage = model.strike(scenarios).damage
    if len(scenarios) < 2 or not damage.any():
        return None
    blame = (totals.mean() - totals.to_numpy()) @ damage + 1e-6 * damage.sum(axis=0)
    chosen = [part for part in np.argsort(-blame, kind="stable") if damage[:, part].any()][:MOST_ELEMENTS]
    count = int(np.clip(SCENARIOS / np.median((damage[:, chosen] > 0).mean(axis=0)), SCENARIOS, RARE_SCENARIOS))
    cases = [(action, part) for action in ACTIONS for part in chosen]
    settings = np.tile(unchanged(len(model.parts)), (len(cases), 1, 1))
    for index, (action, part) in enumerate(cases):
        settings[index, ACTIONS[action][0], part] = ACTIONS[action][1]
    results = Trials(model, scenarios[:count], "total", improved).run(settings.reshape(len(cases), -1), running)
    gains = results - totals[:count].to_numpy()
    rows = [
        (action, model.parts[part].name, *mean_with_interval(gain))
        for (action, part), gain in zip(cases, gains, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["action", "element", "gain", "low", "high"])
    return Priorities(table.sort_values(["action", "gain"], ascending=False, kind="stable", ignore_index=True))
