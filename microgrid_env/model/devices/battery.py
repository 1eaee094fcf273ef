"""A battery: the paper's equation 3. With b its energy and Δ the step,

    b' = b + Δ · (ρc · charge − discharge / ρd)

It is not charged above its maximum, nor discharged below its minimum. Each kWh that it delivers costs its
wear. Without `grid_charging`, charge ≤ PV. Without `grid_export`, discharge ≤ load + the other devices.
"""

import math

from pydantic import Field, model_validator

from microgrid_env.model.devices import cut_order, pv
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms, StoreTerms, Worth
from microgrid_env.model.parts.kinds import Flow, Limit, Shortfall, Store
from microgrid_env.model.section import Unlimited, number

ENERGY = Store(
    "battery_kwh", "battery", "Energy in the battery", "When each agent fills and empties the battery."
)
CHARGE = Flow("charge_kw", "battery_kw", ENERGY.name, "charge")
DISCHARGE = Flow("discharge_kw", "battery_kw", ENERGY.name, "discharge")
ONLY_FROM_PV = Limit(
    ((CHARGE.name, 1.0), *pv.LESS_OUTPUT), 0.0, (CHARGE.name,), rank=cut_order.NO_GRID_CHARGING
)
# The home's own use less the discharge is what it asks of the grid, plus PV, less charge and curtailment.
ONLY_TO_HOME = Limit(
    (("grid_kw", -1.0), ("pv_kw", -1.0), (CHARGE.name, 1.0), ("spill", 1.0)),
    0.0,
    (DISCHARGE.name,),
    rank=cut_order.NO_GRID_EXPORT,
)
RESERVE = Shortfall(ENERGY.name, "reserve_kwh", "reserve_price")


class Battery(Device):
    capacity_kwh: float = number(3.0, "Energy when full", ge=0, le=10_000)
    min_fraction: float = number(0.3, "No discharge below this share of the capacity", ge=0, le=1)
    start_fraction: float = number(0.3, "The share that is stored at the start", ge=0, le=1)
    charge_kw: Unlimited = Field(default=1.5, description="Highest charging power, or inf")
    discharge_kw: Unlimited = Field(default=1.5, description="Highest discharging power, or inf")
    charge_efficiency: float = number(0.95, "Share of the power taken that is stored", ge=0.1, le=1)
    discharge_efficiency: float = number(0.95, "Share of the energy drawn that is delivered", ge=0.1, le=1)
    max_fraction: float = number(1.0, "No charge above this share", ge=0, le=1)
    reserve_fraction: float = number(0.0, "Controllers keep this share for outages", ge=0, le=1)
    wear_per_kwh: float = number(0.0, "Charged on each kWh that it delivers", ge=0)
    grid_charging: bool = Field(default=True, strict=True, description="If false, it charges from PV alone")
    grid_export: bool = Field(default=True, strict=True, description="If false, it supplies the home alone")

    rare = ("max_fraction", "reserve_fraction", "wear_per_kwh", "grid_charging", "grid_export")
    assumed = ("min_fraction", "start_fraction", "charge_kw", "discharge_kw")

    @model_validator(mode="after")
    def _has_a_range(self) -> "Battery":
        for key in ("min_fraction", "reserve_fraction"):
            if self.max_fraction < (lowest := getattr(self, key)):
                raise ValueError(
                    f"max_fraction must be at least {key} ({lowest:g}), not {self.max_fraction:g}"
                )
        return self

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
        hours, (charge_kw, discharge_kw) = model.step_hours, self.power_limits_kw(model.step_hours)
        shares = min(self.start_fraction, self.max_fraction), self.min_fraction, self.max_fraction
        start_kwh, low_kwh, high_kwh = (share * self.capacity_kwh for share in shares)
        if self.start_fraction > self.max_fraction:
            model.notes.append(
                f"The battery starts at its max_fraction, {self.max_fraction:g}, not above it."
            )
        discharge = (
            DISCHARGE._replace(price=self.wear_per_kwh, cost="wear") if self.wear_per_kwh else DISCHARGE
        )
        model.stores[ENERGY] = StoreTerms(start_kwh, {ENERGY.name: 1}, low=low_kwh, high=high_kwh)
        model.flows[CHARGE] = FlowTerms(charge_kw, {ENERGY.name: hours * self.charge_efficiency})
        model.flows[discharge] = FlowTerms(discharge_kw, {ENERGY.name: -hours / self.discharge_efficiency})
        model.worth[ENERGY] = Worth(1 / self.charge_efficiency, self.discharge_efficiency, high_kwh)
        if not self.grid_charging:
            model.add(ONLY_FROM_PV)
        if not self.grid_export:
            model.add(ONLY_TO_HOME)
        if self.reserve_fraction > self.min_fraction and self.capacity_kwh:
            # A kWh that is missing for one step then costs a plan more than refilling it at any time.
            per_kwh = 2 * max(model.highest_price.max(), 0.01) / self.charge_efficiency
            reserve_kwh = self.reserve_fraction * self.capacity_kwh
            model.add(RESERVE, reserve_kwh=reserve_kwh, reserve_price=per_kwh / hours)
            model.notes.append(
                f"The rules and the planners keep {self.reserve_fraction:.0%} of the battery for outages. "
                "That is not billed, so the oracle, learned policies and your own agents need not keep it."
            )
