import json
import subprocess
import sys

import pandas as pd
import pytest
from running import cli, refusal


def test_help_imports_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'numba', 'scipy', 'matplotlib', 'pydantic'}"
    code = f"import sys, atexit; atexit.register(lambda: print({heavy} & set(sys.modules)))\n"
    code += "from withstand.cli import main; main(['--help'])"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "analyze" in printed
    assert printed.endswith("set()\n")


def test_simulate_gives_the_hand_checked_values():
    result = cli("simulate", "town", "--json").json
    assert result["outputs"] == pytest.approx({"mitigation": 3 / 4, "recovery": 7 / 8, "total": 0.825})
    assert result["served"]["homes"] == pytest.approx([6, 6, 0, 0, 1, 3, 5, 6, 6, 6])
    assert "time to recover" in cli("simulate", "town").out
    assert cli("simulate", "town", "--set", "main.magnitude=0", "--json").json["outputs"]["total"] == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulate", "twon"], "Did you mean 'town'"),
        (["simulate", "gas-power", "--set", "F33=1"], "Did you mean 'F3'"),
        (["simulate", "gas-power", "--set", "F3"], "NAME=VALUE"),
        (["simulate", "gas-power", "--set", "F3=nan"], "F3"),
        (["simulate", "gas-power", "--set", "F3=301"], "exceeds its capacity"),
        (["simulate", "gas-power", "--solver", "cplex"], "unknown solver"),
        (["analyze", "town", "-n", "0"], "number of runs"),
        (["analyze", "town", "--seed", "-1"], "seed"),
        (["analyze", "town", "--workers", "0"], "workers"),
        (["analyze", "town", "--method", "sobel"], "Did you mean 'sobol'"),
        (["example", "gas"], "gas-power"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words in refusal(*arguments)


def test_a_copied_example_checks_and_its_mistakes_name_the_line(tmp_path):
    path = tmp_path / "mine.yaml"
    assert cli("example", "town", "--out", path).code == 0
    assert "--force" in refusal("example", "town", "--out", path)
    assert cli("check", path, "--json").json["warnings"] == []
    path.write_text(path.read_text(encoding="utf-8").replace("demand: 6", "demand: 7"), encoding="utf-8")
    assert "runs down" in cli("check", path).err
    path.write_text(path.read_text(encoding="utf-8").replace("demand: 7", "demnd: 7"), encoding="utf-8")
    line = next(i for i, text in enumerate(path.read_text(encoding="utf-8").splitlines(), 1) if "demnd" in text)
    assert f"mine.yaml, line {line}" in refusal("check", path)


def test_evaluate_names_absent_factors_and_strange_columns(tmp_path):
    (tmp_path / "in.csv").write_text("f3,F44,note\n0,1,calm\n300,2,cut\n")
    result = cli("evaluate", "gas-power", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    assert "Hr = 15" in result.err
    assert "F44 (did you mean F4?), note" in result.err
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written["note"]) == ["calm", "cut"]
    assert written["total"][1] == cli("simulate", "gas-power", "--set", "F3=300", "--json").json["outputs"]["total"]
    assert "--force" in refusal("evaluate", "gas-power", tmp_path / "in.csv", "--out", tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("F3,F4\n1,2\n3,\n", ["row 2", "F4", "empty"]),
        ("F3,F4\n1,2\n3,x\n", ["row 2", "F4", "'x'"]),
        ("F3,F4\n-1,2\n", ["row 1", "F3", "negative"]),
        ("F3,F4\n1,inf\n", ["row 1", "F4", "finite"]),
        ("Hr,Hh\n1,2\n60,1e9\n", ["row 2", "horizon"]),
        ("F3,F3\n1,2\n", ["F3"]),
        ("F3,F4\n", ["no rows"]),
        ("a,b\n1,2\n", ["none of its columns"]),
    ],
)
def test_bad_scenario_tables_name_the_row(text, words, tmp_path):
    (tmp_path / "in.csv").write_text(text)
    message = refusal("evaluate", "gas-power", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    assert all(word in message for word in ["in.csv", *words]), message
    assert not (tmp_path / "out.csv").exists()


def test_analyze_writes_its_files_and_never_overwrites_them(tmp_path):
    printed = cli("analyze", "town", "--out", tmp_path, "-n", 256, "--json").json
    assert printed == json.loads((tmp_path / "summary.json").read_text())
    assert set(printed["indices"][0]) == {
        "output",
        "factor",
        "measure",
        "estimate",
        "low",
        "high",
        "significant",
    }
    runs = pd.read_parquet(tmp_path / "runs.parquet")
    assert printed["outputs"]["total"]["mean"] == pytest.approx(runs["total"].mean())
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f'id="{part}"' in report for part in ("network", "performance", "outputs", "rankings"))
    assert "<script src" not in report
    assert (tmp_path / "figures" / "network.svg").exists()
    assert "--force" in refusal("analyze", "town", "--out", tmp_path, "-n", 64)
    assert len(pd.read_parquet(tmp_path / "runs.parquet")) == 256


@pytest.mark.parametrize(("command", "n"), [("screen", 10), ("sobol", 32), ("surrogate", 100)])
def test_output_picks_one_of_a_models_outputs(command, n):
    found = cli(command, "town", "-n", n, "--output", "total", "--json").json
    assert {row["output"] for row in found.get("errors", found["indices"])} == {"total"}


def test_a_damage_table_may_name_elements_or_leave_out_the_indestructible(tmp_path):
    (tmp_path / "d.csv").write_text("element,damage,repair_rate\nwell,1,0\n")
    assert cli("simulate", "town", "--damage", tmp_path / "d.csv", "--json").json["supplied"]["well"] == [0] * 10
    (tmp_path / "d.csv").write_text("damage,repair_rate\n1,0.5\n" + "0,1\n" * 87)
    assert list(cli("simulate", "community", "--damage", tmp_path / "d.csv", "--json").json["repairs"]) == ["EPP 301"]
