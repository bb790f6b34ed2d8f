"""Given-data analysis of runs that somebody else has made."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from withstand.analyses.abridging import summary_of, with_leading_curves
from withstand.analyses.study import WEIGHT
from withstand.core.arrays import Floats
from withstand.core.errors import InputError, collect_notices, listing, notify, require_choice, unknown, without_notices
from withstand.core.outputs import RESILIENCE, TOTAL, Outputs, by_name, read_back
from withstand.core.scenarios import require_table
from withstand.formats.tables import spelt_as
from withstand.runs.summaries import Outcomes
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.ensemble import AGGREGATIONS, Aggregation
from withstand.sensitivity.failure_codes import marked
from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.sample import complete_rows, prepare
from withstand.sensitivity.weighted import weighted_given_data
from withstand.storage.result import Result

BOOKKEEPING = {"", "#", "id", "index", "no", "nr", "row", "run", "runid", "runno", "runnumber", "seed", "scenario"}
BOOKKEEPING |= {"iteration", "rep", "replicate", "sample", "sampleid", "trial"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TableStudy(Result):
    """The result of `analyze_table`.

    Attributes
    ----------
    indices : DataFrame
        A row per output, factor and measure, with the `estimate`, its 95% interval from `low` to `high`, and whether it
        is `significant`.
    sensitivity : GivenData
        The indices together with directions, interactions and the important factors.
    """

    sensitivity: GivenData
    _outcomes: Outcomes | None
    _weights: pd.DataFrame | None = None
    """The probability of each row of the outcomes, unless they are equally likely."""

    @property
    def indices(self) -> pd.DataFrame:
        return self.sensitivity.table

    def _findings(self) -> dict[str, Any]:
        outcomes = self._weighted_outcomes()
        return {"outputs": outcomes.summary() if outcomes else {}, **self.sensitivity.to_dict()}

    def _summary(self) -> dict[str, Any]:
        return summary_of(self.sensitivity, lambda each: replace(self, sensitivity=each).to_dict())

    def _as_saved(self) -> Self:
        return replace(self, sensitivity=with_leading_curves(self.sensitivity))

    def _parts(self) -> Sequence[Any]:
        return [self._weighted_outcomes(), self.sensitivity]

    def _weighted_outcomes(self) -> Outcomes | None:
        if self._outcomes is None or self._weights is None:
            return self._outcomes
        return replace(self._outcomes, sample=_as_sample(self._outcomes.values, self._weights[WEIGHT].to_numpy()))


def analyze_table(
    runs: pd.DataFrame,
    outputs: Sequence[str],
    *,
    factors: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    aggregation: Aggregation = "value",
    drop_missing: bool = False,
    missing: Sequence[float] = (),
    out: str | Path | None = None,
    force: bool = False,
) -> TableStudy:
    """Rank the columns of a table of finished runs by their effect on its outputs.

    Parameters
    ----------
    runs : DataFrame
        A row per run, with factors and outputs as columns. A column `weight` or `scenario_weight` that adds up to 1
        gives the rows' probabilities, unless it is named in another argument.
    outputs : sequence of str
        The columns to explain.
    factors : sequence of str, optional
        The columns to rank. By default all others are ranked, except those that only number the runs.
    ignore : sequence of str, optional
        Columns to leave out.
    aggregation : {"value", "rank"}, default "value"
        Whether the ensemble index adds up the values of its member measures, or their ranks.
    drop_missing : bool, default False
        Whether to drop rows with empty or infinite cells, which are otherwise refused.
    missing : sequence of float, optional
        Output values that mark a failed run. Such rows are dropped.
    out : str or Path, optional
        A folder in which to save the result and its report.
    force : bool, default False
        Whether to replace what is in `out` already.

    Returns
    -------
    TableStudy
        What the runs say about the factors.

    Examples
    --------
    >>> import withstand
    >>> import numpy as np, pandas as pd
    >>> runs = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["a", "b"])
    >>> runs["cost"] = 3 * runs["a"] + runs["b"]
    >>> withstand.analyze_table(runs, ["cost"]).sensitivity.important("cost")
    ['a']
    """
    source = require_table(runs, "runs").attrs.get("source", "the table")
    outputs = list(dict.fromkeys([outputs] if isinstance(outputs, str) else outputs))
    runs = spelt_as(runs, [*outputs, *(factors or ()), *ignore])
    for name in (*outputs, *(factors or ()), *ignore):
        if name not in runs.columns:
            raise InputError(f"{source}: {unknown('column', name, runs.columns)}")
    with collect_notices() as notices:
        others = {*outputs, *ignore}
        weight = _weight_column(runs, [name for name in runs.columns if name not in {*others, *(factors or ())}])
        chosen = [name for name in factors or runs.columns if name not in others and name != weight]
        chosen = chosen if factors else likely_factors(runs, chosen, outputs)
        if weight is None or runs[weight].nunique() == 1:
            sensitivity = given_data(
                runs[chosen], runs[outputs], aggregation=aggregation, drop_missing=drop_missing, missing=missing
            )
            results, weights = _complete_results(runs, chosen, outputs, missing), None
        else:
            inputs, values = complete_rows(runs[[*chosen, weight]], runs[outputs], drop_missing, missing)
            results, weights = pd.DataFrame(values), pd.DataFrame({WEIGHT: inputs.pop(weight)})
            sensitivity = _ranked_with(weights[WEIGHT].to_numpy(), pd.DataFrame(inputs), results, aggregation)
    study = TableStudy(
        settings={
            "table": source,
            "n": sensitivity.n,
            "dropped": len(runs) - sensitivity.n,
            "aggregation": aggregation,
            **({} if weights is None else {"weights": weight}),
        },
        notices=notices,
        sensitivity=sensitivity,
        _outcomes=Outcomes(results, _described(outputs)) if len(results) else None,
        _weights=weights,
    )
    if out is not None:
        study.save(out, force=force)
    return study


def _complete_results(
    runs: pd.DataFrame, factors: list[str], outputs: list[str], missing: Sequence[float]
) -> pd.DataFrame:
    results = runs[outputs].apply(pd.to_numeric, errors="coerce").replace([np.inf, -np.inf], np.nan)
    results = results.mask(marked(results, missing))
    numbers = runs[factors].select_dtypes("number")
    return results[results.notna().all(axis=1) & runs[factors].notna().all(axis=1) & ~np.isinf(numbers).any(axis=1)]


def _as_sample(rows: pd.DataFrame, weights: Floats) -> WeightedSample:
    """A table does not say how it was stratified. As one stratum, its intervals are on the safe side."""
    return WeightedSample(rows, weights / weights.sum(), np.zeros(len(rows), np.int64))


def _ranked_with(weights: Floats, causes: pd.DataFrame, results: pd.DataFrame, aggregation: Aggregation) -> GivenData:
    require_choice("aggregation", aggregation, AGGREGATIONS)
    if not (usable := prepare(causes, results)).outputs:
        with without_notices():  # `prepare` has said why nothing can be ranked
            return given_data(causes, results)
    causes, results = causes[list(usable.factors)], results[list(usable.outputs)]
    return weighted_given_data(causes, results, _as_sample(causes, weights), aggregation, independent=True)


def likely_factors(runs: pd.DataFrame, candidates: list[str], outputs: list[str]) -> list[str]:
    counters = [name for name in candidates if _only_counts_runs(name, runs[name])]
    siblings = [name for name in candidates if _is_our_output(name) and any(map(_is_our_output, outputs))]
    if any(str(name).startswith("unserved_") for name in runs) and TOTAL.name in runs:  # a study with losses
        siblings += [
            name for name in candidates if str(name).startswith("unserved_") or name in ("customer_outage", "cost")
        ]
    if weight := _weight_column(runs, candidates):  # `analyze_table` has taken it out by now
        notify(
            f"The column '{weight}' looks like the probabilities of the rows, but every row is counted equally here. "
            "For indices that use them, run `sensitivity` on the table."
        )
    empty = [name for name in candidates if len(runs) and runs[name].isna().all()]
    for skipped, why in (
        (counters, "they only number the runs"),
        (siblings, "they are outputs too"),
        (empty, "they are empty"),
    ):
        if skipped:
            notify(f"Not ranked, as {why}: {listing(skipped)}.")
    left_out = {*counters, *siblings, *empty, weight}
    return [name for name in candidates if name not in left_out]


def _weight_column(runs: pd.DataFrame, candidates: list[str]) -> str | None:
    """The column of probabilities. `analyze` gives it the longer name if a factor has the shorter."""
    for name in (name for name in (f"scenario_{WEIGHT}", WEIGHT) if name in candidates):
        numbers = pd.to_numeric(runs[name], errors="coerce")
        if abs(numbers.sum() - 1) < 1e-6 and numbers.min() >= 0 and numbers.max() < 1:
            return name
    return None


def _is_our_output(name: str) -> bool:
    return any(each.label for each in read_back([name, str(name).lower()]).values())


def _described(columns: list[str]) -> Outputs:
    """Treat the columns as resilience outputs only if all three are there: `total` alone may mean anything."""
    ours = read_back(columns)
    return ours if by_name(RESILIENCE).keys() <= ours.keys() else by_name(map(str, columns))


def _only_counts_runs(name: str, column: pd.Series) -> bool:
    """Whole numbers that stand under a name such as `id`, or that are distinct and leave few gaps."""
    if len(column) < 3 or not pd.api.types.is_numeric_dtype(column):
        return False
    values = column.dropna().to_numpy(dtype=float)
    if not len(values) or not np.isfinite(values).all() or np.any(values != np.round(values)):
        return False
    word = "".join(char for char in str(name).lower() if char.isalpha() or char == "#")
    if word in BOOKKEEPING or word.startswith("unnamed") or re.search(r"(?:[ _.-](?i:id)|[a-z]I[Dd])$", str(name)):
        return bool(word) or column.is_unique
    return bool(column.is_unique and (np.ptp(values) < 2 * len(values) or column.is_monotonic_increasing))
