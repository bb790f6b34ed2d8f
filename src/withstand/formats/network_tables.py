"""A network from tables or GIS layers of nodes, links and dependencies, or from a NetworkX graph."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.core.errors import InputError, listing, unknown
from withstand.core.schema import validate
from withstand.formats.gis_layers import Layer, as_layer, split_layer
from withstand.formats.gis_networks import mapped_rows, unconnected
from withstand.formats.imported import Imported
from withstand.formats.network_columns import OF_FAILURES, OF_USERS, Reader, Row, Table
from withstand.formats.network_failures import add_failures, illustration
from withstand.simulators.network.checks import check_structure
from withstand.simulators.network.schema import Need, Network

TERMS = ("served", "supplied")


def from_tables(
    nodes: Table | None,
    links: Table,
    dependencies: Table | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    resource: str | None = None,
    two_way: bool = False,
    snap: float | None = None,
    crs: str | None = None,
) -> Imported:
    """Make a network from tables or GIS layers.

    A layer is a GeoDataFrame, a GeoJSON file, a shapefile, or a layer of a GeoPackage (``FILE.gpkg#NAME``).

    Parameters
    ----------
    nodes : DataFrame, str, Path or None
        A row per node, with its `name` and columns such as `capacity` and `demand`. With None, nodes are made at the
        ends of the links' lines.
    links : DataFrame, str or Path
        A row per link, with `from`, `to` and columns such as `capacity`.
    dependencies : DataFrame, str or Path, optional
        One row per dependency: the column `node` names a node, and `needs` names another that it depends on.
    columns : mapping, optional
        Maps Withstand's column names to yours, for all tables (``{"from": "Start"}``) or for one (``{"links.name":
        "ID"}``).
    resource : str, optional
        The resource of any node that does not name one.
    two_way : bool, default False
        Whether links carry flow both ways, unless a column says otherwise.
    snap : float, optional
        A line end without a node id joins the nearest node within this many metres.
    crs : str, optional
        The model's coordinate system, such as ``"EPSG:4326"``. By default it is that of the layer of nodes. Columns `x`
        and `y`, and layers that state no system, are taken to be in it. Other layers are transformed to it.

    Returns
    -------
    Imported
        The model's `data`, which `load` takes, with what was assumed and ignored.

    Examples
    --------
    >>> import withstand
    >>> import pandas as pd
    >>> nodes = pd.DataFrame({"name": ["well", "farm"], "capacity": [10, None], "demand": [None, 8]})
    >>> links = pd.DataFrame({"from": ["well"], "to": ["farm"], "capacity": [9]})
    >>> imported = withstand.from_tables(nodes, links, resource="water")
    >>> withstand.load(imported.data).check()["nodes"]
    {'supplier': 1, 'user': 1}
    """
    named_after = links if nodes is None else nodes
    name = split_layer(named_after)[0].stem if isinstance(named_after, str | Path) else "Network"
    return network_from(name, nodes, links, dependencies, columns, resource, two_way, snap, crs)


def network_from(
    title: str,
    nodes: Table | Layer | None,
    links: Table | Layer,
    dependencies: Table | None = None,
    columns: Mapping[str, str] | None = None,
    resource: str | None = None,
    two_way: bool = False,
    snap: float | None = None,
    crs: str | None = None,
) -> Imported:
    """As `from_tables`, but its layers may have been read already."""
    data: dict[str, Any] = {"format": 2, "name": title}
    imported = Imported(data)
    reader = Reader(columns or {}, imported)
    nodes, links = as_layer(nodes, "nodes") or nodes, as_layer(links, "links") or links
    node_rows: Iterable[Row]
    link_rows: Iterable[Row]
    is_drawn = any(isinstance(each, Layer) and any(each.geometries) for each in (nodes, links))
    if is_drawn or nodes is None or snap is not None or crs is not None:
        node_rows, link_rows, data["crs"] = mapped_rows(reader, nodes, links, snap, crs, imported)
    else:
        node_rows, link_rows = reader.rows("nodes", nodes), reader.rows("links", links)
    data |= {"resources": {}, "nodes": {}, "links": {}}
    places, failures, guessed, no_users = {}, {}, False, []
    for where, row in node_rows:
        name, guessed = row.pop("name"), guessed or not {"kind", "balance"} & set(row)
        if name in data["nodes"]:
            raise InputError(f"{where}: the name '{name}' is used twice. Rename one.")
        failures[name], of_users = Row(where, _taken(row, OF_FAILURES)), _taken(row, OF_USERS)
        data["nodes"][name], places["nodes", name] = _node(row, resource, where), where
        if data["nodes"][name]["kind"] == "user":
            data["nodes"][name] |= of_users
        elif any(of_users.values()):
            no_users.append(name)
    for where, row in link_rows:
        name = _free_name(row.pop("name", None), row, data)
        failures[name] = Row(where, _taken(row, OF_FAILURES))
        data["links"][name], places["links", name] = ({"two_way": True} if two_way else {}) | row, where
    if dependencies is not None:
        for where, row in reader.rows("dependencies", as_layer(dependencies, "dependencies") or dependencies):
            add_need(data["nodes"], row, where)
    reader.check_mapping_was_used()
    named = (
        r
        for node in data["nodes"].values()
        for r in (node.get("resource"), *node.get("inputs", ()), *node.get("outputs", ()))
    )
    data["resources"] = dict.fromkeys(filter(None, named), "")
    data["disruption"] = illustration()[0]
    network = _check(data, places)
    imported.assumptions += _assumptions(guessed, two_way, dependencies is not None)
    if no_users:
        imported.ignored.append(f"The customers and value of nodes that are not users: {listing(no_users)}.")
    if network.crs:
        imported.warnings += unconnected(network)
    if unlimited := [name for name, link in data["links"].items() if "capacity" not in link]:
        imported.warnings.append(f"These links have no capacity, and so no limit: {listing(unlimited)}.")
    add_failures(imported, network, failures)
    return imported


def _taken(row: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: row.pop(key) for key in keys if key in row}


def _assumptions(guessed: bool, two_way: bool, has_needs: bool) -> list[str]:
    assumptions = [
        "An empty capacity means no limit, and so does a transporter's capacity of 0. Users count equally unless "
        "they have a weight."
    ]
    if guessed:
        assumptions.append(
            "A node without a `kind` is a converter if it has an input, else a buffer if it has storage, a user if it "
            "has a demand, a supplier if it has a capacity, and otherwise a transporter."
        )
    if not two_way:
        assumptions.append("Links carry one way, from `from` to `to`, unless they have `two_way` or a reactance.")
    if has_needs:
        assumptions.append(
            "Without a `mode`, a node needs all the nodes listed for it. They must be up and supplied; where being up "
            "is enough, add a column `supplied` with `false`."
        )
    return assumptions


def from_networkx(graph: Any, *, columns: Mapping[str, str] | None = None, resource: str | None = None) -> Imported:
    """Make a network from a NetworkX graph.

    Parameters
    ----------
    graph : networkx.Graph
        Its attributes are named like the columns of `from_tables`. The edges of an undirected graph carry both ways.
    columns : mapping, optional
        Maps Withstand's attribute names to yours, as in `from_tables`.
    resource : str, optional
        The resource of any node that does not name one.

    Returns
    -------
    Imported
        The model's `data`, which `load` takes, with what was assumed and ignored.

    Examples
    --------
    >>> import withstand
    >>> import networkx as nx
    >>> graph = nx.DiGraph([("well", "farm", {"capacity": 9})])
    >>> nx.set_node_attributes(graph, {"well": {"capacity": 10}, "farm": {"demand": 8}})
    >>> list(withstand.from_networkx(graph, resource="water").data["nodes"])
    ['well', 'farm']
    """
    nodes = [
        {**_position(facts), **{k: v for k, v in facts.items() if k != "pos"}, "name": str(name)}
        for name, facts in graph.nodes(data=True)
    ]
    links = [{**facts, "from": str(source), "to": str(target)} for source, target, facts in graph.edges(data=True)]
    tables = pd.DataFrame(nodes), pd.DataFrame(links)
    for table, what in zip(tables, ("the graph's nodes", "the graph's edges"), strict=True):
        table.attrs["source"] = what
    return from_tables(*tables, columns=columns, resource=resource, two_way=not graph.is_directed())


def _position(facts: Mapping[str, Any]) -> dict[str, Any]:
    return dict(zip("xy", facts.get("pos", ()), strict=False))


def _kind(row: dict[str, Any], balance: float | None) -> str:
    """Decide a node's kind: by the sign of its balance, else as stated, else from the columns that it fills."""
    if balance is not None:
        return (
            "supplier"
            if balance > 0
            else "user"
            if balance < 0
            else str(row.get("kind", "transporter")).strip().lower()
        )
    signs = {"converter": "input", "buffer": "storage", "user": "demand", "supplier": "capacity"}
    guess = next((kind for kind, key in signs.items() if row.get(key)), "transporter")
    return str(row.get("kind", guess)).strip().lower()


