"""Least squares on the errors of open-loop predictions, from 1 to 24 hours ahead."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from microgrid_env.fitting.log import Log
from microgrid_env.fitting.predicting import Origins, Predictor, hour_of
from microgrid_env.fitting.shapes import TwoNodes
from microgrid_env.model.home import Home

MOST_ORIGINS = 1500  # Neighbouring hours say much the same, so a long log is thinned.
_FIRST_WALL_RIDGE = 0.05


def origins_of(log: Log) -> Origins:
    hours = np.flatnonzero(log.is_whole)
    stride = -(-len(hours) // MOST_ORIGINS)
    while np.gcd(stride, 24) > 1:  # so that every time of day has its turn
        stride += 1
    return Origins(log, hours[::stride])


def errors_k(predictor: Predictor, origins: Origins) -> tuple[np.ndarray, np.ndarray]:
    """The errors, and how far each stretch's first wall is above its room.

    The errors are linear in those temperatures, so their best values have a closed form.
    """
    errors = np.nan_to_num(predictor.ahead_c(origins) - origins.measured_c)
    effect, count = predictor.effect_of_first_wall(origins), len(origins.log.stretches)
    overlap = np.bincount(origins.stretch, (effect * errors).sum(axis=1), count)
    weight = np.bincount(origins.stretch, (effect**2).sum(axis=1), count)
    first_wall_k = -overlap / (weight + _FIRST_WALL_RIDGE)
    return errors + effect * first_wall_k[origins.stretch, None], first_wall_k


@dataclass(frozen=True, eq=False)
class Fitted:
    shape: TwoNodes
    home: Home
    numbers: np.ndarray

    @property
    def heat_loss_w_per_k(self) -> float:
        return 1000 * self.shape.house(self.numbers).heat_loss_kw_per_k

    @property
    def is_at_a_limit(self) -> bool:
        return bool(min(self.numbers[0] - self.shape.low[0], self.shape.high[0] - self.numbers[0]) < 0.05)

    def on(self, log: Log) -> Predictor:
        hour = hour_of(self.shape.house(self.numbers), self.home)
        factors = np.tile([1.0, *self.shape.sun_factors(self.numbers), 1.0], log.inputs.shape[1])
        return Predictor(replace(hour, response=hour.response * factors[:, None]), log)

    def refitted(self, origins: Origins) -> tuple[float, "Fitted"]:
        """The nearest best fit to `origins`, after its cost."""
        shape, scale = self.shape, origins.is_reached.sum() ** -0.5
        days = origins.log.is_whole.sum() / 24

        def residuals(numbers: np.ndarray) -> np.ndarray:
            errors, _ = errors_k(replace(self, numbers=numbers).on(origins.log), origins)
            # A usual house pulls as one day of the log does, which settles only what the log leaves open.
            # Without it, a noisy log can be met by a vast wall that a vast sun keeps warm.
            lasting_k = np.sqrt(np.mean(errors.mean(axis=1) ** 2))
            pull = (numbers - shape.starts[0]) / shape.spreads * (0.01 + lasting_k) / np.sqrt(days)
            return np.r_[scale * errors.ravel(), pull]

        found = least_squares(
            residuals, self.numbers, bounds=(shape.low, shape.high), ftol=1e-6, gtol=1e-10, max_nfev=60
        )
        return found.cost, replace(self, numbers=found.x)


def search(kind: type[TwoNodes], log: Log, home: Home) -> Fitted:
    """The best fit from several starts. It knows nothing but `log` and the home's proportions."""
    assert home.house
    shape, origins = kind.for_log(home.house, log), origins_of(log)
    fits = [Fitted(shape, home, start).refitted(origins) for start in shape.starts]
    return min(fits, key=lambda fit: fit[0])[1]
