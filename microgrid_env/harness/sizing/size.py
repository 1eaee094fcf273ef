"""`size`: a backtest over battery sizes and PV scales."""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from microgrid_env import defaults
from microgrid_env.errors import InputError
from microgrid_env.harness.backtesting.backtest import check_policies
from microgrid_env.harness.backtesting.schedule import make_schedule
from microgrid_env.harness.comparing.agent_rows import run_record
from microgrid_env.harness.playing.entrants import Agents, Entrant, make_entrants
from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.processes import job_count
from microgrid_env.harness.sizing.cases import Case, Study
from microgrid_env.harness.sizing.notes import assumptions, case_notes, period_warning
from microgrid_env.harness.sizing.sweep import sweep
from microgrid_env.harness.sizing.tables import Purchase, sizing_tables
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.devices.battery import Battery
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.results import Results

DEFAULT_SIZES = (0.0, 0.5, 1.0, 2.0)  # times the home's own battery
Numbers = float | str | Iterable[float]


def _amount(given: Any, name: str) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"{name} must be a number, 0 or more, not {given!r}.")
    return number + 0.0  # without the sign of −0


def _amounts(given: Numbers, name: str) -> list[float]:
    parts = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    if numbers := sorted({_amount(part, f"Each {name}") for part in parts}):
        return numbers
    raise InputError(f"Give at least one {name}.")


def _fitting_sizes(
    entrant: Entrant, measured: Measurements, sizes_kwh: list[float], notes: list[str]
) -> list[float]:
    """A saved policy is tied to the battery that it was trained with."""
    if entrant.learns:
        return sizes_kwh
    fitting = [size for size in sizes_kwh if not entrant.source.home_differences(measured.resized(size).home)]
    check_policies([entrant], measured.resized((fitting or sizes_kwh)[-1]), [])
    notes.append(
        f"{entrant.name} is a saved policy. It runs only with its own {fitting[0]:g} kWh battery, so it has "
        "costs and no saving."
    )
    return fitting


def _purchase(
    measured: Measurements, per_kwh: float | None, fixed: float, per_kw: float | None, baseline_scale: float
) -> Purchase:
    if fixed and per_kwh is None:
        raise InputError("A battery's fixed price needs its price per kWh too, which may be 0.")
    return Purchase(
        None if per_kwh is None else _amount(per_kwh, "The battery's price per kWh"),
        _amount(fixed, "The battery's fixed price"),
        None if per_kw is None else _amount(per_kw, "The price of PV per kW"),
        _amount(baseline_scale, "The baseline's PV scale"),
        measured.home.pv.peak_kw if measured.home.pv else 0.0,
    )


def _baselines(asked: list[Case], baseline_pv_scale: float) -> list[Case]:
    """No battery: with the baseline's PV for the saving, and with each other for the first kWh's worth."""
    return [
        Case(case.entrant, 0.0, scale)
        for case in asked
        if case.entrant.learns
        for scale in (baseline_pv_scale, case.pv_scale)
    ]


def size(
    measured: Measurements,
    agents: Agents = defaults.BACKTEST_AGENTS,
    *,
    battery_kwh: Numbers | None = None,
    pv_scale: Numbers = 1.0,
    baseline_pv_scale: float = 1.0,
    battery_price_per_kwh: float | None = None,
    battery_fixed_price: float = 0.0,
    pv_price_per_kw: float | None = None,
    policies: Sequence[str | Path] = (),
    start: datetime.date | str | None = None,
    days: int | None = None,
    history: int = defaults.HISTORY_DAYS,
    learn: str = "daily",
    forecast: str = defaults.FORECAST,
    baseline: bool = True,
    seed: int = 0,
    jobs: int = -1,
    cluster: str | None = None,
    store: str | Path | None = None,
    progress: Progress = silent,
) -> Results:
    """`backtest` each agent with each of `battery_kwh` and each of `pv_scale`.

    Savings are against the same agent with no battery and PV at `baseline_pv_scale`. With `baseline`, that
    case is run even if it was not asked for. The prices give the payback. Cases run on `jobs` local
    processes, or on the Dask scheduler at `cluster`. Finished cases are kept in the folder `store`, and are
    not run again.

    A case that fails raises nothing: its row has an `error`, and `run["sweep"]["failed"]` lists it.
    """
    require_seed(seed)
    if cluster is not None and not cluster.strip():
        raise InputError("The cluster's address is empty. Give the one that `dask scheduler` prints.")
    jobs, entrants, home = job_count(jobs), make_entrants(agents, policies), measured.home
    if battery_kwh is None:
        own_kwh = (home.battery.capacity_kwh if home.battery else 0.0) or Battery().capacity_kwh
        battery_kwh = [share * own_kwh for share in DEFAULT_SIZES]
    sizes_kwh, scales = _amounts(battery_kwh, "battery size in kWh"), _amounts(pv_scale, "PV scale")
    purchase = _purchase(
        measured, battery_price_per_kwh, battery_fixed_price, pv_price_per_kw, baseline_pv_scale
    )
    all_scales = {*scales, purchase.baseline_pv_scale}
    measured.resized(sizes_kwh[-1], max(all_scales))  # refuses what is out of range, before any work
    if len(all_scales) > 1 and not (purchase.peak_kw and measured.actual.pv_kw.any()):
        raise InputError("There is no PV to scale. Give the home a [pv], and data with PV or irradiance.")

    dates = make_schedule(measured, start, days, history, learn, forecast).period.dates
    warning = period_warning(dates)
    notes = [*([warning] if warning else []), *measured.notes]
    asked = [
        Case(entrant, size_kwh, scale)
        for entrant in entrants
        for fitting in [_fitting_sizes(entrant, measured, sizes_kwh, notes)]
        for scale in scales
        for size_kwh in fitting
    ]
    cases = list(dict.fromkeys(asked + _baselines(asked, purchase.baseline_pv_scale) * baseline))
    settings = {
        "start": str(dates[0]),
        "history": history,
        "learn": learn,
        "forecast": forecast,
        "seed": seed,
    }
    study = Study(measured, settings | {"start": start and str(start), "days": days})
    found = sweep(study, cases, store=store, jobs=jobs, cluster=cluster, progress=progress)

    notes += [*assumptions(home, asked, purchase), *case_notes(found, cases), *found.notes]
    failed = [case.label for case in cases if case in found.failures]
    run = {
        **measured.origin,
        **settings,
        "end": str(dates[-1]),
        "battery_kwh": sizes_kwh,
        "pv_scale": scales,
        "baseline": baseline,
        **asdict(purchase),
        "period_warning": warning,
        "sweep": {"cases": len(cases), "from_store": found.from_store, "failed": failed},
        **run_record(home, entrants, seed),
    }
    tables = sizing_tables(found, asked, len(dates), purchase)
    return Results("size", run=run, notes=tuple(dict.fromkeys(notes)), **tables)
