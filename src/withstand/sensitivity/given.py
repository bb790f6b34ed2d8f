"""Given-data analysis: every index from one sample, however it was drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from withstand.core.arrays import Floats
from withstand.core.errors import listing, notify, require_choice, without_notices
from withstand.sensitivity import cusunoro, subsamples
from withstand.sensitivity.dependence import dependent_pairs
from withstand.sensitivity.distances import DISTANCES
from withstand.sensitivity.ensemble import AGGREGATIONS
from withstand.sensitivity.indices import index_table
from withstand.sensitivity.measures import all_indices, all_interactions, important_factors
from withstand.sensitivity.repeats import Repeats, find_repeats
from withstand.sensitivity.sample import FEWEST_ROWS, Sample, prepare, varies
from withstand.sensitivity.tails import note_limits

MEASURES = ("first_order", *DISTANCES, "ensemble")


@dataclass(frozen=True, repr=False, eq=False)
class GivenData:
    table: pd.DataFrame
    """A row per output, factor and measure: `estimate`, its 95% interval `low` to `high`, and `significant`."""
    directions: pd.DataFrame
    """Per output and factor: whether its `mean` and `variance` are "rising", "falling" or "neither"."""
    cusunoro: pd.DataFrame
    """The curves behind the directions: a row per output, factor and moment, a column per quantile."""
    second_order: pd.DataFrame
    """Like `table`, with the pair's `other` factor. Empty where factors depend on each other."""
    interaction_share: dict[str, dict[str, float]]
    """Per output, the share of variance left to interactions. Empty where factors depend on each other."""
    dependent: list[tuple[str, str, float]]
    """Pairs of factors that depend on each other, and how strongly."""
    n: int
    noise_share: dict[str, dict[str, float]] = field(default_factory=dict)
    """Per output, the share of variance that remains among rows with the same factors. Empty without such rows."""

    def important(self, output: str) -> list[str]:
        """The factors whose ensemble index exceeds 1/n, n being the number of factors; largest first."""
        return important_factors(self.table, output)

    def to_dict(self) -> dict[str, Any]:
        has_ensemble = self.table["output"][self.table["measure"] == "ensemble"].unique()
        return {
            "indices": self.table.to_dict("records"),
            "important": {output: self.important(output) for output in has_ensemble},
            "directions": self.directions.to_dict("records"),
            "second_order": self.second_order.to_dict("records"),
            "interaction_share": self.interaction_share,
            "noise_share": self.noise_share,
            "dependent_factors": [{"factors": pair[:2], "strength": pair[2]} for pair in self.dependent],
        }

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return str(self.table._repr_html_())


def given_data(
    X: Any,
    y: Any,
    *,
    measures: Sequence[str] = MEASURES,
    aggregation: str = "value",
    pairs: bool = True,
    drop_missing: bool = False,
    independent: bool = True,
    missing: Sequence[float] = (),
    independent_rows: bool = False,
) -> GivenData:
    """Rank the columns of `X` by their effect on each column of `y`. Both are arrays or pandas tables.

    `aggregation` makes the ensemble from the members' "value" or "rank". `pairs` adds second-order indices,
    unless the factors turn out to depend on each other or `independent` says that they do.
    Rows with an output among the codes in `missing` are failed runs, and are dropped. `independent_rows` says that
    each row was drawn on its own, so that rows with the same values are not taken for replications or a design.
    """
    for measure in measures:
        require_choice("measure", measure, MEASURES)
    require_choice("aggregation", aggregation, AGGREGATIONS)
    sample = prepare(X, y, drop_missing, missing)
    with threadpool_limits(1, "blas"):  # the matrices are small, and threads would only wait for each other
        repeats = Repeats([], None) if independent_rows else find_repeats(sample)
        return _analyse(sample, repeats, measures, aggregation, pairs, independent)


def plain_indices(causes: pd.DataFrame, effect: Floats, measure: str) -> pd.DataFrame:
    """One measure for the columns that vary, without notices: for callers that say in their own words what is amiss."""
    varying = causes.loc[:, causes.nunique() > 1]
    if varying.empty or len(effect) < FEWEST_ROWS or not varies(effect):
        return index_table([])
    with threadpool_limits(1, "blas"), without_notices():
        return index_table(all_indices(prepare(varying, effect), "y", [measure], "value"))


