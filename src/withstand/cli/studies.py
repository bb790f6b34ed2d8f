"""The main job."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import withstand
from withstand.cli import options
from withstand.cli.terminal import progress_bar, show, show_json, show_table
from withstand.formats.output import refuse_overwrite

if TYPE_CHECKING:
    import pandas as pd

FACTORS_SHOWN = 5


def analyze(
    model: options.ModelName,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="[default: results/MODEL]")] = None,
    n: options.Runs = 5000,
    seed: options.Seed = 0,
    method: options.Method = "sobol",
    solver: options.Solver = "auto",
    workers: options.Workers = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Sample scenarios, run them, rank the factors and write a report."""
    from withstand.study import RESULT_FILES

    loaded = withstand.load(model, solver=solver)
    folder = out or Path("results") / Path(model).stem
    refuse_overwrite((folder / name for name in RESULT_FILES), force)
    with progress_bar() as progress:
        study = withstand.analyze(loaded, n, seed=seed, method=method, workers=workers, progress=progress)
    report = study.save(folder, force=force)
    if json:
        show_json(study.to_dict())
        return
    show(f"{loaded.name}: {n:,} runs\n")
    show_outputs(study.to_dict()["outputs"])
    show_ranking(study.indices, "first_order", {factor.name: factor.label for factor in loaded.factors})
    show(f"Report: {report}")


def show_outputs(summary: Mapping[str, Mapping[str, float]]) -> None:
    keys = {"Mean": "mean", "SD": "sd", "5%": "p5", "Median": "median", "95%": "p95"}
    show_table(
        ("Output", *keys),
        ((name, *(f"{s[key]:#.4g}" for key in keys.values())) for name, s in summary.items()),
    )


def show_ranking(table: "pd.DataFrame", measure: str, labels: Mapping[str, str], most: int = FACTORS_SHOWN) -> None:
    """The leading factors of each output that stand above chance."""
    from withstand.sensitivity.indices import ranked

    rows = []
    for output in table["output"].unique():
        leading = ranked(table[table["significant"]], output, measure).head(most)
        rows += [
            (
                "" if i else output,
                r.factor,
                labels.get(r.factor, ""),
                f"{r.estimate:.3f}",
                f"{r.low:.3f} to {r.high:.3f}",
            )
            for i, r in enumerate(leading.itertuples())
        ] or [(output, "", "no factor stands above chance", "", "")]
    if rows:
        show_table(("Output", "Factor", "", measure.replace("_", " ").capitalize(), "95% interval"), rows, 3)
