"""The lines that a refusal ends with, and the units that a user gives."""

from pathlib import Path

import pandas as pd
import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.series.reading import ReadOptions, read_all

EXPORTS = Path(__file__).parents[1] / "sources" / "exports"
PHASE_A = "Active energy Wh (A)"


def table(header, values, first="2024-01-01", step="30min", form="%Y-%m-%dT%H:%MZ"):
    times = pd.date_range(first, periods=len(values), freq=step).strftime(form)
    return "\n".join([f"time;{header}", *(f"{time};{x}" for time, x in zip(times, values, strict=True))])


def total_kwh(series, column):
    return series.frame[column].sum() * (series.step / pd.Timedelta(hours=1))


@pytest.mark.parametrize(
    ("name", "entry", "column", "right_kwh"),
    [
        ("shelly.csv", f"{PHASE_A}=load:kWh", "load_kw", 11.22626),
        ("shelly.csv", f"{PHASE_A}=load:kW", "load_kw", 11.22626),
        ("shelly.csv", f"{PHASE_A}=import:Wh-register", "import_kw", 11.22626),
        ("grafana.csv", "kWh.first=pv:W", "pv_kw", 56),
        ("grafana.csv", "kWh.first=pv:Wh", "pv_kw", 56),
        ("grafana.csv", "kWh.first=pv:kWh", "pv_kw", 56),
        ("grafana.csv", "kWh.first=pv:Wh-register", "pv_kw", 56),
        ("homewizard.csv", "Import T1 kWh=import:kWh-register", "import_kw", 38.525),
        ("eloverblik.csv", "Mængde=import:Wh", "import_kw", 27.025),
    ],
)
def test_a_wrong_entry_is_refused_and_the_line_corrects_it(readings, name, entry, column, right_kwh):
    options = {"timezone": "Europe/Amsterdam", "columns": (entry,)}
    with pytest.raises(InputError):
        read_all([EXPORTS / name], ReadOptions(**options))
    (series,) = readings(EXPORTS / name, **options)
    assert total_kwh(series, column) == pytest.approx(right_kwh)


@pytest.mark.parametrize(
    ("header", "values", "entry", "cause"),
    [
        ("Value", [400, 300, 500], "Value=load:kWh", "19,200 kWh a day"),
        ("Value", [0.4, 0.3, 0.5], "Value=load:W", "0.0096 kWh a day"),
        ("Price (EUR/MWh)", [80, 90], "2=import_price:EUR/kWh", "85 per kWh"),
        ("Price (DKK/MWh)", [80, 90], "2=import_price:EUR/MWh", "is in DKK"),
    ],
)
def test_an_absurd_size_is_named(refusal, header, values, entry, cause):
    assert cause in refusal(table(header, values), columns=(entry,))


@pytest.mark.parametrize(
    ("header", "values", "entry", "totals"),
    [
        ("Value (kWh)", [0.5, 0.25, 0.75], "2=load:kW", ["24 kWh a day", "12 kWh a day"]),
        ("Load (kW)", [500, 250, 750], "2=load:W", ["12,000 kWh a day", "12 kWh a day"]),
        ("Value", [0.5, 0.25, 0.75], "2=load:kWh", ["24 kWh a day"]),
    ],
)
def test_a_unit_that_the_file_does_not_bear_out_is_read_with_its_total(read, header, values, entry, totals):
    notes = " ".join(read(table(header, values), columns=(entry,)).notes)
    assert all(total in notes for total in totals)


def test_one_line_settles_every_doubt(write, readings):
    content = table("Verbruik", ["1,250"] * 48, "2024-03-04 00:30", form="%d/%m/%Y %H:%M")
    offered = readings(write(content), timezone="UTC")
    starts = {str(series.frame.index[0]) for series in offered}
    assert {"2024-03-04 00:00:00+00:00", "2024-04-03 00:30:00+00:00"} <= starts
    assert total_kwh(offered[0], "import_kw") == pytest.approx(60)


def test_among_several_files_a_line_names_its_own(write):
    paths = [write(table("Value (kWh)", [1, 2]), "a.csv"), write(table("pv_kw", [1, 2]), "b.csv")]
    with pytest.raises(InputError, match=r'\n--column "a.csv:Value \(kWh\)=import:kWh"'):
        read_all(paths)


@pytest.mark.parametrize("header", ["$(date) kWh", "`date` kWh", "it's 5\" kWh", "a!b kWh", "%PATH% kWh"])
def test_a_header_that_a_shell_would_act_on_is_named_by_its_number(refusal, header):
    assert refusal(table(header, [1, 2])).splitlines()[1] == '--column "2=import:kWh"'


def test_of_one_price_in_two_currencies_the_homes_is_read():
    (series,) = read_all([EXPORTS / "energinet.csv"], default_currency="DKK")
    assert (series.currency, series.frame["import_price"].iloc[0]) == ("DKK", pytest.approx(0.30152385))


def test_one_entry_for_a_labelled_column_does_not_add_import_to_export():
    path = EXPORTS / "esb.csv"
    (series,) = read_all([path], ReadOptions("Europe/Dublin", columns=("Read Value=import:kWh",)))
    assert total_kwh(series, "import_kw") == pytest.approx(25.843)
