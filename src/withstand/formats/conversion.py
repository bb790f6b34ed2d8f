"""Converting models from other formats into Withstand's."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from withstand.core.errors import InputError, listing
from withstand.formats.documents import read_document
from withstand.formats.epanet import epanet_model
from withstand.formats.foreign import foreign_format
from withstand.formats.gis_layers import as_layer, is_layer_file, layers_named, split_layer
from withstand.formats.gis_networks import LINES_ALONE
from withstand.formats.grids.libraries import is_object_of
from withstand.formats.grids.pandapower_json import is_pandapower_json
from withstand.formats.grids.pandapower_nets import pandapower_model
from withstand.formats.grids.pypsa_networks import pypsa_model
from withstand.formats.imported import ILLUSTRATIVE, Imported
from withstand.formats.loading import load
from withstand.formats.matpower import matpower_model
from withstand.formats.network_tables import from_tables, network_from
from withstand.formats.output import refuse_overwrite
from withstand.formats.pyrecodes.system import is_main_file, pyrecodes_model
from withstand.formats.tables import SUFFIXES
from withstand.formats.workbooks import sheets_named
from withstand.formats.writing import write_model
from withstand.simulators.network.model import NetworkModel

OPTIONS = {
    "MATPOWER": (),
    "pandapower": ("crs",),
    "PyPSA": ("crs",),
    "pyrecodes": (),
    "EPANET": ("velocity", "pump_power"),
    "tables": ("links", "dependencies", "columns", "resource", "two_way", "snap", "crs"),
}
KINDS = {".m": "MATPOWER", ".mat": "MATPOWER", ".nc": "PyPSA", ".nc4": "PyPSA", ".inp": "EPANET"}


def convert(
    source: str | Path | Any,
    out: str | Path | None = None,
    *,
    links: str | Path | None = None,
    dependencies: str | Path | None = None,
    columns: Mapping[str, str] | None = None,
    resource: str | None = None,
    two_way: bool = False,
    snap: float | None = None,
    crs: str | None = None,
    velocity: float | None = None,
    pump_power: float | None = None,
    force: bool = False,
) -> Imported:
    """Read a model in another format, check it, and perhaps write it as a model file.

    Parameters
    ----------
    source : str, Path, pandapower network or PyPSA network
        A MATPOWER case (.m or .mat), a pandapower network (.json), a PyPSA network (.nc or a folder of CSV files), an
        EPANET network (.inp), a pyrecodes main file (.json) or a table or GIS layer of nodes. A workbook or a
        GeoPackage may hold all tables, called nodes, links and dependencies. A layer of lines is converted alone,
        with nodes at their ends. A network that is given as an object is left as it is.
    out : str or Path, optional
        The YAML file to write.
    links, dependencies : str or Path, optional
        If `source` is a table or layer of nodes: the tables of links and of dependencies. See `from_tables`.
    columns : mapping, optional
        For tables: maps Withstand's column names to yours, such as ``{"from": "Start"}``.
    resource : str, optional
        For tables: the resource of any node that does not name one.
    two_way : bool, default False
        For tables: whether links carry flow both ways, unless a column says otherwise.
    snap : float, optional
        For layers: a line end without a node id joins the nearest node within this many metres.
    crs : str, optional
        For tables, layers, pandapower and PyPSA: the model's coordinate system. A source that states no system is taken
        to be in this one. See `from_tables`.
    velocity : float, optional
        For EPANET: make a flow model without pressures, in which each pipe carries its cross-section times this
        velocity in m/s. By default EPANET itself solves the hydraulics.
    pump_power : float, optional
        For EPANET: the energy that pumps need, in kWh per m³.
    force : bool, default False
        Whether to replace `out` if it exists.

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
    >>> nodes.to_csv("nodes.csv", index=False)
    >>> links.to_csv("links.csv", index=False)
    >>> imported = withstand.convert("nodes.csv", "farm.yaml", links="links.csv", resource="water")
    >>> withstand.load("farm.yaml").check()["links"]
    1
    """
    stated = {
        "links": links,
        "dependencies": dependencies,
        "columns": columns,
        "resource": resource,
        "two_way": two_way or None,
        "snap": snap,
        "crs": crs,
        "velocity": velocity,
        "pump_power": pump_power,
    }
    options = {name: value for name, value in stated.items() if value not in (None, {})}
    if out is not None:
        if Path(out).suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"{out}: the model is written as YAML. End the name in .yaml.")
        refuse_overwrite([Path(out)], force)
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    try:
        kind = _kind(source)
        imported = _read(source, kind, options)
    except InputError:
        if isinstance(source, Path) and (named := foreign_format(source)):
            raise InputError(named) from None
        raise
    if any(ILLUSTRATIVE in note for note in imported.assumptions):  # so that its reports say so too
        title = {key: imported.data[key] for key in ("format", "name")}
        imported.data = title | {"description": "Its disruption is illustrative, not a forecast."} | imported.data
    try:
        model = load(_completed(imported))
        if kind == "EPANET" and (network := cast(NetworkModel, model)).description.relative_to == "intact":
            imported.warnings += network.intact_notices
    except InputError as error:
        raise InputError(
            f"{source if isinstance(source, Path) else _name(source, kind)} does not make a valid model: {error}"
        ) from None
    if out is not None:
        write_model(imported, _name(source, kind), Path(out))
    return imported


def _completed(imported: Imported) -> dict[str, Any]:
    """Add placeholders for what an including file must supply (a hazard, or users), so the model can be checked."""
    data = imported.data
    if "nodes" in data and "horizon" not in data["disruption"]:
        failures = {key: {"damage": 0, "outage": True} for key in data["disruption"]["failures"]}
        data = data | {"disruption": {"horizon": 1, "failures": failures}}
    if LINES_ALONE in imported.warnings:
        name, node = next(iter(data["nodes"].items()))
        data = data | {"nodes": data["nodes"] | {name: node | {"kind": "user", "demand": 1}}}
    return data


def _kind(source: Any) -> str:
    if is_object_of(source, "pandapower", "pandapowerNet"):
        return "pandapower"
    if is_object_of(source, "pypsa", "Network"):
        return "PyPSA"
    if not isinstance(source, Path):
        raise InputError(
            f"convert takes a path, or a network of pandapower or PyPSA, and not a {type(source).__name__}. "
            "For tables and graphs, use from_tables or from_networkx."
        )
    suffix = source.suffix.lower().partition("#")[0]
    if os.path.isfile(source / "buses.csv"):  # noqa: PTH113, as Path raises for a name that is too long
        return "PyPSA"
    if suffix == ".json" and is_pandapower_json(source):
        return "pandapower"
    if is_layer_file(source) or suffix in (*SUFFIXES, ".txt"):
        return "tables"
    if suffix == ".json":
        return "pyrecodes"
    if suffix not in KINDS:
        raise InputError(
            f"{source}: unknown format. Give a MATPOWER case (.m, .mat), a pandapower or pyrecodes file (.json), a "
            "PyPSA network (.nc, or a folder with buses.csv), an EPANET file (.inp), a table of nodes, or a GIS "
            "layer (.geojson, .shp, .gpkg)."
        )
    return KINDS[suffix]


def _name(source: Any, kind: str) -> str:
    return source.name or str(source) if isinstance(source, Path) else f"a {kind} network"


def _read(source: Any, kind: str, options: dict[str, Any]) -> Imported:
    if strangers := [name for name in options if name not in OPTIONS[kind]]:
        raise InputError(f"{listing(strangers)} has no meaning for {_name(source, kind)}. Leave it out.")
    if kind == "MATPOWER":
        return matpower_model(source)
    if kind == "pandapower":
        return pandapower_model(source, **options)
    if kind == "PyPSA":
        return pypsa_model(source, **options)
    if kind == "EPANET":
        return epanet_model(source, **options)
    if kind == "pyrecodes":
        if not is_main_file(read_document(source).data):
            raise InputError(
                f"{source} is neither a pandapower network nor a pyrecodes main file. Give a file written by "
                "pandapower.to_json, or the pyrecodes file whose name ends in _Main.json."
            )
        return pyrecodes_model(source)
    return _read_layers(source, options) if is_layer_file(source) else _read_tables(source, options)


def _read_tables(path: Path, options: dict[str, Any]) -> Imported:
    sheets = sheets_named(path, ["nodes", "links", "dependencies"]) if path.suffix.lower() == ".xlsx" else {}
    tables: dict[str, Any] = {**sheets, **options}
    if "links" not in tables:
        if path.name == "buses.csv":
            raise InputError(
                f"{path} is only one table. Give its folder if it is a PyPSA network, or else give the table of links "
                "with --links."
            )
        raise InputError(f"{path} is taken as the table of nodes. Give the table of links too, with --links.")
    return from_tables(tables.pop("nodes", path), **tables)


def _read_layers(path: Path, options: dict[str, Any]) -> Imported:
    file, name = split_layer(path)
    tables: dict[str, Any] = {**layers_named(path), **options}
    nodes, links = tables.pop("nodes", None), tables.get("links")
    first = as_layer(path, "links" if not (name or nodes or "links" in options) else "nodes")
    if first and first.has_lines and "links" not in options:
        tables["links"] = first
        return network_from(file.stem, nodes, **tables)
    if links is None:
        raise InputError(f"{path} is taken as the layer of nodes. Give the layer of links too, with --links.")
    return network_from(file.stem, first, **tables)
