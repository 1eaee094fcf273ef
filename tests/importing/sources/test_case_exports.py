"""Made-up files in the forms of real exports. Each is read with its zone alone, or with one offered line."""

import json
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).parent / "exports"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text(encoding="utf-8"))


def figures(series):
    frame, hours = series.frame, series.step / pd.Timedelta(hours=1)
    found = {f"{column}h": frame[column].sum() * hours for column in frame if column.endswith("_kw")}
    if "ghi_wm2" in frame:
        found["ghi_kwh_m2"] = frame["ghi_wm2"].sum() * hours / 1000
    means = {"outdoor_c": "mean_outdoor_c", "import_price": "mean_price_per_kwh"}
    return found | {name: frame[column].mean() for column, name in means.items() if column in frame}


def energies(found):
    return sorted(
        value for name, value in found.items() if name.endswith("_kwh") and value and "price" not in name
    )


@pytest.mark.parametrize("name", MANIFEST)
def test_a_line_gives_the_right_totals_and_none_gives_others(readings, name):
    case = MANIFEST[name]
    offered = readings(FOLDER / name, timezone=case["time_zone"])
    series = offered[1 if name == "nordpool.csv" else 0]  # Only the user knows the area.
    assert {key: figures(series)[key] for key in case["right"]} == pytest.approx(case["right"], rel=1e-5)
    assert series.frame.index[0] == pd.Timestamp(case.get("first_start_utc", "2019-01-31T05:00Z"))
    assert series.frame.notna().all(axis=None)
    for other in offered:
        assert energies(figures(other)) == pytest.approx(energies(case["right"]), rel=1e-5)


def test_an_areas_prices_have_the_titles_currency_and_name_the_other_areas(readings):
    offered = readings(FOLDER / "nordpool.csv", timezone="Europe/Copenhagen")
    assert [series.origins["import_price"] for series in offered] == [["SYS"], ["DK1"], ["Tromsø"]]
    assert all(series.currency == "DKK" and "Not read" in "".join(series.notes) for series in offered)
