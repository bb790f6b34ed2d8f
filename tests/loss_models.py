"""Small models with losses, whose values can be worked out by hand, and Shapley values by their definition."""

import itertools
import math

import numpy as np
import pandas as pd

import withstand


def feeders(**disruption):
    """Two feeders that each suffice, a line to each of two users, and a spur that serves nobody."""
    ends = {"a": "plant bus", "b": "plant bus", "h": "bus homes", "s": "bus shop", "spur": "bus end"}
    return {
        "time_unit": "h",
        "resources": {"power": "kWh"},
        "losses": {"currency": "USD", "value": {"power": 8}},
        "nodes": {
            "plant": {"kind": "supplier", "resource": "power", "capacity": 100},
            "bus": {"kind": "transporter", "resource": "power"},
            "end": {"kind": "transporter", "resource": "power"},
            "homes": {"kind": "user", "resource": "power", "demand": 30, "customers": 400, "value": 2, "tags": "town"},
            "shop": {"kind": "user", "resource": "power", "demand": 10, "customers": 1, "tags": "town"},
        },
        "links": {
            name: dict(zip(("from", "to"), pair.split(), strict=True), capacity=40) for name, pair in ends.items()
        },
        "disruption": {"horizon": 24, "curve": "step", "failures": {"links": {"repair_time": 10}}} | disruption,
    }


def five_events():
    """Rates from 1 to 1e-4 a year, with half the risk in the rarest. Returns the model and its annual loss."""
    rates, lost = [1, 0.1, 0.01, 1e-3, 1e-4], [1, 10, 100, 1000, 40_000]
    names = [f"line {index}" for index in range(5)]
    users = {f"user {i}": {"kind": "user", "resource": "power", "demand": each} for i, each in enumerate(lost)}
    data = {
        "resources": {"power": ""},
        "losses": {},
        "nodes": {"plant": {"kind": "supplier", "resource": "power", "capacity": sum(lost)}, **users},
        "links": {name: {"from": "plant", "to": user} for name, user in zip(names, users, strict=True)},
        "disruption": {
            "horizon": 40,
            "failures": {"links": {"outage": True, "repair_time": {"loguniform": [1, 40]}}},
            "events": {f"event {index}": [name] for index, name in enumerate(names)},
            "event_rates": {f"event {index}": rate for index, rate in enumerate(rates)},
        },
    }
    whole_steps = 1 + sum(1 - math.log(step) / math.log(40) for step in range(1, 40))
    return withstand.load(data), float(np.dot(rates, lost)) * whole_steps


def shapley_by_definition(model, damage, output):
    """`damage` maps elements to shares. Each subset is simulated from a damage table."""
    losses = {}
    for size in range(len(damage) + 1):
        for subset in itertools.combinations(damage, size):
            table = pd.DataFrame({"element": list(damage), "damage": [damage[n] * (n in subset) for n in damage]})
            losses[frozenset(subset)] = model.simulate(damage=table).outputs[output]
    sign, count = -1 if output == "total" else 1, len(damage)
    return {
        name: sum(
            sign * (losses[others | {name}] - loss) / (count * math.comb(count - 1, len(others)))
            for others, loss in losses.items()
            if name not in others
        )
        for name in damage
    }
