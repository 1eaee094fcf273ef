"""Stamps, zones, changes of clock and changes of step."""

import numpy as np
import pandas as pd
import pytest

from microgrid_env.importing.series.reading import ReadOptions, read_series

NAN = np.nan


def table(stamps, header="time,load_kw", values=None, day=""):
    values = values or range(1, len(stamps) + 1)
    return "\n".join(
        [header, *(f"{day}{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))]
    )


def assert_series(series, first, values):
    assert series.frame.index[0] == pd.Timestamp(first, tz="UTC")
    np.testing.assert_allclose(series.frame.iloc[:, 0], values)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-14 23:00", "2024-03-15"),
        ("time", "2024/3/14 23:00:00.000", "2024/3/15 0:00:00.000"),
        ("time", "14.03.24 23.00", "15.03.24 00.00"),
        ("time", "3/14/2024 11:00 PM", "3/15/2024 12:00\u202fAM"),
        ("time", "Thu 14-Mar-24 23:00", "Fri 15-Mar-24 00:00"),
        ("time", '"March 14, 2024 11 pm"', '"March 15, 2024 12 am"'),
        ("time", "14 mars 2024 23h00", "15 mars 2024 00h00"),
        ("time", "2024-03-14T17:00-05:00", "2024-03-14T18:00-05:00"),
        ("time", "2024-03-14 23:00:00 +0100", "2024-03-14 23:00 UTC"),
        ("time", "202403142300", "202403150000"),
        ("time", "1710453600", "1710457200000"),
        ("time", "45365.958333333", "45366"),
        ("Time (UTC)", "2024-03-14 22:00", "2024-03-14 23:00"),
        ("Local time,UTC time", "2024-03-14 23:00,2024-03-14 22:00", "2024-03-15 00:00,2024-03-14 23:00"),
        ("Interval end", "2024-03-15 00:00", "2024-03-15 01:00"),
        ("Date,Time", "45365,23:00", "45366,00:00"),
        ("Date,Hour", "2024-03-14,24", "2024-03-15,1"),
        ("Date,End time", "2024-03-14,24:00", "2024-03-15,01:00"),
        ("Date,Period", "2024-03-14,23:00-00:00", "2024-03-15,00:00-01:00"),
        ("Period", "2024-03-14 23:00 – 23:59:59", "2024-03-15 00:00 – 00:59:59"),
        ("Period", "2024-03-14T22:00Z/2024-03-14T23:00Z", "2024-03-14T23:00Z/2024-03-15T00:00Z"),
    ],
)
def test_ways_to_write_the_same_two_hours(read, header, first, second):
    series = read(table([first, second], f"{header},Load (kWh)"), timezone="Europe/Paris")
    assert_series(series, "2024-03-14 22:00", [1, 2])


def test_the_order_of_day_and_month_is_never_guessed(read, refusal):
    content = table(["10:00", "11:00"], day="03/04/2024 ")
    assert refusal(content, timezone="UTC").endswith("\n--date-order day-first\n--date-order month-first")
    assert_series(read(content, timezone="UTC", date_order="day-first"), "2024-04-03 10:00", [1, 2])
    assert_series(read(content, timezone="UTC", date_order="month-first"), "2024-03-04 10:00", [1, 2])
    assert "year-first" in refusal(table(["10:00", "11:00"], day="24-03-05 "), timezone="UTC")
    assert "line 3" in refusal(table(["13/04/2024 10:00", "04/13/2024 11:00"]), timezone="UTC")


def test_a_sources_usual_order_gives_way_to_the_dates(read, refusal):
    header = "Date/Time,Energy Produced (Wh)"
    assert "--date-order" in refusal(table(["01/02/2024 23:00", "02/02/2024 00:00"], header), timezone="UTC")
    series = read(table(["13/02/2024 10:00", "13/02/2024 11:00"], header), timezone="UTC")
    assert_series(series, "2024-02-13 10:00", [0.001, 0.002])


def test_which_zone_wins(write, refusal):
    local = table(["10:00", "11:00"], day="2024-01-01 ")
    assert "--timezone" in refusal(local)

    def first_hour(content, timezone):
        return (
            read_series(write(content), ReadOptions(timezone), default_timezone="+03:00").frame.index[0].hour
        )

    assert first_hour(local, None) == 7
    assert first_hour(local, "+02:00") == 8
    assert first_hour(local.replace("time", "time (CET)"), "+02:00") == 9
    assert first_hour(local.replace("time,load_kw", "Period from,Agile Import price (p/kWh)"), None) == 10


