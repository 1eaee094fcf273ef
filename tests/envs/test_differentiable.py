from dataclasses import replace

import numpy as np
import pytest
from support import priced, random_problem, temperature_step

import microgrid_env as mg


def random_episode(problem, scenarios, random):
    """The arguments of each step, and what the env made of them."""
    env = mg.MicrogridEnv(problem=problem, scenarios=scenarios)
    env.reset(options={"scenario": 0})
    state = problem.start[None]
    for step, uncertain_kw in enumerate(scenarios[:1].by_step(problem)):
        action = random.uniform(-1, 1, (1, len(problem.parts.controls)))
        obs, reward, *_ = env.step(action[0])
        yield (step, state, action, uncertain_kw), obs[1 : 1 + state.size], -reward
        state = mg.DifferentiableStep(problem)(step, state, action, uncertain_kw).state


@pytest.mark.parametrize("seed", range(12))
def test_on_any_home_it_steps_as_the_env_does_and_predicts_a_nearby_step(seed):
    random = np.random.default_rng(seed)
    problem, scenarios = random_problem(random)
    differentiable, errors = mg.DifferentiableStep(problem), []
    for (step, state, action, uncertain_kw), after, cost in random_episode(problem, scenarios, random):
        stepped = differentiable(step, state, action, uncertain_kw)
        np.testing.assert_allclose(stepped.state[0], after, atol=1e-4)
        assert stepped.cost[0] == pytest.approx(cost, abs=1e-5)
        # Each store moves into its range, where the derivative is taken.
        inward = np.where(state + 1e-3 > problem.state_max, -1, 1) * (problem.state_min < problem.state_max)
        moves = 1e-4 * random.random(state.shape) * inward, 1e-4 * random.normal(size=action.shape)
        moved = differentiable(step, state + moves[0], action + moves[1], uncertain_kw)
        change = np.append(moved.state - stepped.state, moved.cost - stepped.cost)
        errors.append(np.abs(np.hstack(moves)[0] @ stepped.jacobian[0] - change).max())
    assert np.mean(np.array(errors) < 1e-8) > 0.8  # the others lie on a kink


def test_the_slopes_are_those_of_the_papers_equations():
    problem = priced([0.2, 0.2])
    states, controls, home = problem.parts.states, problem.parts.controls, problem.home
    wall, indoor, charge = map(states.index, ("wall_c", "indoor_c", "battery_kwh"))
    battery, heater = (len(states) + controls.index(name) for name in ("battery_kw", "heater_kw"))
    state = problem.start[None].copy()
    state[0, [charge, indoor]] = 1.5, 25
    (jacobian,) = mg.DifferentiableStep(problem)(0, state, [[0.1, 0, -0.5]], [[1, 0, 0]]).jacobian
    kw_per_action = problem.action_to_kw([0.2, 0.1, 0]) - problem.action_to_kw([0.1, 0, 0])
    battery_kw, heater_kw = 10 * kw_per_action[:2]
    by_hand = [np.subtract(temperature_step(*each, 5), temperature_step(0, 0, 0, 5)) for each in np.eye(3)]
    found = jacobian[np.ix_([wall, indoor, heater], [wall, indoor])]
    np.testing.assert_allclose(found, by_hand * np.array([[1], [1], [heater_kw]]), rtol=1e-3)
    assert jacobian[battery, charge] == pytest.approx(0.25 * battery_kw * home.battery.charge_efficiency)
    assert jacobian[[battery, heater], -1] == pytest.approx(0.25 * 0.2 * np.array([battery_kw, heater_kw]))


def test_an_action_that_is_cut_off_has_no_slope():
    problem = priced([0.2, 0.2])
    empty = problem.start[None].copy()
    empty[0, 0] = problem.state_min[0]
    stepped = mg.DifferentiableStep(problem)(0, empty, [[-0.5, 1.5, 0]], [[1, 0, 0]])
    assert stepped.asked_kw[0, 0] < 0 == stepped.applied_kw[0, 0]
    assert not stepped.jacobian[0, 4:6].any()


def test_the_final_cost_is_charged_at_the_last_step_only():
    problem = priced([0.2, 0.2])
    given = problem.start[None] * [1, 0, 1, 1], [[0, -1, -1]], [[0, 0, 0]]
    step = mg.DifferentiableStep(problem)
    assert step(1, *given).cost[0] > step(1, *given, last=False).cost[0] + 0.1
    assert step(0, *given).cost == step(0, *given, last=False).cost


def test_torch_gets_the_gradient_of_a_whole_episode_in_a_home_with_every_device():
    torch = pytest.importorskip("torch")
    day = mg.load_day("spring", home="full", scenarios=1, training_scenarios=1)
    problem = replace(day.problem)
    random, differentiable = np.random.default_rng(0), mg.DifferentiableStep(problem)
    plan = random.uniform(-0.9, 0.3, (problem.steps, 1, len(problem.parts.controls)))
    actions, state, total = torch.tensor(plan, requires_grad=True), torch.tensor(problem.start[None]), 0
    for step, uncertain_kw in enumerate(day.test.by_step(problem)):
        state, cost = differentiable.torch(step, state, actions[step], uncertain_kw)
        total = total + cost.sum()
    total.backward()

    def cost_in_env(plan):
        env = mg.MicrogridEnvV1(problem=problem, scenarios=day.test)
        env.reset(seed=0)
        return -sum(env.step(action[0])[1] for action in plan)

    move = 1e-5 * random.normal(size=plan.shape)
    assert total.item() == pytest.approx(cost_in_env(plan))
    slope = (cost_in_env(plan + move) - cost_in_env(plan - move)) / 2
    assert (actions.grad.numpy() * move).sum() == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"step": 2}, "from 0 to 1"),
        ({"state": [1, 2, 3, 4]}, "state needs a row"),
        ({"action": [[0, np.nan, 0]]}, "not finite"),
        ({"uncertain_kw": [[0, 0]]}, "load_kw"),
    ],
)
def test_bad_arguments_are_named(change, message):
    problem = priced([0.2, 0.2])
    given = {"step": 0, "state": problem.start[None], "action": [[0, 0, 0]], "uncertain_kw": [[0, 0, 0]]}
    with pytest.raises(mg.InputError, match=message):
        mg.DifferentiableStep(problem)(**given | change)
