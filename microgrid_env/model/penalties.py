"""A penalty has its effect only while obeying it is cheaper than paying it. The tank and car check theirs."""

import math
from collections.abc import Iterator

import numpy as np

from microgrid_env.model.currencies import currency_notes, has_default
from microgrid_env.model.home import Home

# Warming a house costs more than its steady loss, as its walls must be warmed too.
COMFORT_MARGIN = 3.0


def _too_small(key: str, penalty: float, least: float, what: str, outcome: str) -> Iterator[str]:
    if 0 < penalty <= least:  # at zero, it was switched off on purpose
        yield f"{key} is {penalty:g}, which is too small beside {what}: {outcome}. Set it above {least:.3g}."


def penalty_notes(home: Home, import_price: np.ndarray, export_price: np.ndarray) -> Iterator[str]:
    grid, highest = home.grid, float(import_price.max())
    is_limited = math.isfinite(grid.import_limit_kw)
    is_default = [
        has_default(table, key, home.tariff.currency)
        for table, key, applies in (
            (grid, "excess_price_per_kwh", is_limited),
            (grid, "unserved_price_per_kwh", grid.outages),
            (home.comfort, "discomfort_price_per_kelvin_hour", home.house),
            *((device, key, True) for device in home.devices for key in device.penalties),
        )
        if applies
    ]
    if any(is_default) or not is_default:
        yield from currency_notes(home.tariff.currency, bool(is_default))
    if is_limited:
        gain = max(highest, float(export_price.max()), 0.0) - float(import_price.min())
        yield from _too_small(
            "grid.excess_price_per_kwh",
            grid.excess_price_per_kwh,
            gain,
            "what a kWh gains by being bought in the cheapest hour",
            "planners may break the import limit on purpose",
        )
    if grid.outages:
        yield from _too_small(
            "grid.unserved_price_per_kwh",
            grid.unserved_price_per_kwh,
            highest,
            "the import price",
            "planners gain nothing by being ready for an outage",
        )
    if home.house and (home.heater or home.cooler):
        yield from _too_small(
            "comfort.discomfort_price_per_kelvin_hour",
            home.comfort.discomfort_price_per_kelvin_hour,
            COMFORT_MARGIN * home.house.heat_loss_kw_per_k * highest,
            "the cost of keeping this house a degree warmer",
            "planners may leave the room uncomfortable on purpose",
        )
