"""`Network`: a trained policy with its wrappers, in NumPy alone."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from agents.base import Arrays, require_choice, stored_array
from microgrid_env.envs.wrappers.features import Ahead, Cycle, Feature, Margin, Scale, apply_features
from microgrid_env.errors import InputError
from microgrid_env.model.names import CONTROLS, OBSERVATION
from microgrid_env.model.problem import Problem

# These keys are part of the policy file's format.
_FEATURES: dict[str, Any] = {
    "time_of_day": Cycle,
    "comfort_margin": Margin,
    "look_ahead": Ahead,
    "scale": Scale,
}
_FUNCTIONS: dict[str, Any] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "clip": lambda values: np.clip(values, -1, 1),
}


@dataclass(frozen=True, eq=False)
class Network:
    """`layers` holds each layer's weights and biases. `hidden` and `output` name what follows them."""

    features: list[Feature]
    layers: list[tuple[np.ndarray, np.ndarray]]
    hidden: str
    output: str

    def actions(self, obs: np.ndarray, problem: Problem) -> np.ndarray:
        # In float64, an action does not depend on the batch that its observation came in.
        values = apply_features(self.features, obs, problem).astype(float)
        for weights, biases in self.layers[:-1]:
            values = _FUNCTIONS[self.hidden](values @ weights + biases)
        weights, biases = self.layers[-1]
        return _FUNCTIONS[self.output](values @ weights + biases).astype(np.float32)

    def export(self) -> tuple[dict[str, Any], Arrays]:
        kinds = {kind: name for name, kind in _FEATURES.items()}
        wrappers = [{"kind": kinds[type(each)], **asdict(each)} for each in self.features]  # type: ignore[call-overload]
        arrays: Arrays = {}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        settings = {
            "wrappers": wrappers,
            "layers": len(self.layers),
            "hidden": self.hidden,
            "output": self.output,
        }
        return settings, arrays

    @classmethod
    def restore(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> "Network":
        features = []
        for stored in settings["wrappers"]:
            options = dict(stored)
            features.append(
                _FEATURES[require_choice("its wrapper", options.pop("kind"), _FEATURES)](**options)
            )
        probe = apply_features(features, np.zeros((1, len(OBSERVATION))), problem)
        if not np.isfinite(probe).all():
            raise InputError("its scales are not finite numbers")
        layers, width = [], probe.shape[1]
        for index in range(settings["layers"]):
            weights = stored_array(arrays, f"weights_{index}", (width, None))
            width = weights.shape[1]
            layers.append((weights, stored_array(arrays, f"biases_{index}", (width,))))
        if width != len(CONTROLS):
            raise InputError(f"its network gives {width} numbers, not {len(CONTROLS)}")
        hidden, output = (require_choice(key, settings[key], _FUNCTIONS) for key in ("hidden", "output"))
        return cls(features, layers, hidden, output)


def linear_layers(*modules: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """Copies of the weights and biases of those torch modules that have any."""
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if hasattr(module, "weight")
    ]
