"""Past a limit the answer is a prompt refusal, and mangled input never gives a traceback."""

import copy
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from small_models import HAZARD, coupled, triangle, village

import withstand
from withstand.formats.examples import examples
from withstand.formats.models import open_model
from withstand.formats.tables import read_table

TOWN = examples()["town"].read_text(encoding="utf-8")
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))
MANY = village(components=[{"type": "plant", "at": ["hill", "ford", "lake"], "count": 100_000}])

PAST_A_LIMIT = {
    "aliases are expanded": BOMB,
    "levels deep": "[" * 100_000,
    "limit on steps": TOWN.replace("horizon: 10", "horizon: 1e12"),
    "2000": TOWN + "dispatch: {lookahead: 99999999}",
    "components": json.dumps(MANY),
    "includes itself": "include: [case5.yaml]",
    "over the limit": None,
}

UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
from withstand.cli import main
for arguments in [["check", path] for path in sys.argv[1:]] + [["analyze", "town", "-n", "10" + "0" * 12]]:
    try:
        main(arguments)
    except SystemExit as stop:
        print(stop.code)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="This test limits memory in a way that works only on Linux.")
@pytest.mark.slow
def test_limits_hold_under_a_memory_cap(tmp_path):
    paths = [tmp_path / f"case{index}.yaml" for index in range(len(PAST_A_LIMIT))]
    for path, text in zip(paths, PAST_A_LIMIT.values(), strict=True):
        with path.open("w", encoding="utf-8") as file:
            file.write(text) if text else file.truncate(5 * 10**9)
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, cwd=tmp_path, timeout=100
    )
    assert done.stdout.split() == ["2"] * (len(paths) + 1), done.stderr
    for words, line in zip([*PAST_A_LIMIT, "number of runs"], done.stderr.splitlines(), strict=True):
        assert words in line


seeded = settings(
    max_examples=250, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

MODELS = [
    open_model("town").data | {"investments": {"steel": {"harden": "main", "by": 0.5, "cost": 1}}},
    village(
        {"pipe": {"fragility": "brittle"}, "plant": {"damage": {"beta": [2, 2]}}}, hazard=HAZARD, disruption__crews=1
    ),
    coupled({"all": {"outage": True, "repair_time": 1}}) | {"include": []},
    triangle({"ab": 0.5}),
]
MODELS[2]["disruption"]["events"] = {"one": ["pump"], "two": {"c": 0.5}}
WORDS = ["", "x", "all", "main", "pump", "hill", "power", "water", "1e999", "nan", "-0", "true", "uniform", "$", "a\0b"]
NUMBERS = [0, 1, -1, 0.5, 3, 1e-300, 1e15, 1e300, float("nan")]
SCALARS = st.sampled_from([*WORDS, *NUMBERS, None, True])
KEYS = st.sampled_from(
    ["uniform", "normal", "choice", "profile", "any", "name", "file", "events", "include", "needs", "x"]
)
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2), max_leaves=4
)


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield data, key
        yield from places(data[key])


def result_or_our_error(path):
    try:
        model = withstand.load(path)
        outputs = model.simulate().outputs
        model.check()
        if model.factors:
            outputs = withstand.evaluate(model, withstand.sample(model, 2), workers=1).iloc[-1]
    except withstand.WithstandError as error:
        assert str(error)
    else:
        assert 0 <= outputs["total"] <= 1


@seeded
@given(st.sampled_from(MODELS), st.integers(0, 999), st.sampled_from(["replace", "remove", "add"]), KEYS, VALUES)
@pytest.mark.slow
def test_a_mutated_model_gives_a_result_or_our_error(tmp_path, model, where, change, new_key, value):
    data = copy.deepcopy(model)
    spots = list(places(data))
    holder, key = spots[where % len(spots)]
    if change == "remove":
        del holder[key]
    else:
        holder[new_key if change == "add" and isinstance(holder, dict) else key] = value
    (tmp_path / "m.json").write_text(json.dumps(data))
    result_or_our_error(tmp_path / "m.json")


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 6),
        st.sampled_from([b"", b"\xff", b"\0", *(bytes([c]) for c in b'\n\t ,;:"{[&*!#-.e9')]),
    ),
    min_size=1,
    max_size=3,
)


def edited(raw, edits):
    for where, cut, put in edits:
        at = int(where * len(raw))
        raw = raw[:at] + put + raw[at + cut :]
    return raw


@seeded
@given(EDITS)
@pytest.mark.slow
def test_a_mangled_model_file_gives_a_result_or_our_error(tmp_path, edits):
    (tmp_path / "m.yaml").write_bytes(edited(TOWN[TOWN.index("format") :].encode(), edits))
    result_or_our_error(tmp_path / "m.yaml")


@pytest.fixture(scope="module")
def town():
    return withstand.load(MODELS[0])


@seeded
@given(EDITS, st.sampled_from([",", ";", "   "]))
@pytest.mark.slow
def test_a_mangled_table_gives_a_result_or_our_error(tmp_path, town, edits, delimiter):
    text = "tank.initial,response_time,note\n1.5,2,a\n20,3.25,b\n0,6,c\n".replace(",", delimiter)
    (tmp_path / "t.csv").write_bytes(edited(text.encode(), edits))
    try:
        table = read_table(tmp_path / "t.csv")
        totals = withstand.evaluate(town, table, workers=1)["total"]
        withstand.analyze_table(table, [table.columns[0]])
    except withstand.WithstandError as error:
        assert str(error)
    else:
        assert np.all((totals >= 0) & (totals <= 1))
