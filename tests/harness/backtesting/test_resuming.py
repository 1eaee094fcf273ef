import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from harness.sweep_support import TIMINGS, measurements, write_agent, write_data

import microgrid_env as mg
from microgrid_env.harness.backtesting.run_store import get_run


def backtest(measured, store, agents="heuristic,auto", **settings):
    return mg.backtest(measured, agents, store=store, **{"history": 2} | settings)


def recalled(results):
    return [note.partition(" were taken")[0] for note in results.notes if "were taken" in note]


def test_an_interrupted_backtest_gives_what_had_finished_and_resumes(tmp_path):
    measured, store = measurements(tmp_path, days=4, noise_kw=1), tmp_path / "runs"

    def interrupt(activity, done):
        if activity == "auto":
            raise KeyboardInterrupt

    with pytest.raises(mg.BacktestInterrupted) as caught:
        backtest(measured, store, progress=interrupt)
    assert caught.value.results.summary["agent"].tolist() == ["heuristic"]
    assert any("these runs are missing: auto." in note for note in caught.value.results.notes)
    resumed, again, plain = (backtest(measured, each) for each in (store, store, None))
    assert (recalled(resumed), recalled(again)) == (["2 of 3 runs"], ["3 of 3 runs"])
    for results in (resumed, again):
        pd.testing.assert_frame_equal(
            results.summary.drop(columns=TIMINGS), plain.summary.drop(columns=TIMINGS)
        )
        pd.testing.assert_frame_equal(results.steps, plain.steps, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"history": 1}, {"learn": "once"}, {"days": 1}, {"forecast": "none"}, {"noise_kw": 1}],
)
def test_a_changed_input_is_never_answered_from_the_store(change, tmp_path):
    backtest(measurements(tmp_path, days=4), tmp_path, "heuristic")
    measured = measurements(tmp_path, days=4, noise_kw=change.get("noise_kw", 0))
    settings = {name: value for name, value in change.items() if name != "noise_kw"}
    assert not recalled(backtest(measured, tmp_path, "heuristic", **settings))


def test_a_damaged_run_is_reported_and_run_again(tmp_path):
    measured = measurements(tmp_path, days=4)
    first = backtest(measured, tmp_path, "heuristic", baseline=False)
    (path,) = tmp_path.glob("*.npz")
    content = bytearray(path.read_bytes())
    content[content.index(b"records.npy") + 80] ^= 1
    path.write_bytes(content)
    again = backtest(measured, tmp_path, "heuristic", baseline=False)
    assert any("was damaged" in note for note in again.notes)
    pd.testing.assert_frame_equal(first.days, again.days)


def test_a_run_that_format_1_stored_opens():
    (path,) = (Path(__file__).parents[2] / "stored" / "run_v1").glob("*.npz")
    run = get_run(path.parent, path.stem)
    assert (run.controller, run.rollout.records.shape[1]) == ("sdp", 48)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_after_ctrl_c_the_command_shows_what_had_finished_and_then_resumes(tmp_path):
    top = f"once = pathlib.Path({str(tmp_path / 'interrupted')!r})"
    fit = "once.exists() or (once.touch(), os.kill(os.getpid(), 2), time.sleep(60))"
    command = [sys.executable, "-m", "microgrid_env", "backtest", "--home", "solarhome", "--history", "2"]
    command += ["--data", write_data(tmp_path / "data.csv", days=4), "--out", tmp_path / "out", "--json"]
    command += ["--agents", f"heuristic,{write_agent(tmp_path / 'agent', fit=fit, top=top)}"]

    def heed_ctrl_c():  # a background job inherits "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    stopped, resumed = (
        subprocess.run(command, capture_output=True, encoding="utf-8", check=False, preexec_fn=heed_ctrl_c)
        for _ in range(2)
    )
    assert (stopped.returncode, resumed.returncode) == (130, 0)
    assert "the same command resumes" in stopped.stderr
    assert "2 of 3 runs were taken" in resumed.stderr
    rows = [[row["agent"] for row in json.loads(each.stdout)["results"]] for each in (stopped, resumed)]
    assert rows == [["heuristic"], ["heuristic", "Mine"]]
