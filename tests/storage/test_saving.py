import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from comparing import assert_same
from running import cli, refusal
from shared_data import DATA
from small_models import HAZARD, village

import withstand
from withstand.formats.models import open_model
from withstand.formats.output import to_json
from withstand.report.page import Page, Rendered
from withstand.storage.checkpoints import Checkpoints
from withstand.storage.locking import HOLDER, locked

SAVED = DATA / "study-format-1"
RELEASED = SAVED.with_name("studies-format-1")  # these and the models were made by version 0.1.0
MODELS = SAVED.with_name("models-format-1")
FACTORS = {"x": {"uniform": [0, 1]}, "z": {"uniform": [0, 1]}}


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))


def counting(seen, stop_above=None):
    limits = {"stop": stop_above}

    def function(x, z):
        if limits["stop"] is not None and len(seen) >= limits["stop"]:
            raise ValueError("out of licences")
        seen.append(x)
        return x + z * z

    return withstand.from_function(function, FACTORS), limits


def test_a_failing_function_keeps_its_runs_and_a_larger_n_extends(tmp_path, no_figures):
    seen = []
    model, limits = counting(seen, 1)
    with pytest.raises(withstand.RunError, match=r"row 2 \(x=.*out of licences") as failure:
        withstand.analyze(model, 100, fixing=False, out=tmp_path)
    assert len(failure.value.finished) == 1
    with pytest.raises(withstand.InputError, match="unfinished"):
        withstand.open_study(tmp_path)
    limits["stop"] = None
    withstand.analyze(model, 100, fixing=False, out=tmp_path)
    extended = withstand.analyze(model, 150, fixing=False, out=tmp_path)
    assert len(seen) == 150
    assert extended.to_dict() == withstand.analyze(model, 150, fixing=False).to_dict()
    pd.testing.assert_frame_equal(withstand.open_study(tmp_path).runs, extended.runs)


def test_an_edited_function_is_noticed(tmp_path, no_figures):
    withstand.analyze(withstand.from_function(lambda x, z: x + 2 * z, FACTORS), 50, out=tmp_path)
    with pytest.raises(withstand.InputError, match="different model"):
        withstand.analyze(withstand.from_function(lambda x, z: x + 3 * z, FACTORS), 60, out=tmp_path)


@pytest.fixture(scope="module")
def uninterrupted():
    model = withstand.load("gas-power")
    scenarios = withstand.sample(model, 10_000)
    return scenarios, withstand.evaluate(model, scenarios)


