"""A penalty has its effect only while obeying it is cheaper than paying it. The tank and car check theirs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from microgrid_env.model.currencies import PER_EURO, currency_notes
from microgrid_env.model.home import Home
from microgrid_env.model.section import Section

# Warming a house costs more than its steady loss, as its walls must be warmed too.
COMFORT_MARGIN = 10.0


def _too_small(key: str, penalty: float, least: float, what: str, outcome: str) -> Iterator[str]:
    if 0 < penalty <= least:  # at zero, it was switched off on purpose
        yield f"{key} is {penalty:g}, which is too small beside {what}: {outcome}. Set it above {least:.3g}."


def _unit_notes(currency: str, charged: Sequence[tuple[str, Section, str]]) -> Iterator[str]:
    rate = PER_EURO.get(currency, 1)
    times_default = {
        name: getattr(table, key) / type(table).model_fields[key].default for name, table, key in charged
    }
    # A home that was written out has the defaults as values of its own.
    is_spelt_out = PER_EURO.get(currency) != 1 and rate in times_default.values()
    if not charged or is_spelt_out or any(table.leaves_out(key) for _, table, key in charged):
        yield from currency_notes(currency, bool(charged))
    if rate >= 2 and (in_euros := [name for name, times in times_default.items() if times == 1]):
        yield (
            f"The home sets {', '.join(in_euros)} to the default in euros, and is in {currency}. Delete such "
            f"a key to have it converted, at {rate:g} to the euro."
        )


def penalty_notes(home: Home, import_price: np.ndarray, export_price: np.ndarray) -> Iterator[str]:
    grid, highest = home.grid, float(import_price.max())
    is_limited = math.isfinite(grid.import_limit_kw)
    charged = [
        (f"{name}.{key}", table, key)
        for name, table, key, applies in (
            ("grid", grid, "excess_price_per_kwh", is_limited),
            ("grid", grid, "unserved_price_per_kwh", grid.outages),
            ("comfort", home.comfort, "discomfort_price_per_kelvin_hour", home.house),
            *(
                (type(each).__name__.lower(), each, key, True)
                for each in home.devices
                for key in each.penalties
            ),
        )
        if applies
    ]
    yield from _unit_notes(home.tariff.currency, charged)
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
            COMFORT_MARGIN * home.house.heat_loss_kw_per_k * float(np.quantile(import_price, 0.9)),
            "the cost of keeping this house a degree warmer",
            "planners may leave the room uncomfortable on purpose",
        )
