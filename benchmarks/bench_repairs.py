"""The order by benefit beside `schedule`'s, and what ordering and many jobs cost."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from bench_time import costs, shelby
from measuring import duration, markdown_table

import withstand
from withstand.core.errors import without_notices

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from repair_models import districts, meshed, radial

SEEDS = range(1000, 1040)  # none of them was looked at while the rule was written
SEARCH_RUNS = 10_000


def beside_schedule(name: str, interdependent: bool) -> list[str]:
    found = []
    for seed in SEEDS:
        data = meshed(seed, interdependent)
        values = withstand.schedule(withstand.load(data), max_runs=SEARCH_RUNS).table.set_index("method")["value"]
        listed = withstand.load(with_keys(data, repair_policy="listed")).simulate().outputs["cost"]
        found.append([each / values["optimised"] - 1 if each else 0 for each in (values["benefit"], listed)])
    own, listed = np.transpose(found)
    return [
        name,
        f"{(own <= 0.1).sum()} of {len(own)}",
        *(f"{x:.1%}" for x in (np.median(own), own.max())),
        f"{np.median(listed):.0%}",
    ]


def with_keys(data: dict[str, Any], **keys: Any) -> dict[str, Any]:
    return data | {"format": 2, "disruption": data["disruption"] | keys}


def uncertain(data: dict[str, Any]) -> dict[str, Any]:
    failures = data["disruption"]["failures"].items()
    spread = {name: each | {"repair_time": {"uniform": [0, 2 * each["repair_time"]]}} for name, each in failures}
    return with_keys(data, failures=spread)


def feeder(faults: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    parents = [int(rng.integers(max(-1, index - 20), index)) for index in range(faults)]
    return uncertain(radial(parents, rng.integers(1, 200, faults).tolist(), [4] * faults, crews=4))


def beside_listed(name: str, data: dict[str, Any], runs: int) -> list[str]:
    benefit, listed = costs([with_keys(data, repair_policy=policy) for policy in ("benefit", "listed")], runs)
    return [name, duration(benefit), duration(listed), f"{benefit / listed:.2f}"]


def many_jobs() -> list[str]:
    time = {"uniform": [2, 6]}
    few, many = costs([districts([total / 80] * 80, repair_time=time, crews=1000) for total in (500, 50_000)], 64)
    return [duration(few), duration(many), f"{many / few:.1f}"]


def section() -> str:
    with without_notices():
        kinds = {"Meshed": False, "Meshed and interdependent": True}
        orders = [beside_schedule(*each) for each in kinds.items()]
        rows = [
            beside_listed(f"Feeder with {faults:,} faults", feeder(faults), 12_000 // faults) for faults in (100, 500)
        ]
        for name, seed in (("ample", 1001), ("tight", 1003)):
            rows.append(beside_listed(f"Interdependent, {name}", uncertain(meshed(seed, True, (30, 30))), 1024))
        rows.append(beside_listed("Shelby County, 2 crews", with_keys(shelby(), crews=2), 1024))
        few, many, ratio = many_jobs()
    header = ("Models", "Within 10%", "Median excess", "Largest excess", "Median excess in the listed order")
    return f"""## Repairs

The first table compares the loss under the order by benefit with that of the best order that `schedule` finds in
{SEARCH_RUNS:,} runs. The models are random, with 8 to 30 repairs and 1 to 3 crews. Half of them have little spare
capacity. In the interdependent ones, wells need power, and most have a tank.

{markdown_table(header, orders)}

The second gives the CPU time per scenario under both policies, through `withstand.evaluate` on one core.

{markdown_table(("Model", "By benefit", "As listed", "Ratio"), rows)}

Shelby County is the costly case. Its supplies and lines are used up even when intact, so ordering must route all its
flow from nothing, while the dispatch only mends a flow that it has already.

With 1,000 crews on 80 districts, a scenario takes {few} with 500 repairs and {many} with 50,000,
or {ratio} times as long."""
