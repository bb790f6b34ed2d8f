import networkx as nx
import pandas as pd
import pytest
from running import cli, refusal

import withstand
from withstand.report.sketch import sketches

TABLES = {
    "nodes": "name,kind,resource,capacity,demand,x,y\n"
    "plant,supplier,power,10,,0,0\n007,user,power,,2.5,1,0\nQuelle Süd,supplier,water,4,,0,1\nno,user,water,,4,1,1\n",
    "links": "from,to,capacity\nplant,007,2\nplant,007,1\nQuelle Süd,no,\n",
    "dependencies": "node,needs,served\nQuelle Süd,007,0.9\n",
}


def written(folder, **changes):
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    tables = ["--links", folder / "links.csv", "--dependencies", folder / "dependencies.csv"]
    return "convert", folder / "nodes.csv", *tables, "--out", folder / "model.yaml"


def first_step(path, *flags):
    return {name: steps[0] for name, steps in cli("simulate", path, *flags, "--json").json["served"].items()}


def test_tables_become_a_model_that_runs(tmp_path):
    said = cli(*written(tmp_path)).out
    assert "ILLUSTRATIVE" in said
    assert "no limit: Quelle Süd-no." in said
    assert first_step(tmp_path / "model.yaml") == {"007": 2.5, "no": 4}
    assert first_step(tmp_path / "model.yaml", "--set", "plant-007 #2.damage=1") == {"007": 2, "no": 0}
    assert "--force" in refusal(*written(tmp_path))


def test_a_workbook_or_semicolons_give_the_same_model(tmp_path):
    written(tmp_path)
    paths = [tmp_path / f"{name}.csv" for name in TABLES]
    expected = withstand.from_tables(*paths).data | {"name": "book"}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for path in paths:
            table = pd.read_csv(path, dtype={"name": str, "to": str, "needs": str}).rename(columns=str.upper)
            table.to_excel(book, sheet_name=path.stem.title(), index=False)
            table.to_csv(path, sep=";", decimal=",", index=False, encoding="cp1252")
    converted = withstand.convert(tmp_path / "book.xlsx").data
    assert "illustrative" in converted.pop("description")
    assert converted == expected
    assert withstand.from_tables(*paths).data | {"name": "book"} == expected


def test_a_mapped_column_no_longer_stands_for_its_own_name():
    nodes = pd.DataFrame({"ID": [1, 2, 3], "Demand": [5, 0, -4], "Owner": "us"})
    links = pd.DataFrame({"Start Node": [2, 2], "End Node": [1, 3], "u": [3, 9]})
    columns = {"nodes.name": "id", "balance": "Demand", "from": "start node", "to": "End Node", "capacity": "u"}
    imported = withstand.from_tables(nodes, links, columns=columns, resource="gas", two_way=True)
    assert [node["kind"] for node in imported.data["nodes"].values()] == ["supplier", "transporter", "user"]
    assert withstand.load(imported.data).simulate().served["3"][0] == 3
    assert imported.ignored == ["In the nodes, the columns Owner."]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("links", "plant,007,1", "plnt,007,1", "links.csv, row 2 (line 3)"),
        ("links", "plant,007,1", "plant,,1", "column 'to': the cell is empty"),
        ("links", "from,", "start,", "--column from=COLUMN"),
        ("links", "Süd,no", "Süd,007", "links.csv, row 3"),
        ("nodes", ",2.5,", ",-2.5,", "nodes.csv, row 2 (line 3), demand"),
        ("nodes", "no,user", "007,user", "used twice"),
        ("nodes", "no,user", "no,usr", "Did you mean 'user'"),
        ("dependencies", "0.9", "90", "dependencies.csv, row 1 (line 2), served"),
        ("dependencies", ",007,", ",008,", "Did you mean '007'"),
    ],
)
def test_a_fault_is_named_by_its_row(tmp_path, table, old, new, message):
    assert message in refusal(*written(tmp_path, **{table: TABLES[table].replace(old, new)}))
    assert not (tmp_path / "model.yaml").exists()


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_graph_serves_its_maximum_flow(seed, directed):
    graph = nx.gnp_random_graph(12, 0.35, seed=seed, directed=directed)
    nx.set_edge_attributes(graph, {(a, b): 1 + (3 * a + b) % 5 for a, b in graph.edges}, "capacity")
    graph.nodes[0]["capacity"], graph.nodes[11]["demand"] = 99, 99
    model = withstand.load(withstand.from_networkx(graph, resource="water").data)
    assert model.simulate().served["11"][0] == pytest.approx(nx.maximum_flow_value(graph, 0, 11))


def test_positions_are_drawn_and_a_node_without_one_sits_by_its_neighbour():
    graph = nx.path_graph(4)
    graph.add_node("island")
    nx.set_node_attributes(graph, {0: (0, 0), 1: (40, 0), 2: (40, 30)}, "pos")
    graph.nodes[0]["capacity"], graph.nodes[3]["demand"] = 1, 1
    (drawn,) = sketches(withstand.load(withstand.from_networkx(graph, resource="r").data).description).values()
    assert (drawn.to_scale, drawn.marks["2"].point) == (True, (40, 30))
    assert drawn.marks["3"].point == pytest.approx((40, 30), abs=1.01)


def test_a_balance_of_zero_makes_no_supplier():
    nodes = pd.DataFrame({"name": ["well", "hub", "town"], "balance": [10, 0, -8], "capacity": [None, 6, None]})
    links = pd.DataFrame({"from": ["well", "hub"], "to": ["hub", "town"]})
    model = withstand.load(withstand.from_tables(nodes, links, resource="water").data)
    assert [model.simulate({"well-hub.damage": cut}).served["town"][0] for cut in (0, 1)] == [6, 0]
    with pytest.raises(withstand.InputError, match="Make it two nodes"):
        withstand.from_tables(nodes.assign(capacity=3), links, resource="water")


def test_a_table_says_where_being_up_is_enough():
    nodes = pd.DataFrame({"name": list("abcd"), "capacity": [1, 1, 1, None], "demand": [None, None, None, 1]})
    needs = pd.DataFrame({"node": "d", "needs": list("abc"), "supplied": ["false", None, False]})
    links = pd.DataFrame({"from": ["a"], "to": ["d"]})
    data = withstand.from_tables(nodes, links, dependencies=needs, resource="water").data
    assert (data["format"], data["nodes"]["d"]["needs"]) == (
        2,
        [{"all": ["a", "c"], "supplied": False}, {"all": ["b"]}],
    )
