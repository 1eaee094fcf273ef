"""The fit against known houses, real buildings and the env."""

import json

import numpy as np
import pandas as pd
import pytest
from fitting.simulated_houses import PAPER, log_of, recovered, simulate

import microgrid_env as mg
from microgrid_env.fitting import searching, shapes, trust
from microgrid_env.fitting.log import make_log
from microgrid_env.fitting.predicting import Origins


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A sunny log of a house with a heat pump, which has its electric power."""
    frame, true_w_per_k = simulate(1, days=8)
    home, path = mg.load_home("modern"), tmp_path_factory.mktemp("fit") / "log.csv"
    frame["heat_kw"] /= 0.4 * 313.15 / (40 - frame["outdoor_c"])
    frame.to_csv(path)
    home = home.replace(site=PAPER.site, heater=home.heater.replace(power_kw=0.5))
    return mg.fit_house(path, home), path, true_w_per_k


def test_a_heat_pumps_house_comes_back_and_beats_the_baselines(fitted):
    fit, path, true_w_per_k = fitted
    persistence, one_node, two_node = json.loads(fit.results.to_json())["results"]
    assert two_node["heat_loss_w_per_k"] == pytest.approx(true_w_per_k, rel=0.05)
    assert 1000 * fit.home.house.heat_loss_kw_per_k == pytest.approx(two_node["heat_loss_w_per_k"], rel=1e-3)
    assert two_node["rmse_24h_k"] < min(0.15, one_node["rmse_24h_k"], persistence["rmse_24h_k"])
    assert persistence["heat_loss_w_per_k"] is None
    assert 0 <= fit.home.heater.power_kw - pd.read_csv(path)["heat_kw"].max() < 0.1


def test_what_a_log_cannot_tell_keeps_its_proportions(fitted):
    house, given = fitted[0].home.house, PAPER.house
    for first, second in (
        ("indoor_surface_k_per_kw", "inner_wall_k_per_kw"),
        ("insulation_k_per_kw", "outdoor_surface_k_per_kw"),
        ("ventilation_k_per_kw", "windows_k_per_kw"),
        ("south_window_m2", "roof_m2"),
    ):
        ratio = getattr(given, first) / getattr(given, second)
        assert getattr(house, first) / getattr(house, second) == pytest.approx(ratio, rel=1e-3)


def replay_error_k(fit, path, file):
    """The env's largest distance from the fit, with the saved file and the measured power."""
    fit.save(file)
    measured, steps = mg.load_measurements(path, file), fit.results.steps
    steps = steps.set_index(pd.to_datetime(steps["time"])).loc[measured.times[0] :]
    power_kw = mg.join_series(mg.read_all([path]), pd.Timedelta("15min"), "UTC").frame["heat_kw"]
    env = mg.MicrogridEnv(data=measured, episode_days=len(measured.times) // 96)
    start = {name: steps[f"simulated_{name}"].iloc[0] for name in ("wall_c", "indoor_c")}
    observation, _ = env.reset(seed=0, options={"state": start})
    room_c = []
    for kw in power_kw.reindex(measured.times).dropna():
        room_c.append(observation[mg.OBSERVATION.index("indoor_c")])
        observation, *_ = env.step(env.problem.kw_to_action(np.array([0, kw, 0])))
    hours = len(room_c) // 4
    return np.abs(room_c[::4][:hours] - steps["simulated_indoor_c"].to_numpy()[:hours]).max()


def test_the_env_gives_the_temperatures_that_the_fit_predicted(fitted, tmp_path):
    assert replay_error_k(*fitted[:2], tmp_path / "fitted.toml") < 0.005


def test_only_an_unedited_fit_is_replaced(fitted, tmp_path):
    fit, path = fitted[0], tmp_path / "fitted.toml"
    fit.save(path)
    fit.save(path)
    assert mg.load_home(path) == fit.home
    text = path.read_text(encoding="utf-8")
    assert "Kept from the given home" in text
    path.write_text(text.replace("peak_kw = 6.0", "peak_kw = 7.0"), encoding="utf-8")
    with pytest.raises(mg.InputError, match="may hold your edits"):
        fit.save(path)


def test_a_prediction_knows_no_later_temperature_and_crosses_no_gap(tmp_path):
    frame, _ = simulate(2, days=6, minutes=60, sun=False)
    frame.iloc[70:73, 2] = np.nan
    log = log_of(frame, tmp_path / "log.csv")
    assert log.stretches.tolist() == [[0, 70], [73, 143]]
    fit = searching.Fitted(shapes.TwoNodes.for_log(PAPER.house, log), PAPER, shapes.TwoNodes.starts[0])
    before = fit.on(log).ahead_c(Origins(log, np.array([60, 100])))
    assert np.isfinite(before).sum(axis=1).tolist() == [10, 24]
    frame.iloc[101:, 0] += 5
    other = log_of(frame, tmp_path / "log.csv")
    np.testing.assert_array_equal(fit.on(other).ahead_c(Origins(other, np.array([60, 100]))), before)
    assert trust.held_out(log, 40).hours.tolist() == [*range(40, 47), *range(79, 120)]


@pytest.mark.slow
def test_the_tested_fit_has_not_seen_the_last_third(tmp_path):
    frame, _ = simulate(3, days=5, minutes=60, sun=False)
    frame.to_csv(tmp_path / "a.csv")
    frame.iloc[-12:, 0] += 3
    frame.to_csv(tmp_path / "b.csv")
    same, changed = (mg.fit_house(tmp_path / name).results for name in ("a.csv", "b.csv"))
    pd.testing.assert_series_equal(same.steps["two_node_24h_c"], changed.steps["two_node_24h_c"])
    assert changed.summary["rmse_24h_k"].iloc[2] > 2 > 0.3 > same.summary["rmse_24h_k"].iloc[2]
    assert "the short log" in same.run["warnings"]


@pytest.mark.slow
def test_the_heat_loss_comes_back_within_its_range(tmp_path):
    loss, low, high = np.transpose([recovered(seed, tmp_path / "log.csv", days=10) for seed in range(3)])
    assert np.abs(loss - 1).max() < 0.05
    assert ((low < 1) & (high > 1) & (high / low < 1.25)).all()


def test_unlogged_heat_is_not_explained_by_a_vast_sunlit_wall(tmp_path):
    frame, true_w_per_k = simulate(113, stray_kw=0.3)
    fit = searching.search(shapes.TwoNodes, log_of(frame, tmp_path / "log.csv"), PAPER)
    assert fit.heat_loss_w_per_k == pytest.approx(true_w_per_k, rel=0.3)


def test_steady_heating_and_a_lost_contest_are_warned_of(tmp_path):
    frame, _ = simulate(4, days=8, minutes=60, sun=False)
    varied, steady = (log_of(each, tmp_path / "log.csv") for each in (frame, frame.assign(heat_kw=2.0)))
    thirds = [{"heated_share": 1.0, "heat_loss_w_per_k": 100.0}] * 3
    house = {"rmse_24h_k": 0.3, "heat_loss_low_w_per_k": 95, "heat_loss_high_w_per_k": 105, "predictions": 9}

    def warned(log, persistence_k):
        return list(
            trust.warnings_of(log, {"two-node": house, "persistence": {"rmse_24h_k": persistence_k}}, thirds)
        )

    assert (warned(varied, 0.5), warned(varied, 0.2), warned(steady, 0.5)) == (
        [],
        ["persistence"],
        ["the heating"],
    )


@pytest.mark.parametrize(
    ("name", "persistence_k", "most_k"), [("twinhouse_n2", 1.14, 0.45), ("canteen", 0.80, 0.33)]
)
def test_real_buildings(outside_data, name, persistence_k, most_k):
    path = outside_data / "buildings" / f"{name}.csv"
    home = PAPER.replace(site=PAPER.site.replace(latitude_deg=47.87, longitude_deg=11.73))
    log = make_log(mg.read_all([path]), home, name, [])
    first = log.parts(3)[-1].start
    origins, fit = trust.held_out(log, first), searching.search(shapes.TwoNodes, log.during(0, first), home)
    errors_k = fit.on(log).ahead_c(origins) - origins.measured_c
    changes_k = origins.measured_c[:, -1] - log.indoor_c[origins.hours]
    assert np.sqrt(np.mean(errors_k[:, -1] ** 2)) <= most_k
    assert np.sqrt(np.mean(changes_k**2)) == pytest.approx(persistence_k, abs=0.01)
