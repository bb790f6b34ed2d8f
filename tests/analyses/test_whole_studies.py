"""The manual's studies, against the data's own figures, NetworkX's maximum flow and open-gira's results."""

from contextlib import chdir

import networkx as nx
import pandas as pd
import pytest
from extras import import_or_skip
from manual_studies import DATA, WIND, set_up
from ruamel.yaml import YAML
from running import cli
from shared_data import needs_shared

import withstand
from withstand.report.sketch import sketches

pytestmark = needs_shared
SHELBY = DATA["memphis"]["shelby"]
INTACT = {"water": 964.236, "gas": 961.5, "power": 997.155, "telecom": 951.1}


def convert(study, folder):
    """As its page says."""
    commands = set_up(study, folder)
    with chdir(folder):
        for command in (each for each in commands if each[0] == "convert"):
            assert (done := cli(*command)).code == 0, done.err


@pytest.fixture(scope="module")
def memphis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("memphis")
    convert("memphis", folder)
    return withstand.load(folder / "memphis.yaml")


@pytest.fixture(scope="module")
def tabled():
    """The same networks under Wu's earthquakes, as an earlier release wrote them."""
    return YAML(typ="safe").load(SHELBY / "shelby.yaml")


def short(name):
    return name.lower().replace("telecommunication", "telecom")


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


def test_the_intact_networks_serve_the_published_amounts(memphis):
    model = memphis
    served = model.simulate(damage=pd.DataFrame({"component": ["Gas 0"], "damage": [0]})).served.iloc[0]
    assert served.groupby(lambda name: short(name).split()[0]).sum().round(3).to_dict() == INTACT
    assert (model.solver, len(model.description.nodes), len(model.description.hazard.events)) == ("flow", 167, 389)
    assert set(sketches(model.description)) == set(INTACT)


def test_the_table_of_dependencies_gives_the_fifty_physical_ones(memphis, tabled):
    nodes = memphis.description.nodes
    needs = {short(name): [list(map(short, need.any)) for need in node.needs] for name, node in nodes.items()}
    assert needs == {name: [need["any"] for need in node.get("needs", ())] for name, node in tabled["nodes"].items()}
    assert sum(len(need) for own in needs.values() for need in own) == 50


def test_the_first_day_of_an_earthquake_is_a_maximum_flow(tabled):
    events = tabled["disruption"]["events"]
    names = [*list(events)[::60], "set 48 scenario 53"]
    first = withstand.load(tabled).trace(pd.DataFrame({"event": names})).curves[:, 0]
    assert first == pytest.approx([maximum_flow(tabled, events[name]) / sum(INTACT.values()) for name in names])


@pytest.mark.slow
def test_memphis_goes_from_earthquakes_to_a_plan(memphis):
    best = withstand.plan(memphis, 400_000, n=32, max_runs=2000).table.iloc[0]
    assert best["benefit_cost_ratio"] == pytest.approx(13.801 * best["loss_avoided"] / best["cost"], rel=1e-4)
    assert 0 < best["cost"] <= 400_000


@pytest.mark.slow
def test_irma_cuts_off_as_many_people_as_in_open_gira(tmp_path):
    import_or_skip("pyogrio", "gis"), import_or_skip("rasterio", "gis")
    convert("puerto-rico", tmp_path)
    expected = pd.read_csv(WIND / "expected_irma_disruption.csv").groupby("threshold")["customers_affected"].sum()
    outage = withstand.load(tmp_path / "irma.yaml").evaluate(pd.DataFrame({"event": ["Irma"]}))["customer_outage"]
    assert outage[0] / 14 == pytest.approx(expected[35], abs=1)
