"""Three typical years of NREL's that pvlib ships, each with a home that suits it.

The homes are the paper's building with round figures of our own. No tariff is a real utility's. These values
are part of `MicrogridYear-v0`: a change to one needs a new version of the task.
"""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from microgrid_env.errors import InputError, brief
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.cooler import Cooler
from microgrid_env.model.devices.heater import Heater, HeatPump
from microgrid_env.model.devices.house import House
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.devices.tank import Tank
from microgrid_env.model.home import Grid, Home, Site
from microgrid_env.model.schedules import Comfort, ComfortPeriod, Price, PricePeriod, Tariff

if TYPE_CHECKING:
    import pandas as pd

YEAR = 2018  # it begins on a Monday, and has 365 days


class Climate(NamedTuple):
    place: str
    file: str
    home: Home

    @property
    def utc_offset_hours(self) -> int:
        return int(self.home.site.timezone[:3])


def _home(site: Site, bought: Price, sold_per_kwh: float, pv: PV, start_c: float, **devices: Any) -> Home:
    by_day = ComfortPeriod(start="06:00", end="22:00", setpoint_c=20.0)
    max_c = 26.0 if "cooler" in devices else None
    return Home(
        step_minutes=60,
        final_cost=False,
        site=site,
        tariff=Tariff(currency="USD", import_price=bought, export_price=Price(per_kwh=sold_per_kwh)),
        grid=Grid(
            import_limit_kw=12.0, export_limit_kw=6.0, excess_price_per_kwh=1.0, unserved_price_per_kwh=10.0
        ),
        pv=pv,
        battery=Battery(
            capacity_kwh=10.0, min_fraction=0.1, start_fraction=0.5, charge_kw=5.0, discharge_kw=5.0
        ),
        tank=Tank(volume_l=200.0, start_kwh=6.0, standing_loss_kwh_per_day=1.5, shortage_price_per_kwh=1.0),
        house=House(integration="exact", start_wall_c=start_c, start_indoor_c=start_c),
        comfort=Comfort(
            setpoint_c=17.0, max_c=max_c, discomfort_price_per_kelvin_hour=1.0, periods=(by_day,)
        ),
        **devices,
    )


def _weekday_peak(otherwise: float, start: str, end: str, per_kwh: float) -> Price:
    peak = PricePeriod(start=start, end=end, days="weekdays", per_kwh=per_kwh)
    return Price(per_kwh=otherwise, periods=(peak,))


_HEAT_PUMP = Heater(power_kw=2.0, heat_pump=HeatPump())
_CLIMATES = {
    "greensboro": Climate(
        "Greensboro, North Carolina",
        "723170TYA.CSV",
        _home(
            Site(latitude_deg=36.1, longitude_deg=-79.95, timezone="-05:00"),
            _weekday_peak(0.12, "16:00", "21:00", 0.28),
            0.04,
            PV(peak_kw=4.0, tilt_deg=30.0, azimuth_deg=180.0),
            20.0,
            heater=_HEAT_PUMP,
            cooler=Cooler(power_kw=1.5),
        ),
    ),
    "miami": Climate(
        "Miami, Florida",
        "12839.tm2",
        _home(
            Site(latitude_deg=25.8, longitude_deg=-80.27, timezone="-05:00"),
            _weekday_peak(0.11, "12:00", "21:00", 0.26),
            0.03,
            PV(peak_kw=3.0, tilt_deg=20.0, azimuth_deg=180.0),
            24.0,
            cooler=Cooler(power_kw=2.0),
        ),
    ),
    "sand-point": Climate(
        "Sand Point, Alaska",
        "703165TY.csv",
        _home(
            Site(latitude_deg=55.317, longitude_deg=-160.517, timezone="-09:00"),
            Price(per_kwh=0.3, periods=(PricePeriod(start="07:00", end="22:00", per_kwh=0.45),)),
            0.1,
            PV(peak_kw=6.0, tilt_deg=45.0, azimuth_deg=180.0),
            20.0,
            heater=_HEAT_PUMP,
        ),
    ),
}
CLIMATES = tuple(_CLIMATES)


def climate_named(name: str) -> Climate:
    if not isinstance(name, str) or name not in _CLIMATES:
        raise InputError(f"There is no climate {brief(name)}. Choose from {', '.join(CLIMATES)}.")
    return _CLIMATES[name]


@cache
def typical_weather(climate: Climate) -> "pd.DataFrame":
    """Tidy columns by the start of each hour in UTC. Both formats hold 8,760 hours in standard time.

    A row's irradiance is the mean of the hour that ends at its stamp. Its temperature is a reading at the
    stamp, so an hour takes the mean of the two around it.
    """
    import pandas as pd
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / climate.file
    if not path.is_file():
        raise InputError(f"This pvlib, {pvlib.__version__}, does not ship {climate.file}. Install another.")
    if path.suffix == ".tm2":
        rows = pvlib.iotools.read_tmy2(path)[0]
        outdoor_c, ghi_wm2, dhi_wm2 = rows["DryBulb"] / 10, rows["GHI"], rows["DHI"]
    else:
        rows = pvlib.iotools.read_tmy3(path, map_variables=True)[0]
        outdoor_c, ghi_wm2, dhi_wm2 = rows["temp_air"], rows["ghi"], rows["dhi"]
    columns = {
        "outdoor_c": outdoor_c.rolling(2, min_periods=1).mean(),
        "ghi_wm2": ghi_wm2,
        "dhi_wm2": dhi_wm2,
    }
    times = pd.date_range(f"{YEAR}-01-01T00:00{climate.home.site.timezone}", periods=len(rows), freq="h")
    return pd.DataFrame(
        {name: values.to_numpy(float) for name, values in columns.items()},
        times.tz_convert("UTC").rename("time"),
    )
