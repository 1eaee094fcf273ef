"""The building as a store of heat: the paper's equation 9. With x the wall's and the room's temperatures,

    dx/dt = M · x + N · (outdoor_c, window_gain_kw, wall_gain_kw) + heat / capacity,    x' = x + S · dx/dt

Over a step Δ, forward Euler has S = Δ. The exact step, with the inputs held, has S = M⁻¹ · (exp(M · Δ) − 1).
A room that begins a step below the setpoint, or above `max_c`, is discomfort.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from microgrid_env.model.parts.declaration import Declaration, Device, StoreTerms
from microgrid_env.model.parts.kinds import Shortfall, Store
from microgrid_env.model.section import number

COASTING_HOURS = 72

WALL = Store("wall_c", spread=1.0)
INDOOR = Store(
    "indoor_c", "room", "Indoor temperature", "Time beyond a dotted line is discomfort.", spread=2.0
)
COLD = Shortfall(INDOOR.name, "setpoint_c", "discomfort_price", cost="discomfort", margin="comfort_margin_k")
HOT = Shortfall(
    INDOOR.name, "max_c", "discomfort_price", cost="discomfort", margin="heat_margin_k", sign=-1.0
)


class House(Device):
    """Two temperatures and six resistances."""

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
    integration: Literal["euler", "exact"] = Field(
        default="euler", description="euler, as in the paper, or exact, which is stable at any step"
    )

    rare = (
        *(f"{part}_k_per_kw" for part in ("indoor_surface", "inner_wall", "outdoor_surface", "windows")),
        *(f"{side}_window_m2" for side in ("north", "east", "south", "west")),
        *("window_transmittance", "side_m2", "roof_m2", "absorptance", "start_wall_c", "integration"),
    )
    assumed = ("north_window_m2", "south_window_m2")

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
    def heat_loss_kw_per_k(self) -> float:
        """The steady heat that keeps the room one degree above the outdoors."""
        return float(-1 / np.linalg.inv(self.rates_per_hour()[0])[1, 1] * self.indoor_kwh_per_k)

    @property
    def fastest_rate_per_hour(self) -> float:
        """Forward Euler overshoots when the step times this exceeds 1, and diverges from 2."""
        return float(np.abs(np.linalg.eigvals(self.rates_per_hour()[0])).max())

    def _span_hours(self, step_hours: float) -> np.ndarray:
        """S."""
        if self.integration == "euler":
            return step_hours * np.eye(2)
        from scipy.linalg import expm

        exchange = self.rates_per_hour()[0]
        return np.linalg.solve(exchange, expm(exchange * step_hours) - np.eye(2))

    def warming_k(self, model: Declaration, heat_kw: Any, wall_fraction: float) -> dict[str, Any]:
        """What so much heat for one step, with this share of it to the wall, adds to each temperature."""
        shares = np.array([wall_fraction / self.wall_kwh_per_k, (1 - wall_fraction) / self.indoor_kwh_per_k])
        added_k = self._span_hours(model.step_hours) @ np.outer(shares, np.zeros(model.steps) + heat_kw)
        return dict(zip((WALL.name, INDOOR.name), added_k, strict=True))

    def _unheated_step(self, model: Declaration) -> tuple[np.ndarray, np.ndarray]:
        """The transition, and each step's drift."""
        (exchange, exposure), known = self.rates_per_hour(), model.conditions
        weather = np.column_stack([known.outdoor_c, known.window_gain_kw, known.wall_gain_kw])
        span_hours = self._span_hours(model.step_hours)
        return np.eye(2) + span_hours @ exchange, weather @ (span_hours @ exposure).T

    def coasting_c(self, model: Declaration) -> float:
        """How warm the house must be for its room to be at the setpoint after three unheated days.

        Heat beyond that leaks away before it is needed.
        """
        (transition, drift), setpoint_c = self._unheated_step(model), model.series[COLD.target].max()
        decay = np.linalg.matrix_power(transition, round(COASTING_HOURS / model.step_hours))
        settled_c = np.linalg.solve(np.eye(2) - transition, drift.mean(axis=0))
        unheated_c = (settled_c - decay @ settled_c)[-1]
        # A light house forgets its start within days. No plan should then be paid to overheat it.
        return float(min((setpoint_c - unheated_c) / max(decay[-1].sum(), 1e-6), setpoint_c + 3))

    def declare(self, model: Declaration) -> None:
        home, (transition, drift) = model.home, self._unheated_step(model)
        for row, (store, start_c) in enumerate(((WALL, self.start_wall_c), (INDOOR, self.start_indoor_c))):
            keeps = dict(zip((WALL.name, INDOOR.name), transition[row], strict=True))
            model.stores[store] = StoreTerms(start_c, keeps, drift[:, row])
        model.add(
            COLD,
            setpoint_c=home.comfort.at(model.clock, home.step_minutes),
            discomfort_price=home.comfort.discomfort_price_per_kelvin_hour,
        )
        if home.cooler or home.comfort.has_max:
            model.add(HOT, max_c=home.comfort.at(model.clock, home.step_minutes, "max_c"))
        model.shown.append("outdoor_c")
        if self.integration == "euler" and self.fastest_rate_per_hour * model.step_hours > 1:
            model.notes.append(
                f"Steps of {home.step_minutes} min are too long for this house: its room temperature "
                f"overshoots from step to step. Use at most {60 / self.fastest_rate_per_hour:.0f} min, "
                'or house.integration = "exact".'
            )
