"""`Network`: a trained policy with its wrappers, in NumPy alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.checks import Arrays, require_choice, stored_array
from microgrid_env import InputError, Outlook, Problem, Scenarios, Wrapping

_FUNCTIONS: dict[str, Any] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "clip": lambda values: np.clip(values, -1, 1),
}
# A thermostat starts close to the power that meets its setpoint, which is seldom far from the best.
FIRST_THERMOSTAT_ACTION = -0.8


@dataclass(frozen=True, eq=False)
class Network:
    """`layers` holds each layer's weights and biases. `hidden` and `output` name what follows them."""

    wrapping: Wrapping
    layers: list[tuple[np.ndarray, np.ndarray]]
    hidden: str
    output: str

    def actions(
        self, obs: np.ndarray, problem: Problem, outlook: Outlook | None = None, first: Any = 0
    ) -> np.ndarray:
        """The env's own actions, for its own observations."""
        # In float64, an action does not depend on the batch that its observation came in.
        values = self.wrapping.observations(obs, problem, outlook, first).astype(float)
        for weights, biases in self.layers[:-1]:
            values = _FUNCTIONS[self.hidden](values @ weights + biases)
        weights, biases = self.layers[-1]
        chosen = _FUNCTIONS[self.output](values @ weights + biases).astype(np.float32)
        return self.wrapping.actions(chosen, obs, problem, outlook, first)

    def export(self) -> tuple[dict[str, Any], Arrays]:
        arrays: Arrays = {}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        settings = {
            "wrappers": self.wrapping.to_settings(),
            "layers": len(self.layers),
            "hidden": self.hidden,
            "output": self.output,
        }
        return settings, arrays

    @classmethod
    def restore(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> "Network":
        wrapping = Wrapping.from_settings(settings["wrappers"])
        blank = Outlook.of(problem, Scenarios(np.zeros(problem.steps)))
        probe = wrapping.observations(np.zeros((1, len(problem.parts.observation))), problem, blank)
        if not np.isfinite(probe).all():
            raise InputError("its scales are not finite numbers")
        layers, width = [], probe.shape[1]
        for index in range(settings["layers"]):
            weights = stored_array(arrays, f"weights_{index}", (width, None))
            width = weights.shape[1]
            layers.append((weights, stored_array(arrays, f"biases_{index}", (width,))))
        if width != len(problem.parts.controls):
            raise InputError(f"its network gives {width} numbers, not {len(problem.parts.controls)}")
        hidden, output = (require_choice(key, settings[key], _FUNCTIONS) for key in ("hidden", "output"))
        return cls(wrapping, layers, hidden, output)


def first_actions(problem: Problem) -> np.ndarray:
    """The relative actions from which training starts."""
    thermostats = [flow.control for flow in problem.parts.flows if flow.role == "thermostat"]
    return FIRST_THERMOSTAT_ACTION * np.isin(problem.parts.controls, thermostats)


def linear_layers(*modules: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """Copies of the weights and biases of those torch modules that have any."""
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if hasattr(module, "weight")
    ]
