import pandas as pd
import pytest

import microgrid_env as mg
from agents import HeuristicAgent
from microgrid_env.stored.policy_file import read_policy_file, write_policy_file

HOME = """format = 1
step_minutes = 60
sees_current_step = true
[tariff]
currency = "{currency}"
[tariff.import_price]
per_kwh = 3.0
periods = [{{start = "02:00", end = "04:00", per_kwh = 1.0}}]
[battery]
capacity_kwh = 10
min_fraction = 0
start_fraction = 0
charge_kw = 5
discharge_kw = 5
charge_efficiency = 1
discharge_efficiency = 1
[grid]
import_limit_kw = 2.5
{more}
"""


def measured_in(folder, currency, more=""):
    times = pd.date_range("2024-01-01", periods=6 * 24, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "load_kw": 0.5}).to_csv(folder / "meter.csv", index=False)
    (folder / "home.toml").write_text(HOME.format(currency=currency, more=more), encoding="utf-8")
    return mg.load_measurements(folder / "meter.csv", folder / "home.toml")


def test_a_home_in_kronor_keeps_to_its_import_limit(tmp_path):
    results = mg.backtest(measured_in(tmp_path, "SEK"), "mpc,oracle", history=2)
    # 34 a day, less 2 on each of the 4 kWh that the limit lets the battery take.
    assert list(results.summary["total"]) == pytest.approx([104, 104], abs=1e-3)
    assert list(results.summary["peak_import_kw"]) == pytest.approx([2.5, 2.5], abs=1e-4)
    assert any("converted at 10 SEK" in note for note in results.notes)


@pytest.mark.parametrize(
    ("currency", "more", "expected"),
    [
        ("XYZ", "", ["No rate is known for XYZ", "too small"]),
        ("USD", "", ["converted at 1 USD", "too small"]),
        ("SEK", "excess_price_per_kwh = 1.5", ["may break the import limit on purpose. Set it above 2."]),
        ("SEK", "excess_price_per_kwh = 5", []),
    ],
)
def test_a_penalty_that_cannot_have_its_effect_is_named(tmp_path, currency, more, expected):
    notes = measured_in(tmp_path, currency, more).problem.notes
    assert all(part in note for part, note in zip(expected, notes, strict=True))


def test_a_policy_that_was_stored_with_euro_penalties_still_fits_its_home(tmp_path):
    measured, path = measured_in(tmp_path, "SEK"), tmp_path / "old.npz"
    day = mg.load_day("summer", home=measured.home, scenarios=1, training_scenarios=2)
    agent = HeuristicAgent()
    agent.fit(day.problem, day.training)
    mg.save_policy(agent, day, path)
    header, arrays = read_policy_file(path)
    header["home"]["grid"] |= {"excess_price_per_kwh": 1.0, "unserved_price_per_kwh": 10.0}
    header["home"]["comfort"]["discomfort_price_per_kelvin_hour"] = 1.0
    write_policy_file(path, header, arrays)
    results = mg.backtest(measured, [], policies=[path], history=2)
    assert any("default penalties in euros" in note for note in results.notes)


def test_default_penalties_follow_each_change_of_currency():
    def priced_in(home, currency):
        return home.replace(tariff=home.tariff.replace(currency=currency))

    yen = priced_in(modern := mg.load_home("modern"), "JPY")
    assert yen.tank.shortage_price_per_kwh == 150
    assert priced_in(yen, "EUR") == modern


def test_a_penalty_that_was_written_in_euros_is_named(tmp_path):
    notes = measured_in(tmp_path, "SEK", "excess_price_per_kwh = 1.0").problem.notes
    assert "sets grid.excess_price_per_kwh to the default in euros, and is in SEK" in notes[0]
