import pandas as pd
import pytest

import microgrid_env as mg
from microgrid_env.harness.comparing import statistics
from microgrid_env.report.page import report_html
from tests.harness.sweep_support import measurements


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
        (
            NOISY,
            "day, a and b tie, at 3.000 and 4.000 CHF a day: the difference, 1.000 ±7.452 CHF, is within",
        ),
        ({"a": [-1], "b": [2]}, "a and b cannot be ranked on one scenario: they cost -1.000 and 2.000"),
        ({"a": [1, 2], "b": [1, 2]}, "a and b tie, at 1.500 CHF a day each."),
        ({"a": [1, 2], "oracle": [0, 0]}, "On the summer day, a costs 1.500 CHF a day."),
        ({"oracle": [1, 2]}, "oracle, a bound and not a controller, costs 1.500 CHF a day."),
    ],
)
def test_one_day(totals, expected):
    assert expected in mg.findings(comparison_of(summer=totals))[0]


def test_several_days_share_one_sentence():
    headline, *details = mg.findings(comparison_of(winter=CLEAR, spring=CLEAR, summer=NOISY))
    assert headline == "a and b tie on the summer day, and b is the cheapest on the winter and spring days."
    assert len(details) == 3


def test_a_backtest_gives_the_battery_its_size_and_the_bill_without_it(tmp_path):
    # With no battery a day costs 1.70, and each stored kWh spares one at 0.20.
    results = mg.backtest(measurements(tmp_path).resized(4), "heuristic,oracle", history=2)
    _, bound, battery = mg.findings(results)
    assert bound.startswith("Even knowing the future, no controller could cost less than")
    assert battery == (
        "Under heuristic, the 4 kWh battery saves 0.800 ±0.000 EUR a day. "
        "The bill is 0.900 EUR a day with it, and 1.700 EUR without it."
    )


def test_a_home_with_no_battery_has_no_word_or_panel_on_one(tmp_path):
    results = mg.backtest(measurements(tmp_path).resized(0), "heuristic", history=2)
    shown = report_html(results).partition("To repeat this run")[0]
    assert "battery" not in " ".join(mg.findings(results))
    assert "cycles" not in shown
    assert 'alt="Energy in the battery"' not in shown
