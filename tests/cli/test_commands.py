import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import battery_home, changed, measured_frame

import microgrid_env as mg

OWN_AGENT = """
from dataclasses import dataclass

@dataclass
class Mine:
    heater: float = -1.0

    def act(self, obs):
        if obs[0] == 0:
            print("chatter")
        return [0, self.heater, 0]

class Broken:
    def act(self, obs):
        return [0, float("nan"), 0]
"""
FIELDS = "day agent scenarios bill discomfort shortage final total total_ci95 score"
FIELDS += " offline_seconds online_ms fallbacks"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_AGENT, encoding="utf-8")
    (tmp_path / "empty.csv").touch()
    return tmp_path


@pytest.mark.slow
def test_compare_prints_only_json_and_writes_its_files(microgrid, folder):
    specs = "heuristic,sddp,mine.py:Mine,mine:Mine:heater=1:name=hot"
    done = microgrid(
        "compare",
        "--day",
        "summer",
        "--agents",
        specs,
        "--scenarios",
        260,
        "--jobs",
        2,
        "--json",
        "--out",
        "out",
        cwd=folder,
    )
    assert done.returncode == 0, done.stderr
    printed = json.loads(done.stdout)
    assert list(printed) == ["format", "results"]
    rows = {row["agent"]: row for row in printed["results"]}
    assert list(rows) == ["heuristic", "sddp", "Mine", "hot"]
    assert set(FIELDS.split()) <= set(rows["Mine"])
    assert rows["sddp"]["score"] is None
    assert 0 < rows["sddp"]["lower_bound"] < rows["Mine"]["bill"] < rows["hot"]["bill"]
    costs, steps = (pd.read_csv(folder / "out" / name) for name in ("scenarios.csv", "trajectories.csv"))
    assert costs.groupby("agent")["total"].mean()["hot"] == pytest.approx(rows["hot"]["total"])
    assert list(steps)[:11] == ["day", "agent", "scenario", "step", *mg.STATES, *mg.CONTROLS]
    assert len(steps) == 4 * 50 * 96


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--test", "absent.csv"], "absent.csv"),
        (["--train", "empty.csv"], "empty.csv"),
        (["--day", "autumn"], "no day 'autumn'"),
        (["--agents", "sddpp"], "Did you mean sddp"),
        (["--agents", "mpc:tiebreak=late"], "no option 'tiebreak'"),
        (["--agents", "mpc:tie_break=never"], "must be one of early, late"),
        (["--agents", "mpc,mpc"], "Two rows would be named 'mpc'"),
        (["--agents", "mine.py:Other"], "no class 'Other'"),
        (["--agents", "mine.py:Broken"], "'Broken' failed at step 0"),
        (["--scenarios", "0"], "number of scenarios must be from 1"),
        (["--seed", "-1"], "seed must be"),
        (["--jobs", "0"], "number of jobs"),
        (["--policy", "mine.py"], "not a policy file"),
        (["--out", "mine.py"], "is a file"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(arguments, message, microgrid, folder):
    done = microgrid("compare", *arguments, cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.slow
def test_from_a_home_file_to_a_backtest(microgrid, folder):
    measured_frame(days=5, zone="+10:00").to_csv(folder / "data.csv")
    assert microgrid("home", "solarhome", "--out", "home.toml", cwd=folder).returncode == 0
    assert "already exists" in microgrid("home", "--out", "home.toml", cwd=folder).stderr
    done = microgrid(
        "backtest",
        "--data",
        "data.csv",
        "--home",
        "home.toml",
        "--history",
        3,
        "--agents",
        "heuristic,oracle",
        cwd=folder,
    )
    assert "2024-03-23 to 2024-03-24" in done.stdout
    assert "oracle (bound)" in done.stdout
    assert "never see later load" in done.stderr


@pytest.mark.slow
def test_a_raw_export_goes_to_a_years_backtest(microgrid, outside_data, tmp_path):
    home = changed(site={"timezone": "Europe/Amsterdam"}, house=None, heater=None, tank=None)
    (tmp_path / "home.toml").write_text(mg.home_to_toml(home), encoding="utf-8")
    data = outside_data / "homes" / "enphase_two_years.csv"
    window = ["--start", "2023-01-01", "--days", 365, "--agents", "heuristic", "--json"]
    done = microgrid("backtest", "--data", data, "--home", tmp_path / "home.toml", *window)
    assert done.returncode == 0, done.stderr
    row = json.loads(done.stdout)["results"][0]
    assert (row["days"], row["pv_kwh"]) == (365, pytest.approx(5781.768, rel=1e-3))


@pytest.mark.slow
def test_check_tells_a_sound_agent_from_a_broken_one(microgrid, folder):
    sound, broken = (microgrid("check", f"mine.py:{name}", cwd=folder) for name in ("Mine", "Broken"))
    assert (sound.returncode, broken.returncode) == (0, 1)
    assert "FAIL  valid actions" in broken.stdout


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_during_training_leaves_a_policy(tmp_path):
    code = "from microgrid_env.cli import app, shared; shared.terminal.QUIET_SECONDS = 0; app.main()"
    command = [
        sys.executable,
        "-c",
        code,
        "train",
        "--agent",
        "sddp:iterations=20000",
        "--out",
        tmp_path / "early.npz",
    ]

    def heed_ctrl_c():  # a background job inherits "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, encoding="utf-8", preexec_fn=heed_ctrl_c
    ) as process:
        next(line for line in process.stderr if "iteration" in line)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.communicate()[1]
    assert 10 <= mg.load_policy(tmp_path / "early.npz").settings["diagnostics"]["iterations"] < 20000


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "microgrid_env", "--help"],
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "scipy", "highspy", "pvlib", "pydantic", "matplotlib", "torch"}


