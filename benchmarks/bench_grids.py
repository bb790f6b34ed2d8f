"""The grid solver on PGLib's cases, beside our HiGHS solver and one cold linear program."""

import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cold_grid import METHODS, ColdGrid
from measuring import duration, markdown_table, require, seconds

import withstand
from withstand.formats.matpower import matpower_model

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks" / "pglib"
DAY = (0.85 + 0.15 * np.sin(2 * np.pi * (np.arange(24) + 0.25) / 24)).tolist()
SMALL_RUNS, LARGE_RUNS, HIGHS_RUNS, COLD_RUNS = 8192, 1024, 32, 8
THREAD_REPEATS = 4  # a study's first small batches run on one thread


def case(name: str, staged: bool = False) -> dict[str, Any]:
    require(path := PGLIB / f"pglib_opf_{name}.m", f"PGLib's {name}")
    data = matpower_model(path).data
    if staged:
        for node in data["nodes"].values():
            if "demand" in node:
                node["demand"] = {"profile": DAY, "scale": node["demand"]}
        data["disruption"]["failures"]["lines"]["repair_time"] = {"uniform": [1, 42]}
    return data


def prepared(data: dict[str, Any], runs: int, solver: str = "auto") -> tuple[Any, pd.DataFrame]:
    model = withstand.load(data, solver=solver)
    table = withstand.sample(model, runs, method="random", seed=1)
    model.evaluate(table[:1])
    return model, table


def per_scenario(model: Any, table: pd.DataFrame, repeats: int = 3) -> float:
    return seconds(partial(withstand.evaluate, model, table, workers=1), repeats) / len(table)


def beside_highs(staged: bool) -> list[str]:
    data = case("case118_ieee", staged)
    (model, table), (highs, _) = prepared(data, SMALL_RUNS), prepared(data, 1, "highs")
    few = table[:HIGHS_RUNS]
    ours, peer = per_scenario(model, table), per_scenario(highs, few, 2)
    gap = (model.evaluate(few) - highs.evaluate(few))["total"].abs().max()
    name = "case118, staged" if staged else "case118"
    return [name, duration(ours), "HiGHS solver", duration(peer), f"{peer / ours:,.0f}", f"{gap:.0e}"]


def beside_cold_program(name: str) -> tuple[list[str], list[str]]:
    """Its rows in both tables."""
    data = case(name)
    (model, table), (highs, _), cold = prepared(data, LARGE_RUNS), prepared(data, 1, "highs"), ColdGrid(data)
    few = table[:COLD_RUNS]
    programs = [cold.program(out) for out in few[[f"{line}.damage" for line in cold.lines]].to_numpy() > 0]
    costs, shares = {}, {}
    for method in METHODS:
        start = time.process_time()
        shares[method] = np.array([cold.share_served(program, method) for program in programs])
        costs[method] = (time.process_time() - start) / len(few)
    method = min(costs, key=costs.__getitem__)
    ours, peer = per_scenario(model, table), costs[method]
    gap = np.nanmax(np.abs(model.evaluate(few)["mitigation"].to_numpy() - shares[method]))
    general = per_scenario(highs, few, 1) / 2
    many = pd.concat([table] * THREAD_REPEATS, ignore_index=True)
    one, two = (seconds(partial(withstand.evaluate, model, many, workers=n), 2, time.perf_counter) for n in (1, 2))
    return (
        [name, duration(ours), f"Cold LP, `{method}`", duration(peer), f"{peer / ours:,.0f}", f"{gap:.0e}"],
        [name, duration(general), f"{peer / general:.1f}", f"{one / two:.2f}"],
    )


def section() -> str:
    small = [beside_highs(staged) for staged in (False, True)]
    large, others = zip(*map(beside_cold_program, ("case2000_goc", "case2383wp_k")), strict=True)
    header = ("Case", "Grid solver", "Peer", "Its time", "Times as fast", "Largest difference")
    second = ("Case", "HiGHS solver, per distinct state", "Times as fast as the cold LP", "Two threads' gain")
    return f"""## Grids of real size

CPU time per scenario of 48 steps on one core, through `withstand.evaluate`. Each line is destroyed in one scenario of
twenty, and all come back together, so a scenario has two distinct states. The staged case adds a daily load curve and
scattered repairs, and has 48. The cold LP is one call of SciPy's `linprog` for the damaged state alone, by the faster
of its two methods; building its matrix is not timed. The difference is in the share of demand served.

{markdown_table(header, [*small, *large])}

{markdown_table(second, others)}

The grid solver runs {SMALL_RUNS:,} scenarios of the small case and {LARGE_RUNS:,} of the large ones; its peers run the
first {HIGHS_RUNS} and {COLD_RUNS} of them. The gain is the grid solver's, by wall time over
{THREAD_REPEATS} times as many scenarios, and shows only if a second core is free:
the machine's load average was {os.getloadavg()[0]:.1f}."""
