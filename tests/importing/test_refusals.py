"""Files that no option can mend are refused at once, by what they are."""

import gzip
import sqlite3
import tracemalloc

import pandas as pd
import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.series.reading import read_series
from microgrid_env.importing.sessions_file import read_sessions
from microgrid_env.importing.tables import limits

DAYS = pd.date_range("2024-01-01", periods=40)


def rows(header, stamps, rest=",3.5"):
    return "\n".join([header, *(f"{stamp}{rest}" for stamp in stamps)])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (rows("Date,Foo", DAYS.strftime("%d/%m/%Y")), "daily totals"),
        (rows("Date,Foo", DAYS[:5].strftime("%d/%m/%Y")), "daily or monthly totals"),
        (rows("Date,Foo", DAYS.strftime("%Y-%m-%dT23:00Z")), "daily totals"),
        (rows("Year,Month,Day,kWh", DAYS.strftime("%Y,%m,%d")), "daily totals"),
        (rows("From,To,Usage,Price", DAYS.strftime("%F 00:00,%F 23:59"), ",3,1"), "daily totals"),
        (rows("Date,kWh", ["2024-01-01", "2024-02-01", "2024-03-01"]), "monthly totals"),
        (rows("Month,kWh", ["2024-01", "2024-02"]), "monthly totals"),
        (rows("Maand,Verbruik", ["januari 2024", "februari 2024"]), "monthly totals"),
        ('[{"time": "2024-01-01T00:00Z", "v": 1},\n{"time": "2024-01-01T01:00Z", "v": 1}]', "is JSON"),
        ('{\n  "energy": []\n}'.encode("utf-16"), "is JSON"),
        ('<?xml version="1.0"?>\n<feed/>', "is XML"),
    ],
)
def test_before_any_option_is_asked_for(refusal, content, kind):
    message = refusal(content)
    assert kind in message
    assert "--" not in message.partition("data.csv")[2]


def test_a_database(tmp_path):
    connection = sqlite3.connect(tmp_path / "home.db")
    connection.execute("create table states (time, value)")
    connection.close()
    with pytest.raises(InputError, match="is an SQLite database"):
        read_series(tmp_path / "home.db")


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_CELLS", "cells"), ("MAX_ROWS", "lines"), ("MAX_BYTES", "GB")]
)
def test_a_file_past_a_limit_is_never_held_in_memory(write, monkeypatch, limit, words):
    lines = b"2024-01-01 00:00,0,0,0\n" * 2_000_000
    path = write(gzip.compress(b"time,a,b,c\n" + lines, 1))
    monkeypatch.setattr(limits, limit, {"MAX_CELLS": 7e6, "MAX_ROWS": 1.9e6, "MAX_BYTES": 4e7}[limit])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"limit of .* {words}"):
            read_series(path)
        assert tracemalloc.get_traced_memory()[1] < len(lines) / 5
    finally:
        tracemalloc.stop()


def test_short_rows_count_at_the_headers_width(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    assert "1,000 cells" in refusal(rows("time" + ",a" * 50, DAYS))


ENTSOE = "MTU (CET/CEST),Sequence,Day-ahead Price [EUR/MWh],Currency\n"
HOURS = ["18.11.2019 10:00 - 18.11.2019 11:00", "18.11.2019 11:00 - 18.11.2019 12:00"]


def test_a_currency_that_changes_is_refused_and_one_that_does_not_is_taken(read, refusal):
    content = f"{ENTSOE}{HOURS[0]},,215,PLN\n{HOURS[1]},,50,EUR"
    assert "PLN from line 2 and EUR from line 3" in refusal(content)
    assert read(content.replace(",EUR", ",PLN")).currency == "PLN"


def test_of_two_auctions_the_first_is_read(read):
    lines = [f"{hour},Sequence Sequence {number},{80 + number},EUR" for hour in HOURS for number in (2, 1)]
    assert read(ENTSOE + "\n".join(lines)).frame["import_price"].tolist() == [0.081, 0.081]


def test_two_tables_that_both_show_the_day_need_a_choice(write, readings):
    hours = ["2024-01-01T10:00Z", "2024-01-01T11:00Z"]
    path = write(rows("time,Import (kWh)", hours) + "\n\n" + rows("time,Export (kWh)", hours))
    assert [list(series.frame) for series in readings(path)] == [["import_kw"], ["export_kw"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Start,End,kWh\n2024-03-20 10:00,2024-03-20 12:00,5", "plug_in, plug_out, energy_kwh"),
        ("plug_in,plug_out,energy_kwh\nmorning,2024-03-20 12:00,5", "line 2: .* in plug_in"),
        ("plug_in,plug_out,energy_kwh\n2024-03-20 10:00,12:00,5", 'line 2: "12:00" .* in plug_out'),
    ],
)
def test_a_bad_sessions_file(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_sessions(write(content), "UTC", None, [])