def test_an_install_with_nowhere_to_cache_still_works(tmp_path):
    """A file stands where each cache folder would go, which stops the superuser too."""
    shutil.copytree(
        Path(mg.__file__).parent, tmp_path / "microgrid_env", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in (tmp_path / "microgrid_env").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    places = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], str(tmp_path / "blocked" / "x")
    )
    code = (
        "import microgrid_env as mg; problem = mg.make_problem(mg.load_home(), mg.Conditions([0], [0], [0]));"
        "print(problem.action_to_kw(problem.kw_to_action([0, 6, 0]))[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | places,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert done.stdout.strip() == "6.0"
    assert sys.platform != "linux" or "NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.slow
def test_a_car_a_peak_charge_and_outages_reach_the_sizing_and_the_page(microgrid, tmp_path):
    home = battery_home(car={}, tariff={"peak": {"per_kw_month": 3.0}}, grid={"outages": {"per_year": 200.0}})
    (tmp_path / "home.toml").write_text(mg.home_to_toml(home), "utf-8")
    (tmp_path / "car.csv").write_text(
        "plug_in,plug_out,energy_kwh\n2024-03-24 18:00,2024-03-25 07:00,12", "utf-8"
    )
    measured_frame(days=8).to_csv(tmp_path / "data.csv")
    shared = (
        "--data",
        "data.csv",
        "--home",
        "home.toml",
        "--car",
        "car.csv",
        "--history",
        2,
        "--agents",
        "heuristic,mpc",
    )
    done = microgrid("backtest", *shared, "--out", "run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "stand-in for the peak charge" in " ".join(done.stderr.split())
    assert mg.load_results(tmp_path / "run").steps["car_kw"].sum() == pytest.approx(24, abs=1e-4)
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Energy put into the car", "Monthly peaks", "hours ridden out"))
    assert not any(words in page for words in ('hot-water tank"', "Indoor temperature"))
    done = microgrid("size", *shared, "--battery-kwh", "0,5", "--jobs", 1, "--json", cwd=tmp_path)
    rows = {(row["agent"], row["battery_kwh"]): row for row in json.loads(done.stdout)["results"]}
    assert rows["mpc", 5]["peak"] < rows["heuristic", 5]["peak"]
    assert rows["mpc", 5]["unserved_kwh"] < rows["mpc", 0]["unserved_kwh"]


def test_a_file_that_an_agent_leaves_open_is_written_out_at_exit(microgrid, tmp_path):
    (tmp_path / "logged.py").write_text(
        "class Logged:\n"
        "    log = open('trace.txt', 'w')\n\n"
        "    def act(self, obs):\n"
        "        self.log.write('x')\n"
        "        return [0, 0, 0]\n",
        encoding="utf-8",
    )
    done = microgrid("compare", "--day=winter", "--scenarios=1", "--agents=logged.py:Logged", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "trace.txt").read_text(encoding="utf-8") == "x" * 96
