from dataclasses import replace

import pytest

import microgrid_env as mg
from microgrid_env.report.page import report_html
from tests.harness.sweep_support import measurements, size

# Each kWh saves 73 a year, up to the 6 kWh that a day's PV leaves over. 1 a year for 15 years at 3% is:
ANNUITY = (1 - 1.03**-15) / 0.03


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return measurements(tmp_path_factory.mktemp("data"))


def test_net_gain_by_hand(steady):
    rows = size(steady, battery_price_per_kwh=300, battery_fixed_price=130).summary
    assert list(rows["net_gain"]) == pytest.approx([0, 146 * ANNUITY - 730, 292 * ANNUITY - 1330], abs=0.01)
    undiscounted = size(steady, battery_price_per_kwh=300, battery_life_years=7.5, discount_rate=0)
    assert undiscounted.summary["net_gain"][1] == pytest.approx(7.5 * 146 - 600, abs=0.01)


def test_the_headline_names_the_highest_net_gain_and_not_the_soonest_payback(steady):
    results = size(steady, battery_kwh=[1, 4, 20], battery_price_per_kwh=300)
    assert mg.findings(results)[0] == (
        f"4 kWh is the best buy, with a net gain of {292 * ANNUITY - 1200:,.0f} ±0 EUR over 15 years "
        "(on only 10 days of data, and on inputs that may not fit your home)."
    )
    assert "PV ×" not in report_html(results)


def test_a_size_that_pays_back_after_its_life_is_not_bought(steady):
    results = size(steady, battery_price_per_kwh=900)
    assert results.summary["payback_years"][1] == pytest.approx(900 / 73, abs=1e-3)
    headline, _, price, _ = mg.findings(results)
    assert headline.startswith(f"Do not buy: even the best size, 2 kWh, loses {1800 - 146 * ANNUITY:.0f} ±0")
    assert price == f"It would be worth buying below {146 * ANNUITY:,.0f} EUR."


def test_a_gain_within_its_interval_is_a_tie_first(tmp_path):
    noisy = measurements(tmp_path, noise_kw=2.0, days=22)
    worth = size(noisy, battery_kwh=4).summary["saving_per_year"][0] * ANNUITY / 4
    above, below = (
        mg.findings(size(noisy, battery_kwh=4, battery_price_per_kwh=worth + extra))[0] for extra in (1, -1)
    )
    assert above.startswith("Do not buy: at best, 4 kWh ties with buying nothing")
    assert below.startswith("4 kWh ties with buying nothing")


def test_a_size_gives_its_own_power(steady):
    # 0.5 kW for the four hours of sun stores 2 kWh.
    results = size(steady, battery_kwh="4:0.5,4:2", battery_price_per_kwh=300)
    assert list(results.summary["battery_kw"]) == [0.5, 2]
    assert list(results.summary["saving_per_year"]) == pytest.approx([146, 292], abs=1e-3)
    assert mg.findings(results)[0].startswith("4 kWh at 2 kW is the best buy")
    assert "0.5 kW" in [text.get_text() for text in mg.plot_net_gain(results).axes[0].texts]


def test_with_no_price_it_gives_the_price_to_beat(steady):
    assert f"worth buying below {292 * ANNUITY:,.0f} EUR" in mg.findings(size(steady))[1]


def test_a_bound_gives_no_advice_unless_it_is_alone(steady, sizing):
    assert "Under heuristic" in mg.findings(sizing)[1]
    assert "against no battery and PV ×1" in mg.findings(sizing)[1]
    alone = mg.findings(size(steady, "oracle", battery_kwh=4, battery_price_per_kwh=100))[0]
    assert "under a bound that knows the future" in alone


def test_results_that_were_stored_with_no_net_gain_get_the_same_advice(steady):
    results = size(steady, battery_price_per_kwh=300)
    older = replace(
        results,
        summary=results.summary.drop(columns=["net_gain", "net_gain_ci95", "battery_kw"]),
        days=results.days.drop(columns="battery_kw"),
        run={key: value for key, value in results.run.items() if key != "battery_life_years"},
    )
    assert mg.findings(older) == mg.findings(results)
