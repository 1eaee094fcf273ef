"""Deriving a home's load from the flows at its meter."""

import numpy as np
import pandas as pd

from microgrid_env.importing.messages import counted


def with_load(frame: pd.DataFrame, pv_is_measured: bool, notes: list[str]) -> pd.DataFrame:
    """The frame with `load_kw` wherever its other columns give it. `notes` gets what that assumes."""
    if "import_kw" not in frame:
        return frame
    if "export_kw" in frame and "pv_kw" in frame:
        return _balanced(frame, pv_is_measured, notes)
    if "load_kw" in frame:
        return frame
    if "export_kw" in frame and frame["export_kw"].max() > 0:
        notes.append(
            "No file has load or PV, so load is taken as the import and PV as the export. That keeps each "
            "step's net flow, but leaves the PV used at home out of both: self-sufficiency comes out too "
            "low, and the PV cannot be scaled or priced. Add the inverter's file to mend that."
        )
        return frame.assign(load_kw=frame["import_kw"], pv_kw=frame["export_kw"])
    notes.append(
        "Load is taken as the import, which assumes that no PV or battery was behind the meter."
        + (" If the PV in the data was, add the meter's export." if "pv_kw" in frame else "")
    )
    return frame.assign(load_kw=frame["import_kw"])


def _balanced(frame: pd.DataFrame, pv_is_measured: bool, notes: list[str]) -> pd.DataFrame:
    """Fill in the load from the balance at the meter, wherever no file gives it."""
    if not pv_is_measured and not frame["export_kw"].max() > 0:
        # A meter that never exports has no PV behind it: the modelled array is only a plan.
        return frame.assign(
            load_kw=with_load(frame.drop(columns=["export_kw", "pv_kw"]), False, notes)["load_kw"]
        )
    balance_kw = frame["import_kw"] - frame["export_kw"] + frame["pv_kw"]
    load_kw = frame.get("load_kw", balance_kw * np.nan)
    derived = load_kw.isna() & balance_kw.notna()
    if derived.any():
        notes.append(
            f"Load is derived as import - export + PV in {counted(derived.sum(), 'step')}, which "
            "assumes that no battery was behind the meter."
            + ("" if pv_is_measured else " The PV is modelled, so that load is only an estimate.")
        )
    if (negative := derived & (balance_kw < -1e-9)).any():
        notes.append(
            f"The derived load is negative in {counted(negative.sum(), 'step')}, down to "
            f"{balance_kw[negative].min():.3g} kW, and is set to zero there. "
            "Check the files' zones and units."
        )
    return frame.assign(load_kw=load_kw.fillna(balance_kw.clip(lower=0)))
