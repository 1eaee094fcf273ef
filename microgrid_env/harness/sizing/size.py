"""`size`: a backtest over battery sizes and PV scales."""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from microgrid_env import defaults
from microgrid_env.errors import AgentError, InputError, brief
from microgrid_env.harness.backtesting.backtest import check_policies
from microgrid_env.harness.backtesting.data_notes import data_notes
from microgrid_env.harness.comparing.agent_rows import run_record
from microgrid_env.harness.comparing.statistics import day_numbers, fills_a_year
from microgrid_env.harness.playing.entrants import Agents, Entrant, make_entrants, sharing_notes
from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.processes import job_count
from microgrid_env.harness.sizing.cases import Case, Study
from microgrid_env.harness.sizing.notes import assumptions, case_notes, period_warning
from microgrid_env.harness.sizing.purchase import Purchase, Size
from microgrid_env.harness.sizing.support import require_scalable_pv, require_whole_load, warnings_of
from microgrid_env.harness.sizing.sweep import sweep
from microgrid_env.harness.sizing.tables import sizing_tables
from microgrid_env.inputs.measurements import Measurements, require_measurements
from microgrid_env.inputs.schedule import make_schedule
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
        raise InputError(f"{name} must be a number, 0 or more, not {brief(given)}.")
    return number + 0.0  # without the sign of −0


def _listed(given: Any, name: str) -> list[Any]:
    parts = (
        given.split(",")
        if isinstance(given, str)
        else list(given)
        if isinstance(given, Iterable)
        else [given]
    )
    if not parts:
        raise InputError(f"Give at least one {name}.")
    return parts


def _size(given: Any) -> Size:
    """From a capacity, `"kWh:kW"` or a pair."""
    parts = (
        given.split(":") if isinstance(given, str) else given if isinstance(given, tuple | list) else [given]
    )
    if len(parts) not in (1, 2):
        raise InputError(f"A battery size is its kWh, or its kWh and kW as in 5:2.5, not {brief(given)}.")
    kwh = _amount(parts[0], "Each battery size in kWh")
    if len(parts) == 1 or parts[1] is None:
        return Size(kwh)
    if not (kw := _amount(parts[1], "A battery's power in kW")) and kwh:
        raise InputError(f"A battery of {kwh:g} kWh needs a power above 0 kW.")
    return Size(kwh, kw if kwh else None)


def _fitting_sizes(
    entrant: Entrant, measured: Measurements, sizes: list[Size], notes: list[str]
) -> list[Size]:
    """A saved policy is tied to the battery that it was trained with."""
    if entrant.learns:
        return sizes
    resized = {each: measured.resized(each.kwh, battery_kw=each.kw) for each in sizes}
    fitting = [each for each in sizes if not entrant.source.home_differences(resized[each].home)]
    check_policies([entrant], resized[(fitting or sizes)[-1]], [])
    notes.append(
        f"{entrant.name} is a saved policy. It runs only with its own {fitting[0]} battery, so it has "
        "costs and no saving."
    )
    return fitting