def _node(row: dict[str, Any], resource: str | None, where: str) -> dict[str, Any]:
    """Build a node from a row. A zero in a column that does not apply to its kind is ignored."""
    position = {"position": [row.pop("x"), row.pop("y")]} if "x" in row and "y" in row else {}
    if isinstance(balance := row.pop("balance", None), str):
        raise InputError(f"{where}: the balance '{balance}' is not a number. Correct it.")
    kind, row = _kind(row, balance), {key: value for key, value in row.items() if key != "kind"}
    if row.get("capacity") and (balance or kind == "user"):
        raise InputError(
            f"{where}: this node has a capacity as well as a supply or demand. Make it two nodes, or put the capacity "
            "on a link."
        )
    if balance is not None and kind in ("supplier", "user"):
        row["capacity" if kind == "supplier" else "demand"] = abs(balance)
    own = {"user": ("demand", "weight", "priority"), "buffer": ("storage", "initial")}.get(kind, ("capacity",))
    row = {key: value for key, value in row.items() if key in own or value != 0}
    if kind == "transporter" and row.get("capacity") == 0:
        del row["capacity"]
    if kind == "converter":
        row.pop("resource", None)
        recipe = {"inputs": {row.pop("input", ""): 1}, "outputs": {row.pop("output", ""): row.pop("factor", 1)}}
        return {"kind": kind, **recipe, **row, **position}
    if not (carried := row.pop("resource", resource)):
        raise InputError(
            f"{where}: this node has no resource. Add a column `resource`, or name one for all with --resource."
        )
    return {"kind": kind, "resource": carried, **row, **position}


