"""The tables that several commands print."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from withstand.cli.terminal import digits, show_table

if TYPE_CHECKING:
    import pandas as pd

    from withstand.model.protocol import Model

FACTORS_SHOWN = 5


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
