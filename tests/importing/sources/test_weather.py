"""Weather files against pvlib's readers, typical years, and the instant at which irradiance was sampled."""

import gzip
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import microgrid_env as mg
from microgrid_env.stored.tidy_file import describe_losses

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
NSRDB = Path(__file__).parent / "exports" / "nsrdb.csv"
YEAR = pd.date_range("2019", "2020", freq="h", inclusive="left")
SOURCE_YEARS = np.array([2005, 2012, 2007, 2012, 2012, 2009, 2016, 2006, 2005, 2010, 2014, 2008])[
    YEAR.month - 1
]


def test_a_whole_tmy3_year_agrees_with_pvlib():
    theirs = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV", coerce_year=2019)[0]
    ours = mg.read_series(PVLIB_DATA / "723170TYA.CSV")
    assert ours.typical_year
    assert (ours.frame.index + ours.step).tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours.frame[["ghi_wm2", "outdoor_c"]], theirs[["ghi", "temp_air"]])


def test_a_tmy2_year_is_in_degrees_and_on_its_stations_clock():
    frame = mg.read_series(PVLIB_DATA / "12839.tm2").frame
    assert len(frame) == 8760
    assert frame["outdoor_c"].iloc[0] == 20.0  # The file has 0200.
    noon_hours = np.average(frame.index.hour + 0.5, weights=frame["ghi_wm2"] * (frame.index.hour > 5))
    assert noon_hours == pytest.approx(12 + 80.27 / 15, abs=0.2)


def test_nsrdb_agrees_with_pvlib():
    theirs, ours = pvlib.iotools.read_nsrdb_psm4(NSRDB)[0], mg.read_series(NSRDB)
    assert (ours.frame.index + ours.irradiance_offset).tolist() == theirs.index.tolist()
    assert ours.frame["dni_wm2"].tolist() == theirs["dni"].tolist()


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("time", [f"{year}-{time:%m-%d %H:%M}" for year, time in zip(SOURCE_YEARS, YEAR, strict=True)]),
        (
            "Date,Time",
            [f"{t:%d.%m}.{year},{t.hour + 1}:00" for year, t in zip(SOURCE_YEARS, YEAR, strict=True)],
        ),
        ("Month,Day,Hour", [f"{time.month},{time.day},{time.hour + 1}" for time in YEAR]),
        ("time", YEAR.strftime('"%b %d, %I:%M %p"')),
    ],
)
def test_a_typical_year_from_no_named_source(read, header, stamps):
    values = np.arange(len(YEAR)) % 997
    rows = (f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))
    series = read("\n".join([f"{header},GHI (W/m2)", *rows]), timezone="Europe/Paris")
    assert series.typical_year
    assert series.frame.index[0] == pd.Timestamp("2019-01-01 00:00+01:00")
    assert series.frame["ghi_wm2"].tolist() == values.tolist()


def test_a_measured_year_that_lacks_its_january_is_not_typical(read):
    times = pd.date_range("2022-07-01", "2023-07-01", freq="h", inclusive="left", tz="UTC")
    assert not read("time,load_kw\n" + "\n".join(f"{t},1" for t in times[times.month != 1])).typical_year


def pvgis_epw(comment):
    """Three clear days at 45 N, 8 E, sampled 10 minutes into each hour of UTC."""
    times = pd.date_range("2010-06-01", periods=72, freq="h", tz="UTC")
    sky = pvlib.location.Location(45, 8, altitude=0).get_clearsky(
        times + pd.Timedelta("10min"), linke_turbidity=3
    )
    rows = (
        f"2010,6,{time.day},{time.hour + 1},0,?,20,1,80,99000,0,0,250,"
        f"{ghi:.1f},{dni:.1f},{dhi:.1f},0,0,0,0,180,2"
        for time, (ghi, dni, dhi) in zip(times, sky[["ghi", "dni", "dhi"]].to_numpy(), strict=True)
    )
    location = "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45.0,8.0,1,250"
    return "\n".join([location, f"COMMENTS 2{comment}", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", *rows])


@pytest.mark.parametrize("comment", [",Irradiance Time Offset (h):-0.8333", ""])
def test_a_pvgis_epw_is_in_utc_and_its_offset_is_stated_or_fitted(read, comment):
    series = read(pvgis_epw(comment))
    assert series.frame.index[0] == pd.Timestamp("2019-06-01", tz="UTC")
    assert series.irradiance_offset.total_seconds() == pytest.approx(600, abs=60)
    assert "sampled 10 min into each step and not 30" in describe_losses(series)[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pvgis_tmy.csv.gz", "pvgis_tmy.epw", "before 2025"])
def test_a_west_roof_against_an_east_one_agrees_with_pvlib(outside_data, tmp_path, name):
    """Their ratio shows where the sun was put, and leaves out the losses, which they share."""
    folder = outside_data / "formats"
    content = io.BytesIO(gzip.decompress((folder / "pvgis_tmy.csv.gz").read_bytes()))
    weather = pvlib.iotools.read_pvgis_tmy(content, pvgis_format="csv")[0]
    sun = pvlib.solarposition.get_solarposition(weather.index + pd.Timedelta(hours=0.1761), 45, 8)
    path = folder / name
    if name == "before 2025":
        text = re.sub("COMMENTS 2.*", "COMMENTS 2", (folder / "pvgis_tmy.epw").read_text(encoding="utf-8"))
        (path := tmp_path / "old.epw").write_text(text, encoding="utf-8")
    ours, theirs = [], []
    for azimuth_deg in (270.0, 90.0):
        home = mg.Home(
            step_minutes=60,
            site={"latitude_deg": 45.0, "longitude_deg": 8.0, "timezone": "UTC"},
            tariff={"import_price": {"per_kwh": 0.3}},
            pv={"peak_kw": 1.0, "tilt_deg": 35.0, "azimuth_deg": azimuth_deg},
        )
        ours.append(mg.load_measurements(path, home).actual.pv_kw.sum())
        light = (*sun[["zenith", "azimuth"]].to_numpy().T, *weather[["dni", "ghi", "dhi"]].to_numpy().T)
        theirs.append(pvlib.irradiance.get_total_irradiance(35, azimuth_deg, *light)["poa_global"].sum())
    assert ours[0] / ours[1] == pytest.approx(theirs[0] / theirs[1], rel=0.01)


OPEN_METEO = """latitude,longitude,utc_offset_seconds,timezone
48.8,2.3,7200,Europe/Paris

time,temperature_2m (°C)
2024-06-01T09:15,14

time,temperature_2m (°C),shortwave_radiation (W/m²)
2024-06-01T13:00,15,0
2024-06-01T14:00,16,800

time,temperature_2m_max (°C),shortwave_radiation_sum (MJ/m²)
2024-06-01,20,21
2024-06-02,21,22"""


def test_the_hourly_table_is_found_between_the_current_and_the_daily_one(read):
    series = read(OPEN_METEO)
    assert series.frame["ghi_wm2"].idxmax() == pd.Timestamp("2024-06-01 11:00Z")
    assert "Left out 2 other tables" in series.notes[0]


def test_an_instant_radiation_is_sampled_at_its_stamp(read):
    series = read(OPEN_METEO.replace("radiation (", "radiation_instant ("))
    assert series.frame["ghi_wm2"].idxmax() + series.irradiance_offset == pd.Timestamp("2024-06-01 12:00Z")
