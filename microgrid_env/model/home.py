"""A home: its site, its devices, its tariff and its controller's step."""

import difflib
import math
import re
import zoneinfo
from typing import Literal

from pydantic import Field, field_validator, model_validator

from microgrid_env.model.currencies import PER_EURO, converted
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.car import Car
from microgrid_env.model.devices.cooler import Cooler
from microgrid_env.model.devices.heater import Heater
from microgrid_env.model.devices.house import House
from microgrid_env.model.devices.inverter import Inverter
from microgrid_env.model.devices.outages import Outages
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.devices.tank import Tank
from microgrid_env.model.parts.declaration import Device
from microgrid_env.model.schedules import Comfort, Tariff
from microgrid_env.model.section import Section, Unlimited, number

HOME_FORMAT = 1


class Site(Section):
    latitude_deg: float = number(48.8, "North is positive", ge=-90, le=90)
    longitude_deg: float = number(2.35, "East is positive", ge=-180, le=180)
    timezone: str = Field(
        default="UTC", description='The clock of the schedules: "Europe/Paris", or "+10:00"'
    )
    albedo: float = number(0.2, "Share of the sun that the ground reflects", ge=0, le=1)

    rare = ("albedo",)
    assumed = ("latitude_deg", "longitude_deg", "timezone")

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        if name == "UTC" or re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", name):
            return name
        known = zoneinfo.available_timezones()
        if name not in known:
            example = (difflib.get_close_matches(name, sorted(known), n=1) or ["Europe/Paris"])[0]
            raise ValueError(
                f'must be a zone such as "{example}" or an offset such as "+10:00", not {name!r}'
            )
        return name


class Grid(Section):
    import_limit_kw: Unlimited = Field(
        default=math.inf, description="Import above it pays the excess price too"
    )
    excess_price_per_kwh: float = number(1.0, "Charged on import above the limit", ge=0)
    export_limit_kw: Unlimited = Field(default=math.inf, description="A surplus above it is curtailed")
    unserved_price_per_kwh: float = number(10.0, "Charged on load that an outage leaves unmet", ge=0)
    outages: Outages | None = Field(default=None, description="The grid may fail")

    penalties = rare = ("excess_price_per_kwh", "unserved_price_per_kwh")


class Home(Section):
    """A whole home. A device that is `None` is absent. `load_home` gives the presets."""

    format: Literal[1] = Field(default=1, description="The version of this file's format")
    step_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = Field(
        default=15, description="Time between decisions. It divides an hour"
    )
    sees_current_step: bool = Field(
        default=False, strict=True, description="The step's load and PV are known when its control is chosen"
    )
    final_cost: bool = Field(
        default=True, strict=True, description="Charge for stores that end emptier than they started"
    )
    site: Site = Field(default=Site(), description="Where the home is")
    tariff: Tariff = Field(description="What electricity costs")
    grid: Grid = Field(default=Grid(), description="The connection's limits")
    pv: PV | None = Field(default=None, description="Solar panels")
    battery: Battery | None = Field(default=None, description="A battery")
    tank: Tank | None = Field(default=None, description="An electric hot-water tank")
    house: House | None = Field(default=None, description="The building as a store of heat")
    heater: Heater | None = Field(default=None, description="Electric space heating. It needs [house]")
    cooler: Cooler | None = Field(default=None, description="Air conditioning. It needs [house]")
    car: Car | None = Field(default=None, description="An electric car. --car FILE gives its sessions")
    inverter: Inverter | None = Field(default=None, description="An inverter that limits PV and the battery")
    comfort: Comfort = Field(
        default=Comfort(), description="The room temperature that is wanted. Without [house] it has no effect"
    )

    assumed = ("sees_current_step",)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def devices(self) -> list[Device]:
        return [table for _, table in (*self, *self.tariff, *self.grid) if isinstance(table, Device)]

    def with_outages(self) -> "Home":
        """A home that can meet the outages of a `grid_up` column."""
        return self if self.grid.outages else self.replace(grid=self.grid.replace(outages=Outages()))

    def facing_the_equator(self) -> "Home":
        """South of the equator, panels and windows that were not placed are the paper's mirror image."""
        pv, house = self.pv, self.house
        if self.site.latitude_deg >= 0:
            return self
        if pv and pv.leaves_out("azimuth_deg"):
            pv = pv.replace(azimuth_deg=0.0)
        if house and all(map(house.leaves_out, house.assumed)):
            house = house.replace(
                north_window_m2=house.south_window_m2, south_window_m2=house.north_window_m2
            )
        return self.replace(pv=pv, house=house)

    def with_present_defaults(self) -> "Home":
        """A stored home has every key. Here, those at the paper's value follow its currency and site."""

        def unset(table: Section) -> Section:
            free, fields = (*table.penalties, *table.assumed), type(table).model_fields
            return type(table)(**{k: v for k, v in table if k not in free or v != fields[k].default})

        return self.replace(**{name: unset(table) for name, table in self if isinstance(table, Section)})

    @model_validator(mode="after")
    def _penalties_follow_the_currency(self) -> "Home":
        rate = PER_EURO.get(self.tariff.currency, 1)
        # The home is frozen to others, and not yet in their hands.
        vars(self).update(
            {name: converted(table, rate) for name, table in self if isinstance(table, Section)}
        )
        return self

    @model_validator(mode="after")
    def _house_is_sound(self) -> "Home":
        if self.heater and not self.house:
            raise ValueError("[heater] needs a [house] to heat. Add one, or leave the heater out")
        if self.cooler and not self.house:
            raise ValueError("[cooler] needs a [house] to cool. Add one, or leave the cooler out")
        if (
            self.house
            and self.house.integration == "euler"
            and self.house.fastest_rate_per_hour * self.step_hours >= 2
        ):
            longest_minutes = 120 / self.house.fastest_rate_per_hour
            raise ValueError(
                f"step_minutes = {self.step_minutes} makes this house's temperatures unstable under forward "
                f"Euler: it must be below {longest_minutes:.3g}. Shorten it, raise house.indoor_kwh_per_k, "
                'or set house.integration = "exact"'
            )
        return self
