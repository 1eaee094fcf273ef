"""The devices' parameters. Defaults are the paper's home: docs/model.md gives the origin of each."""

import math

import numpy as np
from pydantic import Field, model_validator

from microgrid_env.model.section import Limit, Section, number

WATER_KWH_PER_LITRE_KELVIN = 1.163e-3
ZERO_CELSIUS_K = 273.15


class PV(Section):
    peak_kw: float = number(3.0, "Output at 1000 W/m². Measured PV is taken as it is", ge=0, le=1000)
    tilt_deg: float = number(35.0, "From the horizontal", ge=0, le=90)
    azimuth_deg: float = number(180.0, "Clockwise from north: 180 faces south", ge=0, le=360)


class Battery(Section):
    capacity_kwh: float = number(3.0, "Energy when full", ge=0, le=10_000)
    min_fraction: float = number(0.3, "No discharge below this share of the capacity", ge=0, le=1)
    start_fraction: float = number(0.3, "The share that is stored at the start", ge=0, le=1)
    charge_kw: Limit = Field(default=1.5, description="Highest charging power, or inf")
    discharge_kw: Limit = Field(default=1.5, description="Highest discharging power, or inf")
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


class Tank(Section):
    volume_l: float = number(120.0, "Water held", gt=0, le=100_000)
    cold_c: float = number(15.0, "Temperature when empty of heat", ge=0, le=100)
    hot_c: float = number(65.0, "Temperature when full", ge=0, le=100)
    power_kw: float = number(2.0, "The heating element", ge=0, le=1000)
    efficiency: float = number(0.97, "Share of that power that heats the water", ge=0.1, le=1)
    start_kwh: float = number(3.5, "Heat stored at the start", ge=0)
    shortage_price_per_kwh: float = number(1.0, "Charged on hot water that is asked for and missing", ge=0)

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
        return self


class House(Section):
    """Two temperatures and six resistances: the paper's equation 9."""

    indoor_surface_k_per_kw: float = number(0.48134, "Ri: room air to the inner surface", gt=0)
    inner_wall_k_per_kw: float = number(0.27137, "Rs: inner surface to the wall's mass", gt=0)
    insulation_k_per_kw: float = number(28.510, "Rm: the wall's mass to the outer surface", gt=0)
    outdoor_surface_k_per_kw: float = number(0.14825, "Re: outer surface to the outdoor air", gt=0)
    ventilation_k_per_kw: float = number(20.0, "Rv: room to outdoors, by ventilation", gt=0)
    windows_k_per_kw: float = number(59.278, "Rf: room to outdoors, through the windows", gt=0)
    indoor_kwh_per_k: float = number(0.82042, "ci: heat capacity of the room", gt=0)
    wall_kwh_per_k: float = number(24.688, "cm: heat capacity of the walls", gt=0)
    north_window_m2: float = number(0.81, "Glass facing north", ge=0)
    east_window_m2: float = number(3.36, "Glass facing east", ge=0)
    south_window_m2: float = number(5.04, "Glass facing south", ge=0)
    west_window_m2: float = number(4.55, "Glass facing west", ge=0)
    window_transmittance: float = number(0.4977, "Share of the sun that passes the windows", ge=0, le=1)
    side_m2: float = number(23.45, "Each of the four sides, its windows included", ge=0)
    roof_m2: float = number(88.0, "The flat roof", ge=0)
    absorptance: float = number(0.6, "Share of the sun that walls and roof absorb", ge=0, le=1)
    start_wall_c: float = number(19.0, "Wall temperature at the start", ge=-40, le=50)
    start_indoor_c: float = number(19.0, "Room temperature at the start", ge=-40, le=50)

    @property
    def window_m2_by_azimuth(self) -> dict[float, float]:
        areas = (self.north_window_m2, self.east_window_m2, self.south_window_m2, self.west_window_m2)
        return dict(zip((0.0, 90.0, 180.0, 270.0), areas, strict=True))

    @model_validator(mode="after")
    def _windows_fit(self) -> "House":
        largest_m2 = max(self.window_m2_by_azimuth.values())
        if largest_m2 > self.side_m2:
            raise ValueError(f"side_m2 must be at least {largest_m2:g}, the largest window area")
        return self

    def rates_per_hour(self) -> tuple[np.ndarray, np.ndarray]:
        """M and N of d(wall, indoor)/dt = M·(wall, indoor) + N·(outdoor_c, window_gain_kw, wall_gain_kw)."""
        inner = self.indoor_surface_k_per_kw + self.inner_wall_k_per_kw
        outer = self.insulation_k_per_kw + self.outdoor_surface_k_per_kw
        air_kw_per_k = 1 / self.ventilation_k_per_kw + 1 / self.windows_k_per_kw
        exchange = [[-1 / inner - 1 / outer, 1 / inner], [1 / inner, -1 / inner - air_kw_per_k]]
        weather = [
            [1 / outer, self.indoor_surface_k_per_kw / inner, self.outdoor_surface_k_per_kw / outer],
            [air_kw_per_k, self.inner_wall_k_per_kw / inner, 0.0],
        ]
        capacity = np.array([[self.wall_kwh_per_k], [self.indoor_kwh_per_k]])
        return exchange / capacity, weather / capacity

    @property
    def fastest_rate_per_hour(self) -> float:
        """Forward Euler overshoots when the step times this exceeds 1, and diverges from 2."""
        return float(np.abs(np.linalg.eigvals(self.rates_per_hour()[0])).max())


class HeatPump(Section):
    """COP = carnot_fraction × supply / (supply − outdoor), in kelvin, kept between 1 and max_cop."""

    supply_c: float = number(40.0, "Temperature of the water that it delivers", ge=20, le=80)
    carnot_fraction: float = number(0.4, "Share of the ideal COP that it reaches", gt=0, le=1)
    max_cop: float = number(6.0, "The COP in mild weather", ge=1, le=10)

    def cop(self, outdoor_c: np.ndarray) -> np.ndarray:
        lift_k = np.maximum(self.supply_c - outdoor_c, 1e-3)
        return np.clip(self.carnot_fraction * (self.supply_c + ZERO_CELSIUS_K) / lift_k, 1.0, self.max_cop)


class Heater(Section):
    power_kw: float = number(6.0, "Electric power", ge=0, le=1000)
    wall_fraction: float = number(0.35, "γ: share of the heat that goes to the walls", ge=0, le=1)
    heat_pump: HeatPump | None = Field(default=None, description="Left out: a resistance, with a COP of 1")
