"""Electric space heating. Of its heat, COP × power, the share γ goes to the wall and the rest to the room."""

import numpy as np
from pydantic import Field

from microgrid_env.model.devices.house import INDOOR, WALL
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms, Worth
from microgrid_env.model.parts.kinds import Flow
from microgrid_env.model.section import Section, number

ZERO_CELSIUS_K = 273.15

HEATING = Flow("heater_kw", "heater_kw", INDOOR.name, "thermostat")


class HeatPump(Section):
    """COP = carnot_fraction × supply / (supply − outdoor), in kelvin, kept between 1 and max_cop."""

    supply_c: float = number(40.0, "Temperature of the water that it delivers", ge=20, le=80)
    carnot_fraction: float = number(0.4, "Share of the ideal COP that it reaches", gt=0, le=1)
    max_cop: float = number(6.0, "The COP in mild weather", ge=1, le=10)

    def cop(self, outdoor_c: np.ndarray) -> np.ndarray:
        lift_k = np.maximum(self.supply_c - outdoor_c, 1e-3)
        return np.clip(self.carnot_fraction * (self.supply_c + ZERO_CELSIUS_K) / lift_k, 1.0, self.max_cop)


class Heater(Device):
    power_kw: float = number(6.0, "Electric power", ge=0, le=1000)
    wall_fraction: float = number(0.35, "γ: share of the heat that goes to the walls", ge=0, le=1)
    heat_pump: HeatPump | None = Field(default=None, description="Left out: a resistance, with a COP of 1")

    rare = ("wall_fraction",)

    def declare(self, model: Declaration) -> None:
        house = model.home.house
        assert house
        cop = self.heat_pump.cop(model.conditions.outdoor_c) if self.heat_pump else np.ones(model.steps)
        model.flows[HEATING] = FlowTerms(self.power_kw, house.warming_k(model, cop, self.wall_fraction))
        kwh_per_heat, useful_c = model.clock.daily_max(1 / cop), house.coasting_c(model)
        for store, kwh_per_k in ((WALL, house.wall_kwh_per_k), (INDOOR, house.indoor_kwh_per_k)):
            model.worth[store] = Worth(kwh_per_heat * kwh_per_k, kwh_per_heat[-1] * kwh_per_k, useful_c)