@pytest.mark.parametrize(
    ("clocks", "stamps", "values"),
    [
        ("01:30 02:00 02:30 02:00 02:30 03:00", "start", [1, 2, 3, 4, 5, 6]),
        ("01:30 02:00 02:00 02:30 02:30 03:00", "start", [1, 2, 4, 3, 5, 6]),
        ("03:00 02:30 02:00 02:30 02:00 01:30", "start", [6, 5, 4, 3, 2, 1]),
        ("01:30 02:30 02:00 02:30 03:00", "start", [1, NAN, 2, 3, 4, 5]),
        ("01:30 02:00 02:30 03:00", "start", [1, 2, 3, NAN, NAN, 4]),
        ("02:00 02:30 02:00 02:30 03:00 03:30", "end", [1, 2, 3, 4, 5, 6]),
        ("02:00 02:30 03:00 02:30 03:00 03:30", "end", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_the_repeated_hour(read, clocks, stamps, values):
    series = read(table(clocks.split(), day="2024-10-27 "), timezone="Europe/Paris", stamps=stamps)
    assert_series(series, "2024-10-26 23:30", values)
    assert any("first of the two" in note for note in series.notes) == (len(clocks.split()) == 4)


def test_the_skipped_hour(read, refusal):
    def spring(clocks, values=None):
        return table(clocks.split(), values=values, day="2024-03-31 ")

    for content in (
        spring("01:00 03:00 04:00"),
        spring("01:00 02:00 04:00"),
        spring("01:00 02:00 03:00 04:00", [1, 0, 2, 3]),
    ):
        assert_series(read(content, timezone="Europe/Paris"), "2024-03-31 00:00", [1, 2, 3])
    assert "no summer time" in refusal(spring("01:00 02:00 03:00"), timezone="Europe/Paris")


def test_days_that_run_to_midnight_need_a_word_on_their_stamps(read, refusal):
    content = table(pd.date_range("2024-01-01 01:00", periods=24, freq="h"))
    assert refusal(content, timezone="UTC").endswith("\n--stamps end\n--stamps start")
    assert_series(read(content, timezone="UTC", stamps="end"), "2024-01-01 00:00", range(1, 25))


@pytest.mark.parametrize(("stamps", "values"), [("start", [2] * 6 + [4] * 4), ("end", [2] * 8 + [4] * 3)])
def test_a_change_of_step_conserves_energy(read, stamps, values):
    clocks = ["01:00", "02:00", "03:00", "04:00", "04:30", "05:00", "05:30"]
    series = read(table(clocks, "time,Load kWh", [2] * 7, "2024-01-01 "), timezone="UTC", stamps=stamps)
    assert_series(series, "2024-01-01 01:00" if stamps == "start" else "2024-01-01 00:00", values)
    assert any("from 60 min to 30 min" in note for note in series.notes)


def test_stamps_at_an_intervals_last_moment(read, refusal):
    content = table(["10:59Z", "11:59Z"], day="2024-01-01 ")
    assert "--stamps" in refusal(content)
    assert_series(read(content, stamps="end"), "2024-01-01 10:00", [1, 2])


def test_lost_rows_are_gaps_and_not_a_longer_step(read):
    clocks = [f"{hour:02}:00" for hour in (0, 1, 2, 4, 6, 8, 9, 10)]
    series = read(table(clocks, "time,Load kWh", [1] * 8, "2024-01-01 "), timezone="UTC")
    assert_series(series, "2024-01-01 00:00", [1, 1, 1, NAN, 1, NAN, 1, NAN, 1, 1, 1])
    assert any("3 steps in 3 gaps" in note for note in series.notes)


def test_hours_that_start_at_half_past_stay_whole(read):
    assert_series(
        read(table(["10:00", "11:00"], day="2024-01-01 "), timezone="Asia/Kolkata"),
        "2024-01-01 04:30",
        [1, 2],
    )


def test_a_loggers_jitter_is_removed(read):
    series = read(table(["10:00:02Z", "10:04:59Z", "10:10:01Z"], day="2024-01-01 "))
    assert_series(series, "2024-01-01 10:00", [1, 2, 3])


@pytest.mark.parametrize("stray", ["1970-01-01", "0001-01-01", "2025-03-01", "9999-12-31"])
def test_a_stray_stamp_is_left_out_and_reported(read, stray):
    stamps = ["2024-03-01 10:00", f"{stray} 00:00", "2024-03-01 10:01", "2024-03-01 10:02"]
    series = read(table(stamps), timezone="Europe/Paris")
    assert_series(series, "2024-03-01 09:00", [1, 3, 4])
    assert any("1 stray row" in note and "line 3" in note for note in series.notes)


def test_repeated_rows_count_once(read):
    series = read(table(["10:00Z", "11:00Z", "10:00Z", "11:00Z"], values=[1, "", 1, 2], day="2024-01-01 "))
    assert_series(series, "2024-01-01 10:00", [1, 2])
    assert any("2 repeated rows" in note for note in series.notes)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["2024-01-01 10:00", "2024-01-01 10:00", "2024-01-01 11:00"], "lines 2 and 3: different values"),
        (["2024-01-01 10:00"], "one time only"),
        (["2024-01-01", "2024-01-02", "2024-01-03"], "hourly or finer"),
        (["2024-01-01 10:00", "2024-02-30 11:00", "2024-01-01 12:00"], "line 3"),
        (["2024-01-01 10:00", "2024-01-01 25:00"], "line 3"),
        (["2024-01-01 10:00", "", "2024-01-01 12:00"], "line 3: the time is missing"),
        (["2024-01-01 10:00 IST", "2024-01-01 11:00 IST"], "line 2"),
        (["2024-01-01 10:00 - 11:00", "2024-01-01 10:30 - 11:30"], "overlap"),
        (
            ["1950-01-01 10:00", "1950-01-01 11:00", "2024-01-01 10:00", "2024-01-01 11:00"],
            "limit is 50 years",
        ),
        (
            ["1975-01-01 10:00", "1975-01-01 10:01", "2024-01-01 10:00", "2024-01-01 10:01"],
            "limit is 25,000,000",
        ),
    ],
)
def test_refusals_name_the_cause(refusal, stamps, cause):
    assert cause in refusal(table(stamps), timezone="UTC")


def test_two_columns_of_times_need_a_choice(read, refusal):
    content = table(
        ["10:00Z,2024-02-01 00:00Z", "11:00Z,2024-02-01 00:07Z"], "Taken,Sent,load_kw", day="2024-01-01 "
    )
    assert "--time-column" in refusal(content)
    assert_series(read(content, time_columns=("taken",)), "2024-01-01 10:00", [1, 2])
