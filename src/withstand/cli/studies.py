"""The main job."""

from pathlib import Path
from typing import Annotated

from typer import Option

import withstand
from withstand.cli import options
from withstand.cli.results import carry_out, show_outputs, show_ranking
from withstand.cli.terminal import show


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
    loaded = withstand.load(model, solver=solver)
    carry_out(
        lambda running: withstand.analyze(loaded, n, seed=seed, method=method, **running),
        _show_study,
        out=out or Path("results") / Path(model).stem,
        force=force,
        json=json,
        workers=workers,
    )


def _show_study(study: "withstand.Study") -> None:
    facts = study.to_dict()
    show(f"{facts['model']}: {len(study.runs):,} runs\n")
    show_outputs(facts["outputs"])
    show_ranking(study.indices, "first_order", study.model)
