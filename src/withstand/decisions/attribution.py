"""Each element's part of the expected loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from withstand.core.errors import InputError, listing, notify
from withstand.core.model import Model, study_notices
from withstand.damage.elements import Element
from withstand.decisions.attributing import LEADERS, Attributor
from withstand.decisions.contributions import Contributions, Estimates
from withstand.decisions.rare_scenarios import weighted_sample
from withstand.runs.runner import Running
from withstand.sampling.space import DEFAULT_SEED, Seed, integer_seed
from withstand.sampling.weighted import combinations
from withstand.simulators.losses import ROUNDING
from withstand.simulators.simulator import Simulator, require_simulator
from withstand.storage.result import Result
from withstand.storage.saving import resumable

DEFAULT_SCENARIOS, DEFAULT_RUNS, TOLERANCE = 2048, 100_000, 0.003
FEWEST_RUNS = 500
FIRST_LOOK = 256


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Attribution(Result):
    """The result of `attribute`: how much of the expected loss each element causes.

    Amounts are per year if the events have rates, and otherwise per scenario.

    Attributes
    ----------
    model : NetworkModel or CommunityModel
        The model that was studied.
    expected_loss : float
        How much worse the output is than with no damage. The elements' parts add up to it.
    table : DataFrame
        A row per `element`, the largest first: its part as an `estimate` with a 95% interval from `low` to `high`,
        and as a `share` of the whole.
    worst_tenth : DataFrame
        The same for the mean loss of a scenario among the worst tenth.
    groups : DataFrame
        The same for the elements of each network, type and tag: a row per `by` and `name`.
    crossings : DataFrame
        A row per damaged network (`damage_in`) and `resource`: how much of that resource goes unserved because of
        damage in that network.
    totals : DataFrame
        The loss that is split, with its interval. The column `of` says which: "expected" or "worst_tenth".
    runs : int
        How many runs it took.
    settled : bool
        Whether the ten largest parts were estimated to within the tolerance before the runs were used up.
    """

    model: Simulator
    table: pd.DataFrame
    worst_tenth: pd.DataFrame
    groups: pd.DataFrame
    crossings: pd.DataFrame
    totals: pd.DataFrame
    runs: int
    settled: bool

    @property
    def expected_loss(self) -> float:
        return float(self.totals["estimate"].iloc[0])

    def _findings(self) -> dict[str, Any]:
        expected, worst = self.totals.to_dict("records")
        return {
            "expected_loss": self.expected_loss,
            "expected_loss_interval": [expected["low"], expected["high"]],
            "attribution": self.table.to_dict("records"),
            "worst_tenth_loss": worst["estimate"],
            "worst_tenth_loss_interval": [worst["low"], worst["high"]],
            "worst_tenth": self.worst_tenth.to_dict("records"),
            **{
                f"by_{by}": self.groups[self.groups["by"] == by]
                .drop(columns="by")
                .rename(columns={"name": by})
                .to_dict("records")
                for by in GROUPINGS
            },
            "crossings": self.crossings.to_dict("records"),
            "runs": self.runs,
            "settled": self.settled,
        }

    def _parts(self) -> Sequence[Any]:
        return [self, self.model.description]


GROUPINGS: dict[str, Callable[[Element], Sequence[str]]] = {
    "network": lambda element: [" and ".join(element.networks) or element.type],
    "type": lambda element: [element.type],
    "tag": lambda element: element.tags,
}


@resumable
def attribute(
    model: Model,
    n: int = DEFAULT_SCENARIOS,
    *,
    output: str | None = None,
    max_runs: int = DEFAULT_RUNS,
    tolerance: float = TOLERANCE,
    seed: Seed = DEFAULT_SEED,
    **running: Unpack[Running],
) -> Attribution:
    """Split the expected loss among the elements whose damage causes it.

    An element's part is its Shapley value among the elements damaged in a scenario, averaged over the scenarios. Two
    redundant lines share what they lose together, and an element that only fails alongside others gets nothing.

    Parameters
    ----------
    model : Model
        A network or a community.
    n : int
        The largest number of scenarios drawn in one round. If the model has few enough possible scenarios, all of them
        are run instead.
    output : str, optional
        The output whose loss is split. The default is the first that the model has of cost, customer outage and total
        resilience.
    max_runs : int
        The approximate limit on the number of simulation runs.
    tolerance : float
        Sampling stops once the 95% intervals of the ten largest parts reach no further from their estimates than this
        share of the loss: 0.003 means plus or minus 0.3%. It goes on longer if no element causes 4% of the loss.
    seed : int or numpy.random.Generator
        Decides the scenarios and the orders in which their elements are damaged.

    Returns
    -------
    Attribution
        The parts by element, network, type and tag.

    Examples
    --------
    >>> import withstand
    >>> parts = withstand.attribute(withstand.load("town"), max_runs=2000)
    >>> round(float(parts.table["share"].sum()), 6)
    1.0
    """
    seed, target = integer_seed(seed), require_simulator(model, "An attribution")
    name = target.output(output or target.main_output).name
    if not any(element.calibrated for element in target.elements):
        raise InputError("nothing fails in this model, so there is no loss to split. Add `failures`.")
    if max_runs < FEWEST_RUNS or not 0 <= tolerance < 1:
        raise InputError(
            f"max_runs is {max_runs:,} and the tolerance is {tolerance:g}. Allow at least {FEWEST_RUNS} runs, and "
            "give a tolerance from 0 to below 1, such as 0.003."
        )
    with study_notices(target) as notices:
        result = attribution_of(target, name, n, max_runs, tolerance, seed, running)
    result.notices.extend(notices)
    return result


def attribution_of(
    model: Simulator,
    output: str,
    n: int,
    max_runs: int,
    tolerance: float,
    seed: int,
    running: Running,
) -> Attribution:
    several = (
        len({name for element in model.elements for name in element.networks} | set(model.description.resources)) > 1
    )
    measured = model.with_unserved() if several else model
    unserved = (
        {name: each.name for name, each in measured.ledger.unserved.items()} if several and measured.ledger else {}
    )
    finite = combinations(model) <= max_runs / 8
    sample = weighted_sample(model, int(combinations(model)) if finite else min(n, FIRST_LOOK), seed)
    attributor = Attributor(measured, [output, *unserved.values()], max_runs, tolerance, seed, running)
    found = attributor.over_all(sample) if finite else attributor.over_samples(sample, n)
    rate, names = model.annual_rate or 1.0, [element.name for element in model.elements]
    expected, worst = _scaled(found.whole(), rate), found.whole(worst=True)
    table = _ranked({"element": names}, _scaled(found.of_elements(), rate), expected)
    unsettled = attributor.unsettled(found)
    if unsettled.any():
        _note_unsettled(table, expected.estimate[0], attributor.runs)
    if not expected.estimate[0] > 0:
        notify(
            f"The damage does not make '{output}' worse in the scenarios that were run, so there is nothing to split."
        )
    return Attribution(
        model=model,
        settings={
            "output": output,
            "per": "year" if model.annual_rate else "scenario",
            "tolerance": tolerance,
            "seed": seed,
        },
        table=table,
        worst_tenth=_ranked({"element": names}, found.of_elements(worst=True), worst),
        groups=pd.concat([_grouped(found, model, by, rate, expected) for by in GROUPINGS], ignore_index=True),
        crossings=_crossings(found, model, list(unserved), rate),
        totals=pd.DataFrame(
            {"of": ["expected", "worst_tenth"]}
            | dict(zip(Estimates._fields, np.hstack([expected, worst]), strict=True))
        ),
        runs=attributor.runs,
        settled=not unsettled.any(),
    )


def _scaled(found: Estimates, rate: float) -> Estimates:
    return Estimates._make(rate * each for each in found)


def _ranked(labels: dict[str, Any], parts: Estimates, whole: Estimates) -> pd.DataFrame:
    noise = ROUNDING * abs(whole.estimate[0])
    parts = Estimates(*(np.where(np.abs(each) > noise, each, 0.0) for each in parts))
    table = pd.DataFrame(labels | parts._asdict()).assign(share=parts.estimate / (whole.estimate[0] or np.nan))
    return table.sort_values(["estimate", *labels], ascending=[False] + [True] * len(labels), ignore_index=True)


def _members(model: Simulator, by: str) -> tuple[list[str], Any]:
    from scipy import sparse

    pairs = [(index, name) for index, each in enumerate(model.elements) for name in dict.fromkeys(GROUPINGS[by](each))]
    column = {name: index for index, name in enumerate(sorted({name for _, name in pairs}))}
    places = np.array([(row, column[name]) for row, name in pairs], dtype=np.int64).reshape(-1, 2).T
    return list(column), sparse.csr_array((np.ones(len(pairs)), tuple(places)), (len(model.elements), len(column)))


def _grouped(found: Contributions, model: Simulator, by: str, rate: float, whole: Estimates) -> pd.DataFrame:
    names, members = _members(model, by)
    return _ranked({"by": [by] * len(names), "name": names}, _scaled(found.of_groups(members), rate), whole)


def _crossings(found: Contributions, model: Simulator, resources: list[str], rate: float) -> pd.DataFrame:
    names, members = _members(model, "network")
    tables = []
    for index, resource in enumerate(resources, 1):
        parts = _scaled(found.of_groups(members, output=index), rate)
        whole = Estimates._make(each.sum(keepdims=True) for each in parts)
        tables.append(_ranked({"damage_in": names, "resource": resource}, parts, whole))
    columns = ["damage_in", "resource", *Estimates._fields, "share"]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def _note_unsettled(table: pd.DataFrame, whole: float, runs: int) -> None:
    leaders, others = table[:LEADERS], table[LEADERS:]
    margin = max((leaders["high"] - leaders["estimate"]).max(), (leaders["estimate"] - leaders["low"]).max())
    rivals = others["element"][others["high"] > leaders["estimate"].min()]
    also = f", and {listing(rivals, 3)} may also belong among the largest" if len(rivals) else ""
    notify(
        f"After {runs:,} runs, the largest contributions are uncertain by up to {margin / (abs(whole) or 1):.2%} of "
        f"the total loss{also}. For narrower intervals, run `attribute` with a higher --max-runs."
    )