@pytest.mark.parametrize("stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_a_killed_command_resumes_to_the_same_bits(stop, uninterrupted, tmp_path):
    scenarios, whole = uninterrupted
    scenarios.to_parquet(table := tmp_path / "in.parquet")
    arguments = ["evaluate", "gas-power", str(table), "--out", str(tmp_path / "out.parquet")]
    # A job in the background inherits an ignored Ctrl-C.
    heeding = "import signal as s, withstand.cli as c; s.signal(s.SIGINT, s.default_int_handler); c.main()"
    often = "import withstand.storage.checkpoints as k; k.SECONDS_PER_CHECKPOINT = 0.05; "
    command = [sys.executable, "-c", often + heeding, *arguments, "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while len(list(tmp_path.glob("*/checkpoints/0*.parquet"))) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode in (-stop, 130)
    assert "finished runs" in cli(*arguments).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", "out.parquet"]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), whole, check_exact=True)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, no_figures):
    seen, replace = [], Path.replace
    model, _ = counting(seen)

    def full(path, target):
        if target.name == "runs.parquet":
            raise OSError(28, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(withstand.WithstandError, match="No space left"):
        patch.setattr(Path, "replace", full)
        withstand.analyze(model, 64, fixing=False, out=tmp_path)
    assert len(withstand.analyze(model, 64, fixing=False, out=tmp_path).runs) == len(seen) == 64
    assert not list(tmp_path.rglob("*.partial.*"))


def test_what_stands_in_the_way_is_named(tmp_path, no_figures):
    model, out = tmp_path / "town.yaml", tmp_path / "study"
    cli("example", "town", "--out", model)
    arguments = ["analyze", model, "--out", out, "-n", 200]
    first = cli(*arguments, "--json").json
    assert "seed 0, not 1" in refusal(*arguments, "--seed", 1)
    assert "which is more" in refusal(*arguments, "-n", 100)
    assert "unknown" in refusal(*arguments, "--force", "--method", "sobel")
    assert withstand.open_study(out).to_dict()["indices"] == first["indices"]
    assert cli(*arguments, "--force").code == 0
    with locked(out):
        assert "another process" in refusal(*arguments, "--force")
    batch = max((out / "checkpoints").iterdir(), key=os.path.getsize)
    batch.write_bytes(batch.read_bytes()[:-40])
    repaired = cli(*arguments, "--json")
    assert batch.name in repaired.err
    assert repaired.json == first
    model.write_text(model.read_text(encoding="utf-8").replace("demand: 6", "demand: 5"), encoding="utf-8")
    assert "changed at nodes.homes.demand" in refusal(*arguments, "-n", 400)
    (out / "manifest.json").write_text(json.dumps(json.loads((out / "manifest.json").read_text()) | {"format": 3}))
    assert "newer Withstand" in refusal("report", out)


def town_with_plans():
    return withstand.load(
        open_model("town").data | {"investments": {"steel": {"harden": "main", "by": 0.5, "cost": 1}}}
    )


@pytest.mark.parametrize(
    ("analysis", "arguments"),
    [
        ("analyze", {"n": 100, "include": {"rank": {"n": 64}}}),
        ("simulate", {}),
        ("screen", {"n": 8}),
        ("sobol", {"n": 32}),
        ("double_loop", {"outer": 8, "inner": 8}),
        ("surrogate", {"n": 120}),
        ("bounds", {"n": 50, "base_points": 32}),
        ("plan", {"budget": 1, "n": 64}),
        ("schedule", {"crews": 1}),
    ],
)
def test_every_result_opens_whole(analysis, arguments, tmp_path, no_figures):
    result = getattr(withstand, analysis)(town_with_plans(), **arguments, out=tmp_path)
    opened = withstand.open_study(tmp_path)
    assert_same(opened, result)
    assert cli("report", tmp_path, "--json").json == json.loads((tmp_path / "summary.json").read_text())
    assert [section.anchor for section in opened._page()._sections] == [s.anchor for s in result._page()._sections]


@pytest.mark.parametrize(
    "source", ["gas-power", "community", village({"pipe": {"fragility": "brittle"}}, hazard=HAZARD)]
)
def test_the_saved_model_is_the_model(source, tmp_path, no_figures):
    model = withstand.load(source)
    study = withstand.analyze(model, 8, fixing=False)
    study.save(tmp_path)
    again = withstand.open_study(tmp_path).model
    pd.testing.assert_frame_equal(again.evaluate(study.runs), study.runs[list(model.outputs)], check_exact=True)


def test_a_study_in_format_1_still_opens(tmp_path):
    study = withstand.open_study(SAVED)
    assert len(study.runs) == 64
    saved, opened = json.loads((SAVED / "summary.json").read_text()), json.loads(to_json(study.to_dict()))
    assert {"screen", "sobol", "bounds", "rank", "plan", "schedule"} < set(saved)
    assert {key: opened[key] for key in saved} == saved
    assert list(study.model.evaluate(study.runs)["total"]) == pytest.approx(list(study.runs["total"]))
    assert "Expect to lose" in study.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", sorted({folder.name for folder in RELEASED.iterdir()} - {"unfinished"}))
def test_every_kind_of_study_in_format_1_still_opens(kind, tmp_path, monkeypatch):
    folder = RELEASED / kind
    result = withstand.open_study(folder)
    saved, opened = json.loads((folder / "summary.json").read_bytes()), json.loads(to_json(result.to_dict()))
    assert holds(opened, saved)
    if kind not in ("scenario", "surrogate"):  # drawing them all would take too long
        monkeypatch.setattr("withstand.report.page.to_svg", lambda draw: "<svg></svg>")
    assert "<table" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def holds(opened, saved):
    """Whether all that was saved is still there. Later versions may add keys."""
    if isinstance(saved, dict):
        return all(key in opened and holds(opened[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(opened) == len(saved) and all(map(holds, opened, saved))
    return opened == saved


def test_an_unfinished_study_in_format_1_is_known_as_such(tmp_path, no_figures):
    folder = shutil.copytree(RELEASED / "unfinished", tmp_path / "study")
    assert "unfinished. To keep its runs" in refusal("report", folder)
    assert Checkpoints(folder / "chunks").damaged == []
    model = withstand.load(MODELS / "town.yaml")
    before = contents(folder)
    with pytest.raises(withstand.InputError, match=r"To keep its runs, finish it with Withstand 0\.1\.0") as refused:
        withstand.analyze(model, 64, fixing=False, out=folder)
    assert "force" not in str(refused.value)
    assert before.items() <= contents(folder).items()
    again = withstand.analyze(model, 64, fixing=False, out=folder, force=True)
    assert not (folder / "chunks").exists()
    pd.testing.assert_frame_equal(again.runs, withstand.analyze(model, 64, fixing=False).runs)


@pytest.mark.parametrize("name", ["town.yaml", "events.yaml", "village.yaml", "surrogate.json"])
def test_model_files_in_format_1_give_the_same_runs(name):
    model, saved = withstand.load(MODELS / name), pd.read_csv(MODELS / f"{Path(name).stem}-runs.csv")
    again = withstand.evaluate(model, saved[[factor.name for factor in model.factors]])
    pd.testing.assert_frame_equal(again[saved.columns], saved, check_dtype=False, atol=1e-9)


def test_plain_functions_get_processes():
    model = withstand.from_function(lambda x, z: (x, os.getpid()), FACTORS, ["y", "pid"])
    runs = withstand.evaluate(model, withstand.sample(model, 20), workers=2)
    assert list(runs["y"]) == list(runs["x"])
    assert os.getpid() not in set(runs["pid"])


def test_a_users_file_among_the_checkpoints_is_left_alone(tmp_path, no_figures):
    (mine := tmp_path / "checkpoints" / "mine.parquet").parent.mkdir()
    mine.write_text("mine")
    assert withstand.analyze(withstand.load("town"), 64, out=tmp_path).notices == []
    assert mine.read_text() == "mine"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("force", [False, True])
def test_a_bad_argument_leaves_a_finished_study_as_it_was(force, tmp_path, no_figures):
    model, _ = counting([])
    withstand.analyze(model, 32, out=tmp_path)
    before = contents(tmp_path)
    bad = {"worker": 2, "workers": "2", "client": "here", "progress": True, "seed": "a", "include": {"sobol": {"m": 8}}}
    for arguments in (*({key: value} for key, value in bad.items()), {"n": 64.5}, {"n": "64"}):
        with pytest.raises((TypeError, withstand.InputError)):
            withstand.analyze(model, **{"n": 64} | arguments, out=tmp_path, force=force)
        assert contents(tmp_path) == before


def test_an_extension_that_fails_midway_leaves_the_study_finished_and_keeps_its_runs(tmp_path, no_figures):
    seen = []
    model, limits = counting(seen)
    withstand.analyze(model, 32, fixing=False, out=tmp_path)
    limits["stop"] = 33
    with pytest.raises(withstand.RunError):
        withstand.analyze(model, 64, fixing=False, out=tmp_path)
    assert len(withstand.open_study(tmp_path).runs) == 32
    limits["stop"] = None

    def fails_late(done, total):
        assert done < total

    with pytest.raises(AssertionError):
        withstand.analyze(model, 64, fixing=False, out=tmp_path, progress=fails_late)
    assert len(withstand.open_study(tmp_path).runs) == 32
    calls = len(seen)
    assert len(withstand.analyze(model, 64, fixing=False, out=tmp_path).runs) == 64
    assert len(seen) == calls


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock(code, tmp_path, monkeypatch, no_figures):
    def unsupported(*arguments):
        raise OSError(code, os.strerror(code))

    model, _ = counting([])
    withstand.analyze(model, 16, out=tmp_path)  # as if copied from another file system, lock file and all
    monkeypatch.setattr(pytest.importorskip("fcntl", reason="This test needs Unix file locks."), "flock", unsupported)
    with locked(tmp_path), pytest.raises(withstand.InputError, match="another process"):
        withstand.analyze(model, 32, out=tmp_path)
    assert len(withstand.analyze(model, 32, out=tmp_path).runs) == 32
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    (tmp_path / HOLDER).write_text(f"elsewhere {ended.pid}")
    with pytest.raises(withstand.InputError, match=f"delete .*{HOLDER}"):
        withstand.analyze(model, 64, out=tmp_path)
    (tmp_path / HOLDER).write_text(f"{socket.gethostname()} {ended.pid}")
    assert len(withstand.analyze(model, 64, out=tmp_path).runs) == 64
