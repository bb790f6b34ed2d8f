"""Reading and running an EPANET file through WNTR, which is stricter than EPANET in some ways and laxer in others."""

import logging
import math
import re
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, listing
from withstand.formats.imported import optional_module
from withstand.formats.text import read_text

UNITS = ("GPM", "CFS", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD")
# Per section: how many columns a row must have, and EPANET's defaults for those that may be left out.
COLUMNS = {
    "JUNCTIONS": (1, ["0", "0"]),
    "RESERVOIRS": (2, []),
    "TANKS": (6, ["0"]),
    "PIPES": (6, ["0", "Open"]),
    "PUMPS": (5, []),
    "VALVES": (6, ["0"]),
    "DEMANDS": (2, []),
    "PATTERNS": (1, []),
    "CURVES": (3, []),
    "COORDINATES": (3, []),
}
NUMBERS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 7),
    "PIPES": slice(3, 7),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
    "COORDINATES": slice(1, 3),
}
DEFINES = {
    **dict.fromkeys(("JUNCTIONS", "RESERVOIRS", "TANKS"), "node"),
    **dict.fromkeys(("PIPES", "PUMPS", "VALVES"), "link"),
    "PATTERNS": "pattern",
    "CURVES": "curve",
}
REFERS_TO = {
    **dict.fromkeys(("PIPES", "PUMPS", "VALVES"), ((1, "node"), (2, "node"))),
    "JUNCTIONS": ((3, "pattern"),),
    "RESERVOIRS": ((2, "pattern"),),
    "TANKS": ((7, "curve"),),
    "DEMANDS": ((0, "node"), (2, "pattern")),
    "STATUS": ((0, "link"),),
}
UNUSED = ("TITLE", "BACKDROP", "LABELS", "VERTICES", "TAGS", "REPORT", "QUALITY", "SOURCES", "REACTIONS", "MIXING")


@dataclass
class _Row:
    line: int
    section: str
    cells: list[str]


@dataclass
class WaterFile:
    network: Any
    """WNTR's model, in SI units."""
    states_units: bool
    placed: set[str]
    """The nodes that have coordinates; WNTR puts the others at the origin."""


def read_network(path: Path) -> WaterFile:
    wntr = optional_module("wntr", "epanet", "Reading EPANET files")
    rows = list(_rows(path))
    if not any(row.section == "JUNCTIONS" for row in rows):
        raise InputError(f"{path} has no junctions. Give an EPANET .inp file.")
    _check_ids(rows, path)
    units = [row for row in rows if row.section == "OPTIONS" and row.cells[0].upper() == "UNITS"]
    for row in units:
        if "".join(row.cells[1:2]).upper() not in UNITS:
            raise InputError(f"{path}, line {row.line}: unknown flow units. Use one of: {listing(UNITS)}.")
    # WNTR converts the options as it meets them, so the units come first.
    rows.insert(0, units[-1] if units else _Row(0, "OPTIONS", ["Units", "GPM"]))
    with _quietly() as folder:
        text = "".join(f"[{row.section}]\n{' '.join(row.cells)}\n" for row in rows)
        (copy := folder / "network.inp").write_text(text, encoding="utf-8")
        try:
            network = wntr.network.WaterNetworkModel(str(copy))
        except Exception as error:  # WNTR raises whatever its parser runs into
            raise _unreadable(error, rows, path) from None
    return WaterFile(network, bool(units), {row.cells[0] for row in rows if row.section == "COORDINATES"})


def _rows(path: Path) -> Iterator[_Row]:
    section = "TITLE"
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = line.partition(";")[0].split()
        if cells and cells[0].startswith("["):
            section = cells[0].strip("[]").upper()
            if section == "END":
                return
        elif cells and section not in UNUSED:
            yield _Row(number, section, _completed(cells, section, f"{path}, line {number}"))


