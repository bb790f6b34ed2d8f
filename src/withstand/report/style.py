"""One look for all figures."""

import io
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
)
INK, GREY, PALE = "#222222", "#8c8c8c", "#cccccc"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, YELLOW)


class MethodStyle(NamedTuple):
    label: str
    colour: str
    dashes: str = "-"

    def line(self) -> dict[str, Any]:
        first = self.colour == BLUE
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 2.2 if first else 1.3, "zorder": 2 + first}


METHOD_STYLES = {
    "optimised": MethodStyle("Optimised", BLUE),
    "benefit": MethodStyle("By benefit", INK, "--"),
    "none": MethodStyle("No improvement", GREY),
    "unlimited": MethodStyle("Unlimited crews", GREY, ":"),
    "phase_by_phase": MethodStyle("Phase by phase", GREEN),
    "ranking": MethodStyle("By the ranking", GREEN),
    "total_resilience": MethodStyle("On total resilience", ORANGE, "--"),
    "largest_first": MethodStyle("Largest first", ORANGE, "--"),
    "likelihood_severity": MethodStyle("Likelihood times severity", PINK, "-."),
    "quickest_first": MethodStyle("Quickest first", PINK, "-."),
}

WIDTH = 9.0  # inches
MOST_COLUMNS = 3

STYLE: dict[Any, Any] = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "text.parse_math": False,  # users' names are text, whatever dollar signs they hold
    "svg.fonttype": "none",
    "svg.hashsalt": "withstand",
    "pdf.fonttype": 42,
}


def blank(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def panels(count: int, height: float, columns: int = MOST_COLUMNS, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width with `count` panels, each `height` inches tall."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = blank(height * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def legend(figure: Figure, entries: Mapping[str, Artist], columns: int = 4) -> None:
    """Under the figure. The leading space keeps Matplotlib from hiding names that start with `_`."""
    labels = [f" {shorten(label)}" for label in entries]
    figure.legend(
        entries.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        fontsize=8,
        handletextpad=0.3,
        columnspacing=1.2,
    )


def shorten(text: str, most: int = 34) -> str:
    """Text fit for a label: one line, printable, with the middle cut out if it is long."""
    text = "".join(char if char.isprintable() else " " for char in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most - most // 2 - 1) :]}"


def styled(draw: Callable[[], Figure]) -> Figure:
    with matplotlib.rc_context(STYLE):
        return draw()


def to_svg(draw: Callable[[], Figure]) -> str:
    text = io.StringIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's fonts draw the text, not ours
        figure = draw()
        # Laid out once here; savefig would do it with an extra pass over everything.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def save_picture(draw: Callable[[], Figure], path: Path) -> None:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(path, dpi=150)
