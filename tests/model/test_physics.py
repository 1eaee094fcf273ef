import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PAPER, changed, play, priced, random_problem, temperature_step

import microgrid_env as mg


def one_step(problem, action, load=0.0, water=0.0, pv=0.0):
    env = mg.MicrogridEnv(problem=problem, scenarios=mg.Scenarios(np.full(problem.steps, load), water, pv))
    env.reset(seed=0)
    obs, reward, _, _, info = env.step(action)
    return dict(zip(mg.OBSERVATION, obs, strict=True)), reward, info


def test_a_step_worked_out_by_hand():
    home = changed(comfort={"setpoint_c": 20.0})
    problem = mg.make_problem(home, mg.Conditions([4.0, 4.0], [1.0, 1.0], [10.0, 10.0]))
    obs, reward, info = one_step(problem, [2 / 3, 0, 1], load=0.8, water=2.0, pv=0.3)
    # 1 kW to the battery, 3 to the heater, 2 to the tank, and 0.5 of net load, off-peak.
    assert info["import_kw"] == pytest.approx(6.5)
    assert info["bill"] == pytest.approx(0.20345)
    assert info["discomfort"] == pytest.approx(0.25)
    assert reward == pytest.approx(-0.45345)
    assert obs["battery_kwh"] == pytest.approx(0.9 + 0.2375)
    assert obs["tank_kwh"] == pytest.approx(3.5 + 0.485 - 0.5)
    # Wall: −0.52341 + 1.05 + 0.63948 + 0.05173 kW. Room: −0.75 − 0.25304 + 1.95 + 0.36052 kW.
    assert obs["wall_c"] == pytest.approx(19 + 0.25 * 1.21780 / 24.688, abs=1e-5)
    assert obs["indoor_c"] == pytest.approx(19 + 0.25 * 1.30748 / 0.82042, abs=1e-5)


def test_a_bath_from_a_half_empty_tank_is_a_shortage_and_the_end_is_charged():
    obs, _, info = one_step(priced([0.2]), [0, -1, -1], water=18.0)
    wall, indoor = temperature_step(19, 19, 0, 5)
    assert (obs["tank_kwh"], info["shortage"]) == (0, pytest.approx(1.0))
    assert info["final"] == pytest.approx(0.2 * (3.5 / 0.97 + 24.688 * (19 - wall) + 0.82042 * (19 - indoor)))


def test_the_clipped_control_is_the_one_that_is_billed():
    home = changed(battery={"start_fraction": 0.95}, tank={"start_kwh": 6.9})
    obs, _, info = one_step(priced([0.2, 0.2], home), [5, -7, 1], water=8.0)
    assert info["battery_kw"] == pytest.approx(0.15 / 0.25 / 0.95)
    assert info["tank_kw"] == pytest.approx(0.078 / 0.25 / 0.97)  # the draw makes no room in advance
    assert info["import_kw"] == pytest.approx(info["battery_kw"] + info["tank_kw"])
    assert obs["battery_kwh"] == pytest.approx(3)


def test_a_battery_below_its_minimum_neither_discharges_nor_jumps():
    obs, _, info = one_step(
        priced([0.2, 0.2], changed(battery={"start_fraction": 0.1})), [-1, -1, -1], load=1
    )
    assert (info["battery_kw"], obs["battery_kwh"]) == (0, pytest.approx(0.3))


@pytest.mark.parametrize(("price", "exported", "bill"), [(0.1, 2, -0.05), (-0.1, 0, 0)])
def test_export_stops_at_its_limit_and_at_a_negative_price(price, exported, bill):
    problem = priced([0.2, 0.2], changed(grid={"export_limit_kw": 2}), [price, price])
    _, _, info = one_step(problem, [0, -1, -1], pv=5)
    assert (info["export_kw"], info["curtailed_kw"], info["bill"]) == pytest.approx(
        (exported, 5 - exported, bill)
    )


def test_import_above_the_limit_is_a_cost_of_its_own():
    _, _, info = one_step(priced([-0.2, 0.2], changed(grid={"import_limit_kw": 4})), [0, 1, -1])
    assert (info["import_kw"], info["bill"], info["excess"]) == pytest.approx((6, -0.3, 0.5))


