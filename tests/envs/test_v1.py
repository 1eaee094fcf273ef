"""`Microgrid-v1` is `Microgrid-v0` less what the home lacks."""

from dataclasses import fields, replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import battery_home, changed, play, priced, random_problem, total_of

import microgrid_env as mg
from agents import HeuristicAgent, MPCAgent, SDDPAgent

HOMES = {
    "battery": (battery_home(pv=None), "battery_kwh load_kw import_price export_price", "battery_kw"),
    "tank": (
        changed(battery=None, house=None, heater=None),
        "tank_kwh load_kw hot_water_kw pv_kw import_price export_price",
        "tank_kw",
    ),
    "paper": ("paper", " ".join(mg.OBSERVATION[1:]), " ".join(mg.CONTROLS)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("home", "shown", "controls"), HOMES.values(), ids=HOMES)
def test_it_has_an_entry_for_each_device(home, shown, controls):
    env = gym.make("Microgrid-v1", home=home).unwrapped
    check_env(env, skip_render_check=True)
    assert (env.observation_names, env.action_names) == (("step", *shown.split()), tuple(controls.split()))
    assert env.observation_space.shape + env.action_space.shape == (
        len(shown.split()) + 1,
        len(env.action_names),
    )


@pytest.mark.parametrize("home", [each[0] for each in HOMES.values()], ids=HOMES)
def test_its_vector_env_and_wrappers_agree_with_v0_name_by_name(home):
    old, new = (
        mg.ShapedReward(
            mg.DictObservation(mg.ScaleObservation(mg.LookAhead(mg.ComfortMargin(mg.TimeOfDay(envs)))))
        )
        for envs in (gym.make_vec(f"Microgrid-v{version}", 3, home=home, day="summer") for version in (0, 1))
    )
    assert isinstance(new.unwrapped, mg.MicrogridVectorEnvV1)
    kept = [mg.CONTROLS.index(name) for name in new.unwrapped.action_names]
    for envs in (old, new):
        envs.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (110, 3, 3)):
        (wide, *theirs, all_info), (obs, *ours, info) = old.step(actions), new.step(actions[:, kept])
        np.testing.assert_equal([obs, ours], [{name: wide[name] for name in obs}, theirs])
        np.testing.assert_equal(info, {name: all_info[name] for name in info})


@pytest.mark.slow
def test_a_home_with_nothing_to_control_still_has_a_bill():
    problem = priced(np.full(4, 0.2), changed(battery=None, tank=None, house=None, heater=None))
    env = mg.MicrogridEnvV1(problem=problem, scenarios=mg.Scenarios(np.ones(4)))
    env.reset()
    assert env.step([])[1] == pytest.approx(-0.05)


@pytest.mark.parametrize("make", [HeuristicAgent, MPCAgent, lambda: SDDPAgent(iterations=10)])
def test_a_built_in_agent_costs_the_same_in_either_env(make):
    day = mg.load_day("summer", home=HOMES["tank"][0], scenarios=1, training_scenarios=20)
    env = mg.MicrogridEnvV1(problem=day.problem, scenarios=day.test)
    agent, (obs, _), total = make().fit(env.problem, day.training), env.reset(), 0.0
    with pytest.raises(mg.InputError, match="Fit the agent to the env's own"):
        make().fit(day.problem, day.training).act(obs)
    for _ in range(96):
        obs, reward, *_ = env.step(agent.act(obs))
        total -= reward
    assert total == pytest.approx(
        total_of(play(make().fit(day.problem, day.training), day.problem, day.test)[2])
    )


def test_solvers_see_only_the_states_that_a_home_has():
    day = mg.load_day("summer", home="solarhome", scenarios=1, training_scenarios=20)
    assert day.problem.transition.shape == (4, 4)
    assert day.problem.compact.effect.shape == (48, 1, 2)
    assert SDDPAgent(iterations=2).fit(day.problem, day.training).solver.cuts.origins.shape[-1] == 1


@pytest.mark.parametrize("seed", range(8))
def test_a_problem_survives_the_round_trip_between_the_views(seed):
    problem = random_problem(np.random.default_rng(seed))[0]
    again = problem.as_v1().as_v0()
    for name in (each.name for each in fields(problem)):
        np.testing.assert_equal(getattr(again, name), getattr(problem, name), name)


def test_a_problem_that_a_program_builds_or_edits_by_its_fields_is_obeyed():
    usual = priced(np.full(4, 0.2))
    built = mg.Problem(*(getattr(usual, each.name) for each in fields(usual)[:24]))
    problem = replace(
        built, setpoint_c=np.full(4, 21.0), discomfort_price=3.0, flow_max_kw=np.array([1, 1, 2, 0.0])
    )
    for agent in (MPCAgent(), SDDPAgent(iterations=5)):
        first = play(agent.fit(problem, load := mg.Scenarios(np.ones(4))), problem, load)[2][0]
        assert (first["discomfort"], first["heater_kw"], first["tank_kw"]) == pytest.approx(
            (0.25 * 3 * 2, 2, 0)
        )


def test_v0_is_not_called_out_of_date(recwarn):
    gym.make("Microgrid-v0")
    assert not recwarn.list
    assert gym.make("Microgrid").spec.id == "Microgrid-v0"
