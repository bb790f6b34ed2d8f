"""A first answer to what to harden and repair: the gain from improving one element at a time.

Unlike an index, a gain is not shared with elements that merely tend to be damaged in the same scenarios.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from withstand.arrays import Floats, Ints
from withstand.decisions.trials import Trials
from withstand.model.damage import Damageable, Strike
from withstand.runs.runner import Running, run
from withstand.runs.summaries import mean_with_interval

MOST_ELEMENTS = 12
MOST_SCREENED = 1000
SCREENING_RUNS = 8192
RUNS_EACH = 256
ACTIONS = {"halve_damage": (0.5, 1.0), "double_repair_rate": (1.0, 2.0)}  # factors on the damage and on the rate


@dataclass(frozen=True, eq=False)
class Priorities:
    table: pd.DataFrame
    """A row per `action` and `element`, the best first: the `gain` in mean total resilience, `low` to `high`."""


def find_priorities(
    model: Damageable, scenarios: pd.DataFrame, totals: pd.Series, running: Running
) -> Priorities | None:
    """Where there are many elements, a few runs of each pick those that are measured in full."""
    trials, before = Trials(model, scenarios, "total", _one_improved), totals.to_numpy()
    parts = np.flatnonzero(trials.harm.any(axis=0))
    if len(scenarios) < 2 or not len(parts):
        return None
    if len(parts) > MOST_ELEMENTS:
        losses = (1 - before) @ trials.harm[:, parts]
        parts = parts[np.argsort(-losses, kind="stable")[:MOST_SCREENED]]
        rough = _gains(trials, before, parts, "halve_damage", min(RUNS_EACH, SCREENING_RUNS // len(parts)), running)
        parts = parts[np.argsort([-gains.mean() for gains in rough], kind="stable")[:MOST_ELEMENTS]]
    rows = [
        (action, model.parts[part].name, *mean_with_interval(gains))
        for action in ACTIONS
        for part, gains in zip(parts.tolist(), _gains(trials, before, parts, action, RUNS_EACH, running), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["action", "element", "gain", "low", "high"])
    return Priorities(table.sort_values(["action", "gain"], ascending=False, kind="stable", ignore_index=True))


def _one_improved(strike: Strike, settings: Floats, rows: np.ndarray) -> Strike:
    """Each row of settings has a part, and the factors on its damage and on its rate."""
    chosen = np.arange(strike.damage.shape[1]) == settings[:, :1]
    kept, faster = (np.where(chosen, settings[:, [column]], 1.0) for column in (1, 2))
    return strike.scaled(kept, faster)


def _gains(trials: Trials, before: Floats, parts: Ints, action: str, most: int, running: Running) -> list[Floats]:
    """Per part, its gain in the first scenarios. Only those that damage it are run, up to `most` of them."""
    hits = [np.flatnonzero(trials.harm[:, part]) for part in parts]
    rows = [(row, part, *ACTIONS[action]) for part, own in zip(parts, hits, strict=True) for row in own[:most]]
    after = run(trials, pd.DataFrame(rows, columns=["scenario", "part", "kept", "faster"], dtype=float), **running)
    results = np.split(after["total"].to_numpy(), np.cumsum([len(own[:most]) for own in hits])[:-1])
    gains = [np.zeros(own[most] if len(own) > most else len(before)) for own in hits]
    for gain, own, result in zip(gains, hits, results, strict=True):
        gain[own[:most]] = result - before[own[:most]]
    return gains
