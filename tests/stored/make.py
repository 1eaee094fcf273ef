"""How the stored files were written: `python tests/stored/make.py KIND`. The kinds are listed last.

`surface` may be run again, and `policy` adds the kinds that have no file.
The others stand for what users have stored, and refuse to overwrite.
"""

import contextlib
import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import agents
import microgrid_env as mg
from microgrid_env.cli.app import app

HERE = Path(__file__).parent
POLICIES = {
    "heuristic": "",
    "rule-tuned": ":generations=2",
    "mpc": "",
    "mpc-scenario": ":futures=3",
    "sddp": ":points=4:iterations=10",
    "sddp-markov": ":bins=2:points=2:iterations=10",
    "mpc-sddp": ":points=3:iterations=10",
    "sddp-anomaly": ":points=3:iterations=10",
    "sdp": ":levels=5:anomalies=4",
    "auto": "",
    "ppo": ":steps=2000:width=8:envs=8:rollout=12",
    "sac": ":steps=400:width=8:envs=8:warm_up=50",
    "gradient": ":updates=20:width=8:batch=8",
    "clone": ":expert=mpc:updates=50:width=8",
    # After a dot stands what tells a later file of an agent from its first.
    "ppo.relative": ":steps=2000:width=8:envs=8:rollout=12",
    "sac.relative": ":steps=400:width=8:envs=8:warm_up=50",
}


def stored_day(kind=""):
    folder = HERE / "policy_v1"
    files = {"weather": "weather_short.csv", "train": "train.csv", "test": "test.csv"}
    home = mg.load_home(HERE / "home_v1" / "paper.toml")
    return mg.load_day(
        home=home.replace(tank=None, house=None, heater=None) if kind in ("sdp", "auto") else home,
        **{key: folder / name for key, name in files.items()},
    )


