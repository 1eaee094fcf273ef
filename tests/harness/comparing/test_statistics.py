import numpy as np
import pytest
from scipy.signal import lfilter

from microgrid_env.harness.comparing.statistics import correlated_half_width, yearly_half_width

SEASON = 1 - 0.6 * np.cos(2 * np.pi * np.arange(365) / 365)


def weather(days, rho, runs=600):
    """Noise of variance 1, of which each day keeps the share `rho` of the one before."""
    shocks = np.random.default_rng(0).normal(size=(runs, days + 50))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[:, 50:]


@pytest.mark.parametrize("days", [10, 14, 30, 90])
@pytest.mark.parametrize("rho", [0, 0.4, 0.7])
def test_the_interval_covers_as_often_as_it_claims(days, rho):
    assert (
        0.88 <= np.mean([abs(run.mean()) <= correlated_half_width(run) for run in weather(days, rho)]) <= 0.98
    )


def test_a_whole_years_seasons_are_not_noise():
    years = SEASON + 0.35 * weather(365, 0.4)
    widths = np.array([correlated_half_width(year) for year in years])
    assert widths.mean() == pytest.approx(1.96 * years.mean(axis=1).std(), rel=0.15)
    assert np.mean(np.abs(years.mean(axis=1) - 1) <= widths) >= 0.93


def test_a_year_that_lacks_its_darkest_month_still_covers_the_whole_years_mean():
    days = np.arange(15, 350.0)
    years = (SEASON + 0.35 * weather(365, 0.4))[:, 15:350]
    assert np.mean([abs(year.mean() - 1) <= yearly_half_width(year, days) for year in years]) >= 0.93
