"""Writing a series as a tidy file, and saying in words what it holds."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.importing.messages import counted, quote
from microgrid_env.importing.quantities.catalogue import IRRADIANCES, POWERS, PRICES, TEMPERATURES
from microgrid_env.importing.series.reading import Series
from microgrid_env.importing.times.parsing import show_duration
from microgrid_env.stored.atomic import write_atomically


def write_tidy(series: Series, path: str | Path) -> None:
    # Nine decimals drop the noise of unit conversions, so that the same data gives the same file.
    frame = series.frame.round(9) + 0.0
    frame.index = np.datetime_as_string(frame.index.tz_localize(None).to_numpy(), "s", timezone="UTC")
    write_atomically(path, frame.to_csv(index_label="time", lineterminator="\n"))


def describe_losses(series: Series) -> list[str]:
    """What the series knows, and its tidy file will not."""
    facts = {
        f"its currency, {series.currency}": series.currency,
        "the size of its array": series.pv_peak_kw,
        "that it is a typical year": series.typical_year,
    }
    lost = [fact for fact, is_known in facts.items() if is_known]
    offset = series.irradiance_offset
    if offset is not None and offset != series.step / 2:
        minutes, middle = (time.total_seconds() / 60 for time in (offset, series.step / 2))
        lost.append(
            f"that its irradiance was sampled {minutes:.0f} min into each step and not {middle:g}, which can "
            "move the yield of an east or west roof by several percent"
        )
    remedy = "Give `backtest` and `size` the export itself."
    return [f"The tidy file does not keep {', nor '.join(lost)}. {remedy}"] if lost else []


def describe(series: Series) -> list[str]:
    """Lines that say what was understood: source, period, step, zone, totals, gaps and repairs."""
    frame = series.frame
    start, end = frame.index[0], frame.index[-1] + series.step
    missing = int(frame.isna().any(axis="columns").sum())
    lines = [
        f"Source: {series.source}",
        f"Period: {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC",
        f"Step:   {show_duration(series.step.total_seconds() * 1000)} ({counted(len(frame), 'step')})",
        f"Zone:   {series.clock}",
        f"Gaps:   {counted(missing, 'step') + ' with a missing value' if missing else 'none'}",
        "Columns:",
    ]
    for column, values in frame.items():
        headers = [quote(header) for header in series.origins.get(column, []) if header != column]
        origin = f", from {' + '.join(headers)}" if headers else ""
        lines.append(f"  {column:<13} {_figures(column, values, series)}{origin}")
    if series.notes:
        lines += ["Notes:", *(f"  - {note}" for note in series.notes)]
    return lines


def _figures(column: str, values: pd.Series, series: Series) -> str:
    total = values.sum() * (series.step / pd.Timedelta(hours=1))
    if column in POWERS:
        array = f" for {series.pv_peak_kw:g} kWp" if column == "pv_kw" and series.pv_peak_kw else ""
        return f"{total:,.3f} kWh{array}, peak {values.max():.3f} kW"
    if column == "grid_up":
        return f"down for {(1 - values).sum() * (series.step / pd.Timedelta(hours=1)):,.1f} h"
    if column in IRRADIANCES:
        return f"{total / 1000:,.3f} kWh/m2, peak {values.max():.0f} W/m2"
    unit = "C" if column in TEMPERATURES else "m/s"
    if column in PRICES:
        unit = f"{series.currency}/kWh" if series.currency else "per kWh"
    return f"mean {values.mean():.5g} {unit} ({values.min():.5g} to {values.max():.5g})"
