"""A network from tables of nodes, links and dependencies, or from a NetworkX graph."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from withstand.core.errors import InputError, listing, require_choice, unknown
from withstand.core.scenarios import row_name
from withstand.core.schema import validate
from withstand.formats.cells import as_name
from withstand.formats.imported import Imported, illustrative_disruption
from withstand.formats.tables import read_table
from withstand.simulators.network.checks import check_structure
from withstand.simulators.network.schema import Need, Network

Table: TypeAlias = str | Path | pd.DataFrame

AMOUNTS = ("capacity", "demand", "balance", "weight", "priority", "storage", "initial")
KEYS = {
    "nodes": ("name", "kind", "resource", *AMOUNTS, "input", "output", "factor", "x", "y", "tags"),
    "links": ("name", "from", "to", "capacity", "delay", "efficiency", "two_way", "reactance", "tags"),
    "dependencies": ("node", "needs", "mode", "served"),
}
REQUIRED = {"nodes": ("name",), "links": ("from", "to"), "dependencies": ("node", "needs")}
NAMES = ("name", "from", "to", "node", "needs", "resource", "input", "output", "tags")
HORIZON = 48


def from_tables(
    nodes: Table,
    links: Table,
    dependencies: Table | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    resource: str | None = None,
    two_way: bool = False,
) -> Imported:
    """Make a network from tables.

    Parameters
    ----------
    nodes : DataFrame, str or Path
        A row per node, with its `name` and columns such as `capacity` and `demand`.
    links : DataFrame, str or Path
        A row per link, with `from`, `to` and columns such as `capacity`.
    dependencies : DataFrame, str or Path, optional
        A row for each `node` and another that it `needs`.
    columns : mapping, optional
        Our column names with yours, for any table (``{"from": "Start"}``) or for one (``{"links.name": "ID"}``).
    resource : str, optional
        The resource of the nodes that name none.
    two_way : bool, default False
        Whether links carry both ways, where no column says so.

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
    reader, places, guessed = _Reader(columns or {}), {}, False
    data: dict[str, Any] = {"format": 1, "name": Path(nodes).stem if isinstance(nodes, str | Path) else "Network"}
    data |= {"resources": {}, "nodes": {}, "links": {}}
    for where, row in reader.rows("nodes", nodes):
        name, guessed = row.pop("name"), guessed or not {"kind", "balance"} & set(row)
        if name in data["nodes"]:
            raise InputError(f"{where}: the name '{name}' is used twice. Rename one.")
        data["nodes"][name], places["nodes", name] = _node(row, resource, where), where
    for where, row in reader.rows("links", links):
        name = _free_name(row.pop("name", None), row, data)
        data["links"][name], places["links", name] = ({"two_way": True} if two_way else {}) | row, where
    for where, row in reader.rows("dependencies", dependencies) if dependencies is not None else ():
        _add_need(data["nodes"], row, where)
    reader.check_mapping_was_used()
    named = (
        r
        for node in data["nodes"].values()
        for r in (node.get("resource"), *node.get("inputs", ()), *node.get("outputs", ()))
    )
    data["resources"] = dict.fromkeys(filter(None, named), "")
    data["disruption"], illustration = illustrative_disruption("links", HORIZON, outage=True)
    _check(data, places)
    assumptions = [
        "An empty capacity is unlimited, and so is a transporter's of 0. Users count equally unless they have a weight."
    ]
    if guessed:
        assumptions.append(
            "A node without a `kind` is a converter if it has an input, else a buffer if it has storage, a user if it "
            "has a demand, a supplier if it has a capacity, and otherwise a transporter."
        )
    if not two_way:
        assumptions.append("Links carry one way, from `from` to `to`, unless they have `two_way` or a reactance.")
    if dependencies is not None:
        assumptions.append("Without a `mode`, a node needs all the nodes listed for it.")
    unlimited = [name for name, link in data["links"].items() if "capacity" not in link]
    warnings = [f"These links have no capacity, and so no limit: {listing(unlimited)}."] if unlimited else []
    return Imported(data, [*assumptions, illustration], reader.ignored, warnings)


