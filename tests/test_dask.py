"""On a real scheduler with two worker processes, all on loopback."""

import json
import subprocess
import sys
import time

import pandas as pd
import pytest
from running import cli

import withstand

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def cluster(tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        local = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        return subprocess.Popen([*command, *local], cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        deadline = time.monotonic() + 60
        while not (tmp_path / "scheduler.json").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=30) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_bits_though_a_worker_dies(cluster, tmp_path):
    client, workers = cluster
    model = withstand.load("gas-power")
    table = withstand.sample(model, 30_000)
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
