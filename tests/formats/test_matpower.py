"""MATPOWER cases: a grid solved by hand, the format's traps, and PyPSA's load shed on PGLib grids."""

import sys

import pandas as pd
import pytest
from shared_data import DATA, SHARED, needs_shared
from small_models import TINY

import withstand
from withstand.core.errors import InputError
from withstand.formats.matpower import matpower_model
from withstand.simulators.network import highs_plan

PGLIB = SHARED / "networks" / "pglib"
REFERENCE = pd.read_csv(DATA / "grid-shed.csv", dtype={"branches": str}).fillna("")

# Bus 1 feeds bus 3 directly (two circuits, 0.1 together) and through bus 2 (0.1 + 0.05 * 2): two thirds go directly.


@pytest.fixture
def read(tmp_path):
    def imported(text=TINY):
        (path := tmp_path / "tiny.m").write_text(text)
        return matpower_model(path)

    return imported


def one_step(data):
    return withstand.load(data | {"disruption": data["disruption"] | {"response_time": 0, "horizon": 1}})


def without(model, branches):
    damage = pd.DataFrame({"component": [f"line {row}" for row in branches], "damage": 1.0, "repair_rate": 0.0})
    return model.simulate(damage=damage)


def served(model, branches=()):
    return without(model, branches).served.iloc[0].sum()


def test_flows_divide_by_reactance(read):
    simulation = without(one_step(read().data), [])
    flows = simulation.flows.sub(simulation.return_flows, fill_value=0).iloc[0]
    assert flows[["line 1", "line 2", "line 3", "line 4"]].tolist() == pytest.approx([30, -30, 30, 30])


@pytest.mark.parametrize(("branches", "expected"), [([], 90), ([1], 70), ([3], 70), ([1, 2], 80), ([1, 2, 3], 0)])
def test_outages_by_hand(read, branches, expected):
    assert served(one_step(read().data), branches) == pytest.approx(expected)


def test_what_is_out_of_service_is_left_out_and_named(read):
    imported = read()
    kinds = {name: node["kind"] for name, node in imported.data["nodes"].items()}
    assert kinds == {"bus 1": "transporter", "bus 2": "transporter", "bus 3": "user", "gen 1": "supplier"}
    assert list(imported.data["links"]) == ["gen 1 tie", "line 1", "line 2", "line 3", "line 4"]
    assert [note.partition(": ")[2] for note in imported.ignored[1:]] == ["4.", "2, 3.", "5, 6."]
    assert any("unrated" in note and note.endswith(": 3.") for note in imported.assumptions)
    assert not imported.warnings


def test_a_negative_load_is_a_source(read):
    imported = read(TINY.replace("2 1   0", "2 1 -25"))
    assert served(one_step(imported.data), [1, 2, 3]) == pytest.approx(25)
    assert any("Negative loads" in note for note in imported.assumptions)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (TINY.replace("80 0 0 2 0", "80 0 0 2 5"), "phase shifts of branches 4"),
        (TINY + "mpc.dcline = [1 3 1 10 9 0 0 1 1 0 10 0 0 0 0 0 0];", "mpc.dcline"),
        (TINY.replace("1 200 20", "1 200 -20"), "negative Pmin"),
    ],
)
def test_what_would_change_the_flows_gets_a_warning(read, text, word):
    assert word in " ".join(read(text).warnings)


