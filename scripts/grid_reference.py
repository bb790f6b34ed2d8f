"""Write PyPSA's load shed under line outages to tests/data:  python scripts/grid_reference.py PGLIB_FOLDER

Nothing of Withstand is used, so its importer and its solver are both put to the test.
"""

import itertools
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

TABLE = Path(__file__).resolve().parents[1] / "tests" / "data" / "grid-shed.csv"
SOLVER = {"solver_name": "highs", "log_to_console": False, "progress": False, "threads": 1}
# Case, share of the ratings, double outages. At its full ratings case24 is hardly ever congested.
STUDIES = (("case24_ieee_rts", 1.0, 703), ("case24_ieee_rts", 0.5, 100), ("case118_ieee", 1.0, 150))
COPIES = 50


def read_case(path: Path) -> Any:
    from matpowercaseframes import CaseFrames

    return CaseFrames(str(path))


def pypsa_grids(case: Any, outages: Sequence[Sequence[int]], rating: float = 1, steps: int = 1) -> Any:
    """One network with a separate copy of the grid for each outage, which lists rows of mpc.branch from 1."""
    import pypsa

    logging.disable(logging.WARNING)

    def copies(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(table.assign(grid=grid, row=range(1, len(table) + 1)) for grid in range(len(outages)))

    def names(table: pd.DataFrame, column: str, prefix: str = "") -> list[str]:
        return [f"{prefix}{grid}/{number:.0f}" for grid, number in zip(table["grid"], table[column], strict=True)]

    buses, units, lines = copies(case.bus), copies(case.gen), copies(case.branch)
    lines = lines[[row not in outages[grid] for grid, row in zip(lines["grid"], lines["row"], strict=True)]]
    loads = buses[buses["PD"] > 0]
    at, demand = names(loads, "BUS_I"), loads["PD"].to_numpy()
    network = pypsa.Network()
    network.set_snapshots(range(steps))
    network.add("Bus", names(buses, "BUS_I"))
    network.add("Load", at, bus=at, p_set=demand)
    network.add("Generator", names(loads, "BUS_I", "shed "), bus=at, p_nom=demand, marginal_cost=1)
    network.add("Generator", names(units, "row"), bus=names(units, "GEN_BUS"), p_nom=units["PMAX"].to_numpy())
    network.add(
        "Line",
        names(lines, "row"),
        bus0=names(lines, "F_BUS"),
        bus1=names(lines, "T_BUS"),
        x=(lines["BR_X"] * lines["TAP"].replace(0, 1)).to_numpy() / case.baseMVA,
        s_nom=lines["RATE_A"].to_numpy() * rating,
    )
    return network


def shed(network: Any) -> np.ndarray:
    """Megawatts by step and copy."""
    power = network.generators_t.p.filter(like="shed ")
    return power.T.groupby(lambda name: int(name.removeprefix("shed ").partition("/")[0])).sum().T.to_numpy()


def study(folder: Path, name: str, rating: float, doubles: int) -> Iterator[tuple[str, float, str, float]]:
    case = read_case(folder / f"pglib_opf_{name}.m")
    rows = range(1, len(case.branch) + 1)
    pairs = list(itertools.combinations(rows, 2))
    drawn = sorted(np.random.default_rng(0).choice(len(pairs), doubles, replace=False))
    outages = [(), *((row,) for row in rows), *(pairs[index] for index in drawn)]
    for start in range(0, len(outages), COPIES):
        batch = outages[start : start + COPIES]
        network = pypsa_grids(case, batch, rating)
        if (status := network.optimize(**SOLVER)) != ("ok", "optimal"):
            raise RuntimeError(f"{name}, outages from {batch[0]}: {status}")
        for outage, lost in zip(batch, shed(network)[0], strict=True):
            yield name, rating, " ".join(map(str, outage)), round(lost, 9) + 0.0


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")  # PyPSA calls deprecated parts of pandas
    rows = [row for arguments in STUDIES for row in study(folder, *arguments)]
    pd.DataFrame(rows, columns=["case", "rating", "branches", "shed"]).to_csv(TABLE, index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
