"""Real exports, against the answers in their manifest."""

import json

import pandas as pd
import pytest

from microgrid_env.importing.series.reading import ReadOptions, read_series

ZONES = {"greenbutton_pge.csv": "America/Los_Angeles", "enphase_custom_report.csv": "Europe/Amsterdam"}
TOTALS = {
    "import_kw": ("import_kwh", "grid_consumption_kwh"),
    "export_kw": ("export_kwh", "grid_return_kwh", "export_kwh_last_minus_first"),
    "pv_kw": ("pv_kwh", "solar_production_kwh"),
    "load_kw": ("load_kwh", "calculated_total_consumption_kwh"),
    "ghi_wm2": ("ghi_kwh_m2",),
    "poa_wm2": ("poa_kwh_m2",),
}


def figures(series, answers):
    """Pairs of our figure and the manifest's."""
    frame, hours = series.frame, series.step / pd.Timedelta(hours=1)
    for column, names in TOTALS.items():
        for name in answers.keys() & names:
            yield frame[column].sum() * hours / (1000 if "wm2" in column else 1), answers[name]
    if "mean_temp_c" in answers:
        yield frame["outdoor_c"].mean(), answers["mean_temp_c"]
    prices = [("import_price", 1000, answers)] if "mean" in answers else []
    prices += [(f"{side}_price", 100, answers[side]) for side in ("import", "export") if side in answers]
    for column, scale, stated in prices:
        yield from ((frame[column].agg(name) * scale, stated[name]) for name in ("mean", "min", "max"))


def test_every_export_gives_the_manifests_answers(outside_data):
    folder = outside_data / "formats"
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    assert len(manifest) == 15
    for name, entry in manifest.items():
        series = read_series(folder / name, ReadOptions(timezone=ZONES.get(name)))
        ours, theirs = zip(*figures(series, entry["answers"]), strict=True)
        assert ours == pytest.approx(theirs, rel=1e-4), name
        form = "%m-%d %H:%M" if series.typical_year else "%Y-%m-%d %H:%M"
        assert series.frame.index[0].strftime(form) == pd.Timestamp(entry["first_start_utc"]).strftime(
            form
        ), name
        missing = sum(gap["missing_intervals"] for gap in entry.get("gaps", []))
        assert series.frame.isna().any(axis="columns").sum() == missing, name


def test_a_clock_with_48_rows_a_day_reads_at_a_fixed_offset(outside_data):
    series = read_series(outside_data / "solarhome" / "measured_2011.csv", default_timezone="+10:00")
    assert series.frame.index[0] == pd.Timestamp("2011-07-01 00:00+10:00")
    assert series.frame.count().tolist() == [181 * 48] * 2