def from_networkx(graph: Any, *, columns: Mapping[str, str] | None = None, resource: str | None = None) -> Imported:
    """Make a network from a NetworkX graph.

    Parameters
    ----------
    graph : networkx.Graph
        Its attributes are named like the columns of `from_tables`. The edges of an undirected graph carry both ways.
    columns : mapping, optional
        Our names of attributes with yours, as in `from_tables`.
    resource : str, optional
        The resource of the nodes that name none.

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


class _Reader:
    def __init__(self, mapping: Mapping[str, str]) -> None:
        for key in mapping:
            require_choice("column to map", key, [name for t in KEYS for k in KEYS[t] for name in (k, f"{t}.{k}")])
        self._mapping, self._seen = mapping, set[str]()
        self.ignored: list[str] = []

    def rows(self, kind: str, source: Table) -> Iterator[tuple[str, dict[str, Any]]]:
        """Where each row stands, and its cells that are not empty under our names."""
        numbers = {_folded(name) for key in KEYS[kind] if key not in NAMES for name in (key, self._asked(kind, key))}
        table = (
            source
            if isinstance(source, pd.DataFrame)
            else read_table(source, as_text=lambda c: _folded(c) not in numbers)
        )
        origin = table.attrs.get("source", f"the {kind}")
        if not len(table):
            raise InputError(f"{origin} has no rows. Add them.")
        found = self._columns(kind, table, origin)
        cells = {key: table[column].tolist() for key, column in found.items()}
        for position in range(len(table)):
            row = {key: values[position] for key, values in cells.items()}
            row = {key: _name(value) if key in NAMES else value for key, value in row.items() if not _is_empty(value)}
            where = row_name(table, position) if "source" in table.attrs else f"{origin}, {row_name(table, position)}"
            if empty := [found[key] for key in REQUIRED[kind] if key not in row]:
                raise InputError(f"{where}, column '{empty[0]}': the cell is empty. Fill it in.")
            yield where, row | ({"tags": [tag.strip() for tag in row["tags"].split(",")]} if "tags" in row else {})

    def _asked(self, kind: str, key: str) -> str | None:
        return self._mapping.get(f"{kind}.{key}", self._mapping.get(key))

    def _columns(self, kind: str, table: pd.DataFrame, origin: str) -> dict[str, Any]:
        """The column behind each of our keys. One that is mapped to a key no longer stands for its own name."""
        theirs = {_folded(column): column for column in table}
        self._seen |= set(theirs)
        asked = {key: self._asked(kind, key) for key in KEYS[kind]}
        mapped = {key: theirs[_folded(name)] for key, name in asked.items() if name and _folded(name) in theirs}
        found = {key: theirs[key] for key in asked if key in theirs and theirs[key] not in mapped.values()} | mapped
        if absent := [key for key in REQUIRED[kind] if key not in found]:
            raise InputError(
                f"{origin} has no column '{absent[0]}', only {listing(table.columns)}. "
                f"Map one to it, as with --column {absent[0]}=COLUMN."
            )
        if unused := [column for column in table if column not in found.values()]:
            self.ignored.append(f"In {origin}, the columns {listing(unused, 30)}.")
        return found

    def check_mapping_was_used(self) -> None:
        for column in self._mapping.values():
            if _folded(column) not in self._seen:
                raise InputError(f"in the mapping of columns: {unknown('column', column, sorted(self._seen))}")


def _folded(column: Any) -> str:
    return "_".join(str(column).casefold().replace("-", " ").split())


def _is_empty(value: Any) -> bool:
    return not isinstance(value, list | tuple | dict) and bool(pd.isna(value))


def _name(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else as_name(value)


def _kind(row: dict[str, Any], balance: float | None) -> str:
    """The stated one, or else what the row has decides it."""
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
    """A zero in a column that its kind lacks means "none"."""
    position = {"position": [row.pop("x"), row.pop("y")]} if "x" in row and "y" in row else {}
    if isinstance(balance := row.pop("balance", None), str):
        raise InputError(f"{where}: the balance '{balance}' is not a number. Correct it.")
    kind, row = _kind(row, balance), {key: value for key, value in row.items() if key != "kind"}
    if row.get("capacity") and (balance or kind == "user"):
        raise InputError(
            f"{where}: it has a capacity beside its supply or demand. Make it two nodes, or put the capacity on a link."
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
        raise InputError(f"{where}: it has no resource. Add a column `resource`, or name one for all with --resource.")
    return {"kind": kind, "resource": carried, **row, **position}


def _free_name(stated: str | None, row: dict[str, Any], data: dict[str, Any]) -> str:
    """Links' ids often repeat the nodes', and parallel links their ends."""
    stem = f"{row['from']}-{row['to']}" if stated is None else f"link {stated}" if stated in data["nodes"] else stated
    names = (stem if copy == 1 else f"{stem} #{copy}" for copy in range(1, 10**6))
    return next(name for name in names if name not in data["links"] and name not in data["nodes"])


def _add_need(nodes: dict[str, Any], row: dict[str, Any], where: str) -> None:
    """Rows of one node with the same mode, level and needed resource make one need."""
    mode = str(row.get("mode", "all")).strip().lower()
    for what, name, known in (
        ("node", row["node"], nodes),
        ("node", row["needs"], nodes),
        ("mode", mode, ("any", "all")),
    ):
        if name not in known:
            raise InputError(f"{where}: {unknown(what, name, known)}")
    try:
        validate(Need, {mode: row["needs"], "served": row.get("served")})
    except InputError as error:
        raise InputError(f"{where}, served: {error}") from None
    needs, resource = nodes[row["node"]].setdefault("needs", []), nodes[row["needs"]].get("resource")
    alike = (
        n
        for n in needs
        if mode in n and n.get("served") == row.get("served") and nodes[n[mode][0]].get("resource") == resource
    )
    if need := next(alike, None):
        need[mode].append(row["needs"])
    else:
        needs.append({mode: [row["needs"]], **({"served": row["served"]} if "served" in row else {})})


def _check(data: dict[str, Any], places: Mapping[tuple[str, str], str]) -> None:
    """As a model file would be, but with the rows to blame."""
    try:
        check_structure(validate(Network, data))
    except InputError as error:
        where = places.get(error.place[:2], "the tables")  # type: ignore[arg-type]
        raise InputError(", ".join([where, *map(str, error.place[2:3])]) + f": {error}") from None
