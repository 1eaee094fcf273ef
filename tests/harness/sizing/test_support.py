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
    assert "on inputs that may not fit your home" in mg.findings(results)[0]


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


class Closure(Learner):
    def __init__(self):
        self.log = []
        self.remember, self.append = lambda obs: self.log.append(obs), self.log.append

    def reset(self):
        self.seen_at_start.append(len(self.log))

    def act(self, obs):
        self.remember(obs), self.append(obs)
        return np.array([0, -1, -1])


def test_no_memory_carries_over_through_a_closure_or_from_one_day_to_the_next(tmp_path):
    Learner.seen_at_start.clear()
    size(measurements(tmp_path, days=4), [Closure()])
    results = mg.compare([Learner(threading.Lock())], ["winter", "summer"], scenarios=1)
    assert Learner.seen_at_start == [0] * 5
    assert any("cannot be copied whole" in note for note in results.notes)


def changed_data(folder, change, days=30):
    data = pd.read_csv(write_data(folder / "data.csv", days=days))
    change(data).to_csv(folder / "data.csv", index=False)
    return load(folder, f"{SETTLED}[pv]\n{LOSSLESS}min_fraction = 0\ncharge_kw = 2\n", folder / "data.csv")


@pytest.mark.slow
@pytest.mark.parametrize("column", ["pv_kw", "load_kw"])
def test_a_dead_meter_is_warned_of_even_if_it_died_before_the_period(tmp_path, column):
    measured = changed_data(
        tmp_path, lambda data: data.assign(**{column: data[column].mask(data.index.isin(range(48, 720)), 0)})
    )
    results = size(measured, history=5, battery_kwh=4, battery_price_per_kwh=300)
    assert "zero all day on 10 of the 25 days: 2024-03-06 to 2024-03-15" in results.run["warnings"][column]
    assert "may not fit your home" in mg.findings(results)[0]
    assert any("may have been off" in note for note in results.notes) == (column == "load_kw")
    assert size(measured, start="2024-03-20").run["warnings"] == {}


def test_a_load_that_is_not_the_homes_is_warned_of_or_refused(tmp_path):
    assert "made-up" in size(changed_data(tmp_path, lambda data: data.drop(columns="load_kw"))).notes[1]
    netted = changed_data(
        tmp_path, lambda data: data.assign(import_kw=(data.pop("load_kw") - data["pv_kw"]).clip(lower=0))
    )
    with pytest.raises(mg.InputError, match="the PV was behind it"):
        size(netted)


def test_a_file_that_spells_out_the_papers_battery_is_warned_of(tmp_path):
    paper = mg.load_home("paper")
    home = paper.replace(battery=paper.battery.replace(capacity_kwh=6.0), tank=None, heater=None, house=None)
    text = mg.home_to_toml(home.replace(step_minutes=30)).replace("format = 1", "")
    warnings = size(load(tmp_path, text), battery_kwh=6).run["warnings"]
    assert "is as in the paper's home" in warnings["battery.min_fraction"]
    assert "add auto to --agents" in warnings["--agents"]


def test_ctrl_c_while_the_defaults_are_tried_keeps_the_results(tmp_path):
    def interrupt(activity, done):
        if "defaults" in activity:
            raise KeyboardInterrupt

    with pytest.raises(mg.BacktestInterrupted) as caught:
        mg.backtest(measurements(tmp_path), "heuristic", history=2, progress=interrupt)
    assert list(caught.value.results.summary["days"]) == [10]
