"""How `cases/` was made. It is kept as format 1 wrote it, so do not run this again in place."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import microgrid_env

folder = Path(sys.argv[1])
times = pd.date_range("2024-03-01", periods=4 * 48, freq="30min", tz="+10:00")
hours = times.hour + times.minute / 60
data = {
    "time": times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
    "load_kw": 0.5,
    "pv_kw": np.where((hours >= 10) & (hours < 14), 2.0, 0.0),
}
pd.DataFrame(data).to_csv(folder / "data.csv", index=False)
measured = microgrid_env.load_measurements(folder / "data.csv", "solarhome")
microgrid_env.size(measured, "heuristic", battery_kwh=[0, 4], history=2, jobs=1, store=folder / "cases")
