import json
import shutil
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import microgrid_env as mg
from microgrid_env.harness.resuming import agent_code
from microgrid_env.harness.sizing import workers
from tests.harness.sweep_support import assert_same_costs, measurements, size, write_agent

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RANDOM_ACTION = "[random.uniform(-1, 1), -1, -1]"


@pytest.fixture
def measured(tmp_path):
    return measurements(tmp_path, days=5, noise_kw=0.5)


@pytest.mark.slow
def test_processes_equal_one_process_and_a_crash_costs_one_case(measured, tmp_path):
    agents = ["heuristic", write_agent(tmp_path / "agent", fit="kwh == 2 and os._exit(1)", act=RANDOM_ACTION)]
    spread = size(measured, agents, jobs=2, store=tmp_path / "cases")
    assert spread.run["sweep"]["failed"] == ["Mine with 2 kWh"]
    assert "process died" in spread.summary["error"].iloc[4]
    assert len(list((tmp_path / "cases").iterdir())) == 5
    here = size(measured, agents, battery_kwh=[0, 4]).summary
    assert list(spread.summary.query("battery_kwh != 2")["total"]) == list(here["total"])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, started as the docs say, in a folder of their own."""
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(2):
            start("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        for _ in range(600):
            try:
                address = json.loads((folder / "scheduler.json").read_bytes())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.1)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield SimpleNamespace(address=address, workers=started[1:])
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="finds the worker as the parent of a process")
def test_a_cluster_equals_the_local_sweep_when_a_worker_is_killed(cluster, measured, tmp_path):
    # The first worker to take the 4 kWh case gives its number, and waits to be killed.
    marker = tmp_path / "pid.txt"
    marker.touch()
    stall = f"m = pathlib.Path({str(marker)!r})\n        if kwh == 4 and not m.exists(): "
    stall += "m.write_text(str(os.getppid())); time.sleep(120)"
    agents = ["heuristic", "oracle", write_agent(tmp_path / "agent", fit=stall, act=RANDOM_ACTION)]
    local = size(measured, agents)
    marker.unlink()

    def kill_the_stalled(activity, done):
        for worker in cluster.workers:
            if marker.exists() and marker.read_text(encoding="utf-8") == str(worker.pid):
                worker.kill()

    remote = size(
        measured, agents, cluster=cluster.address, store=tmp_path / "cases", progress=kill_the_stalled
    )
    assert sum(worker.poll() is not None for worker in cluster.workers) == 1
    assert_same_costs(remote, local)
    assert size(measured, agents, store=tmp_path / "cases").run["sweep"]["from_store"] == 9


@pytest.mark.parametrize("gain", [0.1, -0.5])
def test_workers_need_none_of_the_clients_files(cluster, measured, tmp_path, gain):
    """The second run also shows that a worker drops the module that the first one sent."""
    folder = tmp_path / "agent"
    agent = write_agent(folder, top="from far_gains import level", act="[level.GAIN, -1, -1]")
    (folder / "far_gains").mkdir()
    (folder / "far_gains" / "level.py").write_text(f"GAIN = {gain}", encoding="utf-8")
    try:
        local = size(measured, agent)
        (tmp_path / "data.csv").unlink()
        remote = size(
            measured, agent, cluster=cluster.address, progress=lambda *_: shutil.rmtree(folder, True)
        )
    finally:
        del sys.modules["far_gains"], sys.modules["far_gains.level"]
    assert_same_costs(remote, local)


def test_a_case_that_fails_on_a_worker_does_not_stop_the_rest(cluster, measured, tmp_path):
    results = size(
        measured,
        write_agent(tmp_path / "agent", fit="1 / (kwh - 2); kwh == 0 and os._exit(1)"),
        cluster=cluster.address,
    )
    assert list(results.summary["total"].notna()) == [False, False, True]
    assert "process died" in results.summary["error"].iloc[0]
    assert "ZeroDivisionError" in results.summary["error"].iloc[1]


def test_a_worker_with_other_code_is_not_trusted(cluster, measured, tmp_path, monkeypatch):
    monkeypatch.setattr(agent_code, "package_digest", lambda name: "another release")
    results = size(measured, cluster=cluster.address, store=tmp_path / "cases")
    assert results.summary["error"].str.contains("not the same code").all()
    assert not (tmp_path / "cases").exists()


def test_an_address_with_no_scheduler_is_named(measured, monkeypatch):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(mg.InputError, match=f"{address}: no Dask scheduler answers"):
            size(measured, cluster=address)


def test_a_missing_extra_is_named(measured, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mg.InputError, match=r"pip install \"\.\[cluster\]\""):
        size(measured, cluster="not used")
