"""Sobol' indices of a model, or of a pick-freeze design that was run elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.analyses.result import Result
from withstand.analyses.returned import chosen_outputs, returned_runs
from withstand.analyses.saving import resumable
from withstand.arrays import Floats
from withstand.errors import InputError, collect_notices
from withstand.formats.salib import as_model
from withstand.model.design import Design
from withstand.model.protocol import Model
from withstand.runs.runner import Running, counted, run_in_pieces
from withstand.sampling.pick_freeze import GROUPINGS, FactorSets, factor_sets, pick_freeze, recognise
from withstand.sampling.space import DEFAULT_SEED
from withstand.sensitivity.variance import SobolIndices, sobol_indices

DEFAULT_BLOCKS = 1024
MOST_CELLS_SAVED = 10_000_000


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SobolStudy(Result):
    groups: FactorSets
    """The factors behind each ranked name."""
    _estimates: SobolIndices
    _design: Design | None
    _outputs: Mapping[str, Floats]

    @property
    def indices(self) -> pd.DataFrame:
        """The usual rows, for the measures `first_order` and `total_order`."""
        return self._estimates.table

    @property
    def convergence(self) -> pd.DataFrame:
        """The total order from the first `n` base points: a row per output, n and factor."""
        return self._estimates.convergence

    def _findings(self) -> dict[str, Any]:
        groups = {name: members for name, members in self.groups.items() if list(members) != [name]}
        return {"indices": self.indices.to_dict("records"), "groups": groups}

    def _parts(self) -> Sequence[Any]:
        return [self._estimates]

    def _runs(self) -> pd.DataFrame | None:
        if self._design is None or len(self._design) * len(self._design.columns) > MOST_CELLS_SAVED:
            return None
        outputs = pd.DataFrame({name: blocks.ravel() for name, blocks in self._outputs.items()})
        return pd.concat([self._design.table(), outputs], axis=1)


@resumable
def sobol(
    model: Model | Mapping[str, Any] | None = None,
    n: int = DEFAULT_BLOCKS,
    *,
    by: str = "auto",
    outputs: Sequence[str] | None = None,
    seed: int = DEFAULT_SEED,
    scenarios: Any = None,
    results: Any = None,
    **running: Unpack[Running],
) -> SobolStudy:
    """First- and total-order indices from `n` base points, which take n * (ranked names + 2) runs.

    `by` ranks each "factor", or as one those of a "group", an "element" or a "type" of element; "auto" follows
    the groups where there are any. `outputs` picks some of the model's.
    For a design that was run elsewhere, give its `scenarios` and `results`.
    """
    source = None if model is None else as_model(model)
    design = None
    with collect_notices() as notices:
        if source is not None and scenarios is None and results is None:
            sets = factor_sets(source.factors, by)
            design = pick_freeze(source, n, sets, seed)
            found = _run_blocks(source, design, chosen_outputs(source.outputs, outputs), running)
        else:
            sets, found = _returned_blocks(source, scenarios, results, by)
            found = {name: found[name] for name in chosen_outputs(list(found), outputs)}
        estimates = sobol_indices(list(sets), found)
    blocks = next(iter(found.values()))
    settings = {"n": len(blocks), "runs": blocks.size, "method": "pick-freeze", "by": by}
    return SobolStudy(
        model=source,
        settings=settings | ({"seed": seed} if design else {}),
        notices=notices,
        groups=sets,
        _estimates=estimates,
        _design=design,
        _outputs=found,
    )


def _run_blocks(model: Model, design: Design, names: Sequence[str], running: Running) -> dict[str, Floats]:
    found, done = {name: np.empty(len(design)) for name in names}, 0
    for piece in run_in_pieces(model, design, **running):
        for name, values in found.items():
            values[done : done + len(piece.outputs)] = piece.outputs[name]
        done += len(piece.outputs)
    for name, values in found.items():
        values[:] = counted(model, pd.DataFrame({name: values}))[name]
    return {name: values.reshape(-1, design.block) for name, values in found.items()}


def _returned_blocks(
    model: Model | None, scenarios: Any, results: Any, by: str
) -> tuple[FactorSets, dict[str, Floats]]:
    """The sets come from the rows themselves; the model only lends them names."""
    inputs, outputs = returned_runs(model, scenarios, results)
    masks, size = recognise(inputs.to_numpy())
    found = [list(inputs.columns[mask]) for mask in masks]
    sets: FactorSets = {" + ".join(members) or f"constant {i + 1}": members for i, members in enumerate(found)}
    if model is not None:
        fitting = [named for named in _groupings(model, by) if list(map(set, named.values())) == list(map(set, found))]
        if not fitting and by != "auto":
            raise InputError(f"the design was not made by {by}, and cannot be regrouped afterwards. Leave `by` out.")
        sets = fitting[0] if fitting else sets
    return sets, {name: column.to_numpy().reshape(-1, size) for name, column in outputs.items()}


def _groupings(model: Model, by: str) -> Iterator[FactorSets]:
    for grouping in GROUPINGS if by == "auto" else (by,):
        with suppress(InputError):
            yield factor_sets(model.factors, grouping)
