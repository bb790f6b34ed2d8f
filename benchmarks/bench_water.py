"""EPANET networks: the cost of a Net6 scenario, and the flow model's error beside pressure-driven hydraulics."""

import contextlib
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import duration, markdown_table, process_cost, require, seconds

import withstand
from withstand.formats.epanet import epanet_model

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks" / "epanet"
HOURS, OUTAGE_HOURS = 48, 24
REQUIRED_PRESSURE = 14.06  # m, which is 20 psi
NOTABLE = 0.001  # share of demand
BROKEN_PIPES = 5


def pressure_driven(name: str, hours: int) -> Any:
    import wntr

    water = wntr.network.WaterNetworkModel(str(NETWORKS / f"{name}.inp"))
    water.options.time.duration = (hours - 1) * 3600
    water.options.quality.parameter = "NONE"
    hydraulic = water.options.hydraulic
    hydraulic.demand_model, hydraulic.minimum_pressure, hydraulic.required_pressure = "PDD", 0, REQUIRED_PRESSURE
    return water


def hydraulic_share(closed: str | None) -> float:
    """The share of Net3's demand that WNTR serves with this pipe closed throughout.

    By WNTR's own solver: in these outages its EPANET engine goes on drawing water from empty tanks.
    """
    import wntr

    water = pressure_driven("Net3", OUTAGE_HOURS)
    if closed:
        pipe = water.get_link(closed)
        pipe.initial_status = wntr.network.LinkStatus.Closed
        for label, control in list(water.controls()):
            if any(action.target()[0] is pipe for action in control.actions()):
                water.remove_control(label)
        water.reset_initial_values()
    served = wntr.sim.WNTRSimulator(water).run_sim(convergence_error=True).node["demand"]
    wanted = pd.DataFrame(
        {label: [node.demand_timeseries_list.at(t) for t in served.index] for label, node in water.junctions()},
        served.index,
    )
    return float(served[wanted.columns].clip(0, wanted).to_numpy().sum() / wanted.to_numpy().sum())


def flow_model(data: dict[str, Any], pipes: list[str]) -> np.ndarray:
    """The share of demand served with each pipe destroyed in turn."""
    failures = {f"pipe {pipe}": {"damage": {"choice": [0, 1], "name": f"out {pipe}"}} for pipe in pipes}
    model = withstand.load(data | {"disruption": {"horizon": OUTAGE_HOURS, "failures": failures}})
    wanted = sum(np.resize(node.get("demand", 0), OUTAGE_HOURS).sum() for node in data["nodes"].values())
    runs = (model.simulate({f"out {each}": float(each == pipe) for each in pipes}) for pipe in pipes)
    return np.array([run.served.to_numpy()[:OUTAGE_HOURS].sum() / wanted for run in runs])


def accuracy() -> str:
    path = NETWORKS / "Net3.inp"
    models = {
        "Hydraulic run (default)": epanet_model(path).data,
        **{f"Velocity {speed} m/s": epanet_model(path, velocity=speed).data for speed in (2, 3)},
    }
    default = next(iter(models))
    pipes = [name.removeprefix("pipe ") for name in models[default]["links"] if name.startswith("pipe ")]
    with ProcessPoolExecutor() as pool:
        theirs = 1 - pd.Series(list(pool.map(hydraulic_share, pipes)), pipes)
    ours = {name: 1 - pd.Series(flow_model(data, pipes), pipes) for name, data in models.items()}
    rows = []
    for name, lost in ours.items():
        error = 100 * (lost - theirs).abs()
        rows.append(
            (
                name,
                f"{error.mean():.2f}",
                f"{error.max():.1f}",
                f"{lost.round(4).corr(theirs.round(4), method='spearman'):.2f}",
                len(lost.nlargest(10).index.intersection(theirs.nlargest(10).index)),
                ((theirs > NOTABLE) & (lost <= NOTABLE)).sum(),
                ((theirs <= NOTABLE) & (lost > NOTABLE)).sum(),
            )
        )
    header = ("Capacities", "Mean error", "Largest error", "Spearman", "Of the worst 10", "Missed", "False alarms")
    furthest = (ours[default] - theirs).abs().nlargest(4).index
    cases = theirs[theirs.nlargest(4).index.union(furthest)].sort_values(ascending=False).index
    worst = [(pipe, f"{theirs[pipe]:.1%}", f"{abs(ours[default][pipe]):.1%}") for pipe in cases]
    return f"""Each of Net3's {len(pipes)} pipes is closed in turn for {OUTAGE_HOURS} hours, without a leak.
The reference is the pressure-driven `WNTRSimulator`, with full demand from 20 psi and none at 0; it serves
{hydraulic_share(None):.2%} intact. Errors are in percentage points of all demand, and ranks are of losses rounded
to 0.01 points. In WNTR, {(theirs > NOTABLE).sum()} outages lose over {NOTABLE:.1%}; the flow model puts a miss below
that line, and a false alarm above it.

{markdown_table(header, rows)}

The four worst outages and the four largest errors, with the default capacities:

{markdown_table(("Pipe", "Demand lost in WNTR", "In the flow model"), worst)}"""


def scenario(path: str | Path) -> tuple[Any, dict[str, float]]:
    model = withstand.load(path)
    broken = np.random.default_rng(0).choice(len(model.factors), BROKEN_PIPES, replace=False)
    return model, {factor.name: float(index in broken) for index, factor in enumerate(model.factors)}


def cost() -> str:
    import wntr

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        withstand.convert(NETWORKS / "Net6.inp", "Net6.yaml")
        model, values = scenario("Net6.yaml")
        first, later = (seconds(lambda: model.simulate(values), repeats=1) for _ in range(2))
        wall, peak = process_cost(__file__, "Net6.yaml")
        peer = seconds(wntr.sim.EpanetSimulator(pressure_driven("Net6", HOURS)).run_sim, repeats=1)
    return f"""On Net6 (3,323 junctions), one scenario of {HOURS} hourly steps with {BROKEN_PIPES} pipes destroyed takes
{duration(later)} of CPU time in `simulate`, {later / peer:.2g} times a pressure-driven EPANET run of the intact
network ({duration(peer)}). The first call, which builds the solver and checks the intact network, takes
{duration(first)}. A fresh process that also reads the model file takes {duration(wall)} by the clock and peaks at
{peak:,.0f} MB."""


def section() -> str:
    require(NETWORKS, "EPANET's Net3 and Net6")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return f"## Water networks\n\n{cost()}\n\n{accuracy()}"


if __name__ == "__main__":
    net6, damage = scenario(sys.argv[1])
    net6.simulate(damage)
