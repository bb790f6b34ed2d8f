"""The tables that several commands print."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from withstand.cli.terminal import digits, show, show_table

if TYPE_CHECKING:
    import pandas as pd

    from withstand.core.model import Model

FACTORS_SHOWN = 5
WEAKEST_SHOWN = 0.0005


def show_outputs(summary: Mapping[str, Mapping[str, float]]) -> None:
    keys = {"Mean": "mean", "SD": "sd", "5%": "p5", "Median": "median", "95%": "p95"}
    rows = ((name, *(digits(facts[key]) for key in keys.values())) for name, facts in summary.items())
    show_table(("Output", *keys), rows)


def show_ranking(
    table: "pd.DataFrame", measure: str, model: "Model | None", most: int = FACTORS_SHOWN, beside: str | None = None
) -> None:
    """Print the leading factors of each output, with a second measure `beside`. ° marks what is not significant."""
    from withstand.sensitivity.indices import ranked

    labels = {factor.name: factor.label for factor in model.factors} if model else {}
    second = {(r.output, r.factor): _marked(r) for r in table[table["measure"] == beside].itertuples()}
    rows = []
    for output in table["output"].unique():
        every = ranked(table, output, measure)
        every = every[every["significant"] | (every["estimate"] >= WEAKEST_SHOWN)]
        leading = every.sort_values("significant", ascending=False, kind="stable").head(most)
        named = [
            (
                r.factor,
                labels.get(r.factor, ""),
                _marked(r),
                f"{r.low:.3f} to {r.high:.3f}",
                second.get((output, r.factor), ""),
            )
            for r in leading.itertuples()
        ]
        if not leading["significant"].any():
            named.insert(0, ("", "no factor is significant by this measure", "", "", ""))
        rows += [("" if place else output, *cells) for place, cells in enumerate(named)]
    titles = [(name or "").replace("_", " ").capitalize() for name in (measure, beside)]
    if rows:
        show_table(("Output", "Factor", "", titles[0], "95% interval", titles[1]), rows, 3)
    if any(row[3].endswith("°") or row[5].endswith("°") for row in rows):
        show("° Not significant: a factor with no effect could get as much by chance.\n")


def _marked(row: Any) -> str:
    return f"{row.estimate:.3f}{' ' if row.significant else '°'}"


def show_typical(result: Any) -> None:
    from withstand.decisions.typical import typical_assumption

    for row in typical_assumption(result.settings):
        show(f"{row}\n")
