"""Random houses under a thermostat, simulated without the product's equations.

Run as a script, it measures how well the heat loss comes back, and how often its range holds the truth.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

import microgrid_env as mg
from microgrid_env.fitting import log, searching, shapes, trust
from microgrid_env.scenarios.solar import clear_ghi_wm2, make_sky

PAPER = mg.load_home("paper")


def wandering(random, count, step_hours, hours):
    """Noise of unit size that lasts for about so many hours."""
    keep, values = np.exp(-step_hours / hours), random.normal(size=count)
    for now in range(1, count):
        values[now] = keep * values[now - 1] + np.sqrt(1 - keep**2) * values[now]
    return values


def simulate(seed, days=21, minutes=15, noise_k=0.1, sun=True, stray_kw=0.0):
    """A log, and the house's true heat loss in W/K. `stray_kw` is the size of heat that is not logged."""
    random, step_hours = np.random.default_rng(seed), minutes / 60
    loss = random.uniform(0.06, 0.4)
    by_air, inner = loss * random.uniform(0.3, 0.7), loss * random.uniform(3, 15)
    outer = 1 / (1 / (loss - by_air) - 1 / inner)
    room, wall = loss * random.uniform(3, 15), loss * random.uniform(40, 250)
    times = pd.date_range("2024-01-08", periods=days * 24 * 60 // minutes, freq=f"{minutes}min", tz="UTC")
    count, hour = len(times), times.hour.to_numpy()
    outdoor_c = 4 + 3 * np.sin((hour - 9) * np.pi / 12) + 3 * wandering(random, count, step_hours, 48)
    middles = times + pd.Timedelta(minutes=minutes / 2)
    ghi_wm2 = (
        sun * clear_ghi_wm2(PAPER.site, middles) * np.repeat(random.uniform(0.2, 1, days), count // days)
    )
    glass_kw, walls_kw = make_sky(PAPER.site, middles, ghi_wm2, None).gains_kw(PAPER.house)
    glass_kw, walls_kw = random.uniform(0.5, 1.5) * glass_kw, random.uniform(0, 0.02) * walls_kw
    on_wall = random.uniform(0.45, 0.8)  # The fit assumes the paper's 0.64.
    stray = stray_kw * wandering(random, count, step_hours, 3)
    # Rows: the wall and the room. Columns: those two, the outdoors, the heater, and other heat to each.
    rates = np.zeros((6, 6))
    rates[0] = np.array([-inner - outer, inner, outer, 0.35, 1, 0]) / wall
    rates[1] = np.array([inner, -inner - by_air, by_air, 0.65, 0, 1]) / room
    step = expm(rates * step_hours)[:2]
    state, indoor_c, heat_kw = np.array([random.uniform(16, 20), 19.0]), np.zeros(count), np.zeros(count)
    for now in range(count):
        indoor_c[now] = state[1]
        setpoint_c = 20.5 if 6 <= hour[now] < 22 else 16
        heat_kw[now] = 35 * loss * np.clip((setpoint_c - state[1]) / 2 + 0.4, 0, 1)
        others_kw = on_wall * glass_kw[now] + walls_kw[now], (1 - on_wall) * glass_kw[now] + stray[now]
        state = step @ [*state, outdoor_c[now], heat_kw[now], *others_kw]
    columns = {
        "indoor_c": indoor_c + noise_k * random.normal(size=count),
        "outdoor_c": outdoor_c + noise_k * random.normal(size=count),
        "heat_kw": heat_kw,
    } | ({"ghi_wm2": ghi_wm2} if sun else {})
    return pd.DataFrame(columns, times.rename("time")).round(4), 1000 * loss


def log_of(frame, path, home=PAPER):
    frame.to_csv(path)
    return log.make_log(mg.read_all([path]), home, str(path), [])


def recovered(seed, path, **settings):
    """The heat loss and the ends of its range, each over the truth."""
    frame, true_w_per_k = simulate(seed, **settings)
    hours = log_of(frame, path)
    fitted = searching.search(shapes.TwoNodes, hours, PAPER)
    return np.array([fitted.heat_loss_w_per_k, *trust.heat_loss_range_w_per_k(fitted, hours)]) / true_w_per_k


if __name__ == "__main__":
    houses, stray_kw = int(sys.argv[1]), float(sys.argv[2])
    with tempfile.TemporaryDirectory() as folder:
        found = [recovered(200 + n, Path(folder, "log.csv"), stray_kw=stray_kw) for n in range(houses)]
    loss, low, high = np.transpose(found)
    print(f"Error: mean {loss.mean() - 1:+.2%}, worst {np.abs(loss - 1).max():.2%}.")
    print(
        f"The range, typically ±{np.median(high / loss) - 1:.2%}, "
        f"held {np.sum((low < 1) & (high > 1))} of {houses}."
    )
