"""What all analysis commands do around their one library call: guard the folder, save, and print."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from withstand.cli.terminal import digits, progress_bar, show, show_json, show_table
from withstand.errors import InputError
from withstand.formats.output import result_files

if TYPE_CHECKING:
    import pandas as pd

    from withstand.analyses.result import Result
    from withstand.model.protocol import Model
    from withstand.runs.runner import Running

FACTORS_SHOWN = 5
CONNECT_SECONDS = 10

AnyResult = TypeVar("AnyResult", bound="Result")


@contextmanager
def ways_of_running(out: Path | None, force: bool, workers: int | None, scheduler: str | None) -> Iterator["Running"]:
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler else None
        yield {
            "out": out,
            "force": force,
            "workers": workers,
            "client": client,
            "progress": stack.enter_context(progress_bar()),
        }


def _connect(address: str) -> Any:
    from withstand.formats.imported import optional_module

    distributed = optional_module("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None


def carry_out(
    analysis: "Callable[[Running], AnyResult]",
    summarise: Callable[[AnyResult], None],
    *,
    out: Path | None,
    force: bool,
    json: bool,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Run `analysis` in the way that the flags ask for, and print its result."""
    with ways_of_running(out, force, workers, scheduler) as running:
        result = analysis(running)
    if json:
        show_json(result.to_dict())
        return
    summarise(result)
    if out:
        show(f"Report: {result_files(out)[0]}")


def show_outputs(summary: Mapping[str, Mapping[str, float]]) -> None:
    keys = {"Mean": "mean", "SD": "sd", "5%": "p5", "Median": "median", "95%": "p95"}
    rows = ((name, *(digits(facts[key]) for key in keys.values())) for name, facts in summary.items())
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
        ] or [("", "none above chance by this measure", "", "", "")]
        rows += [("" if place else output, *cells) for place, cells in enumerate(named)]
    titles = [(name or "").replace("_", " ").capitalize() for name in (measure, beside)]
    if rows:
        show_table(("Output", "Factor", "", titles[0], "95% interval", titles[1]), rows, 3)
