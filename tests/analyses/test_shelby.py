"""The tutorial's model of Shelby County, against the data's own figures and NetworkX's maximum flow."""

import runpy
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from running import cli
from shared_data import SHARED, needs_shared

import withstand
from withstand.report.page import Page, Rendered
from withstand.report.sketch import sketches

pytestmark = needs_shared
DATA = SHARED / "networks" / "shelby-extended"
TUTORIAL = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "shelby.py"))
INTACT = {"water": 964.236, "gas": 961.5, "power": 997.155, "telecom": 951.1}


@pytest.fixture(scope="module")
def description():
    return TUTORIAL["describe"](DATA)


def maximum_flow(description, destroyed):
    nodes, down, graph = description["nodes"], set(destroyed), nx.DiGraph()
    for _ in nodes:
        down |= {name for name, node in nodes.items() for need in node.get("needs", ()) if down >= set(need["any"])}
    for name, node in nodes.items():
        graph.add_edge("source", name, capacity=node.get("capacity", 0))
        graph.add_edge(name, "sink", capacity=node.get("demand", 0))
    for name, link in description["links"].items():
        ends = (link["from"], link["to"])
        for start, end in (ends, ends[::-1]) if down.isdisjoint((name, *ends)) else ():
            parallel = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
            graph.add_edge(start, end, capacity=parallel + link["capacity"])
    return nx.maximum_flow_value(graph, "source", "sink")


def test_the_intact_networks_serve_the_published_amounts(description):
    model = withstand.load(description)
    served = model.simulate(damage=pd.DataFrame({"component": ["gas 0"], "damage": [0]})).served.iloc[0]
    assert served.groupby(lambda name: name.split()[0]).sum().round(3).to_dict() == INTACT
    assert (model.solver, len(description["nodes"]), len(description["disruption"]["events"])) == ("flow", 167, 1032)
    assert list(sketches(model.description)) == list(INTACT)


def test_the_first_day_of_an_earthquake_is_a_maximum_flow(description):
    events = description["disruption"]["events"]
    names = [*list(events)[::60], TUTORIAL["WORST"]]
    first = withstand.load(description).trace(pd.DataFrame({"event": names})).curves[:, 0]
    assert first == pytest.approx([maximum_flow(description, events[name]) / sum(INTACT.values()) for name in names])
    assert len(events[TUTORIAL["WORST"]]) == 101


def test_the_sources_own_folders_give_the_same_earthquakes(description, tmp_path):
    rows = pd.read_csv(DATA / "damage_scenarios.csv").query("set == 48")
    for (scenario, network, element), hit in rows.groupby(["scenario", "network", "element"]):
        path = tmp_path / "Wu" / "Set48" / f"Sce{scenario}" / f"Net_{network}_Damaged_{element.title()}s.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        hit[["node", "end_node"]].dropna(axis=1).astype(int).to_csv(path, sep="\t", header=False, index=False)
    expected = {name: set(hit) for name, hit in description["disruption"]["events"].items() if "set 48 " in name}
    assert {name: set(hit) for name, hit in TUTORIAL["read_earthquakes"](tmp_path).items()} == expected


def test_one_network_converts_from_the_command_line(tmp_path):
    columns = ["nodes.name=ID", "balance=Demand", "from=Start Node", "to=End Node", "capacity=u"]
    flags = ["--links", DATA / "PowerArcs.csv", "--resource", "power", "--two-way", "--out", tmp_path / "power.yaml"]
    done = cli("convert", DATA / "PowerNodes.csv", *flags, *(f"--column={column}" for column in columns))
    assert "Median income" in done.out, done.err
    served = cli("simulate", tmp_path / "power.yaml", "--json").json["served"]
    assert sum(steps[0] for steps in served.values()) == pytest.approx(INTACT["power"])


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))
    TUTORIAL["main"](DATA, tmp_path, n=128, max_runs=20_000)
    assert "by protect " in capsys.readouterr().out
    saved = withstand.open_study(tmp_path).to_dict()
    best, *rules = (each["value"] for each in saved["schedule"]["schedules"][:4])
    assert best >= max(rules)
    assert len(withstand.load(tmp_path / "shelby.yaml").description.investments) == 12