def _analyse(
    sample: Sample, repeats: Repeats, measures: Sequence[str], aggregation: str, pairs: bool, independent: bool
) -> GivenData:
    noise = _noise(sample, repeats)
    parts = subsamples.split_up(sample, repeats.groups) if repeats.groups else []
    if repeats.groups and not parts:
        sample = Sample(sample.size, {}, {})
    if parts:
        dependent = subsamples.dependent_in(sample, parts)
    else:
        dependent = dependent_pairs(sample.factors) if sample.outputs else []
    if dependent or not independent:
        named = f" ({listing((f'{a} and {b}' for a, b, _ in dependent), 4)})" if dependent else ""
        notify(
            f"Some factors are correlated or otherwise depend on each other{named}. Each index then includes what "
            "a factor tells about the others, and no interaction share is given."
        )
    entangled = {name for pair in dependent for name in pair[:2]} if independent else set(sample.factors)
    table = index_table(
        row
        for output in sample.outputs
        for row in (
            subsamples.pooled_indices(sample, parts, output, measures, aggregation, entangled)
            if parts
            else all_indices(sample, output, measures, aggregation)
        )
    )
    if pairs or {"first_order", "ensemble"} & set(measures):
        for output, values in sample.outputs.items():
            note_limits(output, values, sample.factors)
    all_ranked = not parts or sum(len(part.factors) for part in parts) == len(sample.factors)
    wanted = table if pairs and independent and all_ranked and not dependent else table[:0]
    paired, shares = (
        subsamples.pooled_interactions(sample, parts, wanted) if parts else all_interactions(sample, wanted)
    )
    for output in shares.keys() & noise.keys():
        taken = {
            key: noise[output][other] for key, other in (("estimate", "estimate"), ("low", "high"), ("high", "low"))
        }
        shares[output] = {key: max(0.0, shares[output][key] - each) for key, each in taken.items()}
    runs = {name: int(part.draws[0].sum()) for part in parts for name in part.factors}
    if parts:
        sample = Sample(
            sample.size, {name: each for name, each in sample.factors.items() if name in runs}, sample.outputs
        )
    curves = _cusunoro_curves(sample)
    return GivenData(table, _directions(sample, curves, runs), curves, paired, shares, dependent, sample.size, noise)


def _noise(sample: Sample, repeats: Repeats) -> dict[str, dict[str, float]]:
    if repeats.identical is None:
        return {}
    replicated = any(each.kind == "replications" for each in repeats.groups)
    found = {name: subsamples.noise_share(each, repeats.identical, replicated) for name, each in sample.outputs.items()}
    return {name: each for name, each in found.items() if each["estimate"]}


def _cusunoro_curves(sample: Sample) -> pd.DataFrame:
    curves: dict[tuple[str, str, str], Floats] = {}
    for output, values in sample.outputs.items():
        standard = cusunoro.standardised(values)
        for moment, summed in (("mean", standard), ("variance", cusunoro.standardised(standard**2))):
            curves |= {(output, name, moment): cusunoro.curve(summed, each) for name, each in sample.factors.items()}
    index = pd.MultiIndex.from_tuples(list(curves), names=["output", "factor", "moment"])
    return pd.DataFrame(np.reshape(list(curves.values()), (-1, len(cusunoro.QUANTILES))), index, cusunoro.QUANTILES)


def _directions(sample: Sample, curves: pd.DataFrame, runs: dict[str, int]) -> pd.DataFrame:
    """`runs` has the number of independent runs of the factors for which that is not the number of rows."""
    found = {
        key: cusunoro.direction(values, runs.get(key[1], sample.size)) if sample.factors[key[1]].ordered else "neither"
        for key, values in zip(curves.index, curves.to_numpy(), strict=True)
    }
    rows = [(o, f, found[o, f, "mean"], found[o, f, "variance"]) for o in sample.outputs for f in sample.factors]
    return pd.DataFrame(rows, columns=["output", "factor", "mean", "variance"])
