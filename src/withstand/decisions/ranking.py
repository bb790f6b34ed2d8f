"""The three rankings of Liu et al. (2021, section 4.2), and their comparison by the improvement scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Unpack, get_args

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, listing, notify, require_choice
from withstand.core.model import Model, study_notices
from withstand.core.outputs import MITIGATION, RECOVERY, RESILIENCE, TOTAL, by_name
from withstand.core.scenarios import one_scenario
from withstand.decisions.criticality import criticality
from withstand.decisions.factor_scheme import improve_by_factors
from withstand.decisions.improvement import by_scheme, improved, unchanged
from withstand.decisions.rare_delta import rare_deltas
from withstand.decisions.rare_scenarios import rare_cells, weighted_sample
from withstand.decisions.trials import Trials, scenarios_of
from withstand.runs.forecast import current_forecast
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, Seed, integer_seed
from withstand.sampling.weighted import WeightedSample
from withstand.sensitivity.given import plain_indices
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result
from withstand.storage.saving import resumable

RankingMethod = Literal["phase_by_phase", "total_resilience", "likelihood_severity"]
METHODS = get_args(RankingMethod)
Phase = Literal["mitigation", "recovery"]
PHASES = get_args(Phase)
MOST_DV = 10
SCHEME_SCENARIOS = 256
DEFAULT_RUNS = 4096
NOTHING_FAILS = "nothing fails in this model, so there is nothing to rank. Add `failures`."


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Rankings(Result):
    """The result of `rank`.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model whose elements are ranked.
    table : DataFrame
        A row per method, phase and element, with its `rank` and `score`. Where the score is the sensitivity index
        delta, the row also has its interval from `low` to `high`, and whether it is `significant`.
    criticality : DataFrame
        How each element's likelihood and severity were scored.
    improvement : DataFrame
        Mitigation, recovery and total resilience after following each method, for each size of improvement `dv` from 0
        to 10. The first four elements of a ranking are improved by 5, 4, 3 and 2 times `dv` percent, and all others by
        `dv` percent.
    curves : DataFrame
        The performance at each step: unimproved (`none`), and with each method's improvement at dv = 10.
    by_factors : DataFrame or None
        The resilience with the leading factors of each of the `factor_rankings` improved.
    """

    model: Simulator
    table: pd.DataFrame
    criticality: pd.DataFrame
    improvement: pd.DataFrame
    curves: pd.DataFrame
    by_factors: pd.DataFrame | None = None
    _factor_curves: pd.DataFrame | None = None

    def order(self, method: RankingMethod, phase: Phase) -> list[str]:
        """List the elements as one method ranks them.

        Parameters
        ----------
        method : {"phase_by_phase", "total_resilience", "likelihood_severity"}
            The way of ranking.
        phase : {"mitigation", "recovery"}
            Whether the ranking is for hardening or for repair.

        Returns
        -------
        list of str
            The elements, the most important first.

        Examples
        --------
        >>> import withstand
        >>> town = withstand.load("town")
        >>> order = withstand.rank(town, 64).order("phase_by_phase", "mitigation")
        >>> sorted(order) == sorted(town.check()["failures"])
        True
        """
        require_choice("ranking method", method, METHODS)
        require_choice("phase", phase, PHASES)
        return _order(self.table, method, phase)

    def _findings(self) -> dict[str, Any]:
        return {
            "rankings": self.table.to_dict("records"),
            "criticality": self.criticality.reset_index().to_dict("records"),
            "improvement": self.improvement.to_dict("records"),
            "by_factors": [] if self.by_factors is None else self.by_factors.to_dict("records"),
            "curves": self.curves.to_dict("list"),
        }

    def _assumed(self) -> list[Assumption]:
        row = Assumption(
            "Rankings",
            "They go by how often an element changes the result, so a frequent small failure can come before a "
            "rare disaster.",
            "To decide what to spend on, use `plan`.",
        )
        return [*super()._assumed(), *[row] * bool(rare_cells(self.model))]

    def _parts(self) -> Sequence[Any]:
        return [self]


def _order(table: pd.DataFrame, method: str, phase: str) -> list[str]:
    return list(table["element"][(table["method"] == method) & (table["phase"] == phase)])


@resumable
def rank(
    model: Model,
    n: int = DEFAULT_RUNS,
    *,
    values: Mapping[str, float] | None = None,
    factor_rankings: Sequence[Sequence[str]] = (),
    seed: Seed = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Rankings:
    """Rank the failing elements for hardening (mitigation) and for repair (recovery), in three ways.

    Parameters
    ----------
    model : Model
        A network or a community.
    n : int, default 4096
        The number of scenarios behind each ranking.
    values : mapping, optional
        Values at which to hold factors other than damage and repair. By default those are at their means.
    factor_rankings : sequence of sequence of str, optional
        Lists of factors, each with the most important first. To compare the lists, the first five factors of each are
        improved by 50%, 40%, 30%, 20% and 10%.
    seed : int or numpy.random.Generator, default 0
        The same seed gives the same result. One integer is drawn from a generator, and kept in the result's `settings`.

    Returns
    -------
    Rankings
        The rankings, and the resilience that following each would bring.

    Examples
    --------
    >>> import withstand
    >>> town = withstand.load("town")
    >>> withstand.rank(town, 64).table["method"].unique().tolist()
    ['phase_by_phase', 'total_resilience', 'likelihood_severity']
    """
    seed = integer_seed(seed)
    target = require_simulator(model, "Ranking")
    if not any(element.calibrated for element in target.elements):
        raise InputError(NOTHING_FAILS)
    with study_notices(target) as notices:
        gains, traced = improve_by_factors(target, factor_rankings, values or {}) if factor_rankings else (None, None)
        sample = weighted_sample(target, n, seed, 2 * n)
        current_forecast().expect(runs_needed(target, n, sample))
        ranker = _Ranker(target, n, sample, seed, values or {}, running)
        table = ranker.all_methods()
        improvement, curves = ranker.compare(table, weighted_sample(target, min(n, SCHEME_SCENARIOS), seed, n))
    return Rankings(
        model=target,
        settings={"n": len(ranker.sample), "seed": seed} | ({"values": dict(values)} if values else {}),
        notices=notices,
        table=table,
        criticality=ranker.criticality,
        improvement=improvement,
        curves=curves,
        by_factors=gains,
        _factor_curves=traced,
    )


def element_rankings(model: Simulator, n: int, weighted: WeightedSample, seed: int, running: Running) -> pd.DataFrame:
    """The table of `rank`, without the comparison of the methods."""
    if not any(element.calibrated for element in model.elements):
        raise InputError(NOTHING_FAILS)
    return _Ranker(model, n, weighted, seed, {}, running).all_methods()


def runs_needed(model: Simulator, n: int, weighted: WeightedSample) -> int:
    """The number of runs that `element_rankings` makes."""
    return 3 * (len(weighted) + (0 if weighted.plain else n)) + len(model.elements)


def repair_ranking(model: Simulator, n: int, seed: int, running: Running) -> list[str]:
    """The order that `phase_by_phase` gives for recovery, without the runs that only the rest of `rank` needs."""
    current_forecast().expect(2 * n, at_most=True)
    ranker = _Ranker(model, n, weighted_sample(model, n, seed), seed, {}, running)
    if not ranker.repair_factors:
        return list(ranker.criticality.sort_values("resilience", kind="stable").index)
    return _order(ranker.phase_by_phase(), METHODS[0], "recovery")


class _Runs(NamedTuple):
    damage: pd.DataFrame
    repair_speeds: pd.DataFrame
    """Each element's repair factor."""
    effect: Floats


