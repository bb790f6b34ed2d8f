"""A MATPOWER case as a network with DC power flow."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from withstand.core.errors import InputError, listing
from withstand.formats.imported import Imported, illustrative_disruption, optional_module
from withstand.formats.text import read_text

COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
FINITE = {"bus": (2,), "gen": (), "branch": (3, 8)}
ISOLATED = 4
UNLIMITED = 1e9
"""A rating or Pmax from here up stands for no limit."""

_TABLE = re.compile(r"\bmpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\})(\s*;?)", re.DOTALL)
_HARMLESS = re.compile(
    r"(function\s+\w+\s*=\s*[\w.-]+(\s*\(\s*\))?|end|return|mpc\.\w+\s*=\s*('[^']*'|\"[^\"]*\"|[\d.eE+-]+))?"
)


def matpower_model(path: Path) -> Imported:
    tables, others = _read_tables(path)
    grid = _Grid(path, *(tables[name] for name in COLUMNS))
    disruption, illustration = illustrative_disruption("lines", 48)
    data = {
        "format": 1,
        "name": path.stem,
        "time_unit": "h",
        "resources": {"power": "MWh"},
        "performance": "delivered",
        "nodes": grid.nodes,
        "links": grid.links,
        "disruption": disruption if len(grid.lines) else {"horizon": 48},
    }
    assumptions = [
        "DC power flow: each branch has the reactance x * ratio, a ratio of 0 counting as 1, and the capacity rateA.",
        "'line 7' and 'gen 7' are the seventh rows of mpc.branch and mpc.gen. A step is an hour, so 1 MW is 1 MWh.",
        "Each generator gives anything from 0 to Pmax. Loads are constant, and every megawatt of them counts the same.",
        *grid.assumptions,
        illustration,
    ]
    always = "Reactive power, voltages and baseKV, resistance and losses, shunts, Pmin, rateB, rateC and angle limits."
    ignored = [always, *grid.ignored, *([f"Other tables: {listing(others, 20)}."] if others else [])]
    if "dcline" in others:
        grid.warnings.append("The DC lines of mpc.dcline are left out. Add each as a link without a reactance.")
    return Imported(data, assumptions, ignored, grid.warnings)


def _read_tables(path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    """The three tables that we use, and the names of the others. The file is MATLAB code, and is never run."""
    frames = optional_module("matpowercaseframes", "matpower", "Reading MATPOWER files")
    blockless = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda block: "\n" * block[0].count("\n"), read_text(path))
    code = re.sub(r"('[^'\n]*')|%.*", r"\1", blockless)
    _refuse_statements(code, path)
    found: dict[str, re.Match[str]] = {}
    for match in _TABLE.finditer(code):
        if found.setdefault(match[1], match) is not match and match[1] in COLUMNS:
            raise InputError(f"{path}, line {_line(code, match.start())}: mpc.{match[1]} is set again. Keep one.")
    if absent := [name for name in COLUMNS if name not in found]:
        raise InputError(f"{path} has no mpc.{absent[0]}. Save it as a MATPOWER case of version 2.")
    # matpowercaseframes wants a function line and one row per line, so it is given a tidy copy.
    tidy = "function mpc = tidy\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    tidy += "".join(f"mpc.{name} = [\n{_rows(found[name], code, path)}];\n" for name in COLUMNS)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (copy := Path(folder) / "tidy.m").write_text(tidy, encoding="utf-8")
        case = frames.CaseFrames(str(copy))
    return {name: getattr(case, name).to_numpy(dtype=float) for name in COLUMNS}, [n for n in found if n not in COLUMNS]


def _line(code: str, position: int) -> int:
    return code.count("\n", 0, position) + 1


def _refuse_statements(code: str, path: Path) -> None:
    """Of several, the first that writes to the case is the one worth naming."""
    rest = _TABLE.sub(lambda table: "\n" * table[0].count("\n"), code)
    statements = (
        (n, part.strip())
        for n, line in enumerate(rest.split("\n"), 1)
        for part in re.findall(r"(?:'[^']*'|[^;])+", line)
    )
    if computed := [(number, text) for number, text in statements if not _HARMLESS.fullmatch(text)]:
        number, text = next((each for each in computed if each[1].startswith("mpc")), computed[0])
        raise InputError(
            f"{path}, line {number}: '{text[:70]}' computes something, and Withstand runs no MATLAB, so the tables "
            "could be read wrongly. Load the case in MATPOWER and write it out again with savecase."
        )


def _rows(table: re.Match[str], code: str, path: Path) -> str:
    width = COLUMNS[table[1]]
    rows: list[list[float]] = []

    def refusal(row: re.Match[str], problem: str) -> InputError:
        line = _line(code, table.start(2) + 1 + row.start())
        return InputError(f"{path}, line {line}: a row of mpc.{table[1]} {problem}. Correct it.")

    for row in re.finditer(r"(?:\.\.\.[^\n]*\n|[^;\n])+", table[2][1:-1]):
        if not (cells := re.sub(r"\.\.\..*", " ", row[0]).replace(",", " ").split()):
            continue
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = []
        if len(values) < width or np.isnan(values[:width]).any():
            raise refusal(row, f"needs {width} plain numbers")
        if rows and len(values) != len(rows[0]):  # a number left out would shift the columns after it
            raise refusal(row, f"has {len(values)} numbers, and the first has {len(rows[0])}")
        if not all(number.is_integer() for number in values[: 2 if table[1] == "branch" else 1]):
            raise refusal(row, "has a bus number that is not whole")
        if np.isinf([values[column] for column in FINITE[table[1]]]).any():
            raise refusal(row, "has an infinite load, reactance or ratio")
        rows.append(values)
    if not rows:
        raise InputError(f"{path}: mpc.{table[1]} is empty. Add its rows.")
    limited = np.clip(np.array(rows)[:, :width], -1e15, 1e15)
    return "".join("\t".join(map(repr, values)) + ";\n" for values in limited.tolist())


class _Grid:
    def __init__(self, path: Path, buses: np.ndarray, generators: np.ndarray, branches: np.ndarray) -> None:
        self.nodes: dict[str, Any] = {}
        self.links: dict[str, Any] = {}
        self.assumptions: list[str] = []
        self.ignored: list[str] = []
        self.warnings: list[str] = []
        numbers = buses[:, 0]
        if strangers := sorted({*generators[:, 0], *branches[:, :2].ravel()} - set(numbers)):
            raise InputError(f"{path}: bus {strangers[0]:.0f} is used, but is not in mpc.bus. Add it.")
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{path}: two rows of mpc.bus have the same number. Renumber one.")
        live = numbers[buses[:, 1] != ISOLATED]
        running = (generators[:, 7] > 0) & (generators[:, 8] > 0) & np.isin(generators[:, 0], live)
        self.lines = np.flatnonzero(
            (branches[:, 10] != 0) & np.isin(branches[:, :2], live).all(axis=1) & (branches[:, 0] != branches[:, 1])
        )
        self._load = round(float(np.abs(buses[:, 2]).sum()), 6)
        self._add_buses(buses[buses[:, 1] != ISOLATED])
        for row in np.flatnonzero(running):
            self._add_source(f"gen {row + 1}", generators[row, 0], generators[row, 8])
        self._add_lines(branches)
        self._note(self.ignored, "Isolated buses: {}.", numbers[buses[:, 1] == ISOLATED])
        self._note(
            self.ignored, "Generators that are out of service or have no Pmax: {}.", np.flatnonzero(~running) + 1
        )
        self._note(
            self.ignored,
            "Branches out of service, at an isolated bus or from a bus to itself: {}.",
            np.setdiff1d(np.arange(len(branches)), self.lines) + 1,
        )
        self._note(
            self.warnings,
            "Generators with a negative Pmin take no power here: {}. Add a user for each that is a load.",
            np.flatnonzero((generators[:, 7] > 0) & (generators[:, 9] < 0)) + 1,
        )

    def _note(self, notes: list[str], message: str, numbers: np.ndarray) -> None:
        if len(numbers):
            notes.append(message.format(listing(map(int, numbers))))

    def _add_buses(self, buses: np.ndarray) -> None:
        for number, _, load, *_ in buses.tolist():
            user = {"kind": "user", "resource": "power", "demand": load}
            self.nodes[f"bus {number:.0f}"] = user if load > 0 else {"kind": "transporter", "resource": "power"}
        for number, _, load, *_ in buses[buses[:, 2] < 0].tolist():
            self._add_source(f"infeed {number:.0f}", number, -load)
        self._note(
            self.assumptions,
            "Negative loads are generators that can be turned down, at buses {}.",
            buses[buses[:, 2] < 0, 0],
        )

    def _add_source(self, name: str, bus: float, capacity: float) -> None:
        self.nodes[name] = {
            "kind": "supplier",
            "resource": "power",
            "capacity": float(capacity if capacity < UNLIMITED else self._load),
        }
        self.links[f"{name} tie"] = {"from": name, "to": f"bus {bus:.0f}"}

    def _add_lines(self, branches: np.ndarray) -> None:
        unlimited = (branches[:, 5] <= 0) | (branches[:, 5] >= UNLIMITED)
        # No line carries more than the whole load, unless negative reactances drive flow round a loop.
        ample = self._load * (1 if (branches[self.lines, 3] >= 0).all() else 1000)
        for row in self.lines.tolist():
            start, end, _, reactance, _, rating, _, _, ratio, *_ = branches[row].tolist()
            self.links[f"line {row + 1}"] = {
                "from": f"bus {start:.0f}",
                "to": f"bus {end:.0f}",
                "capacity": ample if unlimited[row] else rating,
                "reactance": float(f"{reactance * (ratio or 1):.12g}"),
            }
        message = f"So that they can fail, unrated branches get the capacity {ample:.10g}, too high to bind: {{}}."
        self._note(self.assumptions, message, self.lines[unlimited[self.lines]] + 1)
        self._note(
            self.warnings,
            "The phase shifts of branches {} are left out, so flows differ from MATPOWER's.",
            self.lines[branches[self.lines, 9] != 0] + 1,
        )
