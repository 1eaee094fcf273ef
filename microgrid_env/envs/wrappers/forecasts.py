"""Forecasts of PV, load and temperature in the observation."""

from collections.abc import Sequence
from typing import Any

from microgrid_env.envs.wrappers import features
from microgrid_env.envs.wrappers.layout import Layout
from microgrid_env.envs.wrappers.observations import Observing
from microgrid_env.envs.wrappers.outlooks import planners_outlook
from microgrid_env.envs.wrappers.relative import RELATIVE_WRAPPERS
from microgrid_env.envs.wrappers.stack import core, layers
from microgrid_env.errors import InputError
from microgrid_env.inputs.outlook import Outlook
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import require_seed


class Forecasts(Observing):
    """Adds forecasts of PV, load and outdoor temperature at each of `hours` from now. 0 is the coming step.

    They are named as in `pv_forecast_kw_in_60min`, and are what planners get: the mean of their scenarios,
    and their problem's temperature.

    | The env plays         | Load and PV                                                                |
    |-----------------------|----------------------------------------------------------------------------|
    | A day                 | The mean of its training scenarios, or of `training`                       |
    | A series or a climate | As `backtest` gives them each midnight with `forecast`, `history`, `seed`  |

    On a climate, the defaults are those of its test weeks: a `typical` forecast, with errors as large as real
    ones. Elsewhere the default is `weather`, which has the day's true temperature, as it does for planners.
    Later load and PV are shown only with `forecast="perfect"`.
    """

    def __init__(
        self,
        env: Any,
        hours: Sequence[float] = features.FORECAST_HOURS,
        forecast: str | None = None,
        *,
        training: Scenarios | None = None,
        history: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(env, hours=hours, forecast=forecast, training=training, history=history, seed=seed)

    @staticmethod
    def _feature(
        inner: Layout, hours: Sequence[float] = features.FORECAST_HOURS, *_: Any, **__: Any
    ) -> features.Feature:
        return features.Expected(hours)

    @staticmethod
    def _outlook(env: Any, hours: Any = None, forecast: str | None = None, **source: Any) -> Outlook:
        require_seed(source.get("seed", 0))
        is_default = forecast is None and all(source.get(name) is None for name in ("training", "history"))
        is_default &= not source.get("seed")
        if not is_default and any(isinstance(layer, RELATIVE_WRAPPERS) for layer in layers(env)):
            raise InputError("RelativeActions must act on these forecasts too. Apply it after Forecasts.")
        if (outlook := planners_outlook(core(env), forecast, **source)) is None:
            raise InputError(
                "This env has only the scenarios that it replays, and their mean would give them away. Give "
                "the ones that planners learn from: Forecasts(env, training=day.training)."
            )
        return outlook
