"""Measure the time and memory that reading takes, on one and ten years of one-minute rows.

python scripts/benchmark_reading.py [YEARS ...]
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.importing.series.reading import ReadOptions, read_series

ZONE = "Europe/Paris"
ROWS_PER_YEAR = 365 * 1440


def write_export(path: Path, years: int) -> float:
    """Write an export on a local clock, with semicolons and decimal commas. Returns its load in kWh."""
    random = np.random.default_rng(0)
    load_kwh = 0.0
    with path.open("w", encoding="utf-8", newline="") as file:
        for year in range(years):
            start = pd.Timestamp("2014-01-01", tz=ZONE) + pd.Timedelta(minutes=year * ROWS_PER_YEAR)
            times = pd.date_range(start, periods=ROWS_PER_YEAR, freq="min", name="Time").tz_localize(None)
            energy_wh = random.gamma(2, 4, (ROWS_PER_YEAR, 2)).round(2)
            frame = pd.DataFrame(energy_wh, times, ["Load (Wh)", "PV (Wh)"])
            frame.to_csv(file, sep=";", decimal=",", header=year == 0)
            load_kwh += energy_wh[:, 0].sum() / 1000
    return load_kwh


def peak_memory_mb() -> float:
    if sys.platform == "win32":  # It has no `resource` module.
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds, the peak memory of the whole process in MB, and the load read in kWh."""
    start = time.perf_counter()
    series = read_series(path, ReadOptions(timezone=ZONE))
    return time.perf_counter() - start, peak_memory_mb(), series.frame["load_kw"].sum() / 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("years", nargs="*", type=int, default=[1, 10])
    print("| Years | Rows | File (MB) | Time (s) | Peak memory (MB) |\n|---|---|---|---|---|")
    for years in parser.parse_args().years:
        # Each job gets a new process, so that one peak of memory does not hide the next.
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
        with pool, tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "export.csv"
            written_kwh = pool.submit(write_export, path, years).result()
            seconds, memory_mb, read_kwh = pool.submit(measure, path).result()
            size_mb = path.stat().st_size / 1e6
        if not np.isclose(read_kwh, written_kwh, rtol=1e-9):
            sys.exit(f"Wrote {written_kwh} kWh, but read {read_kwh} kWh.")
        print(f"| {years} | {years * ROWS_PER_YEAR:,} | {size_mb:.0f} | {seconds:.1f} | {memory_mb:.0f} |")


if __name__ == "__main__":
    main()