def _parameters(function):
    """Each parameter's name. `*` marks one that is keyword-only, and `=` one that has a default."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def public_surface():
    """Names, the parameters of what is callable, and flags."""
    surface = {}
    for package in (mg, agents):
        for name in package.__all__:
            key = f"{package.__name__}.{name}"
            try:
                value = getattr(package, name)
            except (ImportError, mg.InputError):  # it needs an extra that is not installed
                surface[key] = None
                continue
            if inspect.ismodule(value):
                surface |= {f"{key}.{each}": _parameters(getattr(value, each)) for each in value.__all__}
                continue
            plain = inspect.isclass(value) and (
                issubclass(value, BaseException) or name in ("Agent", "Forecaster")
            )
            surface[key] = list(value) if isinstance(value, tuple) else [] if plain else _parameters(value)
            for member, method in (
                inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ()
            ):
                if not member.startswith("_") and method.__module__.startswith(("microgrid_env", "agents")):
                    surface[f"{key}.{member}"] = _parameters(method)
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        surface[f"microgrid {name}"] = sorted(flag for flag in flags if flag.startswith("--"))
    return surface


def surface():
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(public_surface().items())]
    (HERE / "public_surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def home():
    (HERE / "home_v1").mkdir()
    for name in ("paper", "solarhome", "modern"):
        (HERE / "home_v1" / f"{name}.toml").write_text(mg.home_to_toml(mg.load_home(name)), encoding="utf-8")


def _write_day():
    folder, random = HERE / "policy_v1", np.random.default_rng(0)
    folder.mkdir()
    rows = [f"{step},{step - 2},{step / 2},0.2,3" for step in range(6)]
    (folder / "weather_short.csv").write_text(
        "\n".join(["step,outdoor_c,pv_kw,window_gain_kw,wall_gain_kw", *rows]), encoding="utf-8"
    )
    for name, count in (("train", 20), ("test", 2)):
        rows = [
            f"{each},{step},{random.exponential(1):.2f},{random.choice([0, 0, 5])}"
            for each in range(count)
            for step in range(6)
        ]
        (folder / f"{name}.csv").write_text(
            "\n".join(["scenario,step,load_kw,hot_water_kw", *rows]), encoding="utf-8"
        )


def policy():
    folder = HERE / "policy_v1"
    if not folder.exists():
        _write_day()
    listed = folder / "first_totals.json"
    totals = json.loads(listed.read_text(encoding="utf-8")) if listed.exists() else {}
    for kind in (kind for kind in POLICIES if kind not in totals):
        day = stored_day(kind)
        agent = mg.train(kind.partition(".")[0] + POLICIES[kind], day, folder / f"{kind}.npz")
        env = mg.MicrogridEnv(problem=day.problem, scenarios=day.test)
        obs, totals[kind] = env.reset(options={"scenario": 0})[0], 0.0
        for _ in range(day.problem.steps):
            obs, reward, *_ = env.step(agent.act(obs))
            totals[kind] -= reward
    listed.write_text(json.dumps(totals, indent=1), encoding="utf-8")


def _made_up_days():
    times = pd.date_range("2024-01-30", periods=3 * 24, freq="h", tz="+10:00")
    sun = np.maximum(0, np.cos((times.hour - 12) * np.pi / 10)).round(2)
    home = mg.load_home("solarhome").replace(step_minutes=60)
    conditions, actual = mg.Conditions(*np.zeros((3, 72))), mg.Scenarios(np.full(72, 0.8), 0, 3 * sun)
    return mg.Measurements(home, times, conditions, actual, origin={"data": ["made-up.csv"], "seed": 0})


def results():
    folder = HERE / "results_v1"
    folder.mkdir()
    day = stored_day()
    day.origin.update(weather="weather_short.csv", train="train.csv", test="test.csv")
    mg.compare("heuristic,sddp:iterations=5:name=sddp,oracle", day).save(folder / "compare")
    measured = _made_up_days()
    mg.backtest(measured, "heuristic,oracle", history=1).save(folder / "backtest")
    mg.size(measured, "heuristic", battery_kwh=[0, 4], battery_price_per_kwh=400, history=1, jobs=1).save(
        folder / "size"
    )


def district():
    (folder := HERE / "district_v1").mkdir()
    days = _made_up_days()
    columns = {
        "load_kw": days.actual.load_kw[0],
        "pv_kw": days.actual.pv_kw[0].round(2),
        "carbon_kg_per_kwh": 0.3,
    }
    pd.DataFrame(columns, days.times.rename("time")).to_csv(folder / "data.csv")
    (folder / "district.toml").write_text(
        'format = 1\ncarbon = "data.csv"\n\n[objective]\ncarbon_price_per_kg = 0.1\n\n'
        "[grid]\nimport_limit_kw = 3.0\n\n"
        '[[homes]]\nname = "corner"\nhome = "solarhome"\ndata = ["data.csv"]\noptions = "--stamps start"\n\n'
        '[[homes]]\nhome = "solarhome"\ncount = 2\n',
        encoding="utf-8",
    )
    results = mg.compare_district(folder / "district.toml", "heuristic,oracle", history=1)
    results.run["district"] = "district.toml"
    results.save(folder / "results")


def fit():
    (folder := HERE / "fit_v1").mkdir()
    times = pd.date_range("2024-01-08", periods=24 * 6, freq="h", tz="UTC", name="time")
    log = pd.DataFrame({"outdoor_c": 3 - 2 * np.cos(times.hour * np.pi / 12), "heat_kw": 4.0}, times)
    log["heat_kw"] *= times.hour >= 6
    log["indoor_c"] = 3 + 5 * log["heat_kw"].ewm(halflife=12).mean().shift().bfill()
    log.round(3).to_csv(folder / "log.csv")
    with contextlib.chdir(folder):
        fitted = mg.fit_house("log.csv", "paper")
        fitted.save("fitted.toml")
        fitted.results.save("results")


def run():
    (HERE / "run_v1").mkdir()
    mg.backtest(_made_up_days(), "auto", history=1, baseline=False, store=HERE / "run_v1")


if __name__ == "__main__":
    {
        "home": home,
        "policy": policy,
        "results": results,
        "run": run,
        "district": district,
        "fit": fit,
        "surface": surface,
    }[sys.argv[1]]()
