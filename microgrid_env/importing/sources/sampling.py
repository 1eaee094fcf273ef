"""The instant within each row at which a satellite sampled the irradiance."""

import numpy as np
import pandas as pd

from microgrid_env.importing.sources.stated import is_pvgis_epw, site_deg, stated_number
from microgrid_env.importing.tables.table import Table

_CAPTION = r"irradiance time offset[^:]*:"
_LEAST_SUNNY_HOURS = 12
_MOST_SUNNY_HOURS = 200


def pvgis_offset(table: Table, frame: pd.DataFrame, notes: list[str]) -> pd.Timedelta | None:
    """As the file states it, or else as its values show it."""
    hours = stated_number(table, _CAPTION)
    if hours is not None and abs(hours) <= 1:
        # An EPW file counts back from the end of the hour, and a CSV file on from its start.
        return pd.Timedelta(seconds=round(hours % 1 * 3600))
    site = site_deg(table)
    offset = _fitted_offset(frame, *site) if site else None
    if offset is not None:
        notes.append(
            "The file does not say when its irradiance was sampled. Its global, direct and diffuse values "
            f"agree with the sun's position {offset.total_seconds() / 60:.0f} min into each hour."
        )
    return offset


def epw_offset(table: Table, frame: pd.DataFrame, notes: list[str]) -> pd.Timedelta | None:
    """By the standard, an EPW row holds the hour's mean."""
    return pvgis_offset(table, frame, notes) if is_pvgis_epw(table) else None


def _fitted_offset(frame: pd.DataFrame, latitude_deg: float, longitude_deg: float) -> pd.Timedelta | None:
    """The minute at which GHI = DHI + DNI · cos(zenith) holds best, or None if it holds at none."""
    from pvlib.solarposition import get_solarposition

    sunny = frame.reindex(columns=["ghi_wm2", "dhi_wm2", "dni_wm2"]).dropna().query("dni_wm2 > 200")
    if len(sunny) < _LEAST_SUNNY_HOURS:
        return None
    sunny = sunny.iloc[:: len(sunny) // _MOST_SUNNY_HOURS + 1]
    offsets = pd.to_timedelta(np.arange(61), unit="min")
    instants = sunny.index.repeat(len(offsets)) + np.tile(offsets, len(sunny))
    zenith_deg = get_solarposition(instants, latitude_deg, longitude_deg)["zenith"].to_numpy()
    cosines = ((sunny["ghi_wm2"] - sunny["dhi_wm2"]) / sunny["dni_wm2"]).to_numpy()
    errors = np.abs(np.cos(np.radians(zenith_deg)).reshape(len(sunny), -1) - cosines[:, None]).mean(axis=0)
    return offsets[errors.argmin()] if errors.min() < 0.02 else None
