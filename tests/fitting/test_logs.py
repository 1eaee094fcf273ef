"""Logs as users have them, and those that are refused."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from fitting.simulated_houses import PAPER, simulate

import microgrid_env as mg
from microgrid_env.fitting.headers import read_logs
from microgrid_env.fitting.log import HEAT, OUTDOOR, make_log

FRAME, TRUE_W_PER_K = simulate(5, days=4, minutes=30, sun=False)
ROOM, OUTSIDE, POWER = (FRAME[name] for name in ("indoor_c", "outdoor_c", "heat_kw"))


def written(folder, **files):
    for name, columns in files.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in files]


def read(paths, columns=(), home=PAPER):
    return make_log(read_logs(paths, mg.ReadOptions(columns=tuple(columns)), home, []), home, "log", [])


def offered(paths):
    with pytest.raises(mg.InputError) as refusal:
        read(paths)
    return shlex.split(str(refusal.value).splitlines()[-1])[1::2]


def assert_is_the_log(log):
    hours = len(log.times) - 1
    assert hours >= 94
    np.testing.assert_allclose(log.indoor_c[:hours], ROOM[::2][:hours], atol=1e-3)
    for entry, values in ((OUTDOOR, OUTSIDE), (HEAT, POWER)):
        np.testing.assert_allclose(log.hourly[:hours, entry], values.resample("h").mean()[:hours], atol=1e-3)


@pytest.mark.parametrize(
    "files",
    [
        {
            "log": {
                "Indoor temperature (°F)": ROOM * 1.8 + 32,
                "Outside (°F)": OUTSIDE * 1.8 + 32,
                "Heater (W)": POWER * 1000,
            }
        },
        {
            "log": {
                "Room °C": ROOM,
                "Temp Out (°C)": OUTSIDE,
                "Heating energy (kWh)": POWER / 2,
                "Setpoint °C": ROOM * 0 + 20,
            }
        },
        {
            "room": {"indoor_c": ROOM},
            "weather": {"outdoor_c": OUTSIDE, "load_kw": POWER[:9]},
            "meter": {"heat_kw": POWER},
        },
        {"early": FRAME[:100], "late": FRAME[100:]},
    ],
)
def test_plain_headers_are_read_with_no_options(tmp_path, files):
    assert_is_the_log(read(written(tmp_path, **files)))


@pytest.mark.parametrize(
    "files",
    [
        {
            "log": {
                "Kitchen (°C)": ROOM + 1,
                "Bedroom (°C)": ROOM - 1,
                "outdoor_c": OUTSIDE,
                "Heat pump (kW)": POWER,
            }
        },
        {"thermostat": {"Temperature (°C)": ROOM, "heat_kw": POWER}, "weather": {"outdoor_c": OUTSIDE}},
        {"log": {"In Temp": ROOM, "Temp Out": OUTSIDE, "Heating power": POWER * 1000}},
    ],
)
def test_other_headers_get_a_line_that_works(tmp_path, files):
    paths = written(tmp_path, **files)
    assert_is_the_log(read(paths, offered(paths)))


def test_a_home_assistant_history_in_fahrenheit(tmp_path):
    states = {
        "sensor.living_room_temperature": ROOM * 1.8 + 32,
        "sensor.living_room_humidity": ROOM * 2,
        "sensor.outdoor_temperature": OUTSIDE * 1.8 + 32,
        "sensor.heat_pump_power": POWER * 1000,
    }
    rows = [
        (entity, state, f"{time:%Y-%m-%dT%H:%M:%S}.000Z")
        for entity, values in states.items()
        for time, state in values[values.diff() != 0].items()
    ]
    pd.DataFrame(rows, columns=["entity_id", "state", "last_changed"]).to_csv(
        path := tmp_path / "history.csv", index=False
    )
    assert_is_the_log(read([path], offered([path])))


@pytest.mark.parametrize("step_minutes", [5, 20, 60])
def test_the_homes_step_need_not_be_the_logs(tmp_path, step_minutes):
    home = PAPER.replace(step_minutes=step_minutes, house=PAPER.house.replace(integration="exact"))
    assert_is_the_log(read(written(tmp_path, log=FRAME), home=home))


def test_other_commands_are_not_cut_short_by_a_houses_log(tmp_path):
    paths = written(tmp_path, meter={"load_kw": POWER, "Room temperature": ROOM}, room={"indoor_c": ROOM[:9]})
    joined = mg.join_series(mg.read_all(paths), pd.Timedelta("30min"), "UTC").frame
    assert (list(joined), len(joined)) == (["load_kw", "indoor_c"], len(FRAME))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (FRAME[:130], "a fit needs three days. Log the room"),
        (FRAME.assign(indoor_c=ROOM.mask(FRAME.index.hour > 12)), "a fit needs three days"),
        (FRAME.assign(heat_kw=0.0), "shows no heating.* Log the room"),
        (FRAME.assign(indoor_c=20.0), "constant at 20.0 °C.* Log the room"),
        (FRAME.assign(indoor_c=OUTSIDE, outdoor_c=ROOM), "not swapped"),
        (FRAME.drop(columns="heat_kw"), "has no heat_kw"),
        (FRAME.drop(columns="indoor_c"), "has no indoor_c"),
        (FRAME.drop(columns="outdoor_c"), "has no outdoor_c"),
    ],
)
def test_a_log_that_cannot_tell_is_refused(tmp_path, frame, words):
    with pytest.raises(mg.InputError, match=f"log.csv: .*{words}"):
        mg.fit_house(written(tmp_path, log=frame))


def test_a_log_with_a_gap_each_day_is_fitted_but_not_tested(tmp_path):
    frame = FRAME.assign(heat_kw=POWER.mask(FRAME.index.hour == 3))
    results = mg.fit_house(written(tmp_path, log=frame), "solarhome").results
    assert "the missing test" in results.run["warnings"]
    results.save(tmp_path / "results")
    mg.write_report(mg.load_results(tmp_path / "results"), page := tmp_path / "page.html")
    assert "no whole day to test on" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_writes_a_home_and_its_page(tmp_path, microgrid):
    (path,), out = written(tmp_path, log=FRAME), tmp_path / "fitted.toml"
    done = microgrid("fit-house", path, "--home", "paper", "--out", out, "--json")
    rows = json.loads(done.stdout)["results"]
    assert [row["model"] for row in rows] == ["persistence", "one-node", "two-node"]
    assert 1000 * mg.load_home(out).house.heat_loss_kw_per_k == pytest.approx(TRUE_W_PER_K, rel=0.05)
    assert out.with_suffix(".html").read_text(encoding="utf-8").count("<img") == 3
    refused = microgrid("fit-house", path, "--out", path)
    assert (refused.returncode, "already exists" in refused.stderr) == (2, True)
