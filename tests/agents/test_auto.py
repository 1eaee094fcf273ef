import pytest
from support import battery_home, changed, measure, measured_frame

import microgrid_env as mg

SITE = {"timezone": "Europe/Paris"}


@pytest.mark.parametrize(
    ("home", "picked"),
    [(battery_home(site=SITE), "sdp"), (changed(site=SITE, step_minutes=30), "sddp-anomaly")],
)
def test_a_backtest_adds_auto_to_the_released_rows_and_leads_with_it(home, picked, tmp_path):
    results = mg.backtest(measure(measured_frame(days=5), home, tmp_path), history=3, baseline=False)
    assert results.summary["agent"].tolist() == ["heuristic", "mpc", "sddp", "oracle", "auto"]
    assert results.summary["controller"].dropna().tolist() == [picked]
    assert mg.findings(results)[0].startswith(f"Over 2 days, auto ({picked}) and ")
    assert f"auto: it picked {picked}." in results.notes


def test_the_finding_says_so_where_another_controller_is_cheaper(tmp_path):
    measured = measure(measured_frame(days=5), battery_home(site=SITE), tmp_path)
    results = mg.backtest(measured, "heuristic,auto", history=3)
    results.pairs["difference"], results.pairs["difference_ci95"] = [-0.25, 0.25], 0.1
    assert "0.250 ±0.100 EUR more than heuristic" in mg.findings(results)[0]


def test_a_sizing_leads_with_auto(tmp_path):
    measured = measure(measured_frame(days=5), battery_home(site=SITE), tmp_path)
    results = mg.size(measured, battery_kwh=[0, 5], battery_price_per_kwh=100, history=3, jobs=1)
    assert results.summary["agent"].unique().tolist() == ["heuristic", "mpc", "sddp", "oracle", "auto"]
    assert "Under auto (sdp), it saves" in mg.findings(results)[1]


def test_on_independent_days_with_heating_it_is_markov_sddp():
    day = mg.load_day(home=changed(step_minutes=30), scenarios=2, training_scenarios=5)
    summary = mg.compare("auto,sddp-markov", day).summary
    assert summary["controller"][0] == "sddp-markov"
    assert summary["total"][0] == summary["total"][1]
