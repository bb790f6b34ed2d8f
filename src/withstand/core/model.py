"""The interface between models and analyses."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast, runtime_checkable

import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, collect_notices, notify, require_choice
from withstand.core.factors import Factor
from withstand.core.outputs import Output, Outputs, by_name, most_prominent

if TYPE_CHECKING:
    from withstand.simulators.community.simulation import Recovery
    from withstand.simulators.network.simulation import Simulation
    from withstand.simulators.simulator import Described, Simulator


@runtime_checkable
class Model(Protocol):
    """Anything that turns a table of scenarios into a table of outputs.

    Attributes
    ----------
    factors : sequence of Factor
        Its uncertain inputs.
    outputs : sequence of str
        The names of its results.
    """

    @property
    def factors(self) -> Sequence[Factor]: ...

    @property
    def outputs(self) -> Sequence[str]: ...

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """A column per output, for a table with a column per factor. The index is kept."""
        ...


class Traces(NamedTuple):
    outputs: pd.DataFrame
    curves: Floats
    """Performance, a row per scenario and a column per step; NaN past a scenario's horizon."""


class ModelBase:
    """A model as `load`, `from_function` and `uninformed` give it.

    It declares everything that an analysis may ask of a model, with defaults that suit the simplest model.

    Attributes
    ----------
    name : str
        The title of its reports.
    factors : sequence of Factor
        Its uncertain inputs.
    outputs : sequence of str
        The names of its results; `output(name)` describes one.
    """

    name: str = "model"
    factors: Sequence[Factor] = ()
    declared_outputs: Outputs
    correlation: Floats | None = None
    """The matrix of the factors' Gaussian copula; None if they are independent."""
    description: "Described | None" = None
    """The validated model file of a network or a community."""
    annual_rate: float | None = None
    """The number of events expected per year, if the model's events have annual rates."""
    has_curves = False
    releases_gil = False
    """Whether it is safe and useful to call from several threads. Plain Python is neither."""
    may_be_noisy = False
    """Whether the same scenario may give different outputs."""
    seconds_per_run: float | None = None
    """If known from earlier runs. It only decides the size of the first batch."""

    @property
    def outputs(self) -> Sequence[str]:
        return tuple(self.declared_outputs)

    @property
    def simulator(self) -> "Simulator | None":
        """The model itself, if it has elements whose damage can be altered."""
        return None

    @property
    def checkpoint_key(self) -> str | None:
        """The key under which its runs are checkpointed. None means the digest of its `fingerprint`."""
        return None

    @property
    def main_output(self) -> str:
        """The name of the output that matters most: the cost, else the customer outage, else total resilience."""
        return most_prominent(self.outputs, self.declared_outputs)[0]

    def output(self, name: str) -> Output:
        """Describe one of the model's results.

        Parameters
        ----------
        name : str
            One of `outputs`.

        Returns
        -------
        Output
            Its label, its unit, and whether more is better.

        Examples
        --------
        >>> import withstand
        >>> withstand.load("town").output("total").label
        'Total resilience'
        """
        require_choice("output", name, self.declared_outputs)
        return self.declared_outputs[name]

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """Run scenarios in this thread. `withstand.evaluate` uses all cores, and fills in absent factors.

        Parameters
        ----------
        scenarios : DataFrame
            A row per scenario and a column for every factor.

        Returns
        -------
        DataFrame
            A column per output, with the same index.

        Examples
        --------
        >>> import withstand
        >>> town = withstand.load("town")
        >>> list(town.evaluate(withstand.sample(town, 4)))
        ['mitigation', 'recovery', 'total']
        """
        raise NotImplementedError

    def trace(self, scenarios: pd.DataFrame) -> Traces:
        """The outputs with the performance curves behind them, for a model that `has_curves`."""
        raise NotImplementedError

    def simulate(
        self, values: Mapping[str, Any] | None = None, *, damage: pd.DataFrame | None = None
    ) -> "Simulation | Recovery":
        """Run one scenario of a network or a community, and return its full history.

        Parameters
        ----------
        values : mapping, optional
            The values of some factors, by name. The other factors take their means.
        damage : DataFrame, optional
            A table that replaces the model's own damage. It needs a column `damage`, and may have `repair_rate`. Name
            the damaged elements in a column `element`, or else give one row for each component (in a network, each
            failure) in the model's order. In a network, both numbers are shares of capacity.

        Returns
        -------
        Simulation or Recovery
            The tables over time, of a network or of a community.

        Examples
        --------
        >>> import withstand
        >>> round(withstand.load("town").simulate().outputs["total"], 3)
        0.825
        """
        raise InputError(
            f"{self.name} is not a network or a community, so it cannot be simulated over time. Use `evaluate` to get "
            "its outputs."
        )

    def causes(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """Return the columns that a sensitivity analysis should rank, and the factor of each."""
        return scenarios, list(self.factors)

    def check(self) -> dict[str, Any]:
        """Summarize the model, and look for likely mistakes in it.

        Returns
        -------
        dict
            Its `name`, what it contains, what is `assumed`, and a list of `warnings`.

        Examples
        --------
        >>> import withstand
        >>> withstand.load("town").check()["warnings"]
        []
        """
        return {"name": self.name, "assumed": [], "warnings": []}

    def notices(self) -> list[str]:
        """Return what looks mistaken in the model. Every study of it repeats that."""
        return []

    def assumptions(self) -> list[str]:
        """The earlier name of `notices`."""
        return self.notices()

    def assumed(self) -> list[Assumption]:
        """Return what the model takes for granted by design. Nothing is run for this."""
        return []

    def work_per_run(self) -> float | None:
        """Estimate the work of one run from the model's size, so that it is the same on every machine, or return None.

        The unit is one element planned for one step by the flow solver, which takes a few nanoseconds.
        """
        return None

    def fingerprint(self) -> tuple[Any, ...]:
        """Return everything that its results depend on. Saved runs are reused only if this is unchanged."""
        return self.name, self.factors, self.outputs

    def saved(self) -> dict[str, Any]:
        """Return plain data from which it can be loaded again. For Python code, only factors and outputs are kept."""
        factors = {
            f.name: f.distribution.model_dump(mode="json", exclude_none=True)
            | {"group": f.group, "label": f.label or None}
            for f in self.factors
        }
        return {"name": self.name, "factors": factors, "outputs": list(self.outputs)}


class UserModel(ModelBase):
    """A user's own object, seen only as a `Model`. Its other attributes may share names with ours by chance."""

    may_be_noisy = True

    def __init__(self, original: Any) -> None:
        self.original, name = original, getattr(original, "name", None)
        self.name = name if isinstance(name, str) else type(original).__name__
        self.factors = tuple(original.factors)
        self.declared_outputs = by_name(getattr(original, "outputs", ()))  # a design needs none
        if getattr(getattr(original, "correlation", None), "shape", None) == (len(self.factors),) * 2:
            notify(
                f"The attribute `correlation` of {self.name} is not used: its factors are sampled independently. "
                "To correlate them, give `correlations` to withstand.from_function."
            )

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.original.evaluate(scenarios)

    def fingerprint(self) -> tuple[Any, ...]:
        return self.original, self.factors, self.outputs, getattr(self.original, "evaluate", None)


def require_model(model: Model | Mapping[str, Any]) -> ModelBase:
    """Check a model, and wrap it if it is a user's own object. Every public function calls this on its model first."""
    if isinstance(model, ModelBase):
        return model
    if not hasattr(model, "factors"):
        maker = "from_function" if callable(model) else "load"
        raise InputError(f"a {type(model).__name__} is not a model. Pass it to withstand.{maker} to make one.")
    forwards_to_ours = isinstance(getattr(model, "simulator", None), ModelBase) and hasattr(model, "declared_outputs")
    return cast(ModelBase, model) if forwards_to_ours else UserModel(model)


@contextmanager
def study_notices(model: ModelBase | None) -> Iterator[list[str]]:
    """Collect a study's notices, starting with the model's own. Every study that runs a model does so in here.

    `model` is None if the runs were made elsewhere.
    """
    with collect_notices() as notices:
        for notice in () if model is None else model.notices():
            notify(notice)
        yield notices
