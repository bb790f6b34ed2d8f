"""Water under pressure: speed beside WNTR's two simulators and a bare toolkit loop, and the flow model's error."""

import contextlib
import csv
import ctypes
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import duration, markdown_table, process_cost, require, seconds

import withstand
from withstand.simulators.water.members import inp_of
from withstand.simulators.water.toolkit import FRESH_FLOWS, HOUR, Count, Link, Node, Option, Project, Time

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks" / "epanet"
HOURS, CLOSED = 24, 5
SCENARIOS = {"Net3": 100, "Net6": 2}
ROUNDS = 5
EITHER = {"damage": {"choice": [0, 1]}}


def converted(name: str, failure: dict[str, Any] = EITHER, **options: Any) -> Any:
    data = withstand.convert(NETWORKS / f"{name}.inp", **options).data
    return withstand.load(data | {"losses": {}, "disruption": {"horizon": HOURS, "failures": {"pipes": failure}}})


def closures(model: Any, count: int, seed: int) -> tuple[pd.DataFrame, list[list[str]]]:
    """Scenarios that all differ, and the ids of their closed pipes. The bare loop could not hold the others closed."""
    inp = inp_of(model.description, next(iter(model.description.hydraulics)))
    pipes = [link.id for link in inp.links if link.type == 1 and not (link.is_controlled or link.starts_closed)]
    rng = np.random.default_rng(seed)
    closed = [rng.choice(pipes, CLOSED, replace=False).tolist() for _ in range(count)]
    table = pd.DataFrame([{f"pipe {pipe}.damage": 1.0 for pipe in own} for own in closed])
    return table.reindex(columns=[factor.name for factor in model.factors]).fillna(0.0), closed


def bare_loop(name: str, closed: list[list[str]]) -> float:
    """CPU seconds per scenario of solving every step, and reading delivered and required demand."""
    project = Project((NETWORKS / f"{name}.inp").read_text(encoding="utf-8"))
    project.call("setdemandmodel", 1, 0.0, 20.0, 0.5)
    project.call("setoption", Option.UNBALANCED, 10.0)
    project.call("setreport", "MESSAGES NO")
    project.call("setstatusreport", 0)
    project.set_time(Time.DURATION, 2 * HOURS * HOUR)
    project.call("openH")
    library, handle, clock = project._library, project.handle, ctypes.c_long()
    values, step = (ctypes.c_double * len(project.indices(Count.NODES)))(), ctypes.byref(clock)

    def work() -> None:
        for pipes in closed:
            project.call("initH", FRESH_FLOWS)
            for pipe in pipes:
                project.set_link(project.integer("getlinkindex", pipe), Link.STATUS, 0)
            now = 0
            while now < HOURS * HOUR:
                library.EN_runH(handle, step)
                library.EN_getnodevalues(handle, Node.DEMANDFLOW, values)
                library.EN_getnodevalues(handle, Node.FULLDEMAND, values)
                library.EN_nextH(handle, step)
                now += clock.value

    return seconds(work, 1) / len(closed)


def in_wntr(name: str, closed: list[list[str]], simulator: str) -> float:
    import wntr

    spent = 0.0
    for pipes in closed:
        water = wntr.network.WaterNetworkModel(str(NETWORKS / f"{name}.inp"))
        water.options.time.duration, water.options.quality.parameter = HOURS * HOUR, "NONE"
        hydraulic = water.options.hydraulic
        hydraulic.demand_model, hydraulic.minimum_pressure, hydraulic.required_pressure = "PDD", 0, 14.06
        hydraulic.unbalanced, hydraulic.unbalanced_value = "CONTINUE", 10
        for pipe in pipes:
            water.get_link(pipe).initial_status = wntr.network.LinkStatus.Closed
        water.reset_initial_values()
        spent += seconds(getattr(wntr.sim, simulator)(water).run_sim, 1)
    return spent / len(closed)


def two_threads(model: Any, count: int) -> float:
    def clocked(threads: int) -> float:
        tables = iter([closures(model, count, 100 * threads + seed)[0] for seed in range(3)])
        with ThreadPoolExecutor(threads) as pool:

            def work() -> None:
                table = next(tables)
                list(pool.map(model.evaluate, (table[0::2], table[1::2])))

            return seconds(work, 3, time.perf_counter)

    return clocked(1) / clocked(2)


