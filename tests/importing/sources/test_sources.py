"""Each source in a small file of our own, as it comes and saved again in the ordinary ways."""

import csv
import gzip
import inspect
import io
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest

from microgrid_env.importing.sources.catalogue import SOURCES
from microgrid_env.stored.tidy_file import describe, write_tidy


def epw(comment):
    rows = (
        f"1995,1,1,{hour},60,?,{celsius},1,80,99000,0,0,250,{ghi},30,20,0,0,0,0,180,{wind}" + ",0" * 13
        for hour, celsius, ghi, wind in ((1, 4.5, 100, 2.5), (2, 99.9, 9999, 999), (3, 6.5, 300, 3.5))
    )
    return "\n".join(
        [
            "LOCATION,SECRET,-,FRA,IWEC,1,48.7,2.4,1.0,96",
            *(
                f"{title},0"
                for title in ("DESIGN CONDITIONS", "TYPICAL/EXTREME PERIODS", "GROUND TEMPERATURES")
            ),
            "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,none",
            f"COMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
            *rows,
        ]
    )


EPW_VALUES = {
    "outdoor_c": [4.5, np.nan, 6.5],
    "ghi_wm2": [100, np.nan, 300],
    "dhi_wm2": [20] * 3,
    "dni_wm2": [30] * 3,
    "wind_ms": [2.5, np.nan, 3.5],
}

