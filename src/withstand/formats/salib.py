"""SALib's ways of stating a problem: its `problem` dict, its parameter file, and its headerless tables."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.errors import InputError, unknown
from withstand.formats.output import atomic
from withstand.formats.text import read_text
from withstand.model.factors import Factor
from withstand.model.functions import FactorsOnly, named_factors
from withstand.model.protocol import Model


def _triangular(*bounds: float) -> dict[str, Any]:
    low, high, peak = bounds if len(bounds) == 3 else (0.0, *bounds)
    return {"triangular": [low, low + peak * (high - low), high]}


_DISTRIBUTIONS: dict[str, Callable[..., dict[str, Any]]] = {
    "unif": lambda low, high: {"uniform": [low, high]},
    "logunif": lambda low, high: {"loguniform": [low, high]},
    "norm": lambda mean, sd: {"normal": [mean, sd]},
    "lognorm": lambda mean, sd: {"lognormal": [mean, sd]},
    "triang": _triangular,
    "truncnorm": lambda low, high, mean, sd: {
        "normal": [mean, sd],
        "truncate": [bound if math.isfinite(bound) else None for bound in (low, high)],
    },
    "weibull": lambda shape, scale, shift=0.0: {"weibull": [shape, scale, shift]},
}


def is_problem(data: Any) -> bool:
    return isinstance(data, Mapping) and not isinstance(data.get("bounds", {}), Mapping)


def as_model(model: Model | Mapping[str, Any]) -> Model:
    """A model as it is, or a SALib problem as a model that has factors but cannot be run."""
    if not isinstance(model, Mapping):
        return model
    if not is_problem(model):
        raise InputError("this dict is no SALib problem, as it has no `bounds`. For a model, call withstand.load.")
    return FactorsOnly("SALib problem", problem_factors(model))


def problem_factors(problem: Mapping[str, Any]) -> tuple[Factor, ...]:
    count = len(problem["bounds"])
    defaults: dict[str, list[Any]] = {
        "names": [f"x{i + 1}" for i in range(count)],
        "dists": ["unif"] * count,
        "groups": [None] * count,
    }
    lists = {key: usual if problem.get(key) is None else list(problem[key]) for key, usual in defaults.items()}
    for key, values in lists.items():
        if len(values) != count:
            raise InputError(f"the problem has {count} bounds but {len(values)} {key}. Give one per factor.")
    if len(set(lists["names"])) < count:
        raise InputError("two factors of the problem have the same name. Rename one.")
    rows = zip(lists["names"], problem["bounds"], lists["dists"], lists["groups"], strict=True)
    return tuple(_factor(*row) for row in rows)


def _factor(name: str, bounds: Sequence[float], family: str, group: str | None) -> Factor:
    if family not in _DISTRIBUTIONS:
        raise InputError(f"factor '{name}': {unknown('distribution', family, _DISTRIBUTIONS)}")
    try:
        stated = _DISTRIBUTIONS[family](*map(float, bounds))
    except (TypeError, ValueError):
        raise InputError(f"factor '{name}': {bounds} do not fit '{family}'. Check their number and kind.") from None
    return named_factors({name: stated | {"group": group}})[0]


def read_parameters(path: Path) -> Model:
    """Lines of `name low high [group [distribution]]`, parted by spaces, tabs or commas."""
    factors: dict[str, Factor] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.strip()
        if not text or text.startswith("#"):
            continue
        cells = [
            cell.strip().strip('"') for cell in re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else r"\s+", text)
        ]
        try:
            if not 3 <= len(cells) <= 5 or cells[0] in factors:
                raise InputError("write `name low high [group [distribution]]`, with each name once.")
            name, low, high, group, family = [*cells, "", ""][:5]
            factors[name] = _factor(name, (low, high), family or "unif", None if group in ("", "NA") else group)  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not factors:
        raise InputError(f"{path} lists no factors. Write a line `name low high` for each.")
    return FactorsOnly(path.name, tuple(factors.values()))


def read_headerless(path: Path) -> pd.DataFrame | None:
    """A file of bare numbers as a table with numbered columns; None if it is something else."""
    if path.suffix.lower() in (".parquet", ".xlsx"):
        return None
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    rows: list[list[float]] = []
    for number, line in (entry for entry in lines if not entry[1].startswith("#")):
        cells = line.replace(",", ".").split(";") if ";" in line else re.split(r"\s*,\s*|\s+", line)
        try:
            rows.append([float(cell) for cell in cells])
        except ValueError:
            if not rows:
                return None
            raise InputError(f"{path}, line {number}: '{line[:40]}' is not all numbers. Correct it.") from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"{path}, line {number}: {len(cells)} numbers, not {len(rows[0])} as above. Correct it.")
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1))
    table.attrs["source"] = str(path)
    return table if rows else None


def write_headerless(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as scratch:
        table.to_csv(scratch, sep=" ", header=False, index=False)
