"""What all analysis commands do around their one library call: guard the folder, save, and print."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from withstand.cli.terminal import progress_bar, show, show_json, show_table
from withstand.formats.output import refuse_overwrite, result_files

if TYPE_CHECKING:
    import pandas as pd

    from withstand.analyses.result import Result
    from withstand.model.protocol import Model
    from withstand.runs.runner import Running

FACTORS_SHOWN = 5

AnyResult = TypeVar("AnyResult", bound="Result")


def carry_out(
    analysis: "Callable[[Running], AnyResult]",
    summarise: Callable[[AnyResult], None],
    *,
    out: Path | None,
    force: bool,
    json: bool,
    workers: int | None = None,
) -> None:
    """Run `analysis` with the ways of running that the flags ask for, then save and print its result."""
    if out:
        refuse_overwrite(result_files(out), force)
    with progress_bar() as progress:
        result = analysis({"workers": workers, "progress": progress})
    report = result.save(out, force=force) if out else None
    if json:
        show_json(result.to_dict())
        return
    summarise(result)
    if report:
        show(f"Report: {report}")


def show_outputs(summary: Mapping[str, Mapping[str, float]]) -> None:
    keys = {"Mean": "mean", "SD": "sd", "5%": "p5", "Median": "median", "95%": "p95"}
    rows = (
        (name, *("never" if facts[key] == float("inf") else f"{facts[key]:#.4g}" for key in keys.values()))
        for name, facts in summary.items()
    )
    show_table(("Output", *keys), rows)


def show_ranking(
    table: "pd.DataFrame", measure: str, model: "Model | None", most: int = FACTORS_SHOWN, beside: str | None = None
) -> None:
    """The leading factors of each output that stand above chance, with a second measure `beside` them."""
    from withstand.sensitivity.indices import ranked

    labels = {factor.name: factor.label for factor in model.factors} if model else {}
    second = table[table["measure"] == beside].set_index(["output", "factor"])["estimate"].map("{:.3f}".format)
    rows = []
    for output in table["output"].unique():
        leading = ranked(table[table["significant"]], output, measure).head(most)
        named = [
            (
                r.factor,
                labels.get(r.factor, ""),
                f"{r.estimate:.3f}",
                f"{r.low:.3f} to {r.high:.3f}",
                second.get((output, r.factor), ""),
            )
            for r in leading.itertuples()
        ] or [("", "no factor stands above chance", "", "", "")]
        rows += [("" if place else output, *cells) for place, cells in enumerate(named)]
    titles = [(name or "").replace("_", " ").capitalize() for name in (measure, beside)]
    if rows:
        show_table(("Output", "Factor", "", titles[0], "95% interval", titles[1]), rows, 3)
