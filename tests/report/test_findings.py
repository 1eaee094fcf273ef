import pandas as pd
import pytest

import microgrid_env as mg
from microgrid_env.harness.comparing import statistics


def comparison_of(**days):
    """Results from each day's totals by agent. An agent named `oracle` is a bound."""
    rows, pairs = [], []
    for day, totals in days.items():
        totals = {name: pd.Series(values, dtype=float).to_numpy() for name, values in totals.items()}
        rows += [
            {"day": day, "agent": name, "total": values.mean(), "is_bound": name == "oracle"}
            for name, values in totals.items()
        ]
        pairs += [{"day": day} | row for row in statistics.paired_rows(totals, statistics.half_width)]
    run = {"home": {"tariff": {"currency": "CHF"}}}
    return mg.Results("compare", pd.DataFrame(rows), run, pairs=pd.DataFrame(pairs))


CLEAR = {"a": [2, 4, 6], "b": [1, 3, 5], "oracle": [0, 0, 0]}
NOISY = {"a": [1, 5, 3], "b": [2, 3, 7]}


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        (CLEAR, "b is the cheapest at 3.000 CHF a day, which is 1.000 ±0.000 CHF less than a."),
        (NOISY, "1.000 ±7.452 CHF less than b, but that difference is within the noise."),
        ({"a": [-1], "b": [2]}, "-1.000 CHF a day, which is 3.000 CHF less than b, but one scenario cannot"),
        ({"a": [1, 2], "b": [1, 2]}, "a is the cheapest at 1.500 CHF a day, the same as b."),
        ({"a": [1, 2], "oracle": [0, 0]}, "On the summer day, a costs 1.500 CHF a day."),
        ({"oracle": [1, 2]}, "oracle, a bound and not a controller, costs 1.500 CHF a day."),
    ],
)
def test_one_day(totals, expected):
    assert expected in mg.findings(comparison_of(summer=totals))[0]


def test_several_days_share_one_sentence():
    headline, *details = mg.findings(comparison_of(winter=CLEAR, spring=CLEAR, summer=NOISY))
    assert headline == (
        "b is the cheapest on the winter and spring days, and a on the summer day, "
        "but on the summer day the lead over the next controller is within the noise."
    )
    assert len(details) == 3


def test_a_sizing_recommends_a_controller_and_names_its_baseline(sizing):
    rows = sizing.summary.query("agent == 'heuristic'")
    best = rows.loc[rows["payback_years"].idxmin()]
    finding = mg.findings(sizing)[0]
    assert finding.startswith(
        f"{best['battery_kwh']:g} kWh with PV ×{best['pv_scale']:g} under heuristic pays"
    )
    assert f"in {best['payback_years']:.1f} years" in finding
    assert "against no battery and PV ×1" in finding
