"""A user's own function as a model."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import withstand
from withstand.formats.output import to_json
from withstand.runs.fingerprints import digest

FACTORS = {"a": {"uniform": [0, 1]}, "b": {"uniform": [2, 3]}}
SOURCE = """
K, L = 1, 2
def inner(x, power=2): return L * x**power
def helper(x): return inner(x) + 3
def f(a, b): return sum(K * x for x in (a, b)) + sum([helper(x) for x in (a, b)])
"""


@pytest.mark.parametrize(
    ("function", "takes"),
    [
        (lambda a, b: pd.Series({"q": b, "p": a}), "keywords"),
        (lambda a, b: namedtuple("Result", "q p")(b, a), "keywords"),
        (lambda a, b: pd.Series([a, b]), "keywords"),
        (lambda table: table.sort_values("a").rename(columns={"a": "p", "b": "q"}), "table"),
        (lambda table: (table["a"].sort_values(), table["b"]), "table"),
    ],
)
def test_results_are_matched_by_their_labels(function, takes):
    model = withstand.from_function(function, FACTORS, ["p", "q"], takes=takes)
    table = withstand.sample(model, 8)
    np.testing.assert_array_equal(model.evaluate(table), table)


@pytest.mark.parametrize("change", [("= 1, 2", "= 9, 2"), ("= 1, 2", "= 1, 9"), ("power=2", "power=3"), ("+ 3", "+ 4")])
def test_a_change_anywhere_in_its_module_makes_it_another_model(change):
    def identity(source):
        exec(source, names := {"__name__": "mine"})
        return digest(withstand.from_function(names["f"], FACTORS))

    assert identity(SOURCE) == identity(SOURCE) != identity(SOURCE.replace(*change))


@pytest.mark.parametrize(("analysis", "method"), [(withstand.sobol, "pick-freeze"), (withstand.screen, "radial")])
def test_results_in_another_order_are_refused(analysis, method):
    design = withstand.sample(withstand.from_function(max, FACTORS), 32, method=method)
    with pytest.raises(withstand.InputError, match="different orders"):
        analysis(scenarios=design, results=design["a"].sort_values().rename("y"))


@pytest.mark.parametrize("analysis", [withstand.analyze, withstand.sobol, withstand.simulate, withstand.plan])
@pytest.mark.parametrize(("thing", "cure"), [("town", "withstand.load"), (max, "withstand.from_function")])
def test_what_is_no_model_is_told_how_to_become_one(analysis, thing, cure):
    with pytest.raises(withstand.InputError, match=cure):
        analysis(thing)


class Plain:
    factors, outputs = withstand.from_function(max, FACTORS).factors, ("y",)

    def evaluate(self, scenarios):
        return pd.DataFrame({"y": scenarios["a"] + scenarios["b"] ** 2})


OUR_NAMES = (
    "description correlation base never name causes key trace elements damage simulate exposed revised simulator saved "
    "solver to_dict fingerprint has_curves releases_gil seconds_per_run check original"
)


def cluttered(value):
    """A model with attributes of its own, under all the names that mean something in ours."""
    return type("Plain", (Plain, withstand.Model), dict.fromkeys(OUR_NAMES.split(), value) | {"__len__": lambda _: 0})()


@pytest.mark.parametrize(
    ("analysis", "arguments"),
    [
        (withstand.analyze, {"n": 64, "fixing": True, "include": {"screen": {"n": 4}}}),
        (withstand.sobol, {"n": 16}),
        (withstand.double_loop, {"outer": 8, "inner": 8}),
        (withstand.surrogate, {"n": 120}),
    ],
)
@pytest.mark.parametrize("value", ["Plain", np.array([[1, 0.9], [0.9, 1]])], ids=["text", "matrix"])
@pytest.mark.slow
def test_a_models_own_attributes_are_not_taken_for_ours(analysis, arguments, value, tmp_path, monkeypatch):
    monkeypatch.setattr("withstand.report.page.to_svg", lambda draw: "<svg></svg>")
    model = cluttered(value)
    result = analysis(model, **arguments, out=tmp_path)
    assert result.model is model
    expected = to_json(analysis(Plain(), **arguments).to_dict())
    assert to_json(result.to_dict()) == to_json(withstand.open_study(tmp_path).to_dict()) == expected


def test_a_models_own_attributes_change_no_table_and_no_refusal(tmp_path):
    model = cluttered(0.5)
    table = withstand.evaluate(model, withstand.sample(model, 8), out=tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(table, withstand.evaluate(Plain(), withstand.sample(Plain(), 8)))
    for analysis in (withstand.simulate, withstand.rank, withstand.uninformed):
        with pytest.raises(withstand.InputError, match="needs a model with components"):
            analysis(model)


def test_a_matrix_that_looks_like_correlations_is_not_dropped_in_silence():
    with pytest.warns(withstand.Notice, match="sampled independently"):
        withstand.sample(cluttered(np.eye(2)), 8)


def test_an_object_that_passes_everything_on_to_a_network_counts_as_one():
    town = withstand.load("town")
    proxy = type("Proxy", (), {"__getattr__": lambda self, name: getattr(town, name)})()
    assert withstand.simulate(proxy).outputs == withstand.simulate(town).outputs
