"""Idle cores take whole tasks. Tasks wait on files, so that who runs which does not depend on speed."""

import os
import signal
import time
from functools import partial

import pandas as pd
import pytest
from support import battery_home, measure, measured_frame

import agents
import microgrid_env as mg
from microgrid_env.harness.playing import processes, sharing
from microgrid_env.harness.playing.entrants import make_entrants
from microgrid_env.harness.playing.hooks import silent
from microgrid_env.harness.playing.sharing import Crew, Work


@pytest.fixture
def crew(monkeypatch):
    monkeypatch.setattr(sharing, "allowed_cores", lambda: 2)
    with Crew(None) as of_two:
        yield of_two


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def after_a_helper(flag, then):
    """Two tasks, of which the first keeps this process busy until a helper has begun the second."""

    def stay(progress):
        wait_until(flag.exists)
        return os.getpid()

    def move(progress):
        flag.touch()
        return then()

    return [Work("first", stay), Work("second", move, may_move=True)]


def test_a_helper_takes_only_what_may_move(crew, tmp_path):
    first, second = after_a_helper(tmp_path / "flag", os.getpid)
    here, kept, moved = crew.in_order([first, Work("own", lambda _: os.getpid()), second], silent)
    assert here == kept == os.getpid() != moved


def test_a_task_shares_out_its_parts(crew, tmp_path):
    parts = after_a_helper(tmp_path / "flag", os.getpid)
    ((here, moved),) = crew.in_order([Work("whole", partial(crew.in_order, parts))], silent)
    assert here == os.getpid() != moved


def test_a_helper_runs_no_file_of_the_users(crew, tmp_path):
    log, source = tmp_path / "log", tmp_path / "mine.py"
    source.write_text(f"open({str(log)!r}, 'a').write('x')\nclass Mine: ...\n", encoding="utf-8")
    mg.load_class(f"{source}:Mine")
    crew.in_order(after_a_helper(tmp_path / "flag", os.getpid), silent)
    assert log.read_text(encoding="utf-8") == "x"


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="the system has no signal masks")
def test_a_process_starts_and_ends_whatever_the_keyboard_the_folder_and_the_path(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit(1)", encoding="utf-8")
    monkeypatch.setenv("PATH", "")
    processes.new_process().shutdown(kill_workers=True)
    monkeypatch.chdir(tmp_path)
    pool = processes.new_process()
    (pid,) = pool._processes
    os.kill(pid, signal.SIGINT)
    assert pool.submit(os.getpid).result(timeout=60) == pid
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())
    pool.shutdown(kill_workers=True)


def test_a_short_run_starts_no_process(crew, monkeypatch):
    started, shown = [], []
    monkeypatch.setattr(sharing, "new_process", lambda: started.append(1))
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 60)
    tasks = [Work(name, lambda progress: progress("busy", 0.5), True) for name in "ab"]
    crew.in_order(tasks, lambda *progress: shown.append(progress))
    assert (started, shown) == ([], [("a: busy", 0.25), ("b: busy", 0.75)])


def test_a_dead_helpers_task_runs_here_and_is_noted(crew, tmp_path):
    parent = os.getpid()
    tasks = after_a_helper(tmp_path / "flag", lambda: parent if os.getpid() == parent else os._exit(1))
    assert crew.in_order(tasks, silent) == [parent, parent]
    assert crew.notes == ["A worker process died, so its task was run again: second."]


def test_a_helpers_error_is_raised_here(crew, tmp_path):
    with pytest.raises(mg.InputError, match="There is no home"):
        crew.in_order(after_a_helper(tmp_path / "flag", partial(mg.load_home, "nowhere")), silent)


def test_ctrl_c_keeps_what_a_helper_had_finished(crew, tmp_path):
    stay, third = after_a_helper(tmp_path / "flag", lambda: time.sleep(600))

    def interrupted(progress):
        stay.run(progress)
        raise KeyboardInterrupt

    tasks = [Work("first", interrupted), Work("second", lambda _: 2, True), third]
    finished = crew.as_finished(tasks, silent)
    assert next(finished) == (1, 2)
    with pytest.raises(KeyboardInterrupt):
        next(finished)


def test_only_built_in_controllers_that_do_not_train_for_long_may_move():
    class Mine(agents.MPCAgent):
        pass

    given = [
        "mpc",
        "sddp:points=3",
        "gradient",
        "mpc:forecaster=agents:MeanForecaster",
        Mine,
        {"ready": agents.MPCAgent()},
    ]
    moves = [make_entrants(each)[0].may_move for each in given]
    assert moves == [True, True, False, False, False, False]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no affinity")
def test_only_the_allowed_cores_count():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert (processes.job_count(-1), Crew(None)._has_helpers) == (1, False)
    finally:
        os.sched_setaffinity(0, allowed)


RUNS = {
    "compare": lambda _, **jobs: mg.compare("sddp,heuristic,mpc,oracle", "winter", scenarios=255, **jobs),
    "weeks": lambda _, **jobs: mg.compare_weeks("heuristic,oracle", "miami", **jobs),
    "district": lambda _, **jobs: mg.compare_district(mg.street(2), "heuristic,joint", days=2, **jobs),
    "backtest": lambda folder, **jobs: mg.backtest(
        measure(measured_frame(days=5), battery_home(), folder), "mpc,auto", history=2, **jobs
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_results_are_the_same_where_a_helper_does_all_that_it_may(name, tmp_path, monkeypatch):
    alone, offer, moved = RUNS[name](tmp_path, jobs=1), Crew._offer, []

    def offer_and_wait(crew, task):
        future = offer(crew, task)
        if task.may_move:
            wait_until(future.done)
            moved.append(task.label)
        return future

    monkeypatch.setattr(sharing, "allowed_cores", lambda: 2)
    monkeypatch.setattr(Crew, "_offer", offer_and_wait)
    shared = RUNS[name](tmp_path, jobs=None)
    assert moved
    assert shared.notes == alone.notes
    times = ["offline_seconds", "online_ms"]
    pd.testing.assert_frame_equal(
        *(each.summary.drop(columns=times) for each in (shared, alone)), check_exact=True
    )
