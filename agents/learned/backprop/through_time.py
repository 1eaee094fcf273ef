"""The gradient of whole episodes' cost in a network's weights, by backpropagation through time."""

import numpy as np

from agents.learned.backprop.perceptron import Perceptron, backward, forward
from agents.learned.episodes import Episodes
from microgrid_env import DifferentiableStep, Wrapping

SCALED_LIMIT = 10.0


def _observations(episodes: Episodes) -> np.ndarray:
    """Of every step, as rows. Only their states depend on the policy, and those are filled in later."""
    simulator, rows = episodes.simulator(), []
    for step in range(episodes.steps):
        simulator.step[:] = step
        rows.append(simulator.observe())
    return np.concatenate(rows)


def set_episode_gradient(
    network: Perceptron, wrapping: Wrapping, episodes: Episodes, pull: float = 0.0
) -> tuple[float, np.ndarray]:
    """Set `network.gradient` to that of the episodes' mean cost. Returns that cost, and each step's state.

    With λ the slope of the cost still to come in the state, and J the step's Jacobian, a step back is

        (λ of the state, λ of the action) = J · (λ, 1)

    and the action's part goes through the network, to its weights and to the state that it read.

    An output that is cut off has no slope, and would never learn again. So each is also drawn towards what
    acted, by `pull` for each unit of the distance.
    """
    problem, (count, states), length = episodes.problem, episodes.start.shape, episodes.steps
    steps, obs = episodes.first + np.arange(length)[:, None], _observations(episodes)
    inputs = wrapping.observations(obs, problem, episodes.outlook, np.tile(episodes.first, length))
    inputs, power = inputs.reshape(length, count, -1), wrapping.relative_power(problem, episodes.outlook)
    outside = power.outside(obs, steps.ravel()).reshape(length, count, -1)
    assert wrapping.scale
    read = slice(1, 1 + states)
    centre, gain = np.array([wrapping.scale.centre, wrapping.scale.gain])[:, read]
    layers, values, errors = network.layers, network.room(length, count), network.room(length, count)
    differentiable, state, played = DifferentiableStep(problem), episodes.start, []
    for step in range(length):
        inputs[step, :, read] = np.minimum(np.maximum((state - centre) * gain, -SCALED_LIMIT), SCALED_LIMIT)
        outputs = forward(layers, inputs[step], [each[step] for each in values])
        played.append(
            differentiable(
                steps[step],
                state,
                np.minimum(np.maximum(outputs, -1.0), 1.0),
                episodes.uncertain_kw[step],
                False,
                power_of=lambda *given, at=step: power.power_kw(steps[at], outside[at], *given),
            )
        )
        state = played[-1].state
    end_costs, to_come = episodes.end_cost(state)

    outputs, full_kw = values[-1], np.abs(problem.action_to_kw(np.ones(values[-1].shape[-1])))
    unmet_kw = np.array([each.asked_kw - each.applied_kw for each in played])
    errors[-1][:] = pull * (outputs - np.clip(outputs, -1, 1) + unmet_kw / np.where(full_kw, full_kw, 1))
    acts, is_read = np.abs(outputs) <= 1, np.abs(inputs[..., read]) < SCALED_LIMIT
    from_state = (layers[0][0][read] * gain[:, None]).T.astype(np.float32, order="C")
    for step in reversed(range(length)):
        jacobian = played[step].jacobian
        slopes = np.einsum("hij,hj->hi", jacobian[..., :-1], to_come) + jacobian[..., -1]
        errors[-1][step] += slopes[:, states:] * acts[step]
        first_errors = backward(layers, [each[step] for each in values], [each[step] for each in errors])
        to_come = slopes[:, :states] + first_errors @ from_state * is_read[step]
    network.set_gradient([inputs, *values], errors)
    network.gradient /= count
    total = sum(each.cost for each in played) + end_costs
    return float(total.mean()), np.array([each.state for each in played])
