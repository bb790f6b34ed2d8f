"""Importing other formats."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import withstand
from withstand.cli import options
from withstand.cli.terminal import show, show_json
from withstand.core.errors import InputError


def convert(
    source: Annotated[
        Path,
        Argument(
            help="A MATPOWER .m or .mat, a pandapower .json, a PyPSA .nc or CSV folder, an EPANET .inp, "
            "a pyrecodes *_Main.json, or a table of nodes. A table may be a GIS layer: .geojson, .shp or .gpkg."
        ),
    ],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The model file to write.")],
    links: Annotated[Path | None, Option(metavar="TABLE", help="Tables: the links.")] = None,
    dependencies: Annotated[Path | None, Option(metavar="TABLE", help="Tables: which node needs which.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="OURS=YOURS", help="Tables: a column's name. May be repeated.")
    ] = None,
    resource: Annotated[str | None, Option(help="Tables: the resource of nodes that name none.")] = None,
    two_way: Annotated[bool, Option("--two-way", help="Tables: links carry both ways.")] = False,
    snap: Annotated[
        float | None, Option(metavar="METRES", help="Layers: lines without ids join nodes this near their ends.")
    ] = None,
    crs: Annotated[
        str | None,
        Option(
            metavar="CODE", help="Tables and grids: the coordinate system of the model, and of sources that state none."
        ),
    ] = None,
    velocity: Annotated[
        float | None, Option(help="EPANET: a flow model without pressures, whose pipes carry this many m/s.")
    ] = None,
    pump_power: Annotated[float | None, Option(help="EPANET: pumps need this many kWh per m³.")] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Make a model file from another format, saying what is assumed."""
    if any("=" not in entry for entry in column or ()):
        raise InputError("--column takes our name and yours, such as from=Start.")
    columns = {ours.strip(): yours.strip() for ours, _, yours in (entry.partition("=") for entry in column or ())}
    imported = withstand.convert(
        source,
        out,
        links=links,
        dependencies=dependencies,
        columns=columns,
        resource=resource,
        two_way=two_way,
        snap=snap,
        crs=crs,
        velocity=velocity,
        pump_power=pump_power,
        force=force,
    )
    notes = {"assumptions": imported.assumptions, "ignored": imported.ignored, "warnings": imported.warnings}
    if json:
        show_json({"out": str(out), **notes})
        return
    for heading, entries in notes.items():
        if entries:
            show("\n- ".join([f"{heading.capitalize()}:", *entries]) + "\n")
    show(f"Wrote {out}")
