"""Small districts, written as users write them."""

import numpy as np
import pandas as pd

HOME = """format = 1
step_minutes = {step}
final_cost = false
sees_current_step = {sees}
[site]
timezone = "{zone}"
[tariff]
currency = "{currency}"
[tariff.import_price]
per_kwh = 0.3
[tariff.export_price]
per_kwh = 0.05
[pv]
"""
BATTERY = """[battery]
capacity_kwh = 4
min_fraction = 0
start_fraction = 0
charge_kw = 2
discharge_kw = 2
charge_efficiency = 1
discharge_efficiency = 1
"""


def write_home(folder, name, more="", step=60, sees="true", zone="UTC", currency="EUR"):
    text = HOME.format(step=step, sees=sees, zone=zone, currency=currency) + more
    (folder / f"{name}.toml").write_text(text, encoding="utf-8")


def write_data(folder, name, load_kw=1.0, pv_kw=0.0, first="2024-03-01", days=5, noise=0, **columns):
    """The PV shines from 10:00 to 14:00. A `noise` above 0 is the seed of some."""
    times = pd.date_range(first, periods=24 * days, freq="h", tz="UTC")
    load_kw = load_kw + bool(noise) * np.random.default_rng(noise).exponential(0.5, len(times))
    frame = pd.DataFrame(
        {"time": times, "load_kw": load_kw, "pv_kw": pv_kw * times.hour.isin(range(10, 14)), **columns}
    )
    frame.to_csv(folder / f"{name}.csv", index=False)
    return frame


def write_district(folder, names=("sunny", "stored"), top=""):
    homes = "".join(
        f'[[homes]]\nname = "{name}"\nhome = "{name}.toml"\ndata = ["{name}.csv"]\n' for name in names
    )
    (folder / "district.toml").write_text(f"format = 1\n{top}\n{homes}", encoding="utf-8")
    return folder / "district.toml"


def neighbours(folder, top="", sees="true", noise=0):
    """One has 4 kW of sun for four hours, and the other has a battery. Each uses 1 kW."""
    write_home(folder, "sunny", sees=sees)
    write_home(folder, "stored", BATTERY, sees=sees)
    write_data(folder, "sunny", pv_kw=4.0, noise=noise)
    write_data(folder, "stored", noise=2 * noise)
    return write_district(folder, top=top)


def rows_of(results):
    return results.summary.set_index("agent")
