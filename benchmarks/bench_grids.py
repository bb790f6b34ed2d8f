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
from withstand.core.errors import without_notices
from withstand.formats.matpower import matpower_model

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks" / "pglib"
DAY = (0.85 + 0.15 * np.sin(2 * np.pi * (np.arange(24) + 0.25) / 24)).tolist()
SMALL_RUNS, LARGE_RUNS, HIGHS_RUNS, COLD_RUNS = 8192, 1024, 32, 8
LARGE_CASES, TIGHT_RUNS = ("case2000_goc", "case2383wp_k"), 3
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
    general = per_state(highs, few)
    many = pd.concat([table] * THREAD_REPEATS, ignore_index=True)
    one, two = (seconds(partial(withstand.evaluate, model, many, workers=n), 2, time.perf_counter) for n in (1, 2))
    return (
        [name, duration(ours), f"Cold LP, `{method}`", duration(peer), f"{peer / ours:,.0f}", f"{gap:.0e}"],
        [name, duration(general), f"{peer / general:.1f}", f"{one / two:.2f}"],
    )


def beyond_its_ratings(name: str, share: float) -> list[str]:
    """A single state, in a grid whose lines keep only this share of their ratings."""
    data = case(name)
    for link in data["links"].values():
        if "reactance" in link:
            link["capacity"] *= share
    (model, table), (highs, _), cold = prepared(data, TIGHT_RUNS), prepared(data, 1, "highs"), ColdGrid(data)
    programs = [cold.program(out) for out in table[[f"{line}.damage" for line in cold.lines]].to_numpy() > 0]

    def solve_all(method: str) -> list[float]:
        return [cold.share_served(program, method) for program in programs]

    peer = min(seconds(partial(solve_all, method), 1) for method in METHODS) / TIGHT_RUNS
    ratios = (peer / per_state(each, table) for each in (model, highs))
    return [
        name,
        f"{share:.0%}",
        f"{model.evaluate(table)['mitigation'].mean():.0%}",
        *(f"{each:.1f}" for each in ratios),
    ]


def per_state(model: Any, table: pd.DataFrame) -> float:
    return per_scenario(model, table, 1) / 2


def section() -> str:
    with without_notices():  # these grids shed load even when intact
        tight = [beyond_its_ratings(name, share) for name in LARGE_CASES for share in (0.4, 0.15)]
    small = [beside_highs(staged) for staged in (False, True)]
    large, others = zip(*map(beside_cold_program, LARGE_CASES), strict=True)
    header = ("Case", "Grid solver", "Compared with", "Its time", "Times as fast", "Largest difference in share served")
    second = ("Case", "HiGHS solver, per state", "Times as fast as the cold LP", "Grid solver's gain from two threads")
    third = ("Case", "Share of ratings kept", "Demand served", "Default solver", "HiGHS solver")
    return f"""## Grids of real size

The first table gives the CPU time per scenario of 48 steps on PGLib's grids, in a batch through `withstand.evaluate`
on one core. The number in a case's name is its number of buses. Each line is destroyed with a probability of 5%, and
all lines come back together. A scenario therefore has only two different states to solve, the damaged and the repaired
grid. The staged case adds a daily load curve and repairs that end at different times, so it has many more.

The small case is compared with our own HiGHS solver. The large cases are compared with a **cold LP**, which is one
linear program solved from scratch by SciPy's `linprog`, with the faster of its two methods. The cold LP solves only the
damaged state, and building its matrix is not timed. The grid solver runs {SMALL_RUNS:,} scenarios of the small case and
{LARGE_RUNS:,} of each large one. The HiGHS solver runs the first {HIGHS_RUNS}, and the cold LP the first {COLD_RUNS}.

{markdown_table(header, [*small, *large])}

The second table compares our HiGHS solver with the cold LP, and shows how many times as fast the grid solver is with
two threads as with one. That gain is measured by wall time, on {THREAD_REPEATS} times as many scenarios. It needs a
free second core, and the machine's load average was {os.getloadavg()[0]:.1f}.

{markdown_table(second, others)}

Both solvers slow down as more lines reach their limits. The third table reduces every line's rating, and shows how many
times as fast as the cold LP each solver then is, per state. A number below 1 means that it is slower.

{markdown_table(third, tight)}

If very many lines are overloaded, both solvers hand the state to the interior point method that the cold LP uses. The
HiGHS solver does so from about 200 overloads or an eighth of the lines, whichever is more. The default solver does so
from 1,100 overloads or 30% of the lines, whichever is more. They are then somewhat slower than the cold LP, because
they must also decide which of several equally valuable buses is shed."""
