import numpy as np
import pytest
from support import battery_home, changed, play, priced

import agents
import microgrid_env as mg


def cloudy_day(sees, count=300):
    home = changed(house=None, heater=None, tank=None, step_minutes=60, sees_current_step=sees)
    return mg.load_day("spring", home=home, uncertain_sun=True, scenarios=count, training_scenarios=count)


def test_an_unseen_load_is_met_at_the_newsvendors_quantile():
    """A kWh too few costs 0.3 - 0.1, and one too many 0.1, so the battery covers two loads in three."""
    home = battery_home({"start_fraction": 1.0}, sees_current_step=False, final_cost=False)
    problem = priced([0.3, 0.3], home.replace(battery=home.battery.replace(discharge_kw=20.0)), [0.0, 0.1])
    load_kw = np.random.default_rng(0).permutation(np.linspace(0, 3, 1500))
    scenarios = mg.Scenarios(np.column_stack([load_kw, 0 * load_kw]))
    agent = agents.SDPAgent().fit(problem, scenarios)
    # The spread of the one uncertain step is pooled with its neighbour's, and its shocks are scaled to match.
    assert play(agent, problem, scenarios)[2][0]["battery_kw"] == pytest.approx(-2.0, abs=0.11)


@pytest.mark.parametrize("sees", [False, True])
def test_it_agrees_with_sddp_where_steps_are_independent_and_beats_it_under_clouds(sees):
    day, random = cloudy_day(sees), np.random.default_rng(0)
    pair = mg.compare("sdp,sddp", day).pairs.iloc[0]
    assert pair["difference"] + pair["difference_ci95"] < 0

    def shuffled(scenarios):
        return mg.Scenarios(
            random.permuted(scenarios.load_kw, axis=0), 0, random.permuted(scenarios.pv_kw, axis=0)
        )

    independent = mg.Day("independent", day.problem, shuffled(day.training), shuffled(day.test))
    assert abs(mg.compare("sdp,sddp", independent).pairs["difference"][0]) < 0.004


@pytest.mark.parametrize("sees", [False, True])
@pytest.mark.parametrize("spec", ["sdp", "auto"])
def test_it_conforms_and_is_saved_whole(spec, sees, tmp_path):
    day = cloudy_day(sees, 20)
    mg.check_agent(spec, day)
    mg.train(spec, day, tmp_path / "saved.npz")
    totals = mg.compare(spec, day, policies=[tmp_path / "saved.npz"]).summary["total"]
    assert totals[0] == totals[1]


def test_a_damaged_grid_is_refused():
    day = cloudy_day(True, 20)
    settings, arrays = agents.SDPAgent().fit(day.problem, day.training).export_policy()
    with pytest.raises(mg.InputError, match="future is not finite numbers of the right shape"):
        agents.SDPAgent.from_policy(day.problem, settings, arrays | {"future": arrays["future"][:, :, 1:]})


@pytest.mark.parametrize(
    "battery",
    [
        {"capacity_kwh": 0},
        {"min_fraction": 1},
        {"charge_kw": 0},
        {"min_fraction": 0.9999, "start_fraction": 0},
    ],
)
def test_a_battery_with_no_room_to_use_stays_idle(battery):
    problem, scenarios = priced([0.1, 0.3], battery_home(battery)), mg.Scenarios([[1, 1], [2, 2.0]])
    summary = mg.compare("sdp,mpc,oracle", mg.Day("day", problem, scenarios, scenarios)).summary
    assert summary["total"].tolist() == pytest.approx([0.6] * 3, abs=1e-5)


def test_a_home_with_another_store_is_pointed_to_auto():
    with pytest.raises(mg.AgentError, match=r"only store is a battery.*Use auto"):
        mg.compare("sdp", "winter", scenarios=1)
