"""The five test models whose true indices are in data/sensitivity-truths.json."""

import json
from pathlib import Path

import numpy as np

TRUTHS = json.loads((Path(__file__).parent / "data" / "sensitivity-truths.json").read_text())["models"]
KEYS = {"first_order": "s1", "total_order": "st", "cvm": "cvm_normalised"}
ISHIGAMI_FACTORS = {f"x{i}": {"uniform": [-np.pi, np.pi]} for i in range(1, 5)}


def truth(model, measure):
    return TRUTHS[model]["values"].get(KEYS.get(measure, measure))


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def draw(model, seed, n=5000):
    rng = np.random.default_rng(seed)
    if model == "ishigami":
        x = rng.uniform(-np.pi, np.pi, (n, 4))
        return x, ishigami(x)
    if model.endswith("gaussian"):
        x = rng.normal(size=(n, 5))
        y = x[:, :4] @ [4, 3, 2, 1]
        return x, y if model == "additive_gaussian" else np.minimum(1, 1 + 0.1 * (y / np.sqrt(30) - 0.5244005127))
    x = rng.random((n, 3))
    x[:, 0] = x[:, 0] < (0.5 if model == "switch" else 0.1)
    return x, np.where(x[:, 0] == 0, 1, x[:, 1]) if model == "switch" else 2 * x[:, 0] + x[:, 1]
