"""Idle cores take whole tasks. Tasks wait on files, so that who runs which does not depend on speed."""

import os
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
from microgrid_env.harness.playing.sharing import Work, in_order, shared_out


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


def test_a_helper_takes_only_what_may_move(tmp_path):
    first, second = after_a_helper(tmp_path / "flag", os.getpid)
    here, kept, moved = in_order([first, Work("own", lambda _: os.getpid()), second], 1, silent, [])
    assert here == kept == os.getpid() != moved


def test_a_short_run_starts_no_process(monkeypatch):
    started, shown = [], []
    monkeypatch.setattr(sharing, "new_process", lambda: started.append(1))
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 60)
    tasks = [Work(name, lambda progress: progress("busy", 0.5), True) for name in "ab"]
    in_order(tasks, 4, lambda *progress: shown.append(progress), [])
    assert (started, shown) == ([], [("a: busy", 0.25), ("b: busy", 0.75)])


def test_a_dead_helpers_task_runs_here_and_is_noted(tmp_path):
    parent, notes = os.getpid(), []
    tasks = after_a_helper(tmp_path / "flag", lambda: parent if os.getpid() == parent else os._exit(1))
    assert in_order(tasks, 1, silent, notes) == [parent, parent]
    assert notes == ["A worker process died on second, which was run again here."]


def test_a_helpers_error_is_raised_here(tmp_path):
    with pytest.raises(mg.InputError, match="There is no home"):
        in_order(after_a_helper(tmp_path / "flag", partial(mg.load_home, "nowhere")), 1, silent, [])


def test_ctrl_c_keeps_what_a_helper_had_finished(tmp_path):
    stay, third = after_a_helper(tmp_path / "flag", lambda: time.sleep(600))

    def interrupted(progress):
        stay.run(progress)
        raise KeyboardInterrupt

    finished = shared_out(
        [Work("first", interrupted), Work("second", lambda _: 2, True), third], 1, silent, []
    )
    assert next(finished) == (1, 2)
    with pytest.raises(KeyboardInterrupt):
        next(finished)


def test_only_built_in_controllers_that_do_not_train_for_long_may_move():
    class Mine(agents.MPCAgent):
        pass

    given = ["mpc", "sddp:points=3", "gradient", Mine, {"ready": agents.MPCAgent()}]
    moves = [make_entrants(each)[0].may_move for each in given]
    assert moves == [True, True, False, False, False]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no affinity")
def test_only_the_allowed_cores_count():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert (processes.job_count(-1), processes.spare_cores(None)) == (1, 0)
    finally:
        os.sched_setaffinity(0, allowed)


RUNS = {
    "compare": lambda _, **jobs: mg.compare("heuristic,mpc,sddp,oracle", "summer", scenarios=5, **jobs),
    "weeks": lambda _, **jobs: mg.compare_weeks("heuristic,oracle", "miami", **jobs),
    "district": lambda _, **jobs: mg.compare_district(mg.street(2), "heuristic,joint", days=2, **jobs),
    "backtest": lambda folder, **jobs: mg.backtest(
        measure(measured_frame(days=5), battery_home(), folder), "mpc,auto", history=2, **jobs
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_results_are_the_same_where_a_helper_does_all_that_it_may(name, tmp_path, monkeypatch):
    alone, take, moved = RUNS[name](tmp_path, jobs=1), sharing._Helpers.take, []

    def only_helpers_take(helpers, *, movable=False):
        if movable:
            moved.append(take(helpers, movable=True))
            return moved[-1]
        with helpers._lock:
            own = [number for number in helpers.waiting if number not in helpers._parcels]
            return helpers.waiting.pop(helpers.waiting.index(own[0])) if own else None

    monkeypatch.setattr(processes, "allowed_cores", lambda: 2)
    monkeypatch.setattr(sharing._Helpers, "take", only_helpers_take)
    shared = RUNS[name](tmp_path, jobs=None)
    assert len(set(moved) - {None}) >= 2
    assert shared.notes == alone.notes
    times = ["offline_seconds", "online_ms"]
    pd.testing.assert_frame_equal(
        *(each.summary.drop(columns=times) for each in (shared, alone)), check_exact=True
    )
