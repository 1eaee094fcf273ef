import numpy as np
import pandas as pd
import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.series.joining import join_series
from microgrid_env.importing.series.reading import Series

NAN = np.nan


def series(start, step="1h", name="a.csv", facts=None, **columns):
    frame = pd.DataFrame(columns, dtype=float)
    frame.index = pd.date_range(start, periods=len(frame), freq=step, tz="UTC", name="time")
    return Series(frame, pd.Timedelta(step), "a tidy file", ["A note."], name=name, **(facts or {}))


def join(*parts, step="1h", timezone="UTC"):
    return join_series(parts, pd.Timedelta(step), timezone)


def test_finer_steps_hold_and_coarser_steps_average():
    load = series("2024-01-01 00:15", "15min", load_kw=[9, 1, 3, 2, NAN, 4, 6])
    joined = join(load, series("2024-01-01", name="b.csv", import_price=[0.1, 0.2, 0.3]), step="30min")
    assert joined.frame.index[0] == pd.Timestamp("2024-01-01", tz="UTC")
    np.testing.assert_allclose(joined.frame.T, [[NAN, 2, NAN, 5], [0.1, 0.1, 0.2, 0.2]])
    assert joined.notes[:2] == ["a.csv: A note.", "b.csv: A note."]


def test_the_grid_goes_through_local_midnight():
    joined = join(series("2024-01-01", load_kw=[1, 3, 5]), timezone="Asia/Kolkata")
    assert joined.frame.index[1] == pd.Timestamp("2024-01-01 06:00+05:30")
    np.testing.assert_allclose(joined.frame["load_kw"], [NAN, 2, 4, NAN])


def test_periods_follow_each_other_even_within_a_step():
    first = series("2024-01-01 00:00", "30min", load_kw=[1, 1, 2])
    second = series("2024-01-01 01:30", "15min", load_kw=[4, 4])
    third = series("2024-01-01 03:00", load_kw=[7])
    np.testing.assert_allclose(join(third, second, first, first).frame["load_kw"], [1, 3, NAN, 7])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (series("2024-01-01 01:00", name="b.csv", load_kw=[5]), "a.csv and b.csv disagree on load_kw"),
        (
            series("2023-01-01", name="b.csv", outdoor_c=[5]),
            "no period in common.*b.csv has outdoor_c from 2023",
        ),
        (series("2024-01-01", facts={"currency": "GBP"}, export_price=[1]), "different currencies"),
    ],
)
def test_refusals(other, cause):
    with pytest.raises(InputError, match=cause):
        join(series("2024-01-01", facts={"currency": "EUR"}, load_kw=[1, 2], import_price=[1, 1]), other)


@pytest.mark.parametrize(
    ("start", "hours_into_year"),
    [
        ("2024-02-28 23:00", [59 * 24 - 1, 58 * 24]),
        ("2024-02-29 23:00", [59 * 24 - 1, 59 * 24]),
        ("2024-12-31 23:00", [8759, 0]),
    ],
)
def test_a_typical_year_is_laid_by_month_day_and_hour(start, hours_into_year):
    # It starts an hour before New Year, as an EPW file for Central Europe does.
    year = series("2018-12-31 23:00", facts={"typical_year": True}, ghi_wm2=np.roll(np.arange(8760), 1))
    joined = join(year, series(start, load_kw=[1, 1]))
    assert joined.frame["ghi_wm2"].tolist() == hours_into_year
    assert not joined.typical_year
    assert len(join(year).frame) == 8760
    assert join(year, series(start, ghi_wm2=[5, 6])).frame["ghi_wm2"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("columns", "load_kw", "note"),
    [
        ({"import_kw": [2, 0], "export_kw": [0, 1], "pv_kw": [1, 4]}, [3, 3], "import - export + PV"),
        ({"import_kw": [2, 0], "export_kw": [0, 5], "pv_kw": [1, 4]}, [3, 0], "negative in 1 step"),
        (
            {"import_kw": [2, 0], "export_kw": [0, 1], "pv_kw": [1, 4], "load_kw": [9, NAN]},
            [9, 3],
            "in 1 step",
        ),
        ({"import_kw": [2, 1]}, [2, 1], "no PV or battery"),
        ({"import_kw": [2, 0], "export_kw": [0, 1]}, [2, 0], "PV as the export"),
    ],
)
def test_load_is_derived_and_that_is_said(columns, load_kw, note):
    joined = join(series("2024-01-01", **columns))
    assert joined.frame["load_kw"].tolist() == load_kw
    assert any(note in line for line in joined.notes)


def test_a_planned_array_is_not_added_to_the_load():
    plan = series("2024-01-01", facts={"pv_peak_kw": 3.0}, pv_kw=[1, 2])
    joined = join(plan, series("2024-01-01", import_kw=[2, 1], export_kw=[0, 0]))
    assert (joined.frame["load_kw"].tolist(), joined.pv_peak_kw) == ([2, 1], 3)
