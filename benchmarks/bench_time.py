"""Exact time beside whole steps, and what a long horizon costs."""

import copy
from functools import partial
from typing import Any

from bench_grids import LARGE_CASES, case
from bench_shelby import DATA
from measuring import duration, markdown_table, require, seconds
from ruamel.yaml import YAML

import withstand
from withstand.core.errors import without_notices

HORIZONS = (30, 3650)
REPEATS = 7


def costs(models: list[dict[str, Any]], runs: int) -> list[float]:
    """CPU seconds per scenario of each. They take turns, so that the machine's load is the same for all."""
    loaded = [withstand.load(copy.deepcopy(each)) for each in models]
    table = withstand.sample(loaded[0], runs, method="random", seed=1)
    work = [partial(withstand.evaluate, model, table, workers=1) for model in loaded]
    return [min(own) / runs for own in zip(*([seconds(each, 1) for each in work] for _ in range(REPEATS)), strict=True)]


def beside_steps(name: str, data: dict[str, Any], runs: int) -> list[str]:
    exact, steps = costs([data | {"format": 2, "time": time} for time in ("exact", "steps")], runs)
    return [name, duration(exact), duration(steps), f"{steps / exact:.2f}"]


def shelby() -> dict[str, Any]:
    require(DATA / "shelby.yaml", "Shelby County's model (or set SHELBY_DATA)")
    data = YAML(typ="safe").load(DATA / "shelby.yaml")
    for need in (need for node in data["nodes"].values() for need in node.get("needs", ())):
        need["supplied"] = False
    return data


def town(horizon: int, tank: bool, profile: bool) -> dict[str, Any]:
    middle = {"kind": "buffer", "storage": 50, "initial": 50} if tank else {"kind": "transporter"}
    nodes = {
        "well": {"kind": "supplier", "capacity": 20},
        "middle": middle,
        "town": {"kind": "user", "demand": [5] * 18 + [25] * 6 if profile else 10, "value": 1},
    }
    failure = {"damage": 1, "outage": True, "repair_time": {"uniform": [1, 20]}}
    return {
        "format": 2,
        "resources": {"water": ""},
        "nodes": {name: node | {"resource": "water"} for name, node in nodes.items()},
        "links": {"main": {"from": "well", "to": "middle"}, "outlet": {"from": "middle", "to": "town"}},
        "disruption": {"horizon": horizon, "failures": {"main": failure}},
    }


def by_horizon(name: str, tank: bool, profile: bool) -> list[str]:
    short, long = costs([town(horizon, tank, profile) for horizon in HORIZONS], 50_000)
    return [name, duration(short), duration(long), f"{long / short:.2f}"]


def section() -> str:
    with without_notices():  # these networks shed load even when intact
        rows = [beside_steps("Shelby County", shelby(), 4096)]
        rows += [beside_steps(name, case(name), 256) for name in LARGE_CASES]
        rows += [beside_steps(f"{name}, staged", case(name, staged=True), 16) for name in LARGE_CASES[:1]]
    towns = [("No tank", False, False), ("A tank", True, False), ("A tank that covers a daily peak", True, True)]
    header = ("Town", *(f"Horizon {horizon:,}" for horizon in HORIZONS), "Ratio")
    return f"""## Exact time

The first table gives the CPU time per scenario in exact time and with `time: steps`, through `withstand.evaluate` on
one core. The models are those of [Shelby County](#shelby-county) and of the [grids of real size](#grids-of-real-size).

{markdown_table(("Model", "Exact", "Whole steps", "Exact is times as fast"), rows)}

Exact time solves one dispatch for each change. It is slower where many repairs end within one step, as in the staged
grid, whose 160 or so repairs fall into 42 steps. The second table shows that the horizon costs nothing, for a town
whose main is out for up to 20 steps.

{markdown_table(header, [by_horizon(*each) for each in towns])}"""
