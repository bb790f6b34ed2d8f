"""Shelby County's four networks, from their tables to a report, a hardening plan and a repair order.

    python docs/shelby.py DATA_FOLDER [OUT_FOLDER]

docs/shelby.md says where the data comes from, and what is assumed here.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

import withstand

NETWORKS = {"Water": "water", "Gas": "gas", "Power": "power", "Telecommunication": "telecom"}
WORST = "set 48 scenario 53"

# The data has no times, crews or hardening costs. These are assumptions: replace them with yours.
NODE_DAYS, LINK_DAYS, RESPONSE_DAYS, HORIZON_DAYS, CREWS = 7, 3, 1, 60, 8
BUDGET_SHARE = 0.25


def named(network: pd.Series, number: pd.Series) -> pd.Series:
    """Each network counts its nodes from 0, so a name needs both."""
    return network.map(NETWORKS) + " " + number.astype("Int64").astype(str)


def link_named(network: pd.Series, start: pd.Series, end: pd.Series) -> pd.Series:
    ends = pd.concat([start, end], axis=1).astype("Int64")
    return named(network, ends.min(axis=1)) + "-" + ends.max(axis=1).astype(str)


def read_tables(data: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Nodes, links and dependencies, with names that are unique across the networks."""
    nodes, links = (
        pd.concat(
            [pd.read_csv(data / f"{each}{kind}.csv").assign(network=each) for each in NETWORKS], ignore_index=True
        )
        for kind in ("Nodes", "Arcs")
    )
    nodes["name"], nodes["resource"] = named(nodes["network"], nodes["ID"]), nodes["network"].map(NETWORKS)
    links["from"], links["to"] = (named(links["network"], links[end]) for end in ("Start Node", "End Node"))
    links["name"] = link_named(links["network"], links["Start Node"], links["End Node"])
    rows = pd.read_csv(data / "Interdep.csv").query("Type == 'Physical'")
    node, needs = (named(rows[f"{role} Network"], rows[f"{role} Node"]) for role in ("Depender", "Dependee"))
    return nodes, links, pd.DataFrame({"node": node, "needs": needs, "mode": "any"})


def joined_scenarios(data: Path) -> pd.DataFrame:
    """The source's files, such as Set0/Sce1/Net_Water_Damaged_Arcs.txt, as a row per destroyed element."""
    rows = [
        {"set": int(path.parts[-3][3:]), "scenario": int(path.parts[-2][3:]), "network": path.stem.split("_")[1]}
        | dict(zip(("node", "end_node"), map(float, line.split()), strict=False))
        for path in data.rglob("Set*/Sce*/Net_*_Damaged_*.txt")
        for line in path.read_text().split("\n")
        if line.strip()
    ]
    if not rows:
        sys.exit(f"{data} has neither damage_scenarios.csv nor the folder Wu_Damage_scenarios. Copy one there.")
    table = pd.DataFrame(rows, columns=["set", "scenario", "network", "node", "end_node"])
    return table.sort_values(list(table.columns))


def read_earthquakes(data: Path) -> dict[str, list[str]]:
    """What each earthquake destroys."""
    table = data / "damage_scenarios.csv"
    rows = pd.read_csv(table) if table.is_file() else joined_scenarios(data)
    links = link_named(rows["network"], rows["node"], rows["end_node"])
    destroyed = named(rows["network"], rows["node"]).where(rows["end_node"].isna(), links)
    events = destroyed.groupby([rows["set"], rows["scenario"]]).unique()
    return {f"set {group} scenario {scenario}": list(names) for (group, scenario), names in events.items()}


def describe(data: Path) -> dict[str, Any]:
    """The model, with the keys of a model file."""
    nodes, links, dependencies = read_tables(data)
    columns = {"balance": "Demand", "links.capacity": "u"}
    return withstand.from_tables(nodes, links, dependencies, columns=columns, two_way=True).data | {
        "name": "Shelby County",
        "description": "Water, gas, power and telecom in earthquakes (Talebiyan et al. 2021). Times are assumed.",
        "time_unit": "day",
        "performance": "delivered",
        "relative_to": "intact",
        "disruption": {
            "response_time": RESPONSE_DAYS,
            "horizon": HORIZON_DAYS,
            "crews": CREWS,
            "failures": {
                "nodes": {"outage": True, "repair_time": NODE_DAYS},
                "links": {"outage": True, "repair_time": LINK_DAYS},
            },
            "events": read_earthquakes(data),
        },
    }


def investments(data: Path, study: withstand.Study) -> dict[str, Any]:
    """Full protection for the elements that the study finds most worth hardening, at the cost of repairing them."""
    nodes, links, _ = read_tables(data)
    costs = pd.concat([nodes.set_index("name")["q (complete DS)"], links.groupby("name")["f"].max()]) / 1000
    names = study.priorities.table["element"].unique()
    return {f"protect {name}": {"harden": name, "by": 1, "cost": round(float(costs[name]), 1)} for name in names}


def main(data: Path, out: Path, n: int = 4096, max_runs: int = 200_000) -> None:
    description = describe(data)
    study = withstand.analyze(withstand.load(description), n, fixing=True)

    description["investments"] = investments(data, study)
    budget = round(BUDGET_SHARE * sum(each["cost"] for each in description["investments"].values()))
    model = withstand.load(description)
    plan = withstand.plan(model, budget, n=n // 2, max_runs=max_runs)
    schedule = withstand.schedule(model, values={"event": WORST}, max_runs=max_runs // 4)

    report = study.including(plan=plan, schedule=schedule).save(out)
    yaml = YAML()
    yaml.default_flow_style = None
    yaml.dump(description, out / "shelby.yaml")
    print(f"Mean total resilience: {study.runs['total'].mean():.4f}")
    print(f"With a budget of {budget}: {plan.table['value'][0]:.4f}, by {', '.join(plan.investments)}")
    print(f"The worst earthquake: {schedule.table['value'][0]:.4f}, by repairing {', '.join(schedule.order[:4])} first")
    print(f"Report: {report}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not (Path(sys.argv[1]) / "Interdep.csv").is_file():
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2] if len(sys.argv) == 3 else "results/shelby"))
    except withstand.WithstandError as error:
        sys.exit(f"Error: {error}")