def test_a_heat_pump_multiplies_the_heat_and_divides_the_final_price():
    problem = priced([0.2, 0.2], changed(heater={"heat_pump": {}}))
    cop = 0.4 * 313.15 / 35
    obs, _, info = one_step(problem, [0, 0, -1])
    assert info["import_kw"] == 3
    assert (obs["wall_c"], obs["indoor_c"]) == pytest.approx(temperature_step(19, 19, 3 * cop, 5))
    assert problem.final_price[-1, 2] == pytest.approx(0.2 * 24.688 / cop)


def test_high_prices_raise_the_shortage_price_with_a_notice_and_kappa_is_never_negative():
    problem = priced([0.2, 3.0])
    assert (problem.shortage_price > 3 / 0.97).all()
    assert "shortage price was raised" in problem.notes[-1]
    assert not priced([0.2, 0.9]).notes
    assert not priced([-0.2, -0.1]).final_price.any()


def test_a_step_that_euler_cannot_take_never_runs_silently():
    with pytest.raises(ValueError, match="unstable"):
        changed(house={"indoor_kwh_per_k": 0.1})
    assert "overshoots" in priced([0.2], changed(step_minutes=60)).notes[0]


def test_an_unlimited_battery_fills_in_one_step():
    problem = priced(
        [0.2, 0.2], changed(battery={"charge_kw": np.inf, "min_fraction": 0, "start_fraction": 0})
    )
    assert one_step(problem, [1, -1, -1])[0]["battery_kwh"] == pytest.approx(3)


def test_actions_and_power_convert_both_ways():
    problem = priced([0.2], changed(battery={"discharge_kw": 3}))
    actions, power_kw = [[-1, -1, 1], [0.5, 0, -0.5]], [[-3, 0, 2], [0.75, 3, 0.5]]
    np.testing.assert_allclose(problem.action_to_kw(actions), power_kw)
    np.testing.assert_allclose(problem.kw_to_action(power_kw), actions)
    assert problem.kw_to_action([9, 9, -9]).tolist() == [1, 1, -1]


def test_schedules_follow_the_clock():
    problem = mg.load_day("winter", scenarios=1).problem
    assert problem.import_price[[27, 28, 91, 92]].tolist() == [0.1252, 0.1593, 0.1593, 0.1252]
    assert problem.setpoint_c[[23, 24, 87, 88]].tolist() == [16, 20, 20, 16]
    assert problem.home == PAPER


@given(st.integers(0, 2**32))
def test_energy_balances_and_stores_keep_their_bounds(seed):
    random = np.random.default_rng(seed)
    problem, scenarios = random_problem(random)

    class Wild:
        def act(self, obs):
            return random.uniform(-1.5, 1.5, 3)

    observations, _, infos = play(Wild(), problem, scenarios)
    flows = {name: np.array([info[name] for info in infos]) for name in infos[0]}
    supply = flows["import_kw"] - flows["export_kw"] + scenarios.pv_kw[0] - flows["curtailed_kw"]
    use = scenarios.load_kw[0] + flows["battery_kw"] + flows["heater_kw"] + flows["tank_kw"]
    np.testing.assert_allclose(supply, use, atol=1e-9)
    stores = observations[:, 1:3]
    assert (stores >= np.minimum(problem.state_min, problem.start)[:2] - 1e-5).all()
    assert (stores <= problem.state_max[:2] + 1e-5).all()
    if battery := problem.home.battery:
        power = flows["battery_kw"]
        stored = np.where(power > 0, power * battery.charge_efficiency, power / battery.discharge_efficiency)
        np.testing.assert_allclose(np.diff(stores[:, 0]), 0.25 * stored[:-1], atol=1e-5)
    if problem.home.tank:
        served = 0.25 * scenarios.hot_water_kw[0] - flows["shortage"] / problem.shortage_price
        np.testing.assert_allclose(
            np.diff(stores[:, 1]), (0.25 * 0.97 * flows["tank_kw"] - served)[:-1], atol=1e-5
        )
    space = mg.MicrogridEnv(problem=problem, scenarios=scenarios).observation_space
    assert all(obs in space for obs in observations)