def _purchase(
    measured: Measurements,
    per_kwh: float | None,
    fixed: float,
    per_kw: float | None,
    baseline_scale: float,
    life_years: float,
    rate: float,
) -> Purchase:
    if fixed and per_kwh is None:
        raise InputError("A battery's fixed price needs its price per kWh too, which may be 0.")
    if not 0 < _amount(life_years, "The battery's life in years") <= 100:
        raise InputError(f"The battery's life must be above 0 and at most 100 years, not {life_years}.")
    if _amount(rate, "The discount rate") >= 1:
        raise InputError(f"The discount rate is a fraction below 1, such as 0.03 for 3%, not {rate}.")
    return Purchase(
        None if per_kwh is None else _amount(per_kwh, "The battery's price per kWh"),
        _amount(fixed, "The battery's fixed price"),
        None if per_kw is None else _amount(per_kw, "The price of PV per kW"),
        _amount(baseline_scale, "The baseline's PV scale"),
        measured.home.pv.peak_kw if measured.home.pv else 0.0,
        float(life_years),
        float(rate),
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
    battery_kwh: Numbers | Iterable[float | str | tuple[float, float]] | None = None,
    pv_scale: Numbers = 1.0,
    baseline_pv_scale: float = 1.0,
    battery_price_per_kwh: float | None = None,
    battery_fixed_price: float = 0.0,
    pv_price_per_kw: float | None = None,
    battery_life_years: float = defaults.BATTERY_LIFE_YEARS,
    discount_rate: float = defaults.DISCOUNT_RATE,
    policies: Sequence[str | Path] = (),
    start: datetime.date | str | None = None,
    days: int | None = None,
    history: int = defaults.HISTORY_DAYS,
    learn: str = "daily",
    forecast: str = defaults.FORECAST,
    baseline: bool = True,
    seed: int = 0,
    jobs: int | None = -1,
    cluster: str | None = None,
    store: str | Path | None = None,
    progress: Progress = silent,
) -> Results:
    """`backtest` each agent with each of `battery_kwh` and each of `pv_scale`.

    A size may give its own power in kW, as `"5:2.5"` or `[(5, 2.5)]`.

    Savings are against the same agent with no battery and PV at `baseline_pv_scale`. With `baseline`, that
    case is run even if it was not asked for. The prices give the payback and the `net_gain`: the present
    value of the savings over `battery_life_years`, less the price.

    Cases run on `jobs` local processes, or on the Dask scheduler at `cluster`. Finished cases are kept in the
    folder `store`, and are not run again.

    A case that fails raises nothing: its row has an `error`, and `run["sweep"]["failed"]` lists it.

    A saved policy runs only at the size that it was trained with, and has costs but no saving. On a cluster,
    give each worker one thread. A worker with other code of this product fails its cases.
    """
    require_seed(seed)
    require_measurements(measured)
    if cluster is not None and not cluster.strip():
        raise InputError("The cluster's address is empty. Give the one that `dask scheduler` prints.")
    jobs, entrants, home = (
        job_count(-1 if jobs is None else jobs),
        make_entrants(agents, policies),
        measured.home,
    )
    if battery_kwh is None:
        own_kwh = (home.battery.capacity_kwh if home.battery else 0.0) or Battery().capacity_kwh
        battery_kwh = [share * own_kwh for share in DEFAULT_SIZES]
    sizes = sorted(
        {*map(_size, _listed(battery_kwh, "battery size in kWh"))}, key=lambda each: (each.kwh, each.kw or 0)
    )
    scales = sorted({_amount(each, "Each PV scale") for each in _listed(pv_scale, "PV scale")})
    purchase = _purchase(
        measured,
        battery_price_per_kwh,
        battery_fixed_price,
        pv_price_per_kw,
        baseline_pv_scale,
        battery_life_years,
        discount_rate,
    )
    # This refuses what is out of range, before any work.
    measured.resized(sizes[-1].kwh, max(*scales, purchase.baseline_pv_scale))
    require_whole_load(measured)
    require_scalable_pv(measured, scales, purchase)

    schedule = make_schedule(measured, start, days, history, learn, forecast)
    dates, notes = schedule.period.dates, data_notes(schedule) + sharing_notes(entrants)
    asked = [
        Case(entrant, each.kwh, scale, each.kw)
        for entrant in entrants
        for fitting in [_fitting_sizes(entrant, measured, sizes, notes)]
        for scale in scales
        for each in fitting
    ]
    cases = list(dict.fromkeys(asked + _baselines(asked, purchase.baseline_pv_scale) * baseline))
    for entrant in entrants:
        if sum(case.entrant is entrant for case in cases) > 1 and entrant.runs_only_once:
            raise AgentError(entrant.not_fresh)
    settings = {
        "start": str(dates[0]),
        "history": history,
        "learn": learn,
        "forecast": forecast,
        "seed": seed,
    }
    study = Study(measured, settings | {"start": start and str(start), "days": days})
    found = sweep(study, cases, store=store, jobs=jobs, cluster=cluster, progress=progress)

    tables, warning = sizing_tables(found, asked, dates, purchase), period_warning(dates, measured.dates)
    warnings = warnings_of(schedule, tables["summary"], asked, purchase, seed)
    notes = [*filter(None, [warning]), *warnings.values(), *notes, *assumptions(home, asked, purchase)]
    notes += [*case_notes(found, cases), *found.notes]
    failed = [case.label for case in cases if case in found.failures]
    run = {
        **measured.origin,
        **settings,
        "end": str(dates[-1]),
        "battery_kwh": sorted({each.kwh for each in sizes}),
        **({"sizes": [*map(str, sizes)]} if any(each.kw for each in sizes) else {}),
        "pv_scale": scales,
        "baseline": baseline,
        **asdict(purchase),
        "period_warning": warning,
        "fills_a_year": fills_a_year(day_numbers(dates)),
        "warnings": warnings,
        "sweep": {"cases": len(cases), "from_store": found.from_store, "failed": failed},
        **({"workers_lost": len(found.workers_lost)} if cluster else {}),
        **run_record(home, entrants, seed),
    }
    return Results("size", run=run, notes=tuple(dict.fromkeys(notes)), **tables)
