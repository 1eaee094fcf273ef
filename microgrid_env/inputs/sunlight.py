"""PV and the house's solar gains, from the irradiance in a user's files.

PV follows pvlib's PVWatts chain: reflection, the cells' temperature, `pv.loss_fraction`, and the inverter.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from microgrid_env.importing.series.reading import Series
from microgrid_env.model.home import Home

if TYPE_CHECKING:
    from microgrid_env.scenarios.solar import Sky

# pvlib's own stand-in for the air, and a light breeze.
USUAL_AIR = {"outdoor_c": 20.0, "wind_ms": 1.0}


def sun_times(files: list[Series], times: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The instant that each step's irradiance stands for: its middle, unless the file holds samples."""
    middles = instants = times + step / 2
    # Where files overlap, the first measured one is used, so it is laid last.
    for file in sorted(files, key=lambda file: file.typical_year)[::-1]:
        if "ghi_wm2" not in file.frame:
            continue
        first, own = file.frame.index[0], middles
        if (offset := file.irradiance_offset) is not None:
            own = middles - ((middles - first) % file.step if file.step > step else file.step / 2) + offset
        covered = (middles >= first) & (middles < file.frame.index[-1] + file.step)
        instants = own.where(covered | file.typical_year, instants)
    return instants


def oriented(home: Home, columns: pd.Index, notes: list[str]) -> Home:
    """The home with what the sun's direction acts on turned to the equator, unless it was placed."""
    if "ghi_wm2" not in columns:
        return home
    turned = home.facing_the_equator()
    if "pv_kw" in columns:
        turned = turned.replace(pv=home.pv)
    if turned.pv != home.pv:
        notes.append("pv.azimuth_deg is not set, so the panels face the equator: north, at this latitude.")
    if turned.house != home.house:
        notes.append(
            "The house's windows are not set, so the largest face the equator: north, at this latitude."
        )
    return turned


def _site_notes(sky: "Sky", home: Home, computes_pv: bool) -> Iterator[str]:
    site, pv = home.site, home.pv
    if site.leaves_out("latitude_deg") or site.leaves_out("longitude_deg"):
        yield (
            f"The sun is placed at latitude {site.latitude_deg:g}, longitude {site.longitude_deg:g}, as "
            "[site] leaves that at Paris. Set latitude_deg and longitude_deg if the home is elsewhere."
        )
    if (at_night := sky.ghi_wm2[sky.zenith_deg > 96].sum() / max(sky.ghi_wm2.sum(), 1)) > 0.01:
        yield (
            f"{at_night:.0%} of the irradiance falls at night at latitude {site.latitude_deg:g}, "
            f"longitude {site.longitude_deg:g}. Check the home's [site] and the file's time zone."
        )
    if pv and computes_pv and np.cos(np.radians(pv.azimuth_deg)) * site.latitude_deg > 0:
        mirrored = pv.replace(azimuth_deg=(180 - pv.azimuth_deg) % 360)
        if (share := sky.pv_kw(pv).sum() / max(sky.pv_kw(mirrored).sum(), 1e-9)) < 0.9:
            yield (
                f"With azimuth_deg = {pv.azimuth_deg:g}, the panels face away from the equator and toward "
                f"the pole, and get {share:.0%} of the light that they would at {mirrored.azimuth_deg:g}."
            )


def _air(weather: pd.DataFrame, notes: list[str]) -> list[np.ndarray]:
    """The temperature and the wind at the panels. They matter little, so a gap in them costs no day."""
    air = weather.reindex(columns=list(USUAL_AIR))
    if missing := int(air["outdoor_c"].isna().sum()):
        notes.append(
            f"The files have no outdoor_c on {missing} steps, so the panels there stand in air of "
            f"{USUAL_AIR['outdoor_c']:g} °C. Each 10 K more would cost 4% of the PV."
        )
    return [air[name].fillna(usual).to_numpy(float) for name, usual in USUAL_AIR.items()]


def sunlight(
    columns: dict[str, np.ndarray],
    weather: pd.DataFrame,
    sun_at: pd.DatetimeIndex,
    home: Home,
    notes: list[str],
) -> dict[str, np.ndarray]:
    """The solar gains, and the PV unless `columns` has it. `weather` has the files' columns at each step."""
    found, pv = {}, None if "pv_kw" in columns else home.pv
    if home.house and "ghi_wm2" not in columns:
        notes.append("The files have no horizontal irradiance, so the house gets no heat from the sun.")
    if not (pv or "ghi_wm2" in columns):
        return {}
    from microgrid_env.scenarios.solar import make_sky, pvwatts_kw

    sky = None
    if "ghi_wm2" in columns:
        sky = make_sky(home.site, sun_at, columns["ghi_wm2"], columns.get("dhi_wm2"))
        found["window_gain_kw"], found["wall_gain_kw"] = sky.gains_kw(home.house)
        notes += _site_notes(sky, home, bool(pv))
    if pv:
        plane_wm2, absorbed_wm2 = sky.on_panels_wm2(pv) if sky else (columns["poa_wm2"],) * 2
        found["pv_kw"] = pvwatts_kw(pv, plane_wm2, absorbed_wm2, *_air(weather, notes))
        lost = 1 - 1000 * found["pv_kw"].sum() / ideal if (ideal := pv.peak_kw * plane_wm2.sum()) > 0 else 0
        notes.append(
            f"PV is computed from the files' irradiance{'' if sky else ', on its own plane'}, for "
            f"{pv.peak_kw:g} kWp{' (pv.peak_kw is not set)' * pv.leaves_out('peak_kw')}, by PVWatts. "
            f"Its losses come to {lost:.0%}, with pv.loss_fraction = {pv.loss_fraction:g} for the system's."
        )
    return found