@pytest.mark.parametrize(
    "text",
    [
        TINY.partition("\n")[2],
        TINY.replace(";\n  3 1 0", "; 3, 1, 0"),
        TINY.replace("2 3 0 0.05", "2 3 0 ... more\n 5e-2"),
        TINY.replace("\n", "\r\n"),
        TINY + "%{\nmpc.bus(:, 3) = 0;\n%}\nmpc.bus_name = {'50% a'; 'b'};\nend\n",
    ],
)
def test_other_spellings_give_the_same_model(read, text):
    assert read(text).data == read().data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TINY + "define_constants;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", "line 24: 'mpc.bus"),
        (TINY + "mpc = scale_load(2, mpc);", "line 23"),
        (TINY + "mpc.gen = [1 0 0 0 0 1 100 1 5 0];", "line 23: mpc.gen is set again"),
        (TINY.replace("];\nmpc.gen", "] / 1e3;\nmpc.gen"), "line 9"),
        (TINY.replace("3 1  90", "3 1  90/2"), "line 7"),
        (TINY.replace("3 1  90", "3 1  Inf"), "line 7"),
        (TINY.replace("3 1  90", "3.5 1  90"), "line 7"),
        (TINY.replace("2 3 0 0.05", "2 3 0.05"), "line 19: .* has 12 numbers"),
        (TINY.replace("2 3 0 0.05", "2 7 0 0.05"), "bus 7 is used"),
        (TINY.partition("mpc.branch")[0], "no mpc.branch"),
    ],
)
def test_what_could_be_read_wrongly_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_missing_extra_gives_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "matpowercaseframes", None)
    with pytest.raises(InputError, match=r"pip install .*\[matpower\]"):
        read()


def test_the_model_runs_as_it_is(read):
    model = withstand.load(read().data)
    assert 0 < model.simulate().outputs["total"] <= 1
    totals = withstand.analyze(model, n=100).runs["total"]
    assert totals.min() < totals.max() == pytest.approx(1)


@needs_shared
@pytest.mark.parametrize(("case", "load"), [("case14_ieee", 259), ("case24_ieee_rts", 2850), ("case118_ieee", 4242)])
def test_intact_pglib_cases_serve_all_load(case, load):
    assert served(one_step(matpower_model(PGLIB / f"pglib_opf_{case}.m").data)) == pytest.approx(load, rel=1e-9)


@needs_shared
def test_a_case_without_a_function_line_or_ratings():
    data = matpower_model(SHARED / "networks" / "gas-power-northeast" / "EP36.m").data
    assert sum("reactance" in link for link in data["links"].values()) == 121
    assert without(one_step(data), []).outputs["total"] == pytest.approx(1)


@needs_shared
@pytest.mark.parametrize(("case", "rating"), list(REFERENCE.groupby(["case", "rating"]).groups))
def test_load_shed_matches_pypsa(case, rating):
    """The table is written by scripts/grid_reference.py."""
    rows = REFERENCE[(REFERENCE["case"] == case) & (REFERENCE["rating"] == rating)]
    data = matpower_model(PGLIB / f"pglib_opf_{case}.m").data
    for link in data["links"].values():
        if "reactance" in link:
            link["capacity"] *= rating
    model, load = one_step(data), sum(node.get("demand", 0) for node in data["nodes"].values())
    outages = [{f"line {row}.damage" for row in branches.split()} for branches in rows["branches"]]
    table = pd.DataFrame({factor.name: [float(factor.name in out) for out in outages] for factor in model.factors})
    shed = load * (1 - model.evaluate(table)["total"].to_numpy())
    assert (rows["shed"] > 0).sum() >= 5
    assert shed == pytest.approx(rows["shed"].to_numpy(), rel=1e-6, abs=1e-8)
    worst = rows.loc[rows["shed"].idxmax()]
    assert load - served(model, worst["branches"].split()) == pytest.approx(worst["shed"], rel=1e-6)


@needs_shared
def test_solves_that_stall_are_started_afresh(monkeypatch):
    data = matpower_model(PGLIB / "pglib_opf_case118_ieee.m").data
    data["disruption"] = {"horizon": 1, "failures": {"lines": {"damage": {"uniform": [0, 1]}}}}
    model = withstand.load(data, solver="highs")
    table = withstand.sample(model, 400, method="random")
    usual = withstand.evaluate(model, table)
    monkeypatch.setattr(highs_plan, "FRESH_STARTS", highs_plan.FRESH_STARTS[-1:])
    pd.testing.assert_frame_equal(withstand.evaluate(model, table), usual, rtol=0, atol=1e-7)