class _Ranker:
    """Ranks by the delta index on an ordinary sample. A weighted sample adds damage too rare to show in that."""

    def __init__(
        self,
        model: Simulator,
        n: int,
        weighted: WeightedSample,
        seed: int,
        values: Mapping[str, float],
        running: Running,
    ) -> None:
        sample = weighted.scenarios if weighted.plain else scenarios_of(model, n, seed)
        self.values, self.weighted = values, replace(weighted, scenarios=weighted.scenarios.assign(**values))
        self.model, self.running, self.names = model, running, [element.name for element in model.elements]
        self.reference, self.sample = one_scenario(model.factors, values), sample.assign(**values)
        self.damage_factors = [f.name for f in model.factors if f.role == "damage" and f.element]
        self.repair_factors = {f.element: f.name for f in model.factors if f.role == "repair"}
        # With a hazard, events or all-or-nothing damage, the mean scenario is not typical, so no factor is held at it.
        self.has_typical = not any(
            f.is_draw or f.levels or (f.role == "damage" and f.element and f.distribution.choice) for f in model.factors
        )
        failing = [element.calibrated for element in model.elements]
        self.criticality = criticality(model, self.reference, self._probabilities(), running)[failing]

    def _probabilities(self) -> Floats:
        elements = self.model.elements
        if absent := [element.name for element in elements if element.calibrated and element.probability is None]:
            notify(
                f"No `probability` is given for {listing(absent, 4)}, so the ranking by likelihood and severity uses "
                "the share of scenarios in which each is damaged."
            )
        hit = self.model.damage(self.weighted.scenarios).harm > 0
        observed = hit.mean(axis=0) if self.weighted.plain else np.minimum(self.weighted.weights @ hit, 1)
        return np.array(
            [seen if p.probability is None else p.probability for p, seen in zip(elements, observed, strict=True)]
        )

    def _varying(self, sample: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
        held = {name: value for name, value in self.reference.iloc[0].items() if name not in factors}
        return (
            pd.DataFrame({name: held.get(name, column) for name, column in sample.items()}, sample.index)
            if self.has_typical
            else sample
        )

    def _run(self, factors: Sequence[str], output: str, settings: Floats) -> list[_Runs]:
        """Run the ordinary sample, and the weighted one if it differs, with `factors` varying."""
        found = []
        for sample in [self.sample] if self.weighted.plain else [self.sample, self.weighted.scenarios]:
            scenarios = self._varying(sample, factors)
            trials = Trials(self.model, scenarios, output, improved)
            repair_speeds = pd.DataFrame(
                {element: scenarios[name].to_numpy() for element, name in self.repair_factors.items()}
            )
            damage = pd.DataFrame(trials.harm, columns=self.names)
            found.append(_Runs(damage, repair_speeds, trials.run(settings[None], self.running)[0]))
        return found

    def _ranked(self, method: str, phase: str, runs: list[_Runs]) -> pd.DataFrame:
        """Rank by delta. Of elements with the same delta, the one whose destruction loses more comes first."""
        causes = runs[0].damage if phase == "mitigation" else runs[0].repair_speeds
        indices = plain_indices(causes, runs[0].effect, "delta").set_index("factor").reindex(self.criticality.index)
        for damage, repair_speeds, effect in runs[1:]:
            rare = rare_deltas(damage, None if phase == "mitigation" else repair_speeds, effect, self.weighted)
            rare = rare.reindex(indices.index)
            shown = indices["estimate"].where(indices["significant"].eq(True), 0.0).astype(float)
            better = rare["estimate"] > shown
            indices = pd.concat([indices[~better], rare[better]] if better.any() else [indices]).reindex(indices.index)
        rows = indices[["estimate", "low", "high"]].rename(columns={"estimate": "score"})
        rows = rows.assign(score=rows["score"].fillna(0.0), significant=indices["significant"].eq(True))
        if not rows["significant"].any():
            why = (
                "No element has a statistically significant effect"
                if (causes.nunique() > 1).any()
                else "No element has an uncertain factor to rank"
            )
            notify(
                f"{why} for {phase} by the method '{method}', so that order is not backed by the indices. Elements "
                "with equal scores are listed by severity: the loss when each alone is destroyed."
            )
        return self._listed(method, phase, rows)

    def _listed(self, method: str, phase: str, rows: pd.DataFrame) -> pd.DataFrame:
        ordered = rows.iloc[np.lexsort((self.criticality["resilience"], -rows["score"]))].rename_axis("element")
        heading = pd.DataFrame({"method": method, "phase": phase, "rank": np.arange(1, len(rows) + 1)})
        return pd.concat([heading, ordered.reset_index()], axis=1)

    def all_methods(self) -> pd.DataFrame:
        return pd.concat([self.phase_by_phase(), self.on_total(), self.classical()], ignore_index=True)

    def phase_by_phase(self) -> pd.DataFrame:
        runs = self._run(self.damage_factors, MITIGATION.name, unchanged(len(self.names)).ravel())
        first = self._ranked(METHODS[0], "mitigation", runs)
        hardened = by_scheme(self.names, list(first["element"]), [], MOST_DV)
        runs = self._run(list(self.repair_factors.values()), RECOVERY.name, hardened)
        return pd.concat([first, self._ranked(METHODS[0], "recovery", runs)])

    def on_total(self) -> pd.DataFrame:
        both = [*self.damage_factors, *self.repair_factors.values()]
        runs = self._run(both, TOTAL.name, unchanged(len(self.names)).ravel())
        return pd.concat([self._ranked(METHODS[1], phase, runs) for phase in PHASES])

    def classical(self) -> pd.DataFrame:
        return pd.concat(
            [self._listed(METHODS[2], phase, self.criticality[["score"]].astype(float)) for phase in PHASES]
        )

    def compare(self, table: pd.DataFrame, sample: WeightedSample) -> tuple[pd.DataFrame, pd.DataFrame]:
        scenarios = self.reference if self.has_typical else sample.scenarios.assign(**self.values)
        weights = np.ones(1) if self.has_typical else sample.weights
        damage, rows, curves = self.model.damage(scenarios), [], {}
        for method in METHODS:
            for dv in range(MOST_DV + 1):
                settings = by_scheme(
                    self.names, _order(table, method, "mitigation"), _order(table, method, "recovery"), dv
                )
                outputs, traced = self.model.trace(scenarios, improved(damage, settings[None]))
                rows.append({"method": method, "dv": dv, **(weights @ outputs[list(by_name(RESILIENCE))])})
                curves[method if dv else "none"] = weights @ np.nan_to_num(traced) / (weights @ np.isfinite(traced))
        return pd.DataFrame(rows), pd.DataFrame(curves).rename_axis("step")
