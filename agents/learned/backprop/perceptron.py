"""`Perceptron`: two hidden ReLU layers, with backpropagation and Adam."""

import itertools

import numpy as np

Layers = list[tuple[np.ndarray, np.ndarray]]
# Adam's memories (Kingma and Ba, 2015). The second is short, as the gradient's size changes fast.
MEAN_MEMORY, SQUARE_MEMORY = 0.9, 0.95
FIRST_OUTPUT_SPREAD = 0.01


class Perceptron:
    """`layers` and `slopes` are views of two flat float32 arrays, `weights` and `gradient`."""

    def __init__(
        self, inputs: int, width: int, first_outputs: np.ndarray, random: np.random.Generator
    ) -> None:
        self._shapes = list(itertools.pairwise([inputs, width, width, len(first_outputs)]))
        size = sum((rows + 1) * columns for rows, columns in self._shapes)
        self.weights, self.gradient, self._mean, self._square = (np.zeros(size, np.float32) for _ in range(4))
        self._updates = 0
        for weights, biases in self.layers:
            for values in (weights, biases):
                values[:] = random.uniform(-1, 1, values.shape) / np.sqrt(len(weights))
        weights *= FIRST_OUTPUT_SPREAD
        biases[:] = first_outputs

    def _views(self, flat: np.ndarray) -> Layers:
        ends = np.cumsum([(rows + 1) * columns for rows, columns in self._shapes])
        blocks = [
            block.reshape(-1, shape[1])
            for block, shape in zip(np.split(flat, ends[:-1]), self._shapes, strict=True)
        ]
        return [(block[:-1], block[-1]) for block in blocks]

    @property
    def layers(self) -> Layers:
        return self._views(self.weights)

    def room(self, *rows: int) -> list[np.ndarray]:
        """An empty array for the values of each layer."""
        return [np.empty((*rows, columns), np.float32) for _, columns in self._shapes]

    def set_gradient(self, values: list[np.ndarray], errors: list[np.ndarray]) -> None:
        """From what went into each layer, and the loss's slopes in what came out of it."""
        for (weights, biases), given, error in zip(self._views(self.gradient), values, errors, strict=False):
            error = error.reshape(-1, len(biases))
            weights[:] = given.reshape(-1, len(weights)).T @ error
            biases[:] = np.ones(len(error), np.float32) @ error

    def descend(self, rate: float, longest: float = np.inf) -> None:
        """One step of Adam, on `gradient` cut to the norm `longest`."""
        gradient = self.gradient * min(1.0, longest / (float(np.linalg.norm(self.gradient)) + 1e-12))
        self._updates += 1
        self._mean += (1 - MEAN_MEMORY) * (gradient - self._mean)
        self._square += (1 - SQUARE_MEMORY) * (gradient**2 + 1e-20 - self._square)
        spread = np.sqrt(self._square / (1 - SQUARE_MEMORY**self._updates)) + 1e-8
        self.weights -= rate / (1 - MEAN_MEMORY**self._updates) * self._mean / spread
        # The mean of a unit that no longer fires would decay into denormal numbers, which are slow.
        self._mean[np.abs(self._mean) < 1e-20] = 0


def forward(layers: Layers, inputs: np.ndarray, values: list[np.ndarray]) -> np.ndarray:
    """Fills `values` with each layer's, and returns the last."""
    for place, ((weights, biases), found) in enumerate(zip(layers, values, strict=True)):
        inputs = np.matmul(inputs, weights, out=found)
        inputs += biases
        if place < len(layers) - 1:
            np.maximum(inputs, np.float32(0), out=inputs)
    return inputs


def backward(layers: Layers, values: list[np.ndarray], errors: list[np.ndarray]) -> np.ndarray:
    """Given the last of `errors`, fills the others, and returns the first."""
    for place in range(len(layers) - 1, 0, -1):
        np.matmul(errors[place], layers[place][0].T, out=errors[place - 1])
        errors[place - 1] *= values[place - 1] > 0
    return errors[0]
