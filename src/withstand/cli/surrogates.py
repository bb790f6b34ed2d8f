"""Fitting a surrogate."""

from pathlib import Path
from typing import TYPE_CHECKING

import withstand
from withstand.cli import options, sources
from withstand.cli.flags import Flags, with_flags
from withstand.cli.results import show_ranking
from withstand.cli.terminal import show, show_table
from withstand.formats.output import refuse_overwrite

if TYPE_CHECKING:
    from withstand.analyses.surrogates import SurrogateStudy


@with_flags()
def surrogate(
    flags: Flags,
    source: sources.Source,
    n: options.Runs = 5000,
    table: sources.Table = None,
    results: sources.Results = None,
    output: sources.Outputs = None,
    seed: options.Seed = 0,
    drop_missing: options.DropMissing = False,
    missing: options.Missing = None,
) -> None:
    """Fit a neural network to runs, and rank the factors from it."""
    from withstand.analyses.surrogates import FILE_NAME
    from withstand.storage.folders import MANIFEST

    saved = flags.out and flags.out / FILE_NAME
    if saved and not saved.with_name(MANIFEST).exists():  # a study's own folder has its own rules
        refuse_overwrite([saved], flags.force)
    model, scenarios, returned = sources.open_source(source, table, results, output)
    flags.carry_out(
        lambda running: withstand.surrogate(
            model,
            n,
            outputs=output,
            seed=seed,
            scenarios=scenarios,
            results=returned,
            missing=missing or None,
            drop_missing=drop_missing or None,
            **running,
        ),
        lambda study: _show(study, saved),
    )


def _show(study: "SurrogateStudy", saved: Path | None) -> None:
    show(f"{len(study.runs):,} runs: 70% for training, 15% for validation and 15% for the test\n")
    rows = study.errors.astype(object).where(study.errors.notna(), "n/a").itertuples(index=False)
    show_table(("Output", "Hidden nodes", "RMSE training", "RMSE validation", "RMSE test", "R2 test"), rows)
    show_ranking(study.indices, "first_order", study.model)
    show(f"Surrogate, to use as a MODEL: {saved}" if saved else "Add --out DIR to keep the surrogate.")