def _free_name(stated: str | None, row: dict[str, Any], data: dict[str, Any]) -> str:
    """Find a unique name for a link. Link ids often repeat node ids, and parallel links have the same ends."""
    stem = f"{row['from']}-{row['to']}" if stated is None else f"link {stated}" if stated in data["nodes"] else stated
    names = (stem if copy == 1 else f"{stem} #{copy}" for copy in range(1, 10**6))
    return next(name for name in names if name not in data["links"] and name not in data["nodes"])


def add_need(nodes: dict[str, Any], row: dict[str, Any], where: str) -> None:
    """Rows of one node with the same mode, terms and needed resource make one need."""
    mode = str(row.get("mode", "all")).strip().lower()
    for what, name, known in (
        ("node", row["node"], nodes),
        ("node", row["needs"], nodes),
        ("mode", mode, ("any", "all")),
    ):
        if name not in known:
            raise InputError(f"{where}: {unknown(what, name, known)}")
    try:
        stated = validate(Need, {mode: row["needs"]} | {key: row[key] for key in TERMS if key in row})
    except InputError as error:
        raise InputError(", ".join([where, *map(str, error.place[:1])]) + f": {error}") from None
    terms = {key: getattr(stated, key) for key in TERMS if key in row}
    needs, resource = nodes[row["node"]].setdefault("needs", []), nodes[row["needs"]].get("resource")
    alike = (n for n in needs if n == {mode: n.get(mode), **terms} and nodes[n[mode][0]].get("resource") == resource)
    if need := next(alike, None):
        need[mode].append(row["needs"])
    else:
        needs.append({mode: [row["needs"]], **terms})


def _check(data: dict[str, Any], places: Mapping[tuple[str, str], str]) -> Network:
    """Validate the data like a model file, but let errors name the table row."""
    try:
        check_structure(network := validate(Network, data))
    except InputError as error:
        where = places.get(error.place[:2], "the tables")  # type: ignore[arg-type]
        raise InputError(", ".join([where, *map(str, error.place[2:3])]) + f": {error}") from None
    return network