def _completed(cells: list[str], section: str, where: str) -> list[str]:
    needed, defaults = COLUMNS.get(section, (1, []))
    if len(cells) < needed:
        raise InputError(f"{where}: a row of [{section}] needs at least {needed} columns. Complete it.")
    if section == "PIPES" and len(cells) == 7 and cells[6].isalpha():  # a status without a minor loss
        cells.insert(6, "0")
    cells += defaults[len(cells) - needed :]
    for cell in cells[NUMBERS.get(section, slice(0))]:
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", cell) or not math.isfinite(float(cell)):
            raise InputError(f"{where}: '{cell}' is not a number. Correct it.")
    if section in ("PIPES", "VALVES") and float(cells[4 if section == "PIPES" else 3]) <= 0:
        raise InputError(f"{where}: the diameter is not positive. Correct it.")
    if section == "TANKS":  # whether it may overflow is of no account to us
        return cells[:8] if len(cells) > 7 and cells[7] != "*" else cells[:7]
    return cells


def _check_ids(rows: list[_Row], path: Path) -> None:
    """WNTR lets a second element replace the first, and takes an unknown pattern for a flat one."""
    first: dict[tuple[str, str], int] = {}
    for row in (row for row in rows if row.section in DEFINES):
        kind, name = DEFINES[row.section], row.cells[0]
        if (line := first.setdefault((kind, name), row.line)) != row.line and kind in ("node", "link"):
            raise InputError(f"{path}, line {row.line}: line {line} has a {kind} '{name}' too. Rename one.")
    for row in rows:
        for column, kind in REFERS_TO.get(row.section, ()):
            if column < len(row.cells) and (kind, name := row.cells[column]) not in first:
                raise InputError(f"{path}, line {row.line}: there is no {kind} '{name}'. Add it, or correct the id.")
        if DEFINES.get(row.section) == "link" and row.cells[1] == row.cells[2]:
            raise InputError(f"{path}, line {row.line}: the link starts and ends at one node. Correct one end.")


def _unreadable(error: BaseException, rows: list[_Row], path: Path) -> InputError:
    """Few of WNTR's errors name the line, but its readers hold it as `lnum`. Each row is two lines of the copy."""
    cause = error.__cause__ or error
    frames = [frame for each in (error, cause) for frame, _ in traceback.walk_tb(each.__traceback__)]
    held = [frame.f_locals.get("lnum") for frame in frames if frame.f_code.co_name != "read"]
    named = re.search(r"at line (\d+)", str(cause))
    number = int(named[1]) if named else next((each for each in reversed(held) if each), None)
    if number is None:
        return InputError(f"{path} is not a valid EPANET file ({cause}). Check that it opens in EPANET.")
    row = rows[(number - 1) // 2]
    reason = re.split(r",? at line|\n", str(cause))[0]
    return InputError(
        f"{path}, line {row.line}: '{' '.join(row.cells)}' is not a valid row of [{row.section}] ({reason}). "
        "Correct it."
    )


def largest_flows(network: Any, path: Path, cycle: int) -> dict[str, float]:
    """Each link's, in m³/s, in an EPANET run of the file's duration, or of `cycle` seconds if that is longer."""
    wntr = optional_module("wntr", "epanet", "Reading EPANET files")
    time, hydraulic = network.options.time, network.options.hydraulic
    time.duration = max(time.duration, cycle)
    time.report_start, time.statistic = 0, "NONE"
    time.report_timestep = min(time.hydraulic_timestep, time.pattern_timestep)
    network.options.quality.parameter = "NONE"
    with _quietly() as folder:
        # Otherwise EPANET keeps its results in the working folder, or in a file that the network names.
        hydraulic.hydraulics, hydraulic.hydraulics_filename = "SAVE", f'"{folder / "run.hyd"}"'
        network.options.graphics.map_filename = None
        try:
            results = wntr.sim.EpanetSimulator(network).run_sim(str(folder / "run"), convergence_error=True)
        except Exception as error:
            raise InputError(
                f"{path}: its hydraulic run failed ({error}). Correct it in EPANET, or state a velocity."
            ) from None
    return {name: float(flow) for name, flow in results.link["flowrate"].abs().max().items()}


@contextmanager
def _quietly() -> Iterator[Path]:
    """A scratch folder, with WNTR's remarks on pressures and curves held back."""
    logger = logging.getLogger("wntr")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield Path(folder)
    finally:
        logger.setLevel(level)
