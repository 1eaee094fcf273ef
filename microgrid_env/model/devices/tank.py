"""An electric hot-water tank: the paper's equation 7. With h its heat and Δ the step,

    y = h − Δ · loss · h / capacity + Δ · β · tank ≤ capacity,    h' = max(0, y − Δ · hot water)

Hot water that y does not cover is a shortage.
"""

import numpy as np
from pydantic import model_validator

from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms, StoreTerms, Worth
from microgrid_env.model.parts.kinds import Draw, Flow, Store
from microgrid_env.model.section import number

WATER_KWH_PER_LITRE_KELVIN = 1.163e-3
SHORTAGE_MARGIN = 1.05

HEAT = Store(
    "tank_kwh", "tank", "Heat in the hot-water tank", "An empty tank means that water may run short."
)
ELEMENT = Flow("tank_kw", "tank_kw", HEAT.name, "refill")
TAPS = Draw(HEAT.name, "hot_water_kw", price="shortage_price", cost="shortage")


class Tank(Device):
    volume_l: float = number(120.0, "Water held", gt=0, le=100_000)
    cold_c: float = number(15.0, "Temperature when empty of heat", ge=0, le=100)
    hot_c: float = number(65.0, "Temperature when full", ge=0, le=100)
    power_kw: float = number(2.0, "The heating element", ge=0, le=1000)
    efficiency: float = number(0.97, "Share of that power that heats the water", ge=0.1, le=1)
    start_kwh: float = number(3.5, "Heat stored at the start", ge=0)
    shortage_price_per_kwh: float = number(1.0, "Charged on hot water that is asked for and missing", ge=0)
    standing_loss_kwh_per_day: float = number(0.0, "Heat that leaks from the full tank", ge=0)

    penalties = ("shortage_price_per_kwh",)
    rare = ("cold_c", "efficiency", "standing_loss_kwh_per_day")

    @property
    def capacity_kwh(self) -> float:
        return self.volume_l * WATER_KWH_PER_LITRE_KELVIN * (self.hot_c - self.cold_c)

    @model_validator(mode="after")
    def _holds_its_start(self) -> "Tank":
        if self.hot_c <= self.cold_c:
            raise ValueError(f"hot_c must be above cold_c ({self.cold_c:g}), not {self.hot_c:g}")
        if self.start_kwh > self.capacity_kwh + 1e-9:
            raise ValueError(
                f"start_kwh must be from 0 to {self.capacity_kwh:.3f}, what this tank holds, "
                f"not {self.start_kwh:g}"
            )
        if self.standing_loss_kwh_per_day > 24 * self.capacity_kwh:
            raise ValueError(
                f"standing_loss_kwh_per_day must be at most {24 * self.capacity_kwh:.3g}, which "
                f"empties the tank within an hour, not {self.standing_loss_kwh_per_day:g}"
            )
        return self

    def _shortage_price(self, model: Declaration) -> np.ndarray:
        """A shortage must cost more than heating the water, or a plan would buy heat by declaring one."""
        stated, scheduled = self.shortage_price_per_kwh, model.home.tariff.import_price.highest_scheduled
        heating = np.maximum(model.highest_price, scheduled) / self.efficiency
        price = np.where(stated > heating, stated, SHORTAGE_MARGIN * heating)
        if raised := int((price > stated).sum()):
            model.notes.append(
                f"The shortage price was raised from {stated:g} to as much as {price.max():.3g} per kWh on "
                f"{raised} steps, to stay above the cost of heating water at the day's highest price."
            )
        return price

    def declare(self, model: Declaration) -> None:
        full_kwh = self.capacity_kwh
        keeps = {HEAT.name: 1 - model.step_hours * self.standing_loss_kwh_per_day / 24 / full_kwh}
        model.stores[HEAT] = StoreTerms(min(self.start_kwh, full_kwh), keeps, low=0, high=full_kwh)
        model.flows[ELEMENT] = FlowTerms(self.power_kw, {HEAT.name: model.step_hours * self.efficiency})
        model.worth[HEAT] = Worth(1 / self.efficiency, 1 / self.efficiency, full_kwh)
        model.add(TAPS, shortage_price=self._shortage_price(model))
