"""Run the league of measured homes, and print its table: the mean total a day, and the time of each run.

    python scripts/league.py DATA [--cases sydney,modern] [--agents auto,mpc] [--forecast none]

docs/data.md says where to get DATA, and docs/real-homes.md gives the method.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import microgrid_env as mg

HOMES = Path(__file__).parent / "league"
ENPHASE = "homes/enphase_two_years.csv"
PARIS = ["homes/paris_2015_weather.csv", "homes/paris_2015_pv.csv.gz"]


class Case(NamedTuple):
    files: list[str]
    home: str | Path
    start: str
    days: int


CASES = {
    "sydney": Case(["solarhome/measured_2011.csv"], "solarhome", "2011-08-01", 150),
    **{
        name: Case([ENPHASE], HOMES / f"{name}.toml", "2023-08-20", 365)
        for name in ("dutch_5kwh", "dutch_15kwh", "cheap_night")
    },
    "dynamic": Case([ENPHASE, "homes/prices_belgium_2024.csv.gz"], HOMES / "dynamic.toml", "2024-01-29", 204),
    "forecast": Case(["homes/belgium_2024.csv.gz"], HOMES / "dynamic.toml", "2024-01-29", 204),
    **{
        f"fontana_{number}": Case(
            [f"district/home_0{number}.csv.gz"], HOMES / "fontana.toml", "2016-08-29", 337
        )
        for number in (1, 2, 3)
    },
    **{name: Case(PARIS, name, "2015-01-29", 337) for name in ("modern", "full")},
}


def cells(case: Case, data: Path, agents: list[str], forecast: str) -> list[str]:
    measured = mg.load_measurements([data / name for name in case.files], case.home)
    settings = {"start": case.start, "forecast": forecast, "baseline": False}
    home, found = measured.home, []
    if home.tank or home.heater:  # with no battery, it would still need a controller
        found.append("")
    else:
        bare = mg.backtest(measured.resized(0.0), "heuristic", days=case.days, **settings)
        found.append(f"{bare.summary['total_per_day'][0]:.3f}")
    for agent in agents:
        mg.backtest(measured, agent, days=1, **settings)  # so that compiling is not timed
        began = time.perf_counter()
        row = mg.backtest(measured, agent, days=case.days, **settings).summary.iloc[0]
        marks = ", relaxed" * bool(row["relaxed"]) + f", {row['fallbacks']} fallbacks" * bool(
            row["fallbacks"]
        )
        found.append(f"{row['total_per_day']:.3f} ({time.perf_counter() - began:.1f} s{marks})")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--cases", default=",".join(CASES), help="by default, all")
    parser.add_argument("--agents", default="heuristic,mpc,sddp,auto,oracle")
    parser.add_argument("--forecast", default="weather")
    arguments = parser.parse_args()
    names, agents = arguments.cases.split(","), arguments.agents.split(",")
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}. Choose from {', '.join(CASES)}")
    print(f"| Case | No battery | {' | '.join(f'`{agent}`' for agent in agents)} |")
    print("|---" * (len(agents) + 2) + "|")
    try:
        for name in names:
            print(
                f"| {name} | {' | '.join(cells(CASES[name], arguments.data, agents, arguments.forecast))} |",
                flush=True,
            )
    except mg.InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