def speed() -> str:
    rows, threads = [], 0.0
    for name, count in SCENARIOS.items():
        model = converted(name)
        model.evaluate(closures(model, 1, 1)[0])
        rounds = []
        for seed in range(ROUNDS):  # in turn, as the machine's speed drifts
            table, closed = closures(model, count, 1000 + seed)
            spent = seconds(lambda model=model, table=table: model.evaluate(table), 1) / count
            rounds.append((spent, spent / bare_loop(name, closed)))
        ours, overhead = np.median(rounds, axis=0)
        peers = [in_wntr(name, closed[:10], "EpanetSimulator")]
        peers += [in_wntr(name, closed[:3], "WNTRSimulator")] if name == "Net3" else []
        ratios = [f"{peer / ours:.3g}" for peer in peers] + ["Not run"] * (2 - len(peers))
        rows.append((name, duration(ours), *ratios, f"{overhead - 1:+.0%}"))
        threads = threads or two_threads(model, 4 * count)
    header = (
        "Network",
        "CPU time per scenario",
        "Times as fast as `EpanetSimulator`",
        "Times as fast as `WNTRSimulator`",
        "Extra time over the bare loop",
    )
    peaks = [process_cost(__file__, str(count))[1] for count in (2000, 6000)]
    return f"""Net3 and Net6 are example networks of EPANET. Each scenario lasts {HOURS} hours and has {CLOSED}
random pipes closed, and no two scenarios are alike. They run through `evaluate` on one core, and the time is the median
of {ROUNDS} rounds. They are compared with the two simulators of the Python package WNTR, and with a bare loop over the
EPANET toolkit. That loop solves every step and reads the demands, but it has none of our [safeguards](water.md) for
tanks and adds up no losses.

{markdown_table(header, rows)}

On Net3, two threads are {threads:.2f} times as fast as one. The peak memory is {peaks[0]:,.0f} MB for 2,000 scenarios,
and {peaks[1]:,.0f} MB for 6,000. {savings()}"""


def savings() -> str:
    costs = []
    for at in (0, 18):
        model = converted("Net3", EITHER | {"at": at})
        model.evaluate(closures(model, 1, 1)[0])
        table = closures(model, 100, 0)[0]
        costs += [seconds(lambda model=model, table=table: model.evaluate(table), 1) for _ in range(2)]
    return (
        f"Running the same scenarios again takes {costs[1] / costs[0]:.0%} of the time that they first took. If the "
        f"pipes fail at hour 18 instead of hour 0, a scenario takes {costs[2] / costs[0]:.0%} of the time."
    )


def accuracy() -> str:
    with (NETWORKS / "expected" / "net3_single_closures.csv").open() as file:
        cases = [row for row in csv.DictReader(file) if row["down"]]
    theirs = pd.Series({f"pipe {row['down'].split(':')[0]}": float(row["wntr_integrated"]) for row in cases})
    rows = []
    for label, velocity in {"Under pressure": None, "Flow model, 2 m/s": 2, "Flow model, 3 m/s": 3}.items():
        model = converted("Net3", velocity=velocity)
        table = pd.DataFrame(np.eye(len(model.factors)), columns=[factor.name for factor in model.factors])
        lost = model.evaluate(table)["unserved_water"].set_axis([factor.element for factor in model.factors])
        lost = lost[theirs.index] / model.simulate(dict.fromkeys(table, 0)).demand.to_numpy().sum()
        error = 100 * (lost - theirs).abs()
        shared = len(lost.nlargest(10).index.intersection(theirs.nlargest(10).index))
        rows.append((label, f"{error.mean():.2g}", f"{error.max():.2g}", shared))
    header = ("Model", "Mean error", "Largest error", "WNTR's 10 worst pipes that it also finds")
    return f"""To measure accuracy, each of Net3's {len(theirs)} pipes is closed in turn for {HOURS} hours. The
unserved demand is compared with that of `WNTRSimulator`, which has a hydraulic solver of its own. The errors are in
percentage points of the whole demand. The first row is our hydraulic model. The others are the simpler
[flow model](importing.md), which has no pressures and limits each pipe by the given velocity.

{markdown_table(header, rows)}"""


def section() -> str:
    require(NETWORKS, "EPANET's Net3 and Net6")
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        warnings.simplefilter("ignore")
        return f"## Water networks\n\n{speed()}\n\n{accuracy()}"


if __name__ == "__main__":
    net3 = converted("Net3")
    for batch in range(int(sys.argv[1]) // 500):
        net3.evaluate(closures(net3, 500, batch)[0])
