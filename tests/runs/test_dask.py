"""On a real scheduler with worker processes, all on loopback."""

import json
import os
import subprocess
import sys
import time

import pandas as pd
import pytest
from extras import import_or_skip
from running import cli

import withstand

distributed = import_or_skip("distributed", "dask")
pytestmark = pytest.mark.filterwarnings("ignore")


def stand_in(folder, version):
    """The environment of a process that has another version of Withstand, or none."""
    (package := folder / f"software-{version}" / "withstand").mkdir(parents=True, exist_ok=True)
    (package / "__init__.py").write_text(
        f"__version__ = {version!r}" if version else "raise ModuleNotFoundError(\"No module named 'withstand'\")"
    )
    return os.environ | {"PYTHONPATH": str(package.parent)}


@pytest.fixture
def cluster(tmp_path):
    """A client, and a function that adds a worker. The scheduler has no Withstand, and needs none."""
    processes = []

    def start(*arguments, env=None):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        local = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([*command, *local], cwd=tmp_path, env=env, **quiet))
        return processes[-1]

    try:
        start("scheduler", "--port", "0", env=stand_in(tmp_path, None))
        deadline = time.monotonic() + 60
        while not (tmp_path / "scheduler.json").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=30) as client:
            yield client, lambda env=None: start("worker", "--nthreads", "1", "--no-nanny", env=env)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_every_worker_that_computes_is_checked(cluster, tmp_path):
    client, add_worker = cluster
    model = withstand.from_function(lambda x: time.sleep(0.1) or x, {"x": {"uniform": [0, 1]}})
    table, workers = withstand.sample(model, 100), [add_worker()]

    def another_takes_over(done, total):
        if len(workers) == 1:
            workers.append(add_worker(stand_in(tmp_path, "0.0.1")))
            workers[0].kill()

    with pytest.raises(withstand.RunError, match=r"worker at tcp://127.* has Withstand 0\.0\.1") as failure:
        withstand.evaluate(model, table, client=client, progress=another_takes_over)
    assert len(failure.value.finished) >= 1
    workers[1].kill()
    add_worker(stand_in(tmp_path, None))
    with pytest.raises(withstand.RunError, match=r"worker at tcp://127.* cannot load .*No module named 'withstand'"):
        withstand.evaluate(model, table, client=client)


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits_though_a_worker_dies(cluster, tmp_path):
    client, add_worker = cluster
    workers = [add_worker(), add_worker()]
    client.wait_for_workers(2, timeout=60)
    model = withstand.load("gas-power")
    table = withstand.sample(model, 15_000)
    local = withstand.evaluate(model, table)

    def kill_one_midway(done, total):
        if total // 10 < done < total:
            workers[0].kill()

    pd.testing.assert_frame_equal(
        withstand.evaluate(model, table, client=client, progress=kill_one_midway), local, check_exact=True
    )
    assert workers[0].wait(10) < 0
    address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
    arguments = ["rank", "town", "-n", 200, "--json"]
    assert cli(*arguments, "--scheduler", address).json == cli(*arguments).json
