"""From irradiance to PV output and the house's solar gains, through pvlib."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib

from microgrid_env.model.devices.house import House
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.home import Site

POWER_PER_K = -0.0037  # of crystalline silicon, as it warms


@dataclass(frozen=True, eq=False)
class Sky:
    """The sun's place and its light at each step."""

    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    ghi_wm2: np.ndarray
    dhi_wm2: np.ndarray
    dni_wm2: np.ndarray
    albedo: float

    def _plane_wm2(self, tilt_deg: float, azimuth_deg: float) -> dict[str, np.ndarray]:
        """The parts of the irradiance on a plane, under an isotropic sky."""
        return pvlib.irradiance.get_total_irradiance(
            tilt_deg,
            azimuth_deg,
            self.zenith_deg,
            self.azimuth_deg,
            self.dni_wm2,
            self.ghi_wm2,
            self.dhi_wm2,
            albedo=self.albedo,
        )

    def plane_kw_per_m2(self, tilt_deg: float, azimuth_deg: float) -> np.ndarray:
        return np.maximum(self._plane_wm2(tilt_deg, azimuth_deg)["poa_global"], 0) / 1000

    def on_panels_wm2(self, pv: PV) -> tuple[np.ndarray, np.ndarray]:
        """The light on the panels, and what is left of it once their glass has reflected some of the beam."""
        light = self._plane_wm2(pv.tilt_deg, pv.azimuth_deg)
        incidence_deg = pvlib.irradiance.aoi(pv.tilt_deg, pv.azimuth_deg, self.zenith_deg, self.azimuth_deg)
        return light["poa_global"], light["poa_direct"] * pvlib.iam.physical(incidence_deg) + light[
            "poa_diffuse"
        ]

    def pv_kw(self, pv: PV | None) -> np.ndarray:
        """Output in proportion to the light on the panels, as the paper's constant yield has it."""
        if not pv:
            return np.zeros(len(self.ghi_wm2))
        return pv.peak_kw * self.plane_kw_per_m2(pv.tilt_deg, pv.azimuth_deg)

    def gains_kw(self, house: House | None) -> tuple[np.ndarray, np.ndarray]:
        """What passes the windows, and what walls and roof absorb."""
        if not house:
            return np.zeros(len(self.ghi_wm2)), np.zeros(len(self.ghi_wm2))
        on_glass_kw, on_walls_kw = np.zeros(len(self.ghi_wm2)), house.roof_m2 * self.ghi_wm2 / 1000
        for azimuth_deg, window_m2 in house.window_m2_by_azimuth.items():
            light = self.plane_kw_per_m2(90, azimuth_deg)
            on_glass_kw += window_m2 * light
            on_walls_kw += (house.side_m2 - window_m2) * light
        return house.window_transmittance * on_glass_kw, house.absorptance * on_walls_kw


def pvwatts_kw(
    pv: PV, plane_wm2: np.ndarray, absorbed_wm2: np.ndarray, outdoor_c: np.ndarray, wind_ms: np.ndarray
) -> np.ndarray:
    """PVWatts (Dobos, 2014): warm cells, the system's losses, and an inverter as large as the array."""
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell_c = pvlib.temperature.sapm_cell(plane_wm2, outdoor_c, wind_ms, **rack)
    share = pvlib.pvsystem.pvwatts_dc(np.maximum(absorbed_wm2, 0), cell_c, 1.0, POWER_PER_K)
    return pv.peak_kw * pvlib.inverter.pvwatts(share * (1 - pv.loss_fraction), 1.0)


def sun_position_deg(site: Site, times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Zenith and azimuth."""
    position = pvlib.solarposition.get_solarposition(times, site.latitude_deg, site.longitude_deg)
    return position["zenith"].to_numpy(), position["azimuth"].to_numpy()


def make_sky(site: Site, times: pd.DatetimeIndex, ghi_wm2: np.ndarray, dhi_wm2: np.ndarray | None) -> Sky:
    """The sky at `times`. Without a diffuse part, Erbs's model splits the global irradiance."""
    zenith_deg, azimuth_deg = sun_position_deg(site, times)
    ghi_wm2 = np.maximum(ghi_wm2, 0)
    if dhi_wm2 is None:
        dhi_wm2 = np.asarray(pvlib.irradiance.erbs(ghi_wm2, zenith_deg, times.day_of_year.to_numpy())["dhi"])
    # Near the horizon, dividing an hourly mean by cos(zenith) gives absurd beams. Those count as diffuse.
    cos_zenith = np.cos(np.radians(zenith_deg))
    beam_wm2 = np.clip(ghi_wm2 - dhi_wm2, 0, ghi_wm2)
    dni_wm2 = np.where(zenith_deg < 87, np.minimum(beam_wm2 / np.maximum(cos_zenith, 0.05), 1100), 0.0)
    return Sky(zenith_deg, azimuth_deg, ghi_wm2, ghi_wm2 - dni_wm2 * cos_zenith, dni_wm2, site.albedo)


def clear_ghi_wm2(site: Site, times: pd.DatetimeIndex) -> np.ndarray:
    """Haurwitz's clear sky."""
    zenith_deg = pd.Series(sun_position_deg(site, times)[0])
    return pvlib.clearsky.haurwitz(zenith_deg)["ghi"].to_numpy()
