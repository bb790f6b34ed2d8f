"""All that is public is documented and typed, and its examples run."""

import dataclasses
import doctest
import inspect
import json
import pydoc
import re
import typing
from typing import Any, Literal

import numpy as np
import pandas as pd
import pytest

import withstand
from withstand import sensitivity
from withstand.report.page import Page, Rendered

EXPORTED = {name: getattr(module, name) for module in (withstand, sensitivity) for name in module.__all__}
CLASSES = {name: each for name, each in EXPORTED.items() if inspect.isclass(each) and not issubclass(each, Exception)}
RESULTS = {
    name: each for name, each in CLASSES.items() if dataclasses.is_dataclass(each) and name not in ("Factor", "Output")
}
METHODS = (
    *("to_dict", "figures", "report", "save", "including", "order", "important"),
    *("simulate", "check", "evaluate", "output", "state_space", "quantile"),
)
FUNCTIONS = {name: each for name, each in EXPORTED.items() if inspect.isfunction(each)} | {
    f"{owner}.{name}": method
    for owner, each in CLASSES.items()
    for name in METHODS
    if owner != "Model" and inspect.isfunction(method := getattr(each, name, None))
}
RUNNING = ["out", "workers", "force", "client", "progress"]
FREE_TEXT = {"output", "resource", "name"}


def documented(thing, heading):
    """The names in one section of its docstring that have a description."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(thing) or "", re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", section[1] if section else "", re.MULTILINE)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


def parameters(function):
    return {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}


def attributes(result):
    """The public ones, with their types."""
    fields = {field.name: field.type for field in dataclasses.fields(result)}
    properties = inspect.getmembers(result, lambda each: isinstance(each, property))
    found = fields | {name: each.fget.__annotations__["return"] for name, each in properties}
    return {name: kind for name, kind in found.items() if not name.startswith("_")}


def alternatives(kind):
    return typing.get_args(kind) if "Union" in str(typing.get_origin(kind)) else (kind,)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_are_documented_and_typed(name):
    function = FUNCTIONS[name]
    assert documented(function, "Parameters") == list(parameters(function))
    assert documented(function, "Returns")
    assert re.search(r"^Examples\n-+\n>>> ", inspect.getdoc(function), re.MULTILINE)
    assert not {Any, "Any", inspect.Signature.empty} & {*alternatives(inspect.signature(function).return_annotation)}


def test_options_are_literals_and_their_words_are_documented():
    options = 0
    for function in FUNCTIONS.values():
        for name, each in parameters(function).items():
            assert each.annotation is not str or name in FREE_TEXT, (function, name)
            kinds = [kind for kind in alternatives(each.annotation) if typing.get_origin(kind) is Literal]
            if words := [word for kind in kinds for word in typing.get_args(kind)]:
                assert f"{name} : {{{json.dumps(words)[1:-1]}}}" in inspect.getdoc(function)
                options += 1
    assert options > 10


@pytest.mark.parametrize("name", CLASSES)
def test_classes_document_their_attributes(name):
    listed = documented(CLASSES[name], "Attributes")
    assert listed
    if name in RESULTS:
        found = attributes(RESULTS[name])
        inherited = documented(withstand.Result, "Attributes") if issubclass(RESULTS[name], withstand.Result) else []
        assert {*listed, *inherited} == set(found)
        for kind in (kind for each in found.values() for kind in alternatives(each)):
            assert kind is not Any
            if kind.__module__.startswith("withstand"):
                assert kind in CLASSES.values() or issubclass(kind, withstand.ModelBase)


def test_every_kind_of_result_is_exported():
    assert set(withstand.Result.__subclasses__()) <= set(CLASSES.values())


DOCSTRINGS = {inspect.getdoc(each): name for name, each in reversed((FUNCTIONS | CLASSES).items())}


@pytest.mark.parametrize("text", [text for text in DOCSTRINGS if ">>>" in (text or "")], ids=DOCSTRINGS.get)
def test_examples_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))  # drawing has its own tests, and is slow
    failures = []
    doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", None, 0), out=failures.append)
    assert not failures, "".join(failures)


@pytest.fixture
def model():
    return withstand.from_function(lambda x: x.sum(axis=1), {name: {"uniform": [0, 1]} for name in "ab"}, takes="array")


@pytest.mark.parametrize("function", [withstand.analyze, withstand.evaluate], ids=lambda each: each.__name__)
def test_help_shows_how_scenarios_are_run(function, model):
    assert list(parameters(function))[-5:] == RUNNING
    assert "**running" not in pydoc.render_doc(function)
    with pytest.raises(TypeError, match="Did you mean 'workers'"):
        function(model, withstand.sample(model, 4) if function is withstand.evaluate else 64, worker=1)


def test_every_seed_may_be_a_generator(model):
    town = withstand.load("town")
    calls = {
        "analyze": lambda seed: withstand.analyze(model, 64, seed=seed, fixing=False),
        "attribute": lambda seed: withstand.attribute(town, max_runs=500, seed=seed),
        "worst": lambda seed: withstand.worst(town, 1, seed=seed),
        "bounds": lambda seed: withstand.bounds(town, 8, base_points=16, seed=seed),
        "double_loop": lambda seed: withstand.double_loop(model, 8, 8, seed=seed),
        "plan": lambda seed: withstand.plan(withstand.load("gas-power"), 0, n=8, max_runs=400, seed=seed),
        "rank": lambda seed: withstand.rank(town, 16, seed=seed),
        "schedule": lambda seed: withstand.schedule(town, 1, seed=seed),
        "screen": lambda seed: withstand.screen(model, 4, seed=seed),
        "simulate": lambda seed: withstand.simulate(town, seed=seed),
        "sobol": lambda seed: withstand.sobol(model, 16, seed=seed),
        "surrogate": lambda seed: withstand.surrogate(model, 100, seed=seed),
    }
    assert {*calls, "sample"} == {name for name, each in FUNCTIONS.items() if "seed" in parameters(each)}
    rng = np.random.default_rng(1)
    seeds = [call(rng).settings["seed"] for call in calls.values()]
    assert seeds == np.random.default_rng(1).integers(2**32, size=len(calls)).tolist()
    table = withstand.sample(model, 4, seed=rng)
    pd.testing.assert_frame_equal(table, withstand.sample(model, 4, seed=table.attrs["seed"]))


def test_the_recorded_seeds_repeat_a_study(model, tmp_path, monkeypatch):
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))
    rng = np.random.default_rng()
    first = withstand.analyze(model, 64, seed=rng, include={"screen": {"seed": rng}}, out=tmp_path)
    design = json.loads((tmp_path / "manifest.json").read_text("utf-8"))["design"]
    assert withstand.analyze(model, 64, seed=design["seed"], include=design["include"]).to_dict() == first.to_dict()
