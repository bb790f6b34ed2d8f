"""The result of the main job: what a sample of runs says, and what was worked out from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from withstand.analyses.abridging import summary_of, with_leading_curves
from withstand.analyses.replays import Replays, replays_of
from withstand.analyses.restoring import Restoration
from withstand.core.errors import without_notices
from withstand.core.model import Model, require_model
from withstand.core.outputs import TOTAL
from withstand.decisions.attribution import Attribution
from withstand.decisions.bearers import BorneBy
from withstand.decisions.priorities import (
    Priorities,
)
from withstand.runs.risk import AnnualRisk
from withstand.runs.summaries import Bands, BandsGivenLoss, Outcomes, outcomes
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData
from withstand.sensitivity.leading import abridged_over_time
from withstand.sensitivity.timewise import OverTime
from withstand.simulators.community.schema import Community
from withstand.simulators.simulator import Simulator
from withstand.simulators.uninformed import Uninformed
from withstand.storage.result import Result

WEIGHT = "weight"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    """The result of `analyze`.

    Attributes
    ----------
    model : Model
        The model that was studied.
    runs : DataFrame
        A row per scenario, with the factors and then the outputs. Where events are sampled by their importance, a last
        column `weight` has the probability that each row stands for.
    indices : DataFrame
        A row per output, factor and measure, with the `estimate`, its 95% interval from `low` to `high`, and whether it
        is `significant`.
    performance : DataFrame or None
        The mean and percentiles of performance at each step, for a model that has a curve.
    sensitivity : GivenData
        The indices together with directions, interactions and the important factors.
    over_time : OverTime or None
        How much each factor explains of performance at each step.
    factor_fixing : FactorFixing or None
        How the outputs change when the unimportant factors are fixed.
    priorities : Priorities or None
        The gain from hardening, or repairing faster, one element at a time.
    annual : AnnualRisk or None
        A year's losses, for a model with `losses` and events with rates.
    borne_by : DataFrame or None
        For a model with `losses`, a row per `output` and resource, tag or user (`by` and `name`): the `mean` loss that
        it bears, from `low` to `high`. It is a year's if there are rates.
    attribution : Attribution or None
        Each element's part of the loss, for a model with `losses` or with elements that tend to fail together.
    restoration : Restoration or None
        For a model with `losses`, how restoration goes after each main event.
    """

    model: Model
    runs: pd.DataFrame
    sensitivity: GivenData
    over_time: OverTime | None
    factor_fixing: FactorFixing | None
    priorities: Priorities | None
    _bands: Bands | None
    _allow_for_unseen: bool = False
    """Off in studies saved before intervals did so, which keep the figures that they gave."""
    annual: AnnualRisk | None = None
    borne_by: pd.DataFrame | None = None
    attribution: Attribution | None = None
    restoration: Restoration | None = None
    _weights: pd.DataFrame | None = None
    """The `weight` and `stratum` of each run, unless they are equally likely."""
    _enumerated: bool = False
    _bands_given_loss: BandsGivenLoss | None = None
    _replayed: list[Replays | None] | None = None
    """Holds the replays once a report has needed them. It is None in an opened study, which never runs its model."""

    @property
    def indices(self) -> pd.DataFrame:
        return self.sensitivity.table

    @property
    def performance(self) -> pd.DataFrame | None:
        return self._bands.table if self._bands else None

    def _findings(self) -> dict[str, Any]:
        return {
            "outputs": self._outcomes().summary(),
            **(self.annual.to_dict() if self.annual else {}),
            **({} if self.borne_by is None else {"borne_by": self.borne_by.to_dict("records")}),
            **(self._attributed(self.attribution) if self.attribution else {}),
            **(self.restoration._findings() if self.restoration else {}),
            **self.sensitivity.to_dict(),
            "priorities": self.priorities.table.to_dict("records") if self.priorities else [],
            "over_time": self.over_time.table.to_dict("records") if self.over_time else [],
            "factor_fixing": self.factor_fixing.to_dict() if self.factor_fixing else None,
        }

    def _summary(self) -> dict[str, Any]:
        timewise = self.over_time and abridged_over_time(self.over_time)
        return summary_of(self.sensitivity, lambda each: replace(self, sensitivity=each, over_time=timewise).to_dict())

    def _as_saved(self) -> Self:
        return replace(self, sensitivity=with_leading_curves(self.sensitivity))

    def _attributed(self, attribution: Attribution) -> dict[str, Any]:
        found = attribution._findings()
        renamed = {f"attribution_{key}": found.pop(key) for key in ("runs", "settled")}
        return {"attribution_output": attribution.settings["output"], **found, **renamed}

    def _parts(self) -> Sequence[Any]:
        return [
            self.annual,
            self.attribution,
            None if self.borne_by is None else BorneBy(self.borne_by, "year" if self.annual else "scenario"),
            self._outcomes(),
            self.restoration,
            self._bands,
            self._bands_given_loss,
            self._replays(),
            self._median_recovery(),
            require_model(self.model).description,
            self.sensitivity,
            self.priorities,
            self.over_time,
            self.factor_fixing,
        ]

    def _replays(self) -> Replays | None:
        if self._replayed == []:
            weights = np.ones(len(self.runs)) if self._weights is None else self._weights[WEIGHT].to_numpy()
            self._replayed.append(replays_of(require_model(self.model), self.runs, weights))
        return self._replayed[0] if self._replayed else None

    def _median_recovery(self) -> Any:
        model = require_model(self.model)
        if not isinstance(model.description, Community) or not isinstance(model, Simulator | Uninformed):
            return None
        order = self.runs[TOTAL.name].argsort().to_numpy()
        half = (
            len(order) // 2
            if self._weights is None
            else np.searchsorted(self._weights[WEIGHT].to_numpy()[order].cumsum(), 0.5)
        )
        median = self.runs.iloc[order[half]]
        with without_notices():
            return model.simulate({factor.name: median[factor.name] for factor in model.factors})

    def _runs(self) -> pd.DataFrame:
        return self.runs

    def _outcomes(self) -> Outcomes:
        sample = None
        if self._weights is not None:
            weights, strata = (self._weights[column].to_numpy() for column in (WEIGHT, "stratum"))
            sample = WeightedSample(self.runs, weights, strata, exact=self._enumerated, by_event=True)
        return replace(outcomes(require_model(self.model), self.runs, sample), allow_for_unseen=self._allow_for_unseen)