# The text, its first instant in UTC and its values. The word SECRET stands for private details.
SAMPLES = {
    "Enedis load curve": (
        """Identifiant PRM;Type de donnees;Grandeur physique;Grandeur metier;Unite
        SECRET;Courbe de charge;Energie active;Consommation;W
        Horodate;Valeur
        2024-06-01T00:30:00+02:00;400
        2024-06-01T01:00:00+02:00;1500""",
        "2024-05-31 22:00",
        {"import_kw": [0.4, 1.5]},
    ),
    "Enedis load curve, R63": (
        """Identifiant PRM;Date de début;Grandeur physique;Grandeur métier;Unité;Horodate;Valeur;Pas
        SECRET;2024-01-01 00:00:00;PA;PROD;W;2024-06-01 12:30:00;700;PT30M
        SECRET;2024-01-01 00:00:00;PRI;PROD;VAr;2024-06-01 12:30:00;55;PT30M
        SECRET;2024-01-01 00:00:00;PA;PROD;W;2024-06-01 13:00:00;900;PT30M""",
        "2024-06-01 10:00",
        {"export_kw": [0.7, 0.9]},
    ),
    "Fluvius": (
        """From (date);From (time);Until (date);Until (time);EAN code;Register;Volume;Unit;Validation status
        14/05/2024;21:45:00;14/05/2024;22:00:00;SECRET;Offtake Day;0,250;kWh;Read
        14/05/2024;21:45:00;14/05/2024;22:00:00;SECRET;Injection Day;0,025;kWh;Read
        14/05/2024;22:00:00;14/05/2024;22:15:00;SECRET;Offtake Night;0,125;kWh;Read
        14/05/2024;22:00:00;14/05/2024;22:15:00;SECRET;Injection Night;;kWh;No consumption""",
        "2024-05-14 19:45",
        {"import_kw": [1, 0.5], "export_kw": [0.1, 0]},
    ),
    "Octopus consumption": (
        """Consumption (kWh), Start, End
        0.25, 2024-03-31T00:30:00+00:00, 2024-03-31T02:00:00+01:00
        0.5, 2024-03-31T02:00:00+01:00, 2024-03-31T02:30:00+01:00""",
        "2024-03-31 00:30",
        {"import_kw": [0.5, 1]},
    ),
    "Octopus Agile prices": (
        """Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)
        02/07/2024 13:00,02/07/2024 13:30,-1.5,0.5
        02/07/2024 13:30,02/07/2024 14:00,12.25,6""",
        "2024-07-02 12:00",
        {"import_price": [-0.015, 0.1225], "export_price": [0.005, 0.06]},
    ),
    "Green Button CSV": (
        """Name,SECRET
        Address,"1 SECRET ST, TOWN"

        TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES
        Electric usage,2024-01-20,22:00,22:59,0.75,$0.30
        Natural gas usage,2024-01-20,22:00,22:59,3.5,$0.90
        Electric usage,2024-01-20,23:00,23:59,-0.5,-$0.20""",
        "2024-01-21 03:00",
        {"import_kw": [0.75, 0], "export_kw": [0, 0.5]},
    ),
    "Enphase": (
        """Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)
        02/03/2024 12:00,500,200,300,0
        02/03/2024 12:15,100,250,0,150""",
        "2024-02-03 17:00",
        {"load_kw": [0.8, 1], "pv_kw": [2, 0.4], "import_kw": [0, 0.6], "export_kw": [1.2, 0]},
    ),
    "Home Assistant history": (
        """entity_id,state,last_changed
        sensor.meter_consumption_tariff_1,120.5,2024-04-01T10:00:00.000Z
        sensor.meter_consumption_tariff_1,unavailable,2024-04-01T10:20:00.000Z
        sensor.meter_consumption_tariff_1,121.5,2024-04-01T11:00:00.000Z
        sensor.meter_consumption_tariff_1,121.5,2024-04-01T12:00:00.000Z
        sensor.meter_consumption_tariff_2,80,2024-04-01T10:00:00.000Z
        sensor.meter_consumption_tariff_2,80,2024-04-01T11:00:00.000Z
        sensor.meter_consumption_tariff_2,82.25,2024-04-01T12:00:00.000Z""",
        "2024-04-01 10:00",
        {"import_kw": [1, 2.25]},
    ),
    "Home Assistant energy dashboard": (
        """entity_id,type,unit,2024-04-01T10:00:00.000Z,2024-04-01T10:05:00.000Z,2024-04-01T11:00:00.000Z
        sensor.east,solar_production,kWh,1.5,,0.5
        sensor.west,solar_production,Wh,250,,750
        sensor.cost,grid_consumption_cost,EUR,0.1,,0.2
        ,calculated_consumed_solar,kWh,0.5,,0.5
        ,calculated_total_consumption,kWh,0.75,,2""",
        "2024-04-01 10:00",
        {"load_kw": [0.75, 2], "pv_kw": [1.75, 1.25]},
    ),
    "ENTSO-E day-ahead prices": (
        """MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|FR
        27.10.2024 02:00 - 27.10.2024 03:00,50.5,EUR
        27.10.2024 02:00 - 27.10.2024 03:00,-4,EUR
        27.10.2024 03:00 - 27.10.2024 04:00,-,EUR""",
        "2024-10-27 00:00",
        {"import_price": [0.0505, -0.004, np.nan]},
    ),
    "ENTSO-E day-ahead prices, new": (
        """MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)
        26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|FI,10.5,,
        26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET),BZN|FI,20,,""",
        "2025-10-26 00:45",
        {"import_price": [0.0105, 0.02]},
    ),
    "PVGIS hourly": (
        """Latitude (decimal degrees): 45.5
        Nominal power of the PV system (c-Si) (kWp): 2.5
        time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,Int
        20200229:1010,1200.5,400,100,5,30,8.5,0
        20200229:1110,1400,500,90,6,35,9.5,0

        P: PV system power (W)""",
        "2020-02-29 10:00",
        {"pv_kw": [1.2005, 1.4], "outdoor_c": [8.5, 9.5], "poa_wm2": [505, 596]},
    ),
    "PVGIS typical year": (
        """month,year
        1,2011
        2,2007
        time(UTC),T2m,G(h),Gb(n),Gd(h)
        20110131:2300,1.5,0,-0.0,0
        20070201:0000,0.5,3,2,1""",
        "2019-01-31 23:00",
        {"outdoor_c": [1.5, 0.5], "ghi_wm2": [0, 3], "dhi_wm2": [0, 1], "dni_wm2": [0, 2]},
    ),
    "EPW weather": (epw("none"), "2018-12-31 23:00", EPW_VALUES),
    "EPW weather, from PVGIS": (epw("Irradiance Time Offset (h):-0.8"), "2019-01-01 00:00", EPW_VALUES),
    "NEM12": (
        "100,NEM12,202401030900,SECRET,SECRET\n"
        + "".join(
            f"200,SECRET,E1E2B1Q1,1,{suffix},N1,SECRET,{unit},30,\n300,20240102,{f'{value},' * 48}A,,,\n"
            for suffix, unit, value in (
                ("E1", "kWh", 0.25),
                ("E2", "Wh", 500),
                ("B1", "kWh", 0.5),
                ("Q1", "kvarh", 9),
            )
        )
        + "900",
        "2024-01-01 14:00",
        {"import_kw": [1.5] * 48, "export_kw": [1] * 48},
    ),
    "NSRDB weather": (
        """Source,Location ID,City,Latitude,Longitude,Time Zone,Local Time Zone
        NSRDB,1,SECRET,40.5,-108.5,0,-7
        Year,Month,Day,Hour,Minute,GHI,Clearsky GHI,Temperature
        2017,1,14,18,30,400,450,-2.5
        2017,1,14,19,30,420,460,-1""",
        "2017-01-14 18:00",
        {"outdoor_c": [-2.5, -1], "ghi_wm2": [400, 420]},
    ),
    "SAM weather": (
        """Source,Location ID,City,Latitude,Longitude,Time Zone
        IWEC,1,SECRET,48.7,2.4,1
        Year,Month,Day,Hour,GHI,Tdry,Wspd
        1995,1,14,11,200,2.5,3
        1995,1,14,12,220,3,4.5""",
        "1995-01-14 10:00",
        {"outdoor_c": [2.5, 3], "ghi_wm2": [200, 220], "wind_ms": [3, 4.5]},
    ),
    "TMY3 weather": (
        """1,SECRET,NC,-5.0,36.1,-79.9,273
        Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C)
        01/02/1988,12:00,700,300,1,5.5
        01/02/1988,13:00,710,320,1,6""",
        "1988-01-02 16:00",
        {"outdoor_c": [5.5, 6], "ghi_wm2": [300, 320]},
    ),
    "Open-Meteo": (
        """latitude,longitude,utc_offset_seconds,timezone
        48.5,7.5,7200,Europe/Berlin

        time,temperature_2m (°F),shortwave_radiation (W/m²)
        2024-01-10T10:00,32,50
        2024-01-10T11:00,50,150.5""",
        "2024-01-10 08:00",
        {"outdoor_c": [0, 10], "ghi_wm2": [150.5, np.nan]},
    ),
}


