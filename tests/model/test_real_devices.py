"""The devices and tariffs beyond the paper's, against hand calculations, invariants and independent LPs."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import battery_home, changed, priced, random_full_problem, temperature_step

import microgrid_env as mg
from microgrid_env.model.devices.car import session_series

HALF = {"start_fraction": 0.5}


def stepped(home, power_kw, load_kw=0.0, pv_kw=0.0, price=0.2, **events):
    """The infos and the observations after steps that each ask for a row of `power_kw`."""
    steps = len(power_kw)
    problem = priced(np.zeros(steps) + price, home, np.full(steps, 0.1))
    scenario = mg.Scenarios(np.zeros(steps) + load_kw, 0, pv_kw, events=events)
    env = mg.MicrogridEnvV1(problem=problem, scenarios=scenario)
    env.reset()
    after = [env.step(env.problem.kw_to_action(row)) for row in power_kw]
    return pd.DataFrame([each[4] | dict(zip(env.observation_names, each[0], strict=True)) for each in after])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("battery", "tables", "asked_kw", "load_kw", "pv_kw", "expected"),
    [
        ({"max_fraction": 0.7}, {}, 5, 0, 0, {"battery_kw": 2, "battery_kwh": 7}),
        ({"wear_per_kwh": 0.05}, {}, -3, 3, 0, {"wear": 0.15, "bill": 0}),
        ({"grid_charging": False}, {}, 5, 1, 2, {"battery_kw": 2, "import_kw": 1}),
        ({"grid_export": False}, {}, -5, 1, 2, {"battery_kw": -1, "export_kw": 2}),
        ({}, {"inverter": {"ac_limit_kw": 3}}, -5, 0, 2, {"battery_kw": -1, "curtailed_kw": 0}),
        (
            {},
            {"inverter": {"ac_limit_kw": 3}},
            -5,
            1,
            4,
            {"battery_kw": 0, "curtailed_kw": 1, "export_kw": 2},
        ),
        ({}, {"inverter": {"ac_limit_kw": 3}}, 1, 0, 6, {"battery_kw": 1, "curtailed_kw": 2}),
        ({}, {"inverter": {"ac_limit_kw": 3}}, 5, 0, 1, {"battery_kw": 4, "import_kw": 3}),
        ({}, {"tariff": {"standing_charge_per_day": 2.4}}, 0, 1, 0, {"bill": 0.3}),
    ],
)
def test_one_step_by_hand(battery, tables, asked_kw, load_kw, pv_kw, expected):
    home = battery_home(HALF | battery, sees_current_step=False, **tables)
    row = stepped(home, [[asked_kw]], load_kw, pv_kw).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_pv_is_off_only_while_import_is_paid_for():
    home = battery_home(HALF | {"grid_charging": False}, pv={"switches_off": True})
    rows = stepped(home, [[1], [1]], 1, 3, price=[-0.1, 0])
    assert rows[["battery_kw", "import_kw", "curtailed_kw"]].to_numpy() == pytest.approx(
        np.array([[0, 1, 3], [1, 0, 0]])
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked_kw", "load_kw", "pv_kw", "expected_kw"),
    [
        ([5, 2], 1, 0, [-1, 0, 0]),  # the load comes first, whatever the action
        ([0, 2], 7, 1, [-5, 0, 1]),
        ([-2, 2], 1, 0, [-2, 1, 0]),  # the tank gets what is left
        ([-5, 0], 1, 0, [-1, 0, 0]),  # nothing is exported
        ([5, 2], 1, 4, [1, 2, 0]),
    ],
)
def test_an_outage_by_hand(asked_kw, load_kw, pv_kw, expected_kw):
    home = battery_home({"start_fraction": 0.8}, tank={"start_kwh": 0}, grid={"outages": {}})
    row = stepped(home, [asked_kw], load_kw, pv_kw, grid_up=0).iloc[0]
    assert row[["battery_kw", "tank_kw", "unserved_kw"]].tolist() == pytest.approx(expected_kw, abs=1e-6)
    assert row[["import_kw", "export_kw", "unserved"]].tolist() == pytest.approx([0, 0, 10 * expected_kw[2]])


@pytest.mark.slow
def test_a_car_takes_what_it_wants_while_it_is_there_and_owes_the_rest():
    events = session_series(np.array([0, 9, 9, 0, 8, 8.0]), np.array([0, 2, 1, 0, 2, 1]), 1.0)
    rows = stepped(battery_home(car={}), [[0, 7.4]] * 4 + [[0, 1], [0, 2]], **events)
    assert rows["car_kw"].tolist() == pytest.approx([0, 7.4, 1.6, 0, 1, 2], abs=1e-6)
    assert rows["car_shortage"].tolist() == pytest.approx([0, 0, 0, 0, 0, 5], abs=1e-6)
    assert rows[["car_kwh", "car_wanted_kwh", "car_hours_left"]].to_numpy()[:3] == pytest.approx(
        np.array([[0, 9, 2], [7.4, 9, 1], [0, 0, 0]])
    )


def measured(home, first, hours, load_kw=1.0):
    times = pd.date_range(first, periods=hours, freq="h", tz="Europe/Paris")
    return mg.Measurements(
        home, times, mg.Conditions(*np.zeros((3, hours))), mg.Scenarios(np.zeros(hours) + load_kw)
    )


@pytest.mark.slow
def test_each_month_pays_for_its_own_peak_as_the_record_rises():
    load_kw = np.full(72, 0.5)
    load_kw[[5, 30, 31, 47, 48]] = 3, 2, 4, 4.5, 1.5
    home = changed(battery_home(tariff={"peak": {"per_kw_month": 10, "free_kw": 1}}), battery=None)
    results = mg.backtest(measured(home, "2024-01-30", 72, load_kw), "heuristic,oracle", start="2024-01-30")
    assert results.days["peak"].tolist() == pytest.approx([20, 15, 5] * 2)
    assert results.months["peak_import_kw"].tolist() == pytest.approx([4.5, 1.5] * 2)


def test_a_period_follows_each_steps_own_month_and_a_long_day_pays_one_standing_charge():
    night = {"start": "22:00", "end": "02:00", "months": [11], "per_kwh": 0.5}
    tariff = {"import_price": {"per_kwh": 0.1, "periods": [night]}, "standing_charge_per_day": 1}
    problem = measured(battery_home(tariff=tariff), "2024-10-27", 145).problem
    assert np.flatnonzero(problem.import_price == 0.5).tolist() == [121, 122, 143, 144]
    assert problem.fixed_bill.sum() == pytest.approx(6)
    assert mg.load_day("winter", home=problem.home, scenarios=1).problem.import_price.max() == 0.1
    with pytest.raises(mg.InputError, match="names months, and this day has no date"):
        mg.make_problem(problem.home, mg.Conditions(*np.zeros((3, 4))))


@pytest.mark.slow
def test_the_tank_leaks_in_proportion_to_its_heat():
    home = battery_home(tank={"standing_loss_kwh_per_day": 2.4, "start_kwh": 3.489})
    assert stepped(home, [[0, 0]])["tank_kwh"][0] == pytest.approx(3.489 - 0.05, abs=1e-5)


@pytest.mark.slow
def test_the_exact_step_follows_the_differential_equation_and_the_cooler_cools_the_room():
    house = {"integration": "exact", "start_indoor_c": 27.0}
    home = changed(
        step_minutes=60, house=house, cooler={"cop": 2.0}, comfort={"max_c": 24.0}, battery=None, tank=None
    )

    def rates(_, x):
        return 4 * (np.array(temperature_step(*x, heat=3.0, outdoor=5.0)) - x) - [0, 2.0 / 0.82042]

    row = stepped(home, [[3, 1]]).iloc[0]
    assert row[["wall_c", "indoor_c"]].tolist() == pytest.approx(
        solve_ivp(rates, (0, 1), [19, 27], rtol=1e-9).y[:, -1]
    )
    assert row["discomfort"] == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_energy_balances_and_every_limit_holds_under_random_actions(seed):
    random = np.random.default_rng(seed)
    problem, scenarios = random_full_problem(random, every_device=True)
    home, env = problem.home, mg.MicrogridEnvV1(problem=problem, scenarios=scenarios)
    battery, hours, rows = home.battery, home.step_hours, []
    env.reset(options={"scenario": 0})
    for _ in range(problem.steps):
        obs, reward, _, _, info = env.step(
            random.choice([-1, 1, *random.uniform(-1, 1, 2)], len(env.action_names))
        )
        assert env.observation_space.contains(obs)
        assert -reward == pytest.approx(sum(info[name] for name in problem.parts.costs))
        rows.append(info | {"battery_kwh": obs[1]})
    x, load_kw, pv_kw = pd.DataFrame(rows), scenarios.load_kw[0], scenarios.pv_kw[0]
    used_kw = load_kw - x.unserved_kw + x.heater_kw + x.tank_kw + x.cooler_kw + x.car_kw
    through_kw, tiny = pv_kw - x.curtailed_kw - x.battery_kw, 1e-6
    assert (used_kw + x.export_kw - x.import_kw).to_numpy() == pytest.approx(through_kw.to_numpy(), abs=tiny)
    assert (x.drop(columns=["bill", "battery_kw"]) >= -tiny).all(axis=None)
    assert (x.unserved_kw <= load_kw + tiny).all()
    assert (through_kw.abs() <= home.inverter.ac_limit_kw + tiny).all()
    assert (
        x.battery_kw <= pv_kw * ((problem.import_price >= 0) | (scenarios.events["grid_up"][0] == 0)) + tiny
    ).all()
    assert (-x.battery_kw <= used_kw + tiny).all()
    stored_kw = (
        np.where(x.battery_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency) * x.battery_kw
    )
    assert x.battery_kwh.to_numpy() == pytest.approx(problem.start[0] + hours * stored_kw.cumsum(), abs=1e-4)
    assert (x.battery_kwh <= battery.max_fraction * battery.capacity_kwh + 1e-5).all()
    assert (x.battery_kwh[x.battery_kw < -tiny] >= battery.min_fraction * battery.capacity_kwh - 1e-5).all()
    is_down, events = scenarios.events["grid_up"][0] == 0, scenarios.events
    assert (x.import_kw + x.export_kw)[is_down].sum() + x.unserved_kw[~is_down].sum() < tiny
    assert (used_kw - load_kw)[x.unserved_kw > tiny].le(0).all()
    owed_kwh = hours * (events["car_leaving_kw"][0].sum() - x.car_kw.sum())
    assert x.car_shortage.sum() == pytest.approx(owed_kwh * home.car.shortage_price_per_kwh, abs=tiny)
    assert not x.car_kw[events["car_hours_left"][0] == 0].any()
    peak = home.tariff.peak
    assert x.peak.sum() == pytest.approx(
        peak.per_kw_month * max(x.import_kw.max() - peak.free_kw, 0), abs=tiny
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[battery]\nmin_fraction = 0.5\nmax_fraction = 0.4",
            r"battery: max_fraction must be at least min_fraction \(0.5\)",
        ),
        ("[house]\n[comfort]\nmax_c = 19", "comfort: max_c is 19 and the setpoint is 20 at 06:00"),
        (
            "[comfort]\nsetpoint_c = 20\n"
            '[[comfort.periods]]\nstart = "01:00"\nend = "02:00"\nmonths = [7]\nmax_c = 18',
            "at 01:00 on a weekday in month 7",
        ),
        ("[cooler]", r"\[cooler\] needs a \[house\]"),
        (
            '[[tariff.import_price.periods]]\nstart = "01:00"\nend = "02:00"\nper_kwh = 1\nmonths = [13]',
            r"tariff.import_price.periods\[1\].months: must be a list of numbers from 1 to 12",
        ),
        ("[tariff.peak]\nfree_kw = 1", "tariff.peak.per_kw_month is missing"),
        ("[inverter]\nac_limit_kw = -1", "inverter.ac_limit_kw must be a number, at least 0"),
    ],
)
def test_a_mistake_in_a_new_key_names_its_place(text, message, tmp_path):
    (path := tmp_path / "home.toml").write_text(
        f"format = 1\n[tariff.import_price]\nper_kwh = 0.2\n{text}", "utf-8"
    )
    with pytest.raises(mg.InputError, match=message):
        mg.load_home(path)


@pytest.mark.slow
def test_pv_stays_on_in_an_outage_whatever_the_price():
    home = battery_home(pv={"switches_off": True}, grid={"outages": {}})
    rows = stepped(home, [[0], [0]], 1, 3, price=-0.1, grid_up=[1, 0])
    assert rows[["curtailed_kw", "unserved_kw"]].to_numpy() == pytest.approx(np.array([[3, 0], [2, 0]]))


def test_a_period_with_only_max_c_keeps_the_heating_and_holds_for_a_step_that_it_touches():
    comfort = type(mg.load_home().comfort)(periods=[{"start": "22:30", "end": "24:00", "max_c": 22.0}])
    problem = mg.make_problem(
        changed(step_minutes=60).replace(comfort=comfort), mg.Conditions(*np.zeros((3, 24)))
    )
    assert (problem.setpoint_c[12], *problem.by_step("max_c")[22:]) == (20, 22, 22)


def test_default_penalties_follow_the_currency_and_given_ones_do_not(tmp_path):
    text = 'format = 1\n[tariff]\ncurrency = "{}"\n[tariff.import_price]\nper_kwh = 30\n[car]\n[tank]\n'
    (path := tmp_path / "home.toml").write_text(
        text.format("JPY") + "[grid]\nexcess_price_per_kwh = 1.0", "utf-8"
    )
    home = mg.load_home(path)
    prices = (
        home.car.shortage_price_per_kwh,
        home.tank.shortage_price_per_kwh,
        home.grid.unserved_price_per_kwh,
    )
    assert (*prices, home.comfort.discomfort_price_per_kelvin_hour) == (150, 150, 1500, 150)
    assert home.grid.excess_price_per_kwh == 1
    path.write_text(mg.home_to_toml(home.replace(step_minutes=30)), "utf-8")
    assert mg.load_home(path).replace(step_minutes=15) == home
    assert "150 JPY to the euro" in priced(np.ones(2), home).notes[0]
    path.write_text(text.format("XYZ"), "utf-8")
    assert "No rate is known for XYZ" in priced(np.ones(2), mg.load_home(path)).notes[0]


@pytest.mark.slow
def test_a_sizing_counts_twelve_peak_charges_in_a_year():
    load_kw = np.tile(np.where(np.arange(24) == 18, 3.0, 0.0), 3)
    home = battery_home(
        {"start_fraction": 1},
        final_cost=False,
        tariff={"import_price": {"per_kwh": 0.0}, "peak": {"per_kw_month": 5}},
    )
    results = mg.size(
        measured(home, "2024-01-30", 72, load_kw), "heuristic", battery_kwh=10, history=1, jobs=1
    )
    assert results.summary["saving_per_year"][0] == pytest.approx(12 * 5 * 3, rel=1e-4)
