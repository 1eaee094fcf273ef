import numpy as np
import pandas as pd
import pvlib
import pytest

import microgrid_env as mg

SYDNEY = pvlib.location.Location(-33.9, 151.2)
TIMES = pd.date_range("2023-06-10", periods=4 * 24, freq="h", tz="+10:00")
MIDDLES = TIMES + pd.Timedelta("30min")


def load(folder, pv="", **columns):
    sky = SYDNEY.get_clearsky(MIDDLES)
    weather = {"time": TIMES, "load_kw": 0.5, "ghi_wm2": sky["ghi"].values, "dhi_wm2": sky["dhi"].values}
    pd.DataFrame(weather | columns).to_csv(folder / "weather.csv", index=False)
    (folder / "home.toml").write_text(
        "format = 1\nstep_minutes = 60\n[site]\nlatitude_deg = -33.9\nlongitude_deg = 151.2\n"
        f"timezone = '+10:00'\n[tariff.import_price]\nper_kwh = 0.3\n[pv]\npeak_kw = 5\n{pv}",
        encoding="utf-8",
    )
    return mg.load_measurements(folder / "weather.csv", folder / "home.toml")


def test_pv_agrees_with_pvlibs_own_model_chain(tmp_path):
    measured = load(tmp_path, outdoor_c=15.0)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=measured.home.pv.tilt_deg,
        surface_azimuth=0,
        albedo=0.2,
        module_parameters={"pdc0": 5, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 5},
        racking_model="open_rack",
        module_type="glass_glass",
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, SYDNEY, transposition_model="isotropic")
    chain.run_model(SYDNEY.get_clearsky(MIDDLES).assign(temp_air=15.0, wind_speed=1.0))
    assert measured.actual.pv_kw.sum() == pytest.approx(chain.results.ac.sum(), rel=0.03)
    assert any("face the equator: north" in note for note in measured.notes)


def test_the_systems_losses_can_be_set(tmp_path):
    usual, none = (load(tmp_path, pv).actual.pv_kw.sum() for pv in ("", "loss_fraction = 0"))
    assert usual / none == pytest.approx(0.86, abs=0.005)


def test_panels_that_are_set_to_face_the_pole_stay_so_with_a_note(tmp_path):
    measured = load(tmp_path, "azimuth_deg = 180")
    assert measured.actual.pv_kw.sum() < load(tmp_path).actual.pv_kw.sum() / 5
    assert any("toward the pole" in note for note in measured.notes)


def test_pv_from_irradiance_is_near_pvgiss_own(outside_data):
    home = mg.load_home("solarhome").replace(step_minutes=60)
    own, computed = (
        mg.load_measurements(
            outside_data / "formats" / "pvgis_hourly.csv", home, mg.ReadOptions(columns=given)
        )
        for given in ((), ("P=ignore",))
    )
    assert np.sum(computed.actual.pv_kw) == pytest.approx(np.sum(own.actual.pv_kw), rel=0.05)
