import pytest

import microgrid_env as mg
from tests.harness.sweep_support import measurements, size


@pytest.fixture(scope="session")
def comparison():
    day = mg.load_day("summer", scenarios=6, training_scenarios=50)
    return mg.compare(["heuristic", "mpc", "sddp", "oracle"], day)


@pytest.fixture(scope="session")
def measured(tmp_path_factory):
    """With 5 March missing."""
    folder = tmp_path_factory.mktemp("data")
    home = measurements(folder, days=16, noise_kw=1.0, first="2024-02-22").home
    lines = (folder / "data.csv").read_text(encoding="utf-8").splitlines()
    (folder / "data.csv").write_text("\n".join(lines[: 1 + 12 * 48] + lines[1 + 13 * 48 :]), encoding="utf-8")
    return mg.load_measurements(folder / "data.csv", home)


@pytest.fixture(scope="session")
def backtest(measured):
    return mg.backtest(measured, "heuristic,oracle", history=2)


@pytest.fixture(scope="session")
def sizing(measured):
    return size(measured, "heuristic,oracle", pv_scale=[1, 2], battery_price_per_kwh=300, pv_price_per_kw=50)
