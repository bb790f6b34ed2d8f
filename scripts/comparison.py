"""Markdown tables for the validation page, and the variants of the case study that the papers use."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import withstand
from withstand.formats.models import open_model


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [
        header,
        ["---"] * len(header),
        *([f"{c:.3f}" if isinstance(c, float) else c for c in r] for r in rows),
    ]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def beside(what: str, names: Iterable[str], paper: Iterable[float], ours: Iterable[float]) -> str:
    rows = [(name, float(p), float(o), f"{o - p:+.3f}") for name, p, o in zip(names, paper, ours, strict=True)]
    return table((what, "Paper", "Ours", "Difference"), rows)


def section(title: str, *paragraphs: str) -> str:
    return f"## {title}\n\n" + "\n".join(paragraph.strip() + "\n" for paragraph in paragraphs)


def save_figure(result: withstand.Result, name: str) -> None:
    result.figures()[name].savefig(Path(__file__).parent.parent / "docs" / "images" / f"{name}.png", dpi=90)


def case_study_2019() -> withstand.Model:
    """With the longer horizon of Liu, Ferrario and Zio (2019)."""
    return withstand.load(_with_ranges(Hh=(50, 120)))


def case_study_2016() -> withstand.Model:
    """With the ranges of Turati, Pedroni and Zio (2016), and their performance in gas equivalents."""
    data = _with_ranges(Hh=(50, 120), x1=(0, 3000), x2=(0, 6000), mu7=(0, 8), mu8=(0, 4))
    for load in ("L1", "L2"):
        data["nodes"][load]["weight"] = 0.1
    return withstand.load(data | {"performance": "delivered"})


def _with_ranges(**ranges: tuple[float, float]) -> dict[str, Any]:
    data = open_model("gas-power").data
    pending = [data]
    for mapping in pending:
        pending += [value for value in mapping.values() if isinstance(value, dict)]
        if mapping.get("name") in ranges:
            mapping["uniform"] = ranges[mapping["name"]]
    return data
