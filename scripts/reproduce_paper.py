"""Run the study of Pacaud, Carpentier, Chancelier and De Lara, and write its Table II and figures 2 to 5.

python scripts/reproduce_paper.py               # on the built-in days
python scripts/reproduce_paper.py --data DATA   # on the paper's weather: see docs/data.md
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import microgrid_env as mg

AGENTS = ["sddp", "mpc", "heuristic"]
# The paper's Table II: the mean bill in euros and its 95 % half-width, in the order of AGENTS.
TABLE_II = {
    "winter": [(4.38, 0.02), (4.59, 0.02), (5.55, 0.02)],
    "spring": [(1.46, 0.01), (1.45, 0.01), (2.83, 0.01)],
    "summer": [(0.10, 0.01), (0.18, 0.01), (0.33, 0.02)],
}
TABLE_II_OFFLINE_SECONDS, TABLE_II_ONLINE_MS = [50, 0, 0], [1.5, 0.5, 0.005]
WHY = """\
Why the levels differ. The paper does not state the temperatures and charges that a day starts from, the price
of ending below them, the sun's heat on the house, or its draws of demand. These set the level of the bill.
The walls alone hold about 25 kWh per kelvin, so a house that may end the day one degree cooler is spared some
3 EUR. Here every store that ends low is charged for, and nothing is tuned toward Table II. Compare the order
of the controllers and the gaps between them. Use the total: it adds a cold room, missing hot water and
emptied stores to the bill, each of which would otherwise pass for a saving."""


def load_days(data: Path | None, scenarios: int) -> list[mg.Day]:
    if data is None:
        return [mg.load_day(day, scenarios=scenarios) for day in TABLE_II]
    train, test = data / "paper" / "demand_train.csv", data / "paper" / "demand_test.csv"
    weather = {day: data / "paper" / f"weather_{day}.csv" for day in TABLE_II}
    return [
        mg.load_day(day, weather=weather[day], train=train, test=test, scenarios=scenarios) for day in weather
    ]


def beside_table_ii(results: mg.Results) -> str:
    ours = results.summary.set_index(["day", "agent"])
    costs = {
        (day, agent): {
            "paper's bill": "{:.2f} ±{:.2f}".format(*published),
            "our bill": "{bill:.3f} ±{bill_ci95:.3f}".format(**ours.loc[day, agent]),
            "our total": "{total:.3f} ±{total_ci95:.3f}".format(**ours.loc[day, agent]),
        }
        for day in TABLE_II
        for agent, published in zip(AGENTS, TABLE_II[day], strict=True)
    }
    mean = results.summary.groupby("agent")[["offline_seconds", "online_ms"]].mean().loc[AGENTS]
    times = {
        "paper's offline s": TABLE_II_OFFLINE_SECONDS,
        "our offline s": mean["offline_seconds"].round(2),
        "paper's online ms": TABLE_II_ONLINE_MS,
        "our online ms": mean["online_ms"].round(3),
    }
    wins = results.pairs.set_index(["day", "agent", "other"])["win_rate"]["summer", "sddp", "mpc"]
    parts = [
        f"Table II beside our results: EUR a day over {ours['scenarios'].iloc[0]} scenarios, ± 95% interval",
        pd.DataFrame(costs).T.to_string(),
        pd.DataFrame(times).rename_axis(None).to_string(),
        f"In summer, sddp's total is below mpc's in {wins:.0%} of scenarios. The paper has 93%, on bills.",
        WHY,
    ]
    return "\n\n".join(parts).replace(" ±nan", "")  # one scenario has no interval


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder that holds paper/")
    parser.add_argument("--scenarios", type=int, default=1000, help="test scenarios per day (default: 1000)")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    parser.add_argument("--out", type=Path, default=Path("results", "paper"), help="default: results/paper")
    arguments = parser.parse_args()

    shown = set()

    def progress(activity: str, done: float) -> None:
        if (who := activity.partition(":")[0]) not in shown:
            shown.add(who)
            print(f"[{done:4.0%}] {who}", file=sys.stderr)

    days = load_days(arguments.data, arguments.scenarios)
    results = mg.compare([*AGENTS, "oracle"], days, jobs=arguments.jobs, progress=progress)
    print(table := beside_table_ii(results))
    for note in results.notes:
        print(f"note: {note}", file=sys.stderr)

    results.save(arguments.out)
    (arguments.out / "table_2.txt").write_text(table + "\n", encoding="utf-8")
    figures = {
        "figure_2_demand": mg.plot_demand(results, "summer"),
        "figure_3_savings": mg.plot_paired_savings(results, "summer", agent="sddp", other="mpc"),
        "figure_4_battery": mg.plot_battery(results, "summer", agents=["sddp", "mpc"]),
        "figure_5_tank": mg.plot_tank(results, "summer", agents=["sddp", "mpc"]),
    }
    for name, figure in figures.items():
        figure.savefig(arguments.out / f"{name}.png", dpi=200)
    mg.write_report(results, arguments.out / "report.html")
    print(f"The table, the figures and report.html are in {arguments.out}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except mg.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
