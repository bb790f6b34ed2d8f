"""The main job: sample, run, rank and report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from withstand.errors import collect_notices
from withstand.formats.output import refuse_overwrite, to_json, write_text
from withstand.formats.tables import write_table
from withstand.model.protocol import Model
from withstand.runs.runner import Running, run_in_pieces
from withstand.runs.summaries import Bands, Outcomes, curve_bands, stack_curves
from withstand.sampling.space import DEFAULT_SEED, space_filling
from withstand.sensitivity.given import GivenData, given_data
from withstand.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from withstand.report.page import Page

DEFAULT_RUNS = 5000
CURVES_KEPT = 10_000
RESULT_FILES = ("report.html", "runs.parquet", "summary.json")


@dataclass(frozen=True, repr=False)
class Study:
    model: Model
    runs: pd.DataFrame
    """A row per scenario: the factors, then the outputs."""
    sensitivity: GivenData
    settings: dict[str, Any]
    notices: list[str]
    _bands: Bands | None = field(default=None)

    @property
    def indices(self) -> pd.DataFrame:
        """A row per output, factor and measure: `estimate`, `low`, `high` and `significant`."""
        return self.sensitivity.table

    @property
    def performance(self) -> pd.DataFrame | None:
        """The mean and percentiles of performance at each step, for a model that has a curve."""
        return self._bands.table if self._bands else None

    def to_dict(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return {
            **self.settings,
            "outputs": self._outcomes().summary(),
            "indices": self.indices.to_dict("records"),
            "notices": self.notices,
        }

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by name."""
        return self._page().figures()

    def report(self, path: str | Path, *, force: bool = False) -> Path:
        """Write the report as one HTML file that needs no network."""
        refuse_overwrite([Path(path)], force)
        write_text(self._page().render().html, Path(path))
        return Path(path)

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write `runs.parquet`, `summary.json`, `report.html` and `figures/`. Returns the report's path."""
        report, runs, summary = (Path(folder) / name for name in RESULT_FILES)
        refuse_overwrite([report, runs, summary], force)
        write_table(self.runs, runs)
        write_text(to_json(self.to_dict()), summary)
        rendered = self._page().render()
        for name, svg in rendered.figures.items():
            write_text(svg, Path(folder) / "figures" / f"{name}.svg")
        write_text(rendered.html, report)
        return report

    def _outcomes(self) -> Outcomes:
        return Outcomes(self.runs[list(self.model.outputs)])

    def _page(self) -> "Page":
        from withstand.report.page import Page

        parts = [self._outcomes(), self._bands, self.sensitivity, getattr(self.model, "description", None)]
        return Page([part for part in parts if part is not None], self.model, self.settings, self.notices)

    def __repr__(self) -> str:
        return f"<Study of {self.settings['model']!r}: {len(self.runs):,} runs>"


def analyze(
    model: Model,
    n: int = DEFAULT_RUNS,
    *,
    seed: int = DEFAULT_SEED,
    method: str = "sobol",
    **running: Unpack[Running],
) -> Study:
    """Run `n` sampled scenarios and rank the factors for each output. See `sample` for the methods."""
    design = space_filling(model, n, method, seed)
    with collect_notices() as notices:
        pieces = list(run_in_pieces(model, design, CURVES_KEPT, **running))
        scenarios = pd.concat([piece.scenarios for piece in pieces], ignore_index=True)
        outputs = pd.concat([piece.outputs for piece in pieces], ignore_index=True)
        curves = [piece.curves for piece in pieces if piece.curves is not None]
        bands = curve_bands(stack_curves(curves)[:CURVES_KEPT]) if curves else None
        sensitivity = given_data(scenarios, outputs)
    name = getattr(model, "name", type(model).__name__)
    settings = {"model": name, "n": n, "method": method, "seed": seed, "version": __version__}
    return Study(model, pd.concat([scenarios, outputs], axis=1), sensitivity, settings, notices, bands)
