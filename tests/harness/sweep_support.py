"""Data and agents for the tests of sizing and of reports."""

import numpy as np
import pandas as pd

import microgrid_env

TIMINGS = ["offline_seconds", "online_ms"]


def write_data(path, days=12, noise_kw=0.0, first="2024-03-01"):
    """Each day: 0.5 kW of load, and 2 kW of PV from 10:00 to 14:00, on the solar home's clock."""
    times = pd.date_range(first, periods=days * 48, freq="30min", tz="+10:00")
    columns = {
        "time": times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
        "load_kw": 0.5 + noise_kw * np.random.default_rng(0).random(len(times)),
        "pv_kw": np.where((times.hour >= 10) & (times.hour < 14), 2.0, 0.0),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def measurements(folder, **data):
    """The solar home with a battery that starts empty, so that every day is alike."""
    home = microgrid_env.load_home("solarhome")
    home = home.replace(battery=home.battery.replace(start_fraction=0.0))
    return microgrid_env.load_measurements(write_data(folder / "data.csv", **data), home)


def write_agent(folder, fit="pass", act="[0.1, -1, -1]", top=""):
    """The spec of an agent in a file. `fit` runs with the case's battery size in `kwh`."""
    folder.mkdir(exist_ok=True)
    lines = [
        "import os, pathlib, random, time",
        top,
        "class Mine:",
        "    def __init__(self, weights=None): pass",
        "    def fit(self, problem, scenarios):",
        "        kwh = problem.home.battery.capacity_kwh",
        f"        {fit}",
        f"    def act(self, obs): return {act}",
    ]
    (folder / "mine.py").write_text("\n".join(lines), encoding="utf-8")
    return f"{folder / 'mine.py'}:Mine"


def size(measured, agents="heuristic", **keywords):
    defaults = {"battery_kwh": [0, 2, 4], "history": 2, "learn": "once", "jobs": 1}
    return microgrid_env.size(measured, agents, **defaults | keywords)


def assert_same_costs(one, other):
    assert [*one.summary["error"].dropna(), *other.summary["error"].dropna()] == []
    pd.testing.assert_frame_equal(
        one.summary.drop(columns=TIMINGS), other.summary.drop(columns=TIMINGS), check_exact=True
    )
    pd.testing.assert_frame_equal(one.days, other.days, check_exact=True)
