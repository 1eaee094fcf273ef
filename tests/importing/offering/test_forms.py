"""One home's four days, written in many of the forms that exports take. Each must give them back."""

import re

import numpy as np
import pandas as pd
import pytest

ZONE = "Europe/Amsterdam"


def home(first_day="2024-05-13", minutes=15):
    """Energies in kWh for each row, by its start on the local clock."""
    first = pd.Timestamp(first_day)
    times = pd.date_range(
        first, first + pd.Timedelta(days=4), freq=f"{minutes}min", tz=ZONE, inclusive="left"
    )
    random, hours = np.random.default_rng(1), minutes / 60
    sun = np.maximum(np.sin((times.hour + times.minute / 60 - 6) / 14 * np.pi), 0) * (times.hour > 5)
    load = (random.uniform(0.2, 1.2, len(times)) * hours).round(3)
    pv = (np.asarray(sun) * random.uniform(1, 3, len(times)) * hours).round(3)
    frame = pd.DataFrame(
        {"load": load, "pv": pv, "price": random.uniform(20, 150, len(times)).round(2)}, times
    )
    frame = frame.assign(drawn=np.maximum(load - pv, 0).round(3), fed=np.maximum(pv - load, 0).round(3))
    local, step = times.tz_localize(None), pd.Timedelta(minutes=minutes)
    return frame.assign(
        start=local,
        end=(times + step).tz_localize(None),
        day=local.strftime("%d/%m/%Y"),
        number=frame.groupby(local.date).cumcount() + 1,
        peak=(times.hour >= 7) & (times.hour < 23),
        net=(frame["drawn"] - frame["fed"]).round(3),
    )


def text(columns, above="", below="", **style):
    return above + pd.DataFrame(columns).to_csv(index=False, float_format="%.10g", **style) + below


def stacked(*parts, **style):
    return text(pd.concat(map(pd.DataFrame, parts)).sort_index(kind="stable"), **style)


def register(energies, first=5000):
    return (first + energies.cumsum().shift(fill_value=0)).round(3)


def day_rows(values, names, **labels):
    days = values.groupby(values.index.strftime("%d/%m/%Y"), sort=False)
    return [
        {**labels, "Date": day, **dict(zip(names, own, strict=False)), "Total": own.sum()}
        for day, own in days
    ]


def clocks(minutes, first=0):
    return [f"{m // 60 % 24}:{m % 60:02}" for m in range(first, first + 1440, minutes)]


Q, HALF, H = home(), home(minutes=30), home(minutes=60)
SPRING, AUTUMN, AUTUMN_Q = home("2024-03-29", 60), home("2024-10-25", 60), home("2024-10-25")
EUROPEAN = {"sep": ";", "decimal": ","}
METER, HOME = {"import_kw": "drawn", "export_kw": "fed"}, {"load_kw": "load", "pv_kw": "pv"}
PRICE = {"import_price": "price"}
# A water heater on a meter of its own, which also runs at noon.
HEATER = 0.9 * H["number"].isin([2, 3, 13])
HEATED = H.assign(drawn=H["drawn"] + HEATER, load=H["load"] + HEATER)


def with_day_totals(days, row, above=False):
    """`row` is the form of a line, from its date, its time and its value."""
    lines = []
    for day, own in days.groupby("day"):
        rows = [row(day, f"{time:%H:%M}", value) for time, value in own["load"].items()]
        total = row(day, "", round(own["load"].sum(), 2))
        lines += [total, *rows] if above else [*rows, total]
    return "\n".join(lines) + "\n"


