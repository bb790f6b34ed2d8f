"""MATPOWER cases: a grid solved by hand, the format's traps, and PyPSA's load shed on PGLib grids."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from shared_data import DATA, SHARED, needs_shared
from small_models import TINY

import withstand
from withstand.core.errors import InputError
from withstand.formats.matpower import matpower_model
from withstand.simulators.network.solvers.highs import plan as highs_plan

PGLIB = SHARED / "networks" / "pglib"
REFERENCE = pd.read_csv(DATA / "grid-shed.csv", dtype={"branches": str}).fillna("")
TWO_BUSES = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1 1; 2 1 100 0 0 0 1 1 0 0 1 1 1];
mpc.gen = [1 0 0 0 0 1 100 1 300 0];
"""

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
    assert any("Unrated" in note and note.endswith(": 3.") for note in imported.assumptions)
    assert not imported.warnings


def test_a_negative_load_is_a_source(read):
    imported = read(TINY.replace("2 1   0", "2 1 -25"))
    assert served(one_step(imported.data), [1, 2, 3]) == pytest.approx(25)
    assert any("Negative loads" in note for note in imported.assumptions)


def test_a_negative_pmin_gets_a_warning(read):
    assert "negative Pmin" in read(TINY.replace("1 200 20", "1 200 -20")).warnings[0]


@pytest.mark.parametrize("base", [100, 50 / 3])
def test_a_phase_shifter_unloads_its_line(read, base):
    """The shifted line fills at 25 MW, when the other carries base * shift / x more."""
    text = TWO_BUSES.replace("100;", f"{base};") + "mpc.branch = [1 2 0 .1 0 80 0 0 0 0 1; 1 2 0 .1 0 25 0 0 0 2 1];"
    assert served(one_step(read(text).data)) == pytest.approx(50 + base * np.radians(2) / 0.1)


def test_unrated_lines_have_room_for_what_a_shifter_drives_round(read):
    text = TWO_BUSES + "mpc.branch = [1 2 0 .01 0 0 0 0 0 0 1; 1 2 0 .01 0 0 0 0 0 20 1];"
    flows = without(one_step(read(text).data), []).flows.iloc[0]
    assert flows["line 1"] == pytest.approx(50 + 100 * np.radians(20) / 0.02)


@pytest.mark.parametrize(("second", "kept"), [(150, []), (-210, []), (152, [None, 2]), (120, [150, 120])])
def test_vector_groups_that_cancel_are_dropped(read, second, kept):
    text = TWO_BUSES + f"mpc.branch = [1 2 0 .1 0 0 0 0 0 150 1; 2 1 0 .1 0 0 0 0 0 {-second} 1];"
    links = read(text).data["links"]
    shifts = [abs(link["phase_shift"]) for link in links.values() if "phase_shift" in link]
    assert shifts == pytest.approx([100 * np.radians(each) for each in kept if each])


@pytest.mark.parametrize(
    ("ends", "limits", "losses", "expected"),
    [
        ("1 2", "0 40", "0 0", 50),
        ("1 2", "5 40", "0 0.1", 46),
        ("2 1", "0 40", "0 0", 10),
        ("2 1", "-30 30", "0 0", 40),
        ("2 1", "-30 -5", "0 0", 40),
        ("2 1", "-20 40", "0 0.1", 30),
        ("1 2", "-60 40", "0 0.1", 46),
        ("1 2", "-Inf Inf", "3 0.5", 103),
    ],
)
def test_dc_lines_beside_a_line_of_10_mw(read, ends, limits, losses, expected):
    text = f"mpc.branch = [1 2 0 .1 0 10 0 0 0 0 1]; mpc.dcline = [{ends} 1 0 0 0 0 1 1 {limits} 0 0 0 0 {losses}];"
    data = read(TWO_BUSES + text).data
    data["disruption"] = {"horizon": 1, "failures": {"dclines": {"damage": {"choice": [0, 1], "default": 0}}}}
    model = withstand.load(data)
    assert model.simulate().served.iloc[0].sum() == pytest.approx(expected)
    assert model.simulate({"dcline 1.damage": 1}).served.iloc[0].sum() == pytest.approx(10)


def test_shunt_conductance_is_load(read):
    assert read(TINY.replace("3 1  90 0 0", "3 1  90 0 4")).data["nodes"]["bus 3"]["demand"] == 94


@pytest.mark.parametrize(
    ("code", "load"),
    [
        ("mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", 0.09),
        ("define_constants; pf = 0.5, mpc.bus(:, PD) = mpc.bus(:, PD) * sin(acos(pf))^2;", 67.5),
        ("[a, b, c, d, e, f, ...\n load] = idx_bus;\nmpc.bus(end-1, load) = mpc.baseMVA / 4;", 25),
        ("mpc.bus(2:3, 3:4) = mpc.bus(2:3, [3 4]) .* 2 + 1;", 181),
        ("mpc.bus(3, 3) = 2^3^2 - -2^2 + 2^-1 - 8/4/2;", 67.5),
        ("mpc.bus(3:4, 3) = 180./mpc.bus(3:4, 3);", 2),
        ("fixed = 0;\nif fixed\n if 1\n k = find(x);\n else\n end\n mpc.bus(3, 3) = 1;\nend\nmpc.bus(3, 5) = 1;", 91),
        ("if 1, mpc.bus(3, 3) = 7; end", 7),
        ("return\nmpc.bus(3, 3) = 7;", 90),
        ("mpc.gencost = [2 0 0 2 5 0]; mpc.gencost(:, 5) = mpc.gencost(:, 5) * 2;", 90),
    ],
)
def test_plain_arithmetic_is_applied(read, code, load):
    assert read(TINY + code).data["nodes"]["bus 3"]["demand"] == pytest.approx(load)


