"""A battery: the paper's equation 3. With b its energy and Δ the step,

    b' = b + Δ · (ρc · charge − discharge / ρd)

It is not charged above its capacity, nor discharged below its minimum.
"""

import math

from pydantic import Field

from microgrid_env.model.declaration import Declaration, Device, FlowTerms, StoreTerms, Worth
from microgrid_env.model.parts import Flow, Store
from microgrid_env.model.section import Unlimited, number

ENERGY = Store(
    "battery_kwh", "battery", "Energy in the battery", "When each agent fills and empties the battery."
)
CHARGE = Flow("charge_kw", "battery_kw", ENERGY.name, "charge")
DISCHARGE = Flow("discharge_kw", "battery_kw", ENERGY.name, "discharge")


class Battery(Device):
    capacity_kwh: float = number(3.0, "Energy when full", ge=0, le=10_000)
    min_fraction: float = number(0.3, "No discharge below this share of the capacity", ge=0, le=1)
    start_fraction: float = number(0.3, "The share that is stored at the start", ge=0, le=1)
    charge_kw: Unlimited = Field(default=1.5, description="Highest charging power, or inf")
    discharge_kw: Unlimited = Field(default=1.5, description="Highest discharging power, or inf")
    charge_efficiency: float = number(0.95, "Share of the power taken that is stored", ge=0.1, le=1)
    discharge_efficiency: float = number(0.95, "Share of the energy drawn that is delivered", ge=0.1, le=1)

    def power_limits_kw(self, step_hours: float) -> tuple[float, float]:
        """Charge and discharge. With no limit, full power fills or empties the battery in one step."""
        if self.capacity_kwh == 0:
            return 0.0, 0.0
        sweep_kw = self.capacity_kwh / step_hours
        return (
            self.charge_kw if math.isfinite(self.charge_kw) else sweep_kw / self.charge_efficiency,
            self.discharge_kw if math.isfinite(self.discharge_kw) else sweep_kw * self.discharge_efficiency,
        )

    def declare(self, model: Declaration) -> None:
        hours, full_kwh = model.step_hours, self.capacity_kwh
        charge_kw, discharge_kw = self.power_limits_kw(hours)
        model.stores[ENERGY] = StoreTerms(
            self.start_fraction * full_kwh, {ENERGY.name: 1}, low=self.min_fraction * full_kwh, high=full_kwh
        )
        model.flows[CHARGE] = FlowTerms(charge_kw, {ENERGY.name: hours * self.charge_efficiency})
        model.flows[DISCHARGE] = FlowTerms(discharge_kw, {ENERGY.name: -hours / self.discharge_efficiency})
        model.worth[ENERGY] = Worth(1 / self.charge_efficiency, self.discharge_efficiency, full_kwh)
