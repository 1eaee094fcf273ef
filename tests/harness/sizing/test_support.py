"""Defaults that move an answer, and paybacks that the data cannot support."""

import threading

import numpy as np
import pandas as pd
import pytest

import microgrid_env as mg
from tests.harness.sweep_support import measurements, size, write_data

PLAIN = "step_minutes = 30\n[site]\ntimezone = '+10:00'\n[tariff.import_price]\nper_kwh = 0.2\n"
LOSSLESS = "[battery]\ncapacity_kwh = 4\ncharge_efficiency = 1\ndischarge_efficiency = 1\n"
SETTLED = f"sees_current_step = true\n{PLAIN}[tariff.export_price]\nper_kwh = 0\n"


def load(folder, home, data=None):
    (folder / "home.toml").write_text(f"format = 1\n{home}", encoding="utf-8")
    return mg.load_measurements(data or write_data(folder / "data.csv"), folder / "home.toml")


def test_the_papers_floor_is_named_with_its_effect(tmp_path):
    results = size(load(tmp_path, f"{SETTLED}[pv]\n{LOSSLESS}"), battery_kwh=4, battery_price_per_kwh=300)
    # A quarter of 4 kWh more each day, at 0.20, is 73 a year. 3.8 kWh a day pay 1,200 back in 4.3 years.
    warning = results.run["warnings"]["battery.min_fraction"]
    assert "floor of 30%" in warning
    assert "save about 73 EUR a year more, and pay back in 4.3 years" in warning
    assert warning in results.notes
    assert "on settings that may not fit your home" in mg.findings(results)[0]


def test_a_late_inverter_and_a_missing_export_price_are_named(tmp_path):
    data = write_data(tmp_path / "data.csv", noise_kw=1.0)
    measured = load(tmp_path, f"{PLAIN}[pv]\n{LOSSLESS}min_fraction = 0\nstart_fraction = 0\n", data)
    for results in (size(measured, battery_kwh=4), mg.backtest(measured, "heuristic", history=2)):
        warnings = results.run["warnings"]
        assert "30 min late" in warnings["sees_current_step"]
        assert "kWh of surplus PV" in warnings["tariff.export_price"]
        assert "a year less" in warnings["tariff.export_price"]


def test_a_home_that_sets_them_is_not_warned(tmp_path):
    home = f"{SETTLED}[pv]\n{LOSSLESS}min_fraction = 0.3\ncharge_kw = 2\ndischarge_kw = 2\n"
    assert size(load(tmp_path, home)).run["warnings"] == {}


def meter_file(folder, both_kw=0.0):
    data = pd.read_csv(write_data(folder / "data.csv"))
    net_kw = data.pop("load_kw") - data.pop("pv_kw")
    flows = {"import_kw": net_kw.clip(lower=0) + both_kw, "export_kw": (-net_kw).clip(lower=0) + both_kw}
    data.assign(**flows).to_csv(folder / "meter.csv", index=False)
    return folder / "meter.csv"


def test_a_meter_alone_sizes_a_battery_and_cannot_price_pv(tmp_path):
    measured = load(
        tmp_path, f"{SETTLED}[pv]\n{LOSSLESS}min_fraction = 0\nstart_fraction = 0\n", meter_file(tmp_path)
    )
    assert size(measured, battery_kwh=4).summary["saving_per_year"][0] == pytest.approx(292, abs=0.01)
    for keywords in ({"baseline_pv_scale": 0, "pv_price_per_kw": 1500}, {"pv_scale": 2}):
        with pytest.raises(mg.InputError, match="only the meter's import and export"):
            size(measured, **keywords)


def test_pv_is_not_priced_as_an_array_too_small_to_give_it(tmp_path):
    buying = {"battery_kwh": 0, "baseline_pv_scale": 0, "pv_price_per_kw": 1500}
    with pytest.raises(mg.InputError, match=r"reaches 2\.0 kW, which an array of 1 kWp cannot give"):
        size(load(tmp_path, f"{SETTLED}[pv]\npeak_kw = 1\n"), **buying)
    larger = load(tmp_path, f"{SETTLED}[pv]\n").resized(pv_scale=3)
    assert "At 6.0 kWp, the PV's price and payback would be 100% more" in size(larger, **buying).notes[1]


def test_netting_within_a_step_is_given_with_its_size(tmp_path):
    measured = load(tmp_path, f"{SETTLED}[pv]\n", meter_file(tmp_path, both_kw=0.1))
    results = mg.backtest(measured, "heuristic", history=2)
    (note,) = [note for note in results.notes if "netted" in note]
    assert results.summary["export_kwh"][0] == pytest.approx(60)
    for expected in ("124.0 kWh of import and 84.0 kWh of export", "24.0 kWh off each", "4.80 EUR below"):
        assert expected in note


def test_notes_on_other_dates_are_dropped(tmp_path):
    data = pd.read_csv(write_data(tmp_path / "data.csv", days=20))
    data.drop(range(48 * 2, 48 * 3)).to_csv(tmp_path / "data.csv", index=False)
    measured = load(tmp_path, f"{SETTLED}[pv]\n", tmp_path / "data.csv")
    covering, later = (
        " ".join(mg.backtest(measured, "heuristic", history=1, start=start).notes)
        for start in ("2024-03-02", "2024-03-10")
    )
    assert "left out: 2024-03-03" in covering
    assert "2024-03-0" not in later


class Learner:
    """It is shown through its class, so that a copy is seen as well."""

    seen_at_start: list[int] = []  # noqa: RUF012

    def __init__(self, held):
        self.held, self.seen = held, 0

    def reset(self):
        self.seen_at_start.append(self.seen)

    def act(self, obs):
        self.seen += 1
        return np.array([0, -1, -1])


def test_an_agent_that_cannot_be_copied_never_starts_having_seen_the_period(tmp_path):
    measured = measurements(tmp_path, days=4)
    size(measured, [Learner(threading.Lock())])
    mg.backtest(measured, [Learner(threading.Lock())], history=2)
    shared = Learner(None)
    size(measured, {"one": lambda: shared})
    assert Learner.seen_at_start == [0] * 7  # three sizes twice, and one backtest
    with pytest.raises(mg.InputError, match="cannot be copied, so a second run"):
        size(measured, [Learner(step for step in range(3))])