# The home, its text, and the column that each series must equal.
FORMS = {
    "labels in a column": (
        HALF,
        stacked(
            *(
                {
                    "MPRN": 10000000001,
                    "Read Value": 2 * HALF[side],
                    "Read Type": f"Active {word} Interval (kW)",
                }
                | {"Read Date and End Time": HALF["end"]}
                for side, word in (("drawn", "Import"), ("fed", "Export"))
            )
        ),
        METER,
    ),
    "one label only": (
        HALF,
        text({"Read Value": HALF["drawn"], "Read Type": "Active Import Interval (kWh)", "End": HALF["end"]}),
        {"import_kw": "drawn"},
    ),
    "delivered and received": (
        Q,
        stacked(
            *(
                {"Start": Q["start"], "Direction": word, "Usage (kWh)": Q[side], "Cost": 0.1}
                for side, word in (("drawn", "Delivered"), ("fed", "Received"))
            )
        ),
        METER,
    ),
    "consumption and generation of one meter": (
        Q,
        stacked(
            *(
                {"ESIID": "'100890102", "USAGE_DATE": Q["start"].dt.strftime("%m/%d/%Y")}
                | {"REVISION_DATE": (Q["start"] + pd.Timedelta("1D")).dt.strftime("%m/%d/%Y 07:11:12")}
                | {"USAGE_START_TIME": Q["start"].dt.strftime("%H:%M")}
                | {"USAGE_END_TIME": Q["end"].dt.strftime("%H:%M"), "USAGE_KWH": Q[side]}
                | {"ESTIMATED_ACTUAL": "A", "CONSUMPTION_SURPLUSGENERATION": word}
                for side, word in (("drawn", "Consumption"), ("fed", "Surplus Generation"))
            )
        ),
        METER,
    ),
    "a row for whichever way it flows": (
        H,
        text({"time": H["start"], "Type": np.where(H["net"] > 0, "Import", "Export"), "kWh": H["net"].abs()}),
        METER,
    ),
    "labels by tariff and direction": (
        H,
        stacked(
            *(
                {"Van": H["start"], "Telwerk": np.where(H["peak"], f"{word} dag", f"{word} nacht")}
                | {"Hoeveelheid": H[side], "Eenheid": "kWh"}
                for side, word in (("drawn", "Afname"), ("fed", "Injectie"))
            ),
            **EUROPEAN,
        ),
        METER,
    ),
    "two meters by number": (
        H,
        stacked(
            *(
                {"Målepunkt id": number, "Fra dato": H["start"], "Til dato": H["end"], "Mængde": H[side]}
                | {"Måleenhed": "KWH", "Kvalitet": "Målt"}
                for side, number in (("drawn", 570000000000000001), ("fed", 570000000000000002))
            ),
            **EUROPEAN,
        ),
        METER,
    ),
    "gas among the rows": (
        H,
        stacked(
            {"time": H["start"], "Service": "Electricity", "Consumption": H["load"], "Unit": "kWh"},
            {"time": H["start"], "Service": "Gas", "Consumption": H["pv"] + 1, "Unit": "m3"},
        ),
        {"load_kw": "load"},
    ),
    "sensors by name": (
        Q,
        stacked(
            *(
                {"time": Q["start"], "name": name, "value": 4000 * Q[side], "unit": "W"}
                for side, name in (("load", "house_load"), ("pv", "solar_power"))
            )
        ),
        HOME,
    ),
    "codes of a meter's registers": (
        Q,
        text(
            {"Zeit": Q["start"], "1.8.0 [kWh]": register(Q["drawn"])}
            | {"1.8.1 [kWh]": register(Q["drawn"] * Q["peak"], 2000)}
            | {"1.8.2 [kWh]": register(Q["drawn"] * ~Q["peak"], 3000), "2.8.0 [kWh]": register(Q["fed"])},
            **EUROPEAN,
        ),
        METER,
    ),
    "plus and minus": (Q, text({"Datum": Q["start"], "A+ (kWh)": Q["drawn"], "A- (kWh)": Q["fed"]}), METER),
    "three phases and their sum": (
        Q,
        text(
            {"time": Q["start"]}
            | {
                f"Active energy Wh ({phase})": 1000 * share * Q["drawn"]
                for phase, share in zip("ABC", (0.5, 0.3, 0.2), strict=True)
            }
            | {f"Returned energy Wh ({phase})": 500 * Q["fed"] for phase in "AB"}
            | {"Returned energy Wh (C)": 0, "Max voltage (A)": 231 + Q["pv"]}
        ),
        METER,
    ),
    "phases beside their total": (
        Q,
        text(
            {"time": Q["start"], "Verbrauch L1 (W)": 1000 * Q["load"], "Verbrauch L2 (W)": 3000 * Q["load"]}
            | {"Verbrauch gesamt (W)": 4000 * Q["load"]}
        ),
        {"import_kw": "load"},
    ),
    "registers, one at rest, and peaks": (
        Q,
        text(
            {"time": Q["start"], "Import T1 kWh": register(Q["drawn"] * ~Q["peak"])}
            | {"Import T2 kWh": register(Q["drawn"] * Q["peak"]), "Export T1 kWh": 12.5}
            | {"Export T2 kWh": register(Q["fed"], 3), "L1 max W": 9000 * Q["drawn"]}
        ),
        METER,
    ),
    "tariffs in long words": (
        H,
        text(
            {"Hour Start": H["start"]}
            | {
                f"Electricity {number}{way} (Dutch Users: {name} Tariff)": H[side]
                * (H["peak"] == (number == 2))
                for side, way in (("drawn", ""), ("fed", " Returned"))
                for number, name in ((1, "Low"), (2, "Normal"))
            }
            | {"Gas": H["load"]}
        ),
        METER,
    ),
    "day and night, the other blank": (
        H,
        text(
            {
                "time": H["start"],
                "Day (kWh)": H["load"].where(H["peak"]),
                "Night (kWh)": H["load"].mask(H["peak"]),
            }
        ),
        {"import_kw": "load"},
    ),
    "numbered tariffs, the other blank": (
        H,
        text(
            {"time": H["start"], "Import T1 (kWh)": H["load"].where(H["peak"])}
            | {"Import T2 (kWh)": H["load"].mask(H["peak"])}
        ),
        {"import_kw": "load"},
    ),
    "a plain name that is only the day's": (
        H,
        text(
            {
                "time": H["start"],
                "Import (kWh)": H["load"] * H["peak"],
                "Import night (kWh)": H["load"] * ~H["peak"],
            }
        ),
        {"import_kw": "load"},
    ),
    "import or export, the other blank": (
        H,
        text(
            {
                "time": H["start"],
                "Import (kWh)": H["net"].where(H["net"] > 0),
                "Export (kWh)": -H["net"].mask(H["net"] > 0),
            }
        ),
        METER,
    ),
    "an export by an unknown name": (
        H,
        text({"time": H["start"], "Import (kWh)": H["drawn"], "Surplus sold (kWh)": H["fed"]}),
        METER,
    ),
    "negative export": (
        H,
        text({"time": H["start"], "Import (kWh)": H["drawn"], "Export (kWh)": -H["fed"]}),
        METER,
    ),
    "a net flow in watts": (Q, text({"time": Q["start"], "Grid power": 4000 * Q["net"]}), METER),
    "a net flow, turned": (Q, text({"time": Q["start"], "Meter (W)": -4000 * Q["net"]}), METER),
    "an inverter's flows": (
        Q,
        text(
            {"Datum und Uhrzeit": Q["start"], "Direkt verbraucht (Wh)": 1000 * (Q["load"] - Q["drawn"])}
            | {
                "Energie ins Netz eingespeist (Wh)": 1000 * Q["fed"],
                "Energie vom Netz bezogen (Wh)": 1000 * Q["drawn"],
            }
            | {"PV Produktion (Wh)": 1000 * Q["pv"], "Energie in Batterie gespeichert (Wh)": 0}
        ),
        METER | {"pv_kw": "pv"},
    ),
    "a counter that restarts each day": (
        Q,
        text({"time": Q["start"], "Daily yield (kWh)": Q["pv"].groupby(Q["day"]).transform(register, 0)}),
        {"pv_kw": "pv"},
    ),
    "a register in Wh with no unit": (
        Q,
        text({"time": Q["start"], "Zählerstand": 1000 * register(Q["load"])}),
        {"import_kw": "load"},
    ),
    "units in the cells": (
        Q,
        text(
            {
                "Time": Q["start"],
                "Load": [f"{4 * x:.4g} kW" if x > 0.25 else f"{4000 * x:.0f} W" for x in Q["load"]],
            }
        ),
        {"load_kw": "load"},
    ),
    "units in the cells, with commas": (
        Q,
        text({"Tijd": Q["start"], "Verbruik": [f"{x}\xa0kWh".replace(".", ",") for x in Q["load"]]}, sep=";"),
        {"load_kw": "load"},
    ),
    "a unit in the title": (
        Q,
        text({"Zeit": Q["start"], "Wert": 4 * Q["load"]}, above="Lastgang\nEinheit;kW\n\n", **EUROPEAN),
        {"import_kw": "load"},
    ),
    "a dollar in the header": (H, text({"time": H["start"], "Zone $A ($/MWh)": H["price"]}), PRICE),
    "areas in a column, in two currencies": (
        H,
        stacked(
            *(
                {
                    "HourUTC": H.index.tz_convert("UTC").tz_localize(None),
                    "HourDK": H["start"],
                    "PriceArea": area,
                }
                | {"SpotPriceDKK": 7.45 * (H["price"] + more), "SpotPriceEUR": H["price"] + more}
                for area, more in (("DK1", 0), ("DK2", 5))
            ),
            **EUROPEAN,
        ),
        PRICE,
    ),
    "areas side by side": (
        AUTUMN,
        text(
            {"Datum von": AUTUMN["start"], "Datum bis": AUTUMN["end"]}
            | {"Deutschland/Luxemburg [€/MWh] Originalauflösungen": AUTUMN["price"], "Belgien [€/MWh]": 3.5},
            **EUROPEAN,
        ),
        PRICE,
    ),
    "areas with a currency alone": (
        H,
        text(
            {"Delivery Start (CET)": H["start"], "Delivery End (CET)": H["end"], "NL Price (EUR)": H["price"]}
        ),
        PRICE,
    ),
    "hours as ranges, in autumn": (
        AUTUMN,
        text(
            {
                "": AUTUMN["day"],
                "Hours": [f"{t.hour:02}\xa0-\xa0{(t.hour + 1) % 24:02}" for t in AUTUMN.index],
            }
            | {"Oslo": AUTUMN["price"]},
            above="Prices in EUR/MWh\n",
            **EUROPEAN,
        ),
        PRICE,
    ),
    **{
        f"hours numbered from 1, in {season}": (
            days,
            text(
                {"CUPS": "ES00XX", "Fecha": days["day"], "Hora": days["number"], "Consumo_kWh": days["load"]}
                | {"Metodo_obtencion": "R"},
                **EUROPEAN,
            ),
            {"import_kw": "load"},
        )
        for season, days in (("spring", SPRING), ("autumn", AUTUMN))
    },
    "quarter hours by number, in autumn": (
        AUTUMN_Q,
        text({"Date": AUTUMN_Q["day"], "Period": AUTUMN_Q["number"], "Load (kWh)": AUTUMN_Q["load"]}),
        {"load_kw": "load"},
    ),
    "time in parts": (
        Q,
        text(
            {"Jahr": Q.index.year, "Monat": Q.index.month, "Tag": Q.index.day, "Stunde": Q.index.hour}
            | {"Minute": Q.index.minute, "Load (kWh)": Q["load"]}
        ),
        {"load_kw": "load"},
    ),
    "a date, an hour and a minute": (
        Q,
        text({"Day": Q["day"], "Hour": Q.index.hour, "Min": Q.index.minute, "Load (kWh)": Q["load"]}),
        {"load_kw": "load"},
    ),
    "a day of the year": (
        H,
        text({"YEAR": 2024, "DOY": H.index.day_of_year, "HR": H.index.hour, "Load (kWh)": H["load"]}),
        {"load_kw": "load"},
    ),
    "a date in eight digits": (
        H,
        text({"Date": H.index.strftime("%Y%m%d"), "Hour": H["number"], "Load (kWh)": H["load"]}),
        {"load_kw": "load"},
    ),
    "a date on its day's first row alone": (
        H,
        text(
            {
                "Date": H["day"].where(H["number"] == 1),
                "Time": H.index.strftime("%H:%M"),
                "Load (kWh)": H["load"],
            }
        ),
        {"load_kw": "load"},
    ),
    "a row for each day, by ranges": (
        Q,
        text(
            day_rows(Q["load"], [f"{a}-{b}" for a, b in zip(clocks(15), clocks(15, 15), strict=True)]),
            **EUROPEAN,
        ),
        {"import_kw": "load"},
    ),
    "a row for each day and kind, by ends": (
        HALF,
        text(
            day_rows(HALF["load"], clocks(30, 30), Postcode=2076, Kind="Consumption")
            + day_rows(HALF["pv"], clocks(30, 30), Postcode=2076, Kind="Solar")
        ),
        HOME,
    ),
    "a row for each day, by AM and PM": (
        H,
        text(
            day_rows(H["load"], [f"{(h - 1) % 12 + 1}:00 {'AP'[h // 12]}M" for h in range(24)], Units="kWh")
        ),
        {"import_kw": "load"},
    ),
    **{
        f"a row for each day, by hours 1 to 25, in {season}": (
            days,
            text(
                pd.DataFrame(
                    day_rows(days["load"], [f"H{n}" for n in range(1, 26)]),
                    columns=["Date", *(f"H{n}" for n in range(1, 26))],
                )
            ),
            {"import_kw": "load"},
        )
        for season, days in (("spring", SPRING), ("autumn", AUTUMN))
    },
    "a row for each day, with no header": (
        HALF,
        text(pd.DataFrame(day_rows(HALF["load"], range(48))).drop(columns="Total"), header=False),
        {"import_kw": "load"},
    ),
    "a column for each day": (
        H,
        text({"Time": clocks(60)} | {day: own.to_numpy() for day, own in H["load"].groupby(H["day"])}),
        {"import_kw": "load"},
    ),
    "stamps across the header": (
        H,
        text(
            [
                {"Series": f"{name} (kWh)", **dict(zip(H["start"], H[name], strict=True))}
                for name in HOME.values()
            ]
        ),
        HOME,
    ),
    "estimates in a column of their own": (
        H,
        text(
            {"Zeit": H["start"], "Energiemenge in kWh": H["load"].mask(H["number"] == 5)}
            | {"Ersatzwert": H["load"].where(H["number"] == 5)}
        ),
        {"import_kw": "load"},
    ),
    "parts of the time beside whole stamps": (
        H,
        text({"timestamp": H.index.as_unit("s").asi8, "month": 5, "day": H.index.day, "load_kw": H["load"]}),
        {"load_kw": "load"},
    ),
    "phases by a first letter": (
        Q,
        text(
            {"time": Q["start"]}
            | {f"{phase}_act_energy": 500 * Q["drawn"] for phase in "bc"}
            | {f"{phase}_act_ret_energy": 500 * Q["fed"] for phase in "bc"}
        ),
        METER,
    ),
    "start and end in an unknown language": (
        H,
        text({"Alku": H["start"], "Loppu": H["end"], "Kulutus (kWh)": H["load"]}),
        {"import_kw": "load"},
    ),
    "totals above, between and below": (
        H,
        "time,Load (kWh)\n,999\n"
        + "".join(
            text({"time": own["start"], "x": own["load"]}, header=False, below=f",{own['load'].sum():.2f}\n")
            for _, own in H.groupby("day")
        )
        + ",999\n",
        {"load_kw": "load"},
    ),
    "a zone in a column": (
        AUTUMN,
        text(
            {"time": AUTUMN["start"], "Time zone": AUTUMN.index.strftime("%Z"), "Load (kWh)": AUTUMN["load"]}
        ),
        {"load_kw": "load"},
    ),
    "a zone in a caption": (
        H,
        text(
            {"time": H.index.tz_convert("UTC").tz_localize(None), "Load (kWh)": H["load"]},
            above="All times are in UTC\n",
        ),
        {"load_kw": "load"},
    ),
    "a caption that names the clock loosely": (
        H,
        text({"time": H["start"], "Load (kWh)": H["load"]}, above="Time zone:,(UTC+01:00) Amsterdam\n"),
        {"load_kw": "load"},
    ),
    "daily totals in a second table": (
        H,
        text(
            {"time": H["start"], "Load (kWh)": H["load"]},
            below="\nDaily\nDate,Sum (kWh),Peak (kW)\n2024-05-13,9,2\n2024-05-14,8,2\n",
        ),
        {"load_kw": "load"},
    ),
    "daily totals in a first table": (
        H,
        text(
            {"time": H["start"], "Load (kWh)": H["load"]},
            above="Date,Sum (kWh)\n" + "".join(f"2024-05-{d},9\n" for d in range(13, 17)),
        ),
        {"load_kw": "load"},
    ),
    "a controlled load among the labels": (
        HEATED,
        text(
            day_rows(H["drawn"], clocks(60), NMI=6000000001, Kind="Consumption")
            + day_rows(HEATER, clocks(60), NMI=6000000001, Kind="Controlled Load Consumption")
            + day_rows(H["fed"], clocks(60), NMI=6000000001, Kind="Generation")
        ),
        METER,
    ),
    **{
        f"a controlled load beside {name}": (
            HEATED,
            text({"time": H["start"], **columns, "Export (kWh)": H["fed"]}),
            METER,
        )
        for name, columns in {
            "a plain import": {"Import (kWh)": H["drawn"], "Controlled load (Wh)": 1000 * HEATER},
            "another": {"General (kWh)": H["drawn"], "CL1 (kWh)": HEATER / 3, "CL2 (kWh)": HEATER * 2 / 3},
            "tariffs": {
                "Peak (kWh)": H["drawn"] * H["peak"],
                "Off-peak (kWh)": H["drawn"] * ~H["peak"],
                "Controlled load (kWh)": HEATER,
            },
            "the total alone": {"Total import (kWh)": HEATED["drawn"], "Controlled load (kWh)": HEATER},
            "the total": {
                "General (kWh)": H["drawn"],
                "Controlled load (kWh)": HEATER,
                "Total import (kWh)": HEATED["drawn"],
            },
        }.items()
    },
    "a controlled load beside the consumption alone": (
        HEATED,
        text({"time": H["start"], "Consumption (kWh)": H["load"], "Controlled load (kWh)": HEATER}),
        {"import_kw": "load"},
    ),
    "mains and circuits after the site's name": (
        Q,
        text(
            {"time": Q["start"], "House-Mains_A (kWhs)": 0.6 * Q["load"]}
            | {"House-Mains_B (kWhs)": 0.4 * Q["load"], "House-Oven (kWhs)": 0.1 * Q["load"]}
        ),
        {"import_kw": "load"},
    ),
    "mains of which one phase runs both ways": (
        Q,
        text({"time": Q["start"], "Mains A (kWh)": Q["load"] / 2 - Q["pv"], "Mains B (kWh)": Q["load"] / 2}),
        METER,
    ),
    "mains that go on in the sun": (
        H,
        stacked(
            *(
                {"time": H["start"], "Device": name, "kWh": values}
                for name, values in (("mains", H["load"]), ("solar", -H["pv"]), ("oven", H["load"] / 9))
            )
        ),
        HOME,
    ),
    "counters of consumption and production": (
        H,
        text(
            {"time": H["start"]}
            | {
                f"Summed {word} (kWh)": register(H[name], 0)
                for name, word in (("pv", "production"), ("load", "consumption"))
            }
        ),
        HOME,
    ),
    "three codes, of which two exclude each other": (
        H,
        text(
            {"time": H["start"], "XE_kWh": H["drawn"], "XU_kWh": H["load"] - H["drawn"], "XS_kWh": H["fed"]}
        ),
        METER,
    ),
    **{
        f"day totals {name}": (H, header + with_day_totals(H, row, above), {"load_kw": "load"})
        for name, header, row, above in (
            ("with a date alone", "time,Load (kWh)\n", "{} {},{}".format, False),
            ("above their days", "time,Load (kWh)\n", "{} {},{}".format, True),
            ("with an empty time", "Date,Time,Load (kWh)\n", "{},{},{}".format, False),
            (
                "and midnights with a date alone",
                "time,Load (kWh)\n",
                lambda day, time, value: f"{day} {time.replace('00:00', '')},{value}",
                False,
            ),
        )
    },
    "prices per MWh with no unit": (H, text({"time": H["start"], "RRP": H["price"]}), PRICE),
    "prices in cents with no unit": (
        H.assign(price=3 * H["price"]),
        text({"time": H["start"], "Price": 0.3 * H["price"]}),
        PRICE,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_first_line_gives_the_homes_own_values(write, readings, form):
    days, content, columns = FORMS[form]
    series, *others = readings(write(content.encode()), timezone=ZONE)
    hours = series.step / pd.Timedelta(hours=1)
    assert set(series.frame) == set(columns)
    assert series.frame.index[0] == days.index[0]
    assert len(days) - len(series.frame) in (0, 1)  # A register's last reading ends the series.
    for column, name in columns.items():
        ours = series.frame[column] * (1000 if name == "price" else hours)
        np.testing.assert_allclose(ours, days[name].iloc[: len(ours)], atol=2e-3)

    def totals(one):
        return sorted(one.frame.sum().round(2))

    for other in others:
        is_told = any(re.search("states no (whole )?unit|Not read", note) for note in other.notes)
        assert totals(other) == totals(series) or is_told


@pytest.mark.parametrize("form", [name for name in FORMS if re.search("controlled|mains|codes,", name)])
def test_no_line_takes_a_part_for_the_whole(write, readings, form):
    days, content, columns = FORMS[form]
    for series in readings(write(content.encode()), timezone=ZONE):
        totals_kwh = series.frame.sum() * (series.step / pd.Timedelta(hours=1))
        assert sorted(totals_kwh) == pytest.approx(sorted(days[list(columns.values())].sum()), abs=0.01)


def test_day_totals_are_left_out_with_a_note(read):
    notes = read(FORMS["day totals with a date alone"][1].encode(), timezone=ZONE).notes
    assert any("4 rows with a date alone" in note and "line 26" in note for note in notes)


def test_a_captions_unit_gives_irradiance(write, readings):
    above = "# T : Temperature (in 0.1 degrees Celsius)\n# Q : Global radiation (in J/cm2) per hour\n"
    content = text({"time": H["start"], "T": 150 + H["number"], "Q": 100 * H["pv"]}, above=above)
    (series,) = readings(write(content.encode()), timezone=ZONE)
    assert list(series.frame) == ["ghi_wm2"]
    np.testing.assert_allclose(series.frame["ghi_wm2"], 100 * H["pv"] / 0.36)  # 1 W/m2 is 0.36 J/cm2 an hour.


@pytest.mark.parametrize("caption", ["Sunshine (in minutes)", "Brightness [%]", "Heat flow in J/cm2"])
def test_a_column_in_another_unit_by_its_caption_is_offered_as_no_power(refusal, caption):
    content = text({"time": H["start"], "Q": 20 * H["pv"]}, above=f"# Q = {caption}\n")
    assert "\n--column" not in refusal(content.encode(), timezone=ZONE)
