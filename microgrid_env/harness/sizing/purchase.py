"""What equipment costs, and what its savings are worth today."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from microgrid_env.harness.comparing.statistics import TIE

if TYPE_CHECKING:  # every report imports this, and a case brings in the backtest and the readers
    from microgrid_env.harness.sizing.cases import Case

DAYS_PER_YEAR = 365


class Size(NamedTuple):
    """With no `kw`, it has the power of the home's battery."""

    kwh: float
    kw: float | None = None

    def __str__(self) -> str:
        return f"{self.kwh:g} kWh" + (f" at {self.kw:g} kW" if self.kw else "")


def present_worth(years: float, rate: float) -> float:
    """Of 1 at the end of each year. A last part of a year pays its share, at its own end."""
    whole = int(years)
    return float(
        sum((1 + rate) ** -year for year in range(1, whole + 1)) + (years - whole) * (1 + rate) ** -years
    )


def payback_years(investment: float, saving_per_year: float) -> float:
    """NaN where it never pays back, or nothing was bought."""
    pays = investment > 0 and saving_per_year > TIE * DAYS_PER_YEAR
    return investment / saving_per_year if pays else math.nan


@dataclass(frozen=True)
class Purchase:
    """What equipment costs, beyond the baseline: no battery, and PV at `baseline_pv_scale`."""

    battery_price_per_kwh: float | None
    battery_fixed_price: float
    pv_price_per_kw: float | None
    baseline_pv_scale: float
    peak_kw: float
    battery_life_years: float
    discount_rate: float

    @property
    def worth_of_yearly(self) -> float:
        return present_worth(self.battery_life_years, self.discount_rate)

    def baseline(self, case: "Case") -> "Case":
        return case._replace(battery_kwh=0.0, pv_scale=self.baseline_pv_scale, battery_kw=None)

    @property
    def is_priced(self) -> bool:
        return self.battery_price_per_kwh is not None or self.pv_price_per_kw is not None

    def investment(self, case: "Case") -> float:
        """NaN where a price is missing, or the case has less PV than the baseline."""
        added_kw = (case.pv_scale - self.baseline_pv_scale) * self.peak_kw
        if not self.is_priced or added_kw < 0:
            return math.nan
        parts = (
            (case.battery_kwh, self.battery_price_per_kwh, self.battery_fixed_price),
            (added_kw, self.pv_price_per_kw, 0.0),
        )
        return float(
            sum(math.nan if price is None else size * price + fixed for size, price, fixed in parts if size)
        )
