"""What a backtest tells controllers of the future, and when."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import battery_home, changed, measure, measured_frame

import agents
import microgrid_env as mg

SITE = {"timezone": "Europe/Paris"}
PUBLISHED = {"import_price": {"series": True, "published_at": "13:00"}}
HEATED = changed(site=SITE, step_minutes=30, tariff=PUBLISHED, heater={"heat_pump": {}})
BATTERY = battery_home(site=SITE, tariff=PUBLISHED, final_cost=False)
EVERY = "heuristic,rule-tuned:generations=2,mpc,mpc:forecaster=anomaly,mpc-scenario:futures=3,auto,"
EVERY += "sddp:iterations=6,sddp-markov:iterations=3,mpc-sddp:iterations=3"


def told(measured, **settings):
    """Each call of a hook, as (hook, problem, scenarios, the step of the next action)."""
    calls = []

    class Spy:
        step = -1

        def fit(self, problem, scenarios):
            calls.append(("fit", problem, scenarios, 0))

        def on_news(self, problem, scenarios, obs):
            assert obs[0] == self.step + 1
            calls.append(("on_news", problem, scenarios, int(obs[0])))

        def act(self, obs):
            assert obs[0] in (0, self.step + 1)
            self.step = obs[0]
            return [0, -1, -1]

    mg.backtest(measured, [Spy], baseline=False, **settings)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("hour", [7, 15])
@pytest.mark.parametrize("home", [HEATED, BATTERY], ids=["heated", "battery"])
def test_with_no_forecast_later_data_changes_no_decision(home, hour, tmp_path):
    frame = measured_frame(days=6)
    frame = frame.assign(pv_forecast_kw=frame["pv_kw"], outdoor_forecast_c=frame["outdoor_c"])
    other, now = frame.copy(), 3 * 24 + hour
    other.iloc[now + 1 :] = 1.5 * frame.iloc[now + 1 :] + 0.2
    published = (4 + (hour >= 13)) * 24
    other.iloc[:published, other.columns.get_loc("import_price")] = frame["import_price"][:published]
    first, second = (
        mg.backtest(
            measure(each, home, tmp_path), EVERY, history=3, days=2, forecast="none", baseline=False
        ).steps
        for each in (frame, other)
    )
    before, controls = first["time"] < frame.index[now + 1], list(mg.CONTROLS)
    assert before.sum() == 9 * (hour + 1) * 60 // home.step_minutes
    np.testing.assert_array_equal(first[before][controls], second[before][controls])
    assert not np.allclose(first[~before][controls], second[~before][controls])


def test_a_perfect_forecast_brings_planners_to_the_oracle(tmp_path):
    measured = measure(measured_frame(days=5), changed(site=SITE, step_minutes=30), tmp_path)
    results = mg.backtest(measured, "mpc,auto,oracle", history=3, forecast="perfect", baseline=False)
    assert results.summary["total"].tolist() == pytest.approx([results.summary["total"][2]] * 3, abs=0.01)
    assert any("`perfect`" in note and "No real controller" in note for note in results.notes)


def test_the_default_gives_the_days_weather_and_says_what_that_reveals(tmp_path):
    measured = measure(measured_frame(days=5), HEATED, tmp_path)
    problem = told(measured, history=3, days=2)[0][1]
    np.testing.assert_array_equal(problem.outdoor_c, np.tile(measured.conditions.outdoor_c[144:192], 2))
    assert problem.margin_k is None
    results = mg.backtest(measured, "heuristic", history=3)
    assert results.run["forecast"] == "weather"
    assert any("reveal something of the PV" in note for note in results.notes)


@pytest.mark.slow
def test_a_typical_forecast_errs_as_much_as_real_ones(tmp_path):
    frame = measured_frame("2024-04-01", days=200)
    sun = np.maximum(0, np.sin((np.arange(24) - 7) / 12 * np.pi))
    frame["pv_kw"] = np.outer(np.random.default_rng(1).uniform(0.5, 4, 200), sun).ravel()
    measured = measure(frame, changed(site=SITE, step_minutes=30), tmp_path)
    calls = told(measured, forecast="typical")
    pv_kw, outdoor_c = (
        each.reshape(200, 48)[28:] for each in (measured.actual.pv_kw, measured.conditions.outdoor_c)
    )
    error_k = np.array([call[1].outdoor_c[:48] for call in calls]) - outdoor_c
    assert np.sqrt(np.mean(error_k**2)) == pytest.approx(1.35, rel=0.1)
    assert np.corrcoef(error_k[:, 2:].ravel(), error_k[:, :-2].ravel())[0, 1] == pytest.approx(0.94, abs=0.02)
    expected_kw = np.array([call[2].pv_kw[:, :48].mean(axis=0) for call in calls])
    assert 0.4 < (expected_kw - pv_kw).sum(axis=1).std() / pv_kw.sum(axis=1).std() < 0.65
    assert not expected_kw[:, :10].any()


def test_a_margin_keeps_the_room_warm_under_a_wrong_forecast(tmp_path):
    frame = measured_frame("2024-01-01", days=14)
    frame["ghi_wm2"] *= np.repeat(np.random.default_rng(0).uniform(0, 0.6, 14), 24)
    measured = measure(frame, changed(site=SITE, step_minutes=30), tmp_path)

    class Careless(agents.MPCAgent):
        def fit(self, problem, scenarios):
            return super().fit(replace(problem, margin_k=None), scenarios)

    summary = mg.backtest(measured, ["mpc", Careless], history=10, forecast="none", baseline=False).summary
    assert summary["discomfort"][0] < 0.2 * summary["discomfort"][1]
    assert summary["total"][0] < summary["total"][1]


@pytest.mark.parametrize(("factor", "least", "most"), [(1, 0, 1e-9), (2, 0, 0.1), (0, 0.9, 1.1)])
def test_a_forecast_column_is_trusted_as_far_as_it_has_been_right(factor, least, most, tmp_path):
    frame = measured_frame("2024-04-01", days=31)
    measured = measure(frame.assign(pv_forecast_kw=factor * frame["pv_kw"]), BATTERY, tmp_path).resized(
        pv_scale=2
    )

    def error_kw(**settings):
        pv_kw = told(measured, history=30, **settings)[0][2].pv_kw
        return np.sqrt(np.mean((pv_kw[:, :24] - measured.actual.pv_kw[0, -24:]) ** 2))

    assert least <= error_kw() / error_kw(forecast="none") <= most


def test_tomorrows_forecast_is_not_out_at_midnight_and_a_bias_is_taken_off(tmp_path):
    frame = measured_frame(days=6)
    frame = frame.assign(outdoor_forecast_c=frame["outdoor_c"] + 2, load_forecast_kw=frame["load_kw"])
    _, problem, scenarios, _ = told(measure(frame, HEATED, tmp_path), history=3)[0]
    np.testing.assert_allclose(problem.outdoor_c[::2], np.tile(frame["outdoor_c"][72:96], 2))
    np.testing.assert_allclose(scenarios.load_kw[:, :48:2], np.tile(frame["load_kw"][72:96], (3, 1)))
    np.testing.assert_allclose(scenarios.load_kw[0, 48::2], frame["load_kw"][24:48])


def test_a_forecast_file_that_covers_less_costs_no_day_and_its_gap_is_counted(tmp_path):
    frame = measured_frame(days=6)
    frame.to_csv(tmp_path / "meter.csv")
    pd.DataFrame({"Solar forecast (W)": 1000 * frame["pv_kw"][24:120]}).to_csv(tmp_path / "forecast.csv")
    measured = mg.load_measurements([tmp_path / "meter.csv", tmp_path / "forecast.csv"], BATTERY)
    results = mg.backtest(measured, "auto", history=3)
    assert results.summary["days"][0] == 3
    assert any("For PV" in note and "missing on 24 steps" in note for note in results.notes)


def test_tomorrows_prices_come_when_they_are_published(tmp_path):
    frame = measured_frame("2024-03-27", days=6)  # the fifth day has 23 hours
    prices = frame["import_price"].to_numpy()
    calls = told(measure(frame, BATTERY, tmp_path), history=3, days=2)
    assert [(hook, step) for hook, *_, step in calls] == [
        ("fit", 0),
        ("on_news", 13),
        ("fit", 0),
        ("on_news", 12),
    ]
    np.testing.assert_allclose(calls[0][1].import_price[:26], prices[[*range(72, 96), 72, 73]])
    np.testing.assert_allclose(calls[1][1].import_price[:47], prices[72:119])
    np.testing.assert_allclose(calls[3][1].import_price[:47], prices[96:143])
    assert all(call[1].steps == 48 for call in calls)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec", ["auto", "mpc", "mpc-scenario", "sddp", "sddp-markov", "mpc-sddp", "sddp-anomaly"]
)
def test_planners_buy_ahead_of_a_dear_day_once_they_hear_of_it(spec, tmp_path):
    frame = measured_frame(days=4)[["load_kw"]].assign(
        load_kw=0.25, import_price=np.repeat([0.1, 0.1, 0.1, 0.9], 24)
    )
    home = battery_home({"charge_efficiency": 0.8}, site=SITE, pv=None, tariff=PUBLISHED)
    deaf = changed(home, tariff={"import_price": {"series": True}})
    hears, misses = (
        mg.backtest(measure(frame, each, tmp_path), spec, history=2).summary for each in (home, deaf)
    )
    assert (hears["total"][0], misses["total"][0]) == pytest.approx((0.6 + 0.6 / 0.8, 6.0), abs=0.01)


def test_an_agent_that_knows_nothing_of_news_is_called_as_it_always_was(tmp_path):
    calls = []

    class Released:
        def fit(self, problem, scenarios):
            calls.append("fit")
            assert problem.end_target[0] == 0
            assert not problem.final_price.any()

        def replan(self, problem, scenarios):
            calls.append("replan")

        def update(self, *arguments):
            raise AssertionError

        def act(self, obs):
            calls.append(int(obs[0]))
            return [0, -1, -1]

    results = mg.backtest(
        measure(measured_frame(days=5), BATTERY, tmp_path), [Released], history=3, learn="once"
    )
    assert calls == ["fit", *range(24), "replan", *range(24)]
    assert any("it has no on_news" in note for note in results.notes)


def test_a_publication_time_needs_a_series_and_survives_a_home_file(tmp_path):
    (path := tmp_path / "home.toml").write_text(mg.home_to_toml(BATTERY), encoding="utf-8")
    assert mg.load_home(path) == BATTERY
    path.write_text(
        'format = 1\n[tariff.import_price]\nper_kwh = 1\npublished_at = "13:00"', encoding="utf-8"
    )
    with pytest.raises(mg.InputError, match=r"tariff\.import_price: published_at needs series = true"):
        mg.load_home(path)


def test_what_is_left_in_store_has_a_value_until_the_period_ends(tmp_path):
    tariff = {"import_price": {"per_kwh": 0.3}, "export_price": {"per_kwh": 0.1}}
    calls = told(measure(measured_frame(days=6), changed(HEATED, tariff=tariff), tmp_path), history=3)
    assert [(call[1].steps, call[1].sequel and call[1].sequel.days) for call in calls] == [
        (96, 1),
        (96, None),
        (48, None),
    ]
    _, target, price = calls[0][1].sequel
    assert (*target[:2], *price[:2]) == pytest.approx((3, 6.978, 0.2 * 0.95, 0.2 / 0.97))
    assert (price[2:] > 0).all()
    assert calls[0][1].end_shortfalls[1].sum(axis=0)[:2] == pytest.approx([0.3 / 0.95, 0.3 / 0.97])


def test_no_forecast_means_that_a_forecast_column_changes_nothing(tmp_path):
    frame = measured_frame(days=5)
    frames = frame, frame.assign(outdoor_forecast_c=3.0, pv_forecast_kw=1.0)
    without, with_columns = (
        told(measure(each, HEATED, tmp_path), history=3, forecast="none")[0] for each in frames
    )
    np.testing.assert_array_equal(without[1].drift, with_columns[1].drift)
    np.testing.assert_array_equal(without[2].pv_kw, with_columns[2].pv_kw)


def test_a_columns_bias_comes_from_its_own_steps_and_is_taken_off_those_alone(tmp_path):
    frame = measured_frame(days=6)
    frame["outdoor_forecast_c"] = (frame["outdoor_c"] + 5)[24:96]
    calls = [call for call in told(measure(frame, HEATED, tmp_path), history=3) if call[0] == "fit"]
    np.testing.assert_allclose(
        np.ravel([call[1].outdoor_c[:48:2] for call in calls]), frame["outdoor_c"][72:]
    )


def test_a_subclass_may_trim_the_history_and_read_the_bounds(tmp_path):
    class Recent(agents.SDDPAgent):
        def fit(self, problem, scenarios):
            latest = {name: getattr(scenarios, name)[-2:] for name in ("load_kw", "hot_water_kw", "pv_kw")}
            super().fit(problem, replace(scenarios, labels=None, **latest))
            assert self.diagnostics["upper_bound"] >= self.diagnostics["lower_bound"] - 1e-9

    measured = measure(measured_frame(days=5), battery_home(site=SITE, final_cost=False), tmp_path)
    assert mg.backtest(measured, [Recent(iterations=3)], history=3).summary["days"][0] == 2
