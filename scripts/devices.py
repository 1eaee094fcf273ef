"""Run one measured home with each device or tariff in turn, and print the totals and the scores.

    python scripts/devices.py DATA [--cases car,all] [--agents auto,mpc]

docs/data.md says where to get DATA, and docs/devices.md gives the method.
"""

import argparse
from pathlib import Path
from typing import Any

import microgrid_env as mg

CHANGES: dict[str, dict[str, Any]] = {
    "none": {},
    "wear": {"battery": {"wear_per_kwh": 0.06}},
    "max_fraction": {"battery": {"max_fraction": 0.8}},
    "no_grid_charging": {"battery": {"grid_charging": False}},
    "no_grid_export": {"battery": {"grid_export": False}},
    "inverter": {"inverter": {"ac_limit_kw": 1.5}},
    "peak": {"tariff": {"peak": {"per_kw_month": 4.0, "free_kw": 1.0}}},
    "standing_charge": {"tariff": {"standing_charge_per_day": 0.5}},
    "car": {"car": {}},
    "outages": {"grid": {"outages": {}}},
}


def measurements(case: str, data: Path) -> mg.Measurements:
    tables = mg.load_home(Path(__file__).parent / "league" / "devices.toml").model_dump()
    for change in CHANGES.values() if case == "all" else [CHANGES[case]]:
        tables |= {name: (tables[name] or {}) | keys for name, keys in change.items()}
    home = mg.Home.model_validate(tables)
    measured = mg.load_measurements(
        data / "homes/enphase_two_years.csv", home, car=home.car and data / "cars/sessions_b.csv"
    )
    if not home.grid.outages:
        return measured
    times = measured.times
    is_down = (times.day % 5 == 0) & (times.hour >= 17) & (times.hour < 23)
    return mg.Measurements(
        home, times, measured.conditions, measured.actual.with_events({"grid_up": ~is_down})
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--cases", default=",".join([*CHANGES, "all"]), help="by default, each")
    parser.add_argument("--agents", default="mpc,auto", help="those between the rule and the oracle")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases.split(",")) - {*CHANGES, "all"}:
        parser.error(f"there is no case {unknown.pop()!r}. Choose from {', '.join(CHANGES)}, all")
    agents = ["heuristic", *arguments.agents.split(","), "oracle"]
    print(f"| Change | {' | '.join(f'`{agent}`' for agent in agents)} |\n{'|---' * (len(agents) + 1)}|")
    try:
        for case in arguments.cases.split(","):
            measured = measurements(case, arguments.data)
            summary = mg.backtest(measured, agents, start="2023-09-01", days=61, baseline=False).summary
            cells = [
                f"{row.total:.3f}"
                + f" ({row.score:.2f})" * (0 < row.Index < len(agents) - 1)
                + ", relaxed" * row.relaxed
                for row in summary.itertuples()
            ]
            print(f"| {case} | {' | '.join(cells)} |", flush=True)
    except mg.InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
