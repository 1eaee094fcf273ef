"""The homes that have a name."""

import math

from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.car import Car
from microgrid_env.model.devices.cooler import Cooler
from microgrid_env.model.devices.heater import Heater, HeatPump
from microgrid_env.model.devices.house import House
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.devices.tank import Tank
from microgrid_env.model.home import Grid, Home, Site
from microgrid_env.model.schedules import Comfort, Price, PricePeriod, Tariff


def _two_rates(otherwise: float, start: str, end: str, per_kwh: float) -> Price:
    return Price(per_kwh=otherwise, periods=(PricePeriod(start=start, end=end, per_kwh=per_kwh),))


PRESETS = {
    # Pacaud, Carpentier, Chancelier and De Lara, with the values of the first author's District.jl.
    "paper": Home(
        sees_current_step=False,
        tariff=Tariff(import_price=_two_rates(0.1252, "07:00", "23:00", 0.1593)),
        pv=PV(),
        battery=Battery(),
        tank=Tank(),
        house=House(),
        heater=Heater(),
    ),
    # Haessig's solar home control bench: a home in Sydney.
    "solarhome": Home(
        step_minutes=30,
        sees_current_step=True,
        final_cost=False,
        site=Site(latitude_deg=-33.9, longitude_deg=151.2, timezone="+10:00"),
        tariff=Tariff(import_price=_two_rates(0.2, "00:00", "06:00", 0.1), export_price=None),
        grid=Grid(import_limit_kw=3.0),
        pv=PV(peak_kw=4.0, azimuth_deg=0.0),
        battery=Battery(
            capacity_kwh=8.0,
            min_fraction=0.0,
            start_fraction=0.5,
            charge_kw=math.inf,
            discharge_kw=math.inf,
            charge_efficiency=1.0,
            discharge_efficiency=1.0,
        ),
    ),
    # The paper's building with today's equipment. Sizes and prices are round figures of our own.
    "modern": Home(
        sees_current_step=False,
        site=Site(latitude_deg=48.8, longitude_deg=2.35, timezone="Europe/Paris"),
        tariff=Tariff(import_price=_two_rates(0.2, "06:00", "22:00", 0.27), export_price=Price(per_kwh=0.06)),
        grid=Grid(import_limit_kw=12.0, export_limit_kw=6.0),
        pv=PV(peak_kw=6.0),
        battery=Battery(
            capacity_kwh=10.0, min_fraction=0.1, start_fraction=0.1, charge_kw=5.0, discharge_kw=5.0
        ),
        tank=Tank(volume_l=200.0, start_kwh=6.0),
        house=House(),
        heater=Heater(power_kw=2.5, heat_pump=HeatPump()),
    ),
}
# The modern home with a car and a cooler, a tank that leaks, and the exact step.
PRESETS["full"] = PRESETS["modern"].replace(
    tank=Tank(volume_l=200.0, start_kwh=6.0, standing_loss_kwh_per_day=1.5),
    house=House(integration="exact"),
    cooler=Cooler(),
    car=Car(),
    comfort=Comfort(max_c=26.0),
)