def zone_for(name):
    return "America/New_York" if name in ("Green Button CSV", "Enphase") else None


@pytest.mark.parametrize("name", SAMPLES)
def test_a_source_gives_its_values_and_nothing_private(read, name):
    content, first, values = SAMPLES[name]
    series = read(content, timezone=zone_for(name))
    assert series.source == name.split(",")[0]
    assert series.frame.index[0] == pd.Timestamp(first, tz="UTC")
    assert list(series.frame) == list(values)
    np.testing.assert_allclose(series.frame.T, list(values.values()), atol=1e-12)
    assert "SECRET" not in "".join(describe(series))


def test_a_second_preamble_stays_private(refusal):
    content = inspect.cleandoc(SAMPLES["Enedis load curve"][0])
    message = refusal(f"{content}\n{content}")
    assert "line 6" in message
    assert "SECRET" not in message


def test_facts_beside_the_values(read):
    assert read(SAMPLES["PVGIS hourly"][0]).pv_peak_kw == 2.5
    assert read(SAMPLES["Octopus Agile prices"][0]).currency == "GBP"
    assert read(SAMPLES["PVGIS typical year"][0]).typical_year


def test_epw_agrees_with_pvlib(read, write):
    theirs, _ = pvlib.iotools.read_epw(write(epw("none"), "a.epw"), coerce_year=2019)
    ours = read(epw("none")).frame
    assert ours.index.tolist() == theirs.index.tolist()
    assert ours["dni_wm2"].tolist() == theirs["dni"].tolist()


def as_text(rows, separator=",", encoding="utf-8", **style):
    csv.writer(buffer := io.StringIO(), delimiter=separator, **style).writerows(rows)
    return buffer.getvalue().encode(encoding)


def as_workbook(rows):
    def typed(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:]+)?", cell):
            return datetime.fromisoformat(cell)
        if re.fullmatch(r"\d\d:\d\d(:\d\d)?", cell):
            return datetime.fromisoformat(f"2000-01-01 {cell}").time()
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([typed(cell) for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_decimal_commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def newest_first(rows):
    if "NEM12" in rows[0]:  # Its records have a set order.
        return rows
    dated = [
        i
        for i, row in enumerate(rows)
        if re.search(r"\d:\d\d|^1995|^2017", ",".join(row)) and "type" not in row
    ]
    if not dated:  # Time runs across the columns.
        return [row[:3] + row[:2:-1] for row in rows]
    return rows[: dated[0]] + rows[dated[0] : dated[-1] + 1][::-1] + rows[dated[-1] + 1 :]


SAVINGS = {
    "byte-order mark": lambda rows: as_text(rows, encoding="utf-8-sig"),
    "UTF-16 with tabs": lambda rows: as_text(rows, "\t", "utf-16"),
    "code page": lambda rows: as_text(rows, encoding="cp1252"),
    "semicolons and decimal commas": lambda rows: as_text(with_decimal_commas(rows), ";"),
    "quoted decimal commas": lambda rows: as_text(with_decimal_commas(rows), quoting=csv.QUOTE_ALL),
    "capitals and spaces": lambda rows: as_text([[f" {cell.upper()} " for cell in row] for row in rows], "|"),
    "title and notes": lambda rows: as_text([["My export"], [], *rows, [], ["Checked, and fine"]]),
    "empty rows": lambda rows: as_text([line for row in rows for line in (row, ["", ""])]),
    "padded rows": lambda rows: as_text([row + [""] * (36 - len(row)) for row in rows]),
    "newest first": lambda rows: as_text(newest_first(rows)),
    "gzip": lambda rows: gzip.compress(as_text(rows)),
    "xlsx": as_workbook,
}


@pytest.mark.slow
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_saving_again_gives_the_same_tidy_file(read, tmp_path, name, saving):
    content = inspect.cleandoc(SAMPLES[name][0])
    lines = re.sub(r"(\d),(\d)", r"\1.\2", content).replace(";", ",") if ";" in content else content
    rows = list(csv.reader(lines.splitlines(), skipinitialspace=True))
    write_tidy(read(content, timezone=zone_for(name)), tmp_path / "a.csv")
    write_tidy(read(SAVINGS[saving](rows), timezone=zone_for(name)), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_every_source_has_a_sample_and_is_in_the_docs():
    page = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")
    names = {source.name for source in SOURCES}
    assert {name.split(",")[0] for name in SAMPLES} == names - {
        "TMY2 weather"
    }  # test_weather.py reads pvlib's.
    assert {name for name in names if name not in page} == set()
