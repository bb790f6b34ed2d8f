"""The key `dependencies`: a table that ties the nodes of included networks together."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from withstand.core.errors import InputError, unknown
from withstand.core.scenarios import row_name
from withstand.core.schema import Listed, Name, Section
from withstand.formats.cells import as_name
from withstand.formats.included import lower_keys
from withstand.formats.network_tables import add_need
from withstand.formats.tables import read_table
from withstand.simulators.network.schema import Network

Columns = Annotated[tuple[Name, ...], Listed, Field(min_length=1)]


class DependencyTable(Section):
    """A table in which each row names a node and another node that it needs."""

    file: str = Field(description="The path of the table, relative to this model file")
    node: Columns = Field(
        ("node",),
        description="The column that names the dependent node. If you list several, their cells are joined with spaces",
    )
    needs: Columns = Field(("needs",), description="The column, or columns, naming the node that it needs")
    mode: Literal["all", "any"] = Field(
        "all", description="Whether a node needs `all` the listed nodes of one resource, or `any` one of them"
    )
    supplied: bool | None = Field(
        None, description="Whether the nodes that are needed must also be supplied, in rows that do not say"
    )
    where: dict[Name, Name] = Field(
        {}, description="A filter such as `{Type: Physical}`. Only rows with these values in these columns are read"
    )


def with_tabled_needs(data: dict[str, Any], network: Network, stated: DependencyTable, folder: Path) -> dict[str, Any]:
    """Add the table's needs to those that the nodes already have."""
    tabled: dict[str, Any] = {
        name: {"resource": getattr(node, "resource", None)} for name, node in network.nodes.items()
    }
    for where, row in _rows(stated, folder):
        add_need(tabled, row, where)
    nodes = {str(name).strip(): node for name, node in data["nodes"].items()}
    for name in (name for name, node in tabled.items() if "needs" in node):
        node = lower_keys(nodes[name])
        before = node.get("needs") or []
        nodes[name] = node | {
            "needs": [*(before if isinstance(before, list | tuple) else [before]), *tabled[name]["needs"]]
        }
    return data | {"nodes": nodes}


def _rows(stated: DependencyTable, folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    table = read_table(
        folder / stated.file, as_text=lambda column: str(column).strip().casefold() not in ("served", "supplied")
    )
    theirs = {str(column).strip().casefold(): column for column in table}
    for column in (*stated.node, *stated.needs, *stated.where):
        if column.casefold() not in theirs:
            raise InputError(f"{stated.file}: {unknown('column', column, list(map(str, table)))}")
    cells = {
        key: table[column].astype(object).where(table[column].notna(), "").tolist() for key, column in theirs.items()
    }

    def text(columns: tuple[str, ...], position: int) -> str:
        return " ".join(as_name(cells[column.casefold()][position]).strip() for column in columns)

    kept = [at for at in range(len(table)) if all(text((key,), at) == value for key, value in stated.where.items())]
    if not kept:
        raise InputError(
            f"{stated.file} has no rows" + (" that fit `where`. Correct it." if stated.where else ". Add them.")
        )
    for at in kept:
        row = {"node": text(stated.node, at), "needs": text(stated.needs, at), "mode": stated.mode}
        row |= {} if stated.supplied is None else {"supplied": str(stated.supplied)}
        yield (
            row_name(table, at),
            row
            | {key: cells[key][at] for key in ("mode", "served", "supplied") if key in cells and cells[key][at] != ""},
        )
