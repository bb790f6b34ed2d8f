"""Indices from runs that are not equally likely.

The rarest event often causes most of the variance, so first-order indices use every run with its weight. The distances
compare probabilities, which such an event hardly changes, so they come from a subsample that follows the true
probabilities.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.errors import notify, without_notices
from withstand.core.outputs import OFTEN_CONSTANT
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.ensemble import MEMBERS, ensemble
from withstand.sensitivity.given import MEASURES, GivenData, given_data
from withstand.sensitivity.indices import Index, index_table
from withstand.sensitivity.sample import FEWEST_ROWS, varies
from withstand.sensitivity.timewise import OverTime

PARTS = 16  # of the sample, left out in turn for the interval
T95, T_SIGNIFICANT = 2.131, 2.602  # Student's for that many parts: two-sided at 5%, one-sided at 1%
MOST_BINS = 32
ROWS_OF_AN_ENUMERATION = 4096


def weighted_given_data(
    causes: pd.DataFrame, outputs: pd.DataFrame, sample: WeightedSample, aggregation: str, independent: bool
) -> GivenData:
    causes = causes.loc[:, causes.nunique() > 1]
    for name in (name for name in outputs if not varies(outputs[name].to_numpy())):
        if name not in OFTEN_CONSTANT or outputs.shape[1] == 1:
            notify(f"'{name}' is constant ({outputs[name].iloc[0]:g} in every run), so nothing is ranked for it.")
        outputs = outputs.drop(columns=name)
    rows = _by_probability(sample)
    plain = _distances(causes.iloc[rows], outputs.iloc[rows], independent)
    unseen = Index(0.0, 0.0, min(1.0, 6 / len(rows)), False)  # delta of what has a probability p is at most 2 p
    found = {tuple(row[:3]): Index(*row[3:]) for row in plain.table.itertuples(index=False)}
    for factor, indices in zip(
        causes, weighted_first_order(causes, outputs.to_numpy(dtype=float), sample), strict=True
    ):
        found |= {(output, factor, "first_order"): index for output, index in zip(outputs, indices, strict=True)}
    for output in outputs if causes.shape[1] else ():
        members = [{each: found.get((output, factor, each), unseen) for each in MEMBERS} for factor in causes]
        found |= {
            (output, f, "ensemble"): index for f, index in zip(causes, ensemble(members, aggregation), strict=True)
        }
    keys = [(output, factor, measure) for output in outputs for factor in causes for measure in MEASURES]
    pairs = pd.MultiIndex.from_product([list(outputs), list(causes)], names=["output", "factor"])
    curves = pd.MultiIndex.from_product([*pairs.levels, ["mean", "variance"]], names=[*pairs.names, "moment"])
    return replace(
        plain,
        table=index_table((*key, found.get(key, unseen)) for key in keys),
        directions=plain.directions.set_index(["output", "factor"]).reindex(pairs, fill_value="neither").reset_index(),
        cusunoro=plain.cusunoro.reindex(curves, fill_value=0.0),
        n=len(sample),
    )


def _distances(causes: pd.DataFrame, outputs: pd.DataFrame, independent: bool) -> GivenData:
    if not (causes.shape[1] and outputs.shape[1]):
        causes, outputs = (pd.DataFrame({name: np.zeros(FEWEST_ROWS)}) for name in "xy")
    tables = causes.reset_index(drop=True), outputs.reset_index(drop=True)
    with without_notices():
        return given_data(*tables, measures=MEASURES[1:-1], pairs=False, independent=independent, independent_rows=True)


def _by_probability(sample: WeightedSample) -> Ints:
    """Rows drawn by their weights: as many as can be had without repeats, or a fixed number from an enumeration."""
    count = ROWS_OF_AN_ENUMERATION if sample.exact else max(FEWEST_ROWS, int(1 / sample.weights.max()))
    order = np.random.default_rng(0).permutation(len(sample))
    order = order[np.argsort(sample.strata[order], kind="stable")]
    ends = np.cumsum(sample.weights[order])
    return order[np.minimum(np.searchsorted(ends, (np.arange(count) + 0.5) / count), len(order) - 1)]


def weighted_first_order(causes: pd.DataFrame, outputs: Floats, sample: WeightedSample) -> Iterator[list[Index]]:
    """For each column of `causes`, its index for each column of `outputs`: the variance between bins of the factor."""
    from scipy import sparse

    weights, size = sample.weights, len(sample)
    centred = outputs - weights @ outputs
    centred = centred / np.maximum(np.sqrt(weights @ centred**2), np.finfo(float).tiny)
    order, part = np.lexsort((np.random.default_rng(0).random(size), sample.strata)), np.empty(size, np.int64)
    part[order] = np.arange(size) % PARTS
    terms = weights[:, None] * np.column_stack([np.ones(size), centred, centred**2])
    moments = np.hstack([terms, weights[:, None] * terms])
    for _, column in causes.items():
        bins = _bins(column, sample.exact)
        member = sparse.csr_array(
            (np.ones(size), (bins * PARTS + part, np.arange(size))), ((bins.max() + 1) * PARTS, size)
        )
        sums = (member @ moments).reshape(-1, PARTS, moments.shape[1])
        whole = sums.sum(axis=1, keepdims=True)
        estimate = _between(whole, outputs.shape[1], not sample.exact)[0]
        error = (
            0 * estimate
            if sample.exact
            else _between(whole - sums, outputs.shape[1], True).std(axis=0) * np.sqrt(PARTS - 1)
        )
        ends = np.clip([estimate, estimate - T95 * error, np.maximum(estimate, 0) + T95 * error], 0, 1).T.tolist()
        clear = (estimate > T_SIGNIFICANT * error + 1e-9).tolist()
        yield [Index(middle, low, high, found) for (middle, low, high), found in zip(ends, clear, strict=True)]


def _bins(column: pd.Series, exact: bool) -> Ints:
    """Each run's bin. Bins hold about equal numbers of runs, not equal probability, so rare events get their own."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.asarray(column.cat.codes, np.int64)
    values = column.to_numpy(dtype=float)
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    most = int(np.clip(np.sqrt(len(values)) / 2, 2, MOST_BINS))
    if exact or len(distinct) <= most:
        return places
    return np.unique(((np.cumsum(counts) - counts / 2) * most // len(values))[places], return_inverse=True)[1]


def _between(sums: Floats, count: int, correct: bool) -> Floats:
    """The share of variance between bins, as [sample, output] from [bin, sample, moment]. `correct` removes noise."""
    mass, first, second, mass2, first2, second2 = np.split(sums, np.cumsum([1, count, count, 1, count]), axis=2)
    total, mass = mass.sum(axis=0), np.maximum(mass, 1e-150)
    means, mean = first / mass, first.sum(axis=0) / total
    between = (mass * (means - mean) ** 2).sum(axis=0)
    if correct:
        noise = np.maximum(second2 - 2 * means * first2 + means**2 * mass2, 0) / mass
        between -= (noise * (1 - mass / total)).sum(axis=0)
    variance = second.sum(axis=0) - total * mean**2
    return np.divide(between, variance, out=np.zeros_like(between), where=variance > 1e-12)


def weighted_over_time(causes: pd.DataFrame, curves: Floats, sample: WeightedSample, most_steps: int) -> OverTime:
    """First-order indices of a weighted sample's curves, at the steps that every scenario reaches."""
    reached = np.flatnonzero(np.isfinite(curves).all(axis=0))
    steps = [step for step in reached[:: -(-len(reached) // most_steps) or 1].tolist() if varies(curves[:, step])]
    causes = causes.loc[:, causes.nunique() > 1]
    found = list(zip(causes, weighted_first_order(causes, curves[:, steps], sample), strict=True))
    table = index_table(("performance", name, "first_order", own[i]) for i in range(len(steps)) for name, own in found)
    table.insert(1, "step", np.repeat(np.array(steps, dtype=np.int64), len(found)))
    return OverTime(table)
