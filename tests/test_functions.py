"""A user's own function as a model."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import withstand
from withstand.runs.identity import digest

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
