"""Seeded random files give the right values or a refusal, and never another exception."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from microgrid_env.errors import InputError
from microgrid_env.importing.series.resampling import Grid, Intervals, resample
from microgrid_env.stored.tidy_file import describe, write_tidy

# Each example overwrites the same file.
seeded = settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])

CHANGES_OF_CLOCK = [
    ("Europe/Paris", "2024-03-31 01:00"),
    ("Europe/Paris", "2024-10-27 01:00"),
    ("Europe/Dublin", "2024-10-27 01:00"),
    ("America/New_York", "2024-11-03 06:00"),
    ("America/Santiago", "2024-04-07 03:00"),
    ("Australia/Adelaide", "2024-10-05 16:30"),
    ("Asia/Kathmandu", "2024-02-28 18:15"),
]
FORMS = {
    "%Y-%m-%d %H:%M": None,
    "%Y-%m-%dT%H:%M:%S%z": None,
    "%d/%m/%Y %H:%M": "day-first",
    "%m/%d/%y %I:%M %p": "month-first",
    "%d.%m.%Y;%H:%M:%S": None,
}


@pytest.mark.slow
@seeded
@given(
    change=st.sampled_from(CHANGES_OF_CLOCK),
    form=st.sampled_from(list(FORMS)),
    minutes=st.sampled_from([5, 15, 30, 60]),
    unit=st.sampled_from(["W", "kW", "Wh", "kWh"]),
    stamps=st.sampled_from(["start", "end"]),
    comma=st.booleans(),
    order=st.sampled_from([1, -1]),
    seed=st.integers(0, 2**32),
)
def test_known_power_comes_back(read, change, form, minutes, unit, stamps, comma, order, seed):
    (zone, instant), step, random = change, pd.Timedelta(minutes=minutes), np.random.default_rng(seed)
    starts = pd.date_range(pd.Timestamp(instant, tz="UTC") - 30 * step, periods=60, freq=step)
    power_kw = random.uniform(0, 5, 60).round(3)
    scale = (1 if "k" in unit else 1000) * (minutes / 60 if "h" in unit else 1)
    cells = [f"{value * scale:.9f}".replace(".", "," if comma else ".") for value in power_kw]
    blank, lost = random.integers(0, 60), random.integers(2, 12, 3)
    cells[blank], power_kw[blank], power_kw[lost] = "", np.nan, np.nan
    shown = (starts + step * int(stamps == "end")).tz_convert(zone).strftime(form)
    rows = [f"{shown[row]};{cells[row]}" for row in range(60) if row not in lost]
    header = f"{'Date;' * (';' in form)}Time;Load ({unit})"
    frame = read(
        "\n".join([header, *rows[::order]]), timezone=zone, stamps=stamps, date_order=FORMS[form]
    ).frame
    assert frame.index.tolist() == starts.tolist()
    np.testing.assert_allclose(frame["load_kw"], power_kw, atol=1e-7)


@seeded
@given(st.lists(st.tuples(st.integers(1, 500), st.floats(0, 10)), min_size=1), st.integers(1, 300))
def test_resampling_conserves_energy(pieces, step_ms):
    lengths_ms, means = map(np.array, zip(*pieces, strict=True))
    grid = Grid.covering(0, lengths_ms.sum(), step_ms, 0, "test")
    edges_ms = np.r_[0, lengths_ms.cumsum(), grid.edges_ms[-1]]
    result = resample(Intervals(edges_ms[:-1], edges_ms[1:], np.r_[means, 0]), grid)
    assert result.sum() * step_ms == pytest.approx(lengths_ms @ means)


SOUND_FILES = [
    "time,Load (kWh),Price (p/kWh)\n" + "".join(f"2024-10-27 0{h}:00,0.{h}5,1{h}\n" for h in (1, 2, 2, 3, 4)),
    "entity_id,state,last_changed\n"
    + "".join(f"sensor.pv,9{h}.5,2024-01-01T0{h}:1{h}:07Z\n" for h in range(5)),
    "Date;From;To;Import kWh\n" + "".join(f"31/03/2024;0{h}:00;0{h}:59;0,{h}\n" for h in (0, 1, 3, 4)),
    "entity_id,type,unit,2024-01-01T00:00Z,2024-01-01T01:00Z\na,grid_return,kWh,1,2\nb,grid_return,Wh,3,4\n",
    "Grandeur metier;Unite\nConsommation;W\nHorodate;Valeur\n2024-01-01 00:30;5\n2024-01-01 01:00;7\n",
    "MTU (CET),Day-ahead Price [EUR/MWh]\n"
    + "".join(f"13.01.2024 0{h}:00 - 0{h + 1}:00,5{h}\n" for h in range(3)),
    "LOCATION,,,,,,4,5,1,9\nDATA PERIODS,1,1\n"
    + "".join(f"1999,2,28,{h},0,?,3{',1' * 28}\n" for h in (1, 2, 3)),
]
DAMAGE = st.sampled_from(
    [*"019,;:./-+\"' \n\tTZe\0é", "", "", "99999", "1e308", "nan", "1970", "24:00", "\n\n"]
)


@pytest.mark.slow
@settings(seeded, max_examples=400)
@given(
    st.sampled_from(SOUND_FILES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), DAMAGE), max_size=4)
)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused(read, content, edits):
    for place, length, insert in edits:
        at = int(place * len(content))
        content = content[:at] + insert + content[at + length :]
    try:
        series = read(content.encode(), timezone="Europe/Paris")
    except InputError as error:
        assert "data.csv" in str(error)
        assert all(map(str.isprintable, str(error).split("\n--")))
        return
    assert (series.frame.index.diff()[1:] == series.step).all()
    assert not np.isinf(series.frame.to_numpy()).any()
    assert all(line.isprintable() for line in describe(series))


@settings(seeded, max_examples=30)
@given(st.lists(st.floats(0, 50) | st.none(), min_size=2, max_size=30).filter(any))
def test_a_tidy_file_reads_back_as_itself(read, tmp_path, values):
    times = pd.date_range("2024-01-01", periods=len(values), freq="15min", tz="UTC", name="time")
    frame = pd.DataFrame({"load_kw": values}, times, dtype=float)
    write_tidy(read(frame.to_csv()), tmp_path / "tidy.csv")
    again = read((tmp_path / "tidy.csv").read_bytes())
    assert again.frame.index.tolist() == times.tolist()
    np.testing.assert_allclose(again.frame, frame, atol=1e-9)