def test_ohms_become_per_unit_and_cells_may_be_fractions(read):
    code = "Z = (mpc.bus(1, VM) * 20e3)^2 / (mpc.baseMVA * 1e6);\nmpc.branch(:, [BR_R BR_X]) = mpc.branch(:, 3:4) / Z;"
    imported = read(TINY.replace("= 100;", "= 50/3;").replace("3 1  90", "3 1  90/sqrt(4)") + code)
    assert imported.data["links"]["line 1"]["reactance"] == pytest.approx(0.2 / 24)
    assert imported.data["nodes"]["bus 3"]["demand"] == 45
    assert "The arithmetic on lines 24 is applied to the tables." in imported.assumptions


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 3)",
        "mpc.bus(:, 3) = 1 / mpc.bus(:, 7)",
        "mpc.bus(:, 3) = mpc.bus(:, 3)^2",
        "mpc.bus(:, 3) = mpc.bus(:, 3)'",
        "mpc.bus(:, 3:4) = mpc.bus(:, 3)",
        "mpc.bus(3, 3:4) = [1 - 2]",
        "mpc.bus(3, :) = []",
        "mpc.bus(0, 3) = 1",
        "mpc.bus(5, 3) = 1",
        "mpc.bus(1.5, 3) = 1",
        "mpc.bus(11) = 1",
        "mpc.bus(3, 3) = sqrt(-1)",
        "mpc.bus(3, 3) = 1 / 0",
        "mpc.bus(3, 3) = 3i",
        "mpc.bus(3, 3) = 2 +",
        "mpc.bus(3, 3) = 2^",
        "mpc.bus(3, 3) = unknown",
        "mpc.bus(3, 3) += 1",
        "mpc.bus(mpc.bus(:, 3) > 0, 3) = 1",
        "mpc.bus = mpc.bus * 2",
        "mpc = 1",
        "k = 1:1e12",
        "k = 1:2:9",
        "system('ls')",
        "for k = 1:3\n mpc.bus(k, 3) = 1;\nend",
        "if 0\nelse\n mpc.bus(3, 3) = 1;\nend",
        "function x = other\nmpc.bus(3, 3) = 1",
        pytest.param("k = " + "(" * 2000 + "1" + ")" * 2000, id="nested"),
    ],
)
def test_anything_else_is_refused_by_line(read, code):
    with pytest.raises(InputError, match=r"line 23: .* savecase"):
        read(TINY + code)


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: {"mine": case}, lambda case: case])
def test_a_mat_file_gives_the_same_model(read, tmp_path, wrap):
    expected = read(TWO_BUSES + "mpc.branch = [1 2 0 .1 0 80 0 0 2 3 1];").data
    case = {
        "version": "2",
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1], [2, 1, 100, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1]],
        "gen": [[1, 0, 0, 0, 0, 1, np.nan, 1, 300, 0]],
        "branch": [[1, 2, 0, 0.1, 0, 80, 0, 0, 2, 3, 1]],
        "dcline": np.empty((0, 0)),
    }
    savemat(path := tmp_path / "tiny.mat", wrap(case))
    assert withstand.convert(path).data.items() >= expected.items()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file", "format 7.3"),
        (b"# Created by Octave 7.3.0", "Octave's text format.*-v7"),
        (b"", "cannot be read as a MATLAB file"),
        ({"x": 1}, "holds no MATPOWER case"),
        ({"a": {"bus": 1}, "b": {"bus": 1}}, "holds 2 MATPOWER cases"),
        ({"mpc": {"bus": "text"}}, "mpc.bus is not a table"),
        ({"mpc": {"bus": [[1, 2]]}}, "row 1 of mpc.bus needs 13"),
    ],
)
def test_a_mat_file_without_a_case_is_refused(tmp_path, content, message):
    path = tmp_path / "other.mat"
    path.write_bytes(content) if isinstance(content, bytes) else savemat(path, content)
    with pytest.raises(InputError, match=message):
        withstand.convert(path)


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
        (TINY + "mpc = scale_load(2, mpc);", "line 23"),
        (TINY + "mpc.gen = [1 0 0 0 0 1 100 1 5 0];", "line 23: mpc.gen is set again"),
        (TINY.replace("];\nmpc.gen", "] / 1e3;\nmpc.gen"), "line 4"),
        (TINY.replace("3 1  90", "3 1  90 / 2"), "line 7"),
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
    table = withstand.sample(model, 120, method="random")
    usual = withstand.evaluate(withstand.load(data), table)
    monkeypatch.setattr(highs_plan.Kirchhoff, "ground", lambda *_: None)  # floating angles make solves stall
    monkeypatch.setattr(highs_plan, "FRESH_STARTS", highs_plan.FRESH_STARTS[-1:])
    pd.testing.assert_frame_equal(withstand.evaluate(model, table), usual, rtol=0, atol=1e-7)
