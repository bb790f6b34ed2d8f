"""How restoration goes after each of a study's main events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.errors import without_notices
from withstand.core.outputs import STILL_OUT
from withstand.core.quantities import span
from withstand.decisions.objectives import objective_for
from withstand.hazard.events import EVENT
from withstand.sampling.weighted import weighted_quantiles
from withstand.simulators.restoration import FIRST_POINT, PEAK, POINTS
from withstand.simulators.simulator import Simulator

MOST_EVENTS = 3
FEWEST_CURVES, MOST_CURVES = 20, 100
WORK = 3e8  # for each event; about a second
BAND = {"low": 0.05, "median": 0.5, "high": 0.95}
BEYOND = 1.3  # times the time to 90%


@dataclass(frozen=True)
class Restoration:
    """How restoration goes after the events that add most to the loss, as `Study.restoration` gives it.

    What is out is a number of customers or, in a model without any, the share of performance that is lost.

    Attributes
    ----------
    table : DataFrame
        A row per `event` and `quantity`, which is `time_to_50`, `time_to_90`, the `peak` or the number of `repairs`. It
        has the `median`, and `low` and `high` for nine scenarios in ten.
    curves : DataFrame
        The same of what is out, with a row per `event` and `time`.
    """

    table: pd.DataFrame
    curves: pd.DataFrame

    def _findings(self) -> dict[str, Any]:
        return {"restoration": self.table.to_dict("records")}


def restoration_of(model: Simulator | None, runs: pd.DataFrame, weights: Floats) -> Restoration | None:
    """For the events that add most to the main loss. None if the model has no losses, or nothing is ever out."""
    if not (model and model.times_restoration):
        return None
    events, losses = (
        model.failures.events,
        objective_for(model, model.main_output).losses(runs[model.main_output].to_numpy()),
    )
    names = (
        np.array(events.names, object)[events.positions(runs[EVENT].to_numpy())] if events else np.full(len(runs), "")
    )
    is_out = runs[list(STILL_OUT)].to_numpy().any(axis=1)
    leading = pd.Series(weights * losses)[is_out].groupby(names[is_out]).sum().nlargest(MOST_EVENTS).index
    parts = {}
    for name in leading:
        rows = np.flatnonzero(names == name)
        rows = rows[np.argsort(losses[rows], kind="stable")]
        parts[name] = _of_one_event(model, runs.iloc[rows], weights[rows])
    if not parts:
        return None
    table, curves = (pd.concat({n: own[i] for n, own in parts.items()}, names=["event"]).reset_index() for i in (0, 1))
    return Restoration(table, curves)


def _of_one_event(model: Simulator, runs: pd.DataFrame, weights: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs rise in loss. Curves take further runs, so only some get one, at even steps of probability."""
    shares, count = (
        np.array(list(BAND.values())),
        int(np.clip(WORK / (model.work_per_run() or 1), FEWEST_CURVES, MOST_CURVES)),
    )
    bands = {name: weighted_quantiles(runs[name].to_numpy(), weights, shares) for name in STILL_OUT}
    chosen: Ints = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(count) + 0.5) / count)
    rows, again = np.unique(chosen, return_inverse=True)
    times = [time for name in STILL_OUT for time in bands[name] if 0 < time < np.inf]
    spacing = (BEYOND * max(times) if times else span(model.description.disruption.horizon)[1]) / POINTS
    with without_notices():
        run = model.run(runs.iloc[rows][[factor.name for factor in model.factors]], spacing=spacing)
    whole = (
        run.draws.matrix(model.ledger.customers).sum(axis=1, keepdims=True)
        if model.ledger and model.ledger.outage
        else 1.0
    )
    out = (run.outage * whole)[again]
    further = {"peak": out[:, PEAK], "repairs": run.damage.job_counts.sum(axis=1)[again]}
    bands |= {name: np.quantile(values, shares, method="inverted_cdf") for name, values in further.items()}
    table = pd.DataFrame.from_dict(bands, "index", columns=list(BAND)).rename_axis("quantity")
    curves = np.quantile(out[:, FIRST_POINT:], shares, axis=0, method="inverted_cdf").T
    return table, pd.DataFrame(curves, pd.Index(spacing * np.arange(POINTS), name="time"), list(BAND))
