"""Random models whose plans hang on rare damage, and their best plans by brute force."""

import copy
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import withstand

LINKS = {
    "main": ("well", "hub"),
    "bypass": ("well", "hub"),
    "a": ("hub", "east"),
    "b": ("hub", "west"),
    "c": ("hub", "north"),
}
KINDS = ("events", "choices", "fragility")
POINTS = 256


def rare_model(seed, kind, uncertain):
    """A model file, its budget, and every damage that it can have, with its probability."""
    rng, names = np.random.default_rng(seed), list(LINKS)
    nodes = {
        "well": {"kind": "supplier", "resource": "w", "capacity": 40},
        "hub": {"kind": "transporter", "resource": "w"},
    }
    nodes |= {
        end: {"kind": "user", "resource": "w", "demand": 10, "weight": rng.uniform(1, 3)}
        for end in ("east", "west", "north")
    }
    links = {name: {"from": a, "to": b, "capacity": 30 if b == "hub" else 10} for name, (a, b) in LINKS.items()}
    failures = {name: {"repair_time": rng.uniform(3, 20)} for name in names}
    disruption = {"horizon": 20, "response_time": {"uniform": [0, 6]} if uncertain else 2, "failures": failures}
    data = {"resources": {"w": ""}, "nodes": nodes, "links": links, "disruption": disruption}
    if uncertain:
        nodes["east"]["demand"] = {"uniform": [4, 10]}
    chances = np.exp(rng.uniform(np.log(0.001), np.log(0.05), len(names)))
    if kind == "events":
        hits = [{str(name): rng.uniform(0.7, 1) for name in rng.choice(names, 3, replace=False)} for _ in range(4)]
        damages = [(1 - chances[:4].sum(), {"a": rng.uniform(0, 0.03)}), *zip(chances, hits, strict=False)]
        disruption["events"] = {f"e{i}": hit for i, (_, hit) in enumerate(damages)}
        disruption["event_weights"] = {f"e{i}": chance for i, (chance, _) in enumerate(damages)}
    else:
        damages = [
            (np.where(hit, chances, 1 - chances).prod(), dict(zip(names, hit, strict=True)))
            for hit in product((0, 1), repeat=len(names))
        ]
        states = {}
        for name, chance in zip(names, chances, strict=True):
            if kind == "choices":
                failures[name]["damage"] = {"choice": [0, 1], "weights": [1 - chance, chance]}
            else:
                median = np.exp(-0.5 * stats.norm.ppf(chance))
                states[name] = {"broken": {"median": median, "dispersion": 0.5, "damage": 1, **failures[name]}}
                failures[name] = {"fragility": name}
        if states:
            data["hazard"] = {"default_intensity": 1, "fragilities": states}
    data["investments"] = {name: {"harden": name, "by": 1, "cost": int(rng.integers(2, 6))} for name in names}
    data["investments"]["spare"] = {"spare_link": {"from": "well", "to": "west", "capacity": 6}, "cost": 3}
    return data, int(rng.integers(4, 9)), damages


def brute_force(data, budget, damages):
    """Per objective, the value of every affordable set of investments."""
    plain, found = copy.deepcopy(data), {"mean": {}, "worst": {}}
    costs = {name: each["cost"] for name, each in plain.pop("investments").items()}
    states = plain.pop("hazard", {"fragilities": {}})["fragilities"]
    plain["disruption"] = {key: value for key, value in plain["disruption"].items() if not key.startswith("event")}
    for name, failure in plain["disruption"]["failures"].items():
        time = (states[name]["broken"] if states else failure)["repair_time"]
        plain["disruption"]["failures"][name] = {"damage": {"uniform": [0, 1]}, "repair_time": time}
    spare = {"spare": data["investments"]["spare"]["spare_link"]}
    models = [withstand.load(plain), withstand.load(plain | {"links": plain["links"] | spare})]
    others = [factor for factor in models[0].factors if factor.parameter != "damage"]
    points = stats.qmc.Sobol(2, rng=1).random(POINTS if others else 1)
    table = pd.DataFrame(
        {f.name: f.distribution.quantile(points[:, i]) for i, f in enumerate(others)}, range(len(points))
    )
    weights, known = np.repeat([chance for chance, _ in damages], len(points)) / len(points), {}

    def totals(chosen, hit):
        key = ("spare" in chosen, *(0.0 if name in chosen else float(hit.get(name, 0)) for name in LINKS))
        if key not in known:
            scenarios = table.assign(**{f"{name}.damage": share for name, share in zip(LINKS, key[1:], strict=True)})
            known[key] = models[key[0]].evaluate(scenarios)["total"].to_numpy()
        return known[key]

    for picks in product((0, 1), repeat=len(costs)):
        chosen = frozenset(name for name, on in zip(costs, picks, strict=True) if on)
        if sum(costs[name] for name in chosen) <= budget:
            values = np.concatenate([totals(chosen, hit) for _, hit in damages])
            order = np.argsort(values)
            in_tail = np.diff(np.minimum(np.cumsum(weights[order]), 0.1), prepend=0)
            found["mean"][chosen], found["worst"][chosen] = values @ weights, values[order] @ in_tail / 0.1
    return found


def verdicts(seed, kind, uncertain, **settings):
    """Per objective: whether the winner is within 1% of the best gain, and whether its interval holds its value."""
    data, budget, damages = rare_model(seed, kind, uncertain)
    model, found = withstand.load(data), {}
    for objective, values in brute_force(data, budget, damages).items():
        result = withstand.plan(model, budget, objective=objective, seed=seed, **settings)
        nothing, ours, row = values[frozenset()], values[frozenset(result.investments)], result.table.iloc[0]
        good = ours - nothing >= 0.99 * (max(values.values()) - nothing) - 1e-9
        found[objective] = bool(good), bool(row["low"] - 1e-9 <= ours <= row["high"] + 1e-9)
    return found
