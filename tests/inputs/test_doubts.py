import numpy as np
import pandas as pd
import pytest

import microgrid_env as mg
from tests.harness.sweep_support import write_data

HOME = mg.load_home("solarhome")


@pytest.mark.parametrize(
    ("hourly_days", "expected"), [(0, None), (8, "on 8 of the 10 days"), (10, "60 min,")]
)
def test_coarse_data_is_warned_of_even_beside_fine_data(tmp_path, hourly_days, expected):
    data = pd.read_csv(write_data(tmp_path / "data.csv", days=10, noise_kw=1.0))
    data.drop(range(1, 48 * hourly_days, 2)).to_csv(tmp_path / "data.csv", index=False)
    notes = mg.load_measurements(tmp_path / "data.csv", HOME.replace(sees_current_step=False)).notes
    warnings = [note for note in notes if "gives away" in note]
    assert [expected in note and "sees_current_step = true" in note for note in warnings] == [True] * bool(
        expected
    )


def registers(folder, outage, extra_kwh=0.0):
    """Days 5 to 7 are `missing`, `unavailable` or `stuck`, and the load uses `extra_kwh` just after."""
    data = pd.read_csv(write_data(folder / "data.csv", days=12, noise_kw=1.0), parse_dates=["time"])
    data.loc[48 * 8, "load_kw"] += 2 * extra_kwh
    lines, ends = ["entity_id,state,last_changed"], data["time"] + pd.Timedelta("30min")
    for entity, column in (("sensor.house_load", "load_kw"), ("sensor.solar_production", "pv_kw")):
        readings = 1000 + data[column].cumsum() / 2
        for step, (end, reading) in enumerate(zip(ends, readings, strict=True)):
            is_out = 48 * 5 <= step < 48 * 8
            state = {"stuck": readings[48 * 5 - 1]}.get(outage, outage) if is_out else reading
            lines += [f"{entity},{state},{end:%Y-%m-%dT%H:%M:%S.000Z}"] * (str(state) != "missing")
    (folder / "history.csv").write_text("\n".join(lines), encoding="utf-8")
    return mg.load_measurements(folder / "history.csv", HOME)


@pytest.mark.parametrize("outage", ["missing", "unavailable", "stuck"])
def test_a_long_gap_in_a_register_is_left_out_and_not_filled_from_the_future(tmp_path, outage):
    measured = registers(tmp_path, outage)
    assert {"2024-03-06", "2024-03-07", "2024-03-08"} <= set(map(str, measured.left_out))
    assert len(measured.left_out) <= 5
    assert measured.actual.pv_kw[0][measured.times.hour < 10].max() == 0
    np.testing.assert_allclose(
        registers(tmp_path, outage, 20).actual.load_kw, measured.actual.load_kw, atol=1e-6
    )


def test_a_gap_in_which_a_register_was_reset_is_no_run_of_zeros(tmp_path):
    data = pd.read_csv(write_data(tmp_path / "data.csv", days=12))
    today_kwh = (data.pop("pv_kw") / 2).groupby(data.index // 48).transform(lambda day: day.cumsum() - day)
    data.to_csv(tmp_path / "load.csv", index=False)
    register = pd.DataFrame({"time": data["time"], "today": today_kwh}).drop(range(48 * 4 + 24, 48 * 8 + 6))
    register.to_csv(tmp_path / "pv.csv", index=False)
    options = mg.ReadOptions(columns=("today=pv:kWh-register",))
    measured = mg.load_measurements([tmp_path / "load.csv", tmp_path / "pv.csv"], HOME, options)
    assert measured.actual.pv_kw.sum() / 2 == pytest.approx(8 * len(measured.dates))
    assert len(measured.left_out) == 5
