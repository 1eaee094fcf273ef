"""What each kind of report shows, and the words that explain it."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from microgrid_env.report.figures import costs, district, house_fit, period, sizes, trajectories
from microgrid_env.report.naming import devices_of
from microgrid_env.stored.results import Results

TITLES = {
    "compare": "Controllers compared",
    "backtest": "Backtest",
    "size": "Battery and PV sizing",
    "district": "District",
    "fit-house": "House fit",
}

Entry = tuple[str, Callable[..., Figure], str]  # a name, the function and a caption

_COSTS: list[Entry] = [
    (
        "Cost parts",
        costs.plot_cost_parts,
        "Agents are ranked by the total, as a bill alone can mislead. Parts below 1% are only in the table.",
    ),
    (
        "Paired savings",
        costs.plot_paired_savings,
        "The two leading agents, on the same demand. Right of zero, the leader is the cheaper.",
    ),
]
_HOURS: list[Entry] = [
    (
        "Power flows",
        trajectories.plot_power_flows,
        "The cheapest controller in its episode of median bill. What is supplied equals what is used.",
    ),
    ("Demand", trajectories.plot_demand, "What every agent had to meet."),
]
_CONTENTS: dict[str, list[Entry]] = {
    "compare": [
        *_COSTS,
        *_HOURS,
        (
            "Training bounds",
            costs.plot_training_bounds,
            "Where the bounds meet, training has converged on the agent's own model of demand. "
            "The first iterations are off the scale.",
        ),
    ],
    "backtest": [
        ("Cost by month", period.plot_monthly_cost, "A star marks a month that is not whole."),
        ("Monthly peaks", period.plot_monthly_peaks, "The peak charge is on what is above the dotted line."),
        ("Cumulative saving", period.plot_cumulative_saving, "The steeper the line, the more a day saves."),
        *_COSTS,
        ("Import", period.plot_import_heat_map, "When each agent buys. A day that was left out is grey."),
        *_HOURS,
    ],
    "district": [
        ("Summed flow", district.plot_summed_flow, "What all the homes together ask of the grid."),
        ("Flow duration", district.plot_flow_duration, "A flatter line asks less of the connection."),
    ],
    "fit-house": [
        (
            "Measured against predicted",
            house_fit.plot_predicted_temperature,
            "The models were fitted before these days. Each prediction knows the heating and the weather.",
        ),
        ("Error by hours ahead", house_fit.plot_prediction_error, "On the same days. Lower is better."),
        (
            "The whole log",
            house_fit.plot_simulated_temperature,
            "The house in the file was fitted to all these days. It is set to the measured room only at the "
            "start, and after a gap.",
        ),
    ],
    "size": [
        ("Net gain", sizes.plot_net_gain, "Above zero, it is worth buying. Upright lines are 95% intervals."),
        ("Yearly saving", sizes.plot_yearly_saving, "Upright lines are 95% intervals."),
        (
            "Worth of one more kWh",
            sizes.plot_worth_per_kwh,
            "Each further kWh is used on fewer days, and so saves less.",
        ),
        ("Payback", sizes.plot_payback, "Cases that never pay, or take over 60 years, are not shown."),
        (
            "Cost",
            sizes.plot_cost_by_size,
            "Agents are best compared here, as each saves on its own baseline.",
        ),
    ],
}


def contents(results: Results) -> list[Entry]:
    """The figures of this kind of report, with one for each store that the home has."""
    has_peak = "peak" in devices_of(results)["costs"]
    entries = [
        each for each in _CONTENTS[results.kind] if has_peak or each[1] is not period.plot_monthly_peaks
    ]
    if results.kind in ("size", "district", "fit-house"):
        return entries
    stores: list[Entry] = [
        (store["title"], partial(trajectories.plot_state, state=name), store["caption"])
        for name, store in devices_of(results)["stores"].items()
    ]
    place = entries.index(_HOURS[-1]) + 1
    return [*entries[:place], *stores, *entries[place:]]


_SHARED = {
    "total": "The bill, plus charges for a cold or hot room (discomfort), missing hot water (shortage), "
    "import above the limit (excess), stores that end emptier than they began (final), and any others.",
    "bound": "It is shown the future, so no controller can be cheaper. A relaxed bound may be out of reach "
    "even with that knowledge, so it has costs and no flows.",
}
_RANKING = {
    "score": "0 at the heuristic's total and 1 at the oracle's.",
    "extra over …": "How much more it costs than the cheapest controller, on the same demand. Where the "
    "interval covers zero, the two tie.",
    "wins": "How often it is cheaper than that controller.",
    "fallbacks": "Decisions that were made without an optimal solve.",
}
_GRID = {
    "self-sufficient": "The share of consumption that was not imported.",
    "cycles": "The energy drawn from the battery over the period, in multiples of its capacity.",
}
GLOSSARY = {
    "compare": _SHARED
    | _RANKING
    | {
        "worst 5%": "The mean total of the dearest twentieth of the scenarios.",
        "regret": "How much more it costs than the best controller that does not know the future.",
        "seeds": "The totals of the best and the worst seed. The row's intervals cover seeds too.",
    },
    "backtest": _SHARED | _RANKING | _GRID,
    "district": {
        "objective": "The total, plus the district file's prices on carbon and ramping.",
        "lower bound": "No controller can expect a lower objective. A bound's own holds even with foresight.",
        "sharing saves": "What the same flows would cost on a meter for each home, less this.",
        "coordinating saves": "The total of the cheapest agent that ran in each home alone, less this one's.",
        "ramping kW": "The sum of the changes of the summed flow, from each step to the next.",
        "1 − load factor": "1 less the mean summed flow over the highest, in blocks of 730 hours.",
        "score": "The mean of the bill's, the emissions' and the two grid measures' ratios to no battery.",
    }
    | _SHARED,
    "fit-house": {
        "persistence": "The room stays as it is when the prediction is made.",
        "one-node": "A house with one temperature and one heat capacity.",
        "two-node": "The house in the file, with a temperature for the room and one for the wall.",
        "heat loss": "The steady heat that keeps the room one degree above the outdoors.",
        "95% range": "From more fits, each without a sixth of the log or with the sun shared otherwise "
        "between wall and room. It does not cover a wrong meter or COP, nor heat that was not logged.",
        "heated": "The share of the hours in which the heating ran.",
    },
    "size": {
        "net gain": "What the yearly savings over the battery's life are worth today, less the price.",
        "saving a year": "How much less this case costs than the baseline in a day, times 365.",
        "one more kWh": "The yearly saving of each kWh between the next smaller size and this one.",
        "payback years": "The price over the yearly saving. The saving's interval gives the range.",
    }
    | _SHARED
    | _GRID,
}
