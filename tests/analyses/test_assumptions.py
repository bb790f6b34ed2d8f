"""Whatever runs a model repeats its notices, and says what it takes for granted."""

import pandas as pd
import pytest
from loss_models import feeders
from ruamel.yaml import YAML
from running import cli
from small_models import coupled, village

import withstand

SOME = {"damage": {"uniform": [0.2, 1]}, "repair_time": {"uniform": [2, 3]}}
STEEL = {"investments": {"steel": {"harden": "plant", "by": 0.5, "cost": 1}}}
NETWORK = coupled({"plant": SOME, "well": SOME}) | STEEL
NETWORK["nodes"]["pump"]["needs"] = {"all": "plant"}
EVENTS = {measure: {"measure": measure, "default_intensity": 0.5} for measure in ("pga", "wind")}
HAZUS = {"time_unit": "day", "hazard": {"events": EVENTS}}
COMMUNITY = village({"plant": SOME, "well": {"fragility": "hazus:ESS2"}}) | HAZUS | STEEL
MODELS = {"This model has format 1": NETWORK, "No fragility responds to wind": COMMUNITY}

STUDIES = {
    "analyze": {"n": 32, "fixing": False},
    "attribute": {"n": 32, "max_runs": 500},
    "bounds": {"n": 16, "base_points": 8},
    "double_loop": {"outer": 8, "inner": 8},
    "plan": {"budget": 1, "n": 8, "max_runs": 600},
    "rank": {"n": 8},
    "schedule": {"crews": 1},
    "screen": {"n": 4},
    "simulate": {},
    "sobol": {"n": 8},
    "surrogate": {"n": 100, "outputs": ["total"]},
    "worst": {"k": 1},
}


@pytest.fixture(scope="module", params=MODELS, ids=["network", "community"])
def case(request):
    return withstand.load(MODELS[request.param]), request.param


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_gives_and_keeps_the_notices_and_the_assumptions(case, name):
    model, words = case
    with pytest.warns(withstand.Notice, match=words):
        result = getattr(withstand, name)(model, **STUDIES[name])
    assert sum(words in notice for notice in result.notices) == 1
    rows, own = result.to_dict()["assumed"], model.check()["assumed"]
    assert {rows.count(row) for row in own} == {1}


def test_so_does_a_table_of_scenarios(case):
    model, words = case
    with pytest.warns(withstand.Notice, match=words):
        withstand.evaluate(model, withstand.sample(model, 2))


def test_the_terminal_and_the_saved_study_have_them_once(tmp_path, blank_figures):
    YAML().dump(NETWORK, tmp_path / "model.yaml")
    said = cli("bounds", tmp_path / "model.yaml", "-n", 16, "--base-points", 8, "--out", tmp_path / "study").err
    saved = " ".join(withstand.open_study(tmp_path / "study").notices)
    assert [text.count("This model has format 1") for text in (said, saved)] == [1, 1]


def test_uninformed_damage_keeps_those_that_are_not_about_the_hazard():
    data = feeders(failures={"plant": {"fragility": "hazus:ESS2"}}) | {"hazard": HAZUS["hazard"]}
    del data["nodes"]["shop"]["customers"]
    model = withstand.load(data)
    own, kept = (" ".join(each.notices()) for each in (model, withstand.uninformed(model)))
    assert ("wind" in own, "wind" in kept, "No `customers`" in kept) == (True, False, True)


def test_runs_made_elsewhere_get_none():
    model = withstand.load(NETWORK)
    runs = withstand.screen(model, 4).runs
    names = [factor.name for factor in model.factors]
    notices = withstand.screen(model, scenarios=runs[names], results=pd.DataFrame(runs["total"])).notices
    (own,) = model.notices()
    assert own not in notices
    assert model.assumptions() == [own]  # the earlier name
