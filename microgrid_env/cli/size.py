"""`microgrid size`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import microgrid_env
from microgrid_env import defaults
from microgrid_env.cli.backtest import backtest
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.reading_options import pop_read_options
from microgrid_env.cli.shared.sources import measured_from
from microgrid_env.cli.shared.terminal import deliver, resumable, say, working


@options.with_flags_of(backtest, first=True)
def size(
    battery_kwh: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Such as 0,4,8, or 5:2.5,13.5:5 to give each its kW. "
            "By default none, and ½, 1 and 2 times the home's.",
        ),
    ] = None,
    pv_scale: Annotated[
        str, typer.Option(metavar="LIST", help="Multiples of the home's PV, such as 1,2.")
    ] = "1",
    baseline_pv_scale: Annotated[
        float, typer.Option(metavar="X", help="The PV that you own already: 0 if it is still to be bought.")
    ] = 1.0,
    battery_price_per_kwh: Annotated[
        float | None,
        typer.Option(metavar="PRICE", help="For the net gain and payback, in the home's currency."),
    ] = None,
    battery_fixed_price: Annotated[
        float, typer.Option(metavar="PRICE", help="What a battery of any size costs on top, such as fitting.")
    ] = 0.0,
    pv_price_per_kw: Annotated[
        float | None, typer.Option(metavar="PRICE", help="Per kW of peak power that is added.")
    ] = None,
    battery_life_years: Annotated[
        float, typer.Option(metavar="N", help="The years of savings that the net gain counts.")
    ] = defaults.BATTERY_LIFE_YEARS,
    discount_rate: Annotated[
        float, typer.Option(metavar="R", help="A year's interest on the money: 0.03 for 3%.")
    ] = defaults.DISCOUNT_RATE,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep finished cases here, to resume. By default, in --out's cases/."
        ),
    ] = None,
    jobs: options.Jobs = None,
    **flags: Any,
) -> None:
    """Find whether a battery or more PV is worth buying, and which size, from measured days."""
    out, as_json = flags.pop("out"), flags.pop("json")
    files = [*(flags.pop("data") or ()), *(flags.pop("more_data") or ())]
    reading = pop_read_options(flags)
    store = store or (out and out / "cases")
    with resumable("cases", store, as_json), working(out) as progress:
        results = microgrid_env.size(
            measured_from(
                files,
                flags.pop("climate"),
                flags.pop("home"),
                reading,
                seed=flags["seed"],
                car=flags.pop("car"),
            ),
            battery_kwh=battery_kwh,
            pv_scale=pv_scale,
            baseline_pv_scale=baseline_pv_scale,
            battery_price_per_kwh=battery_price_per_kwh,
            battery_fixed_price=battery_fixed_price,
            pv_price_per_kw=pv_price_per_kw,
            battery_life_years=battery_life_years,
            discount_rate=discount_rate,
            policies=flags.pop("policy") or (),
            jobs=jobs,
            cluster=cluster,
            store=store,
            progress=progress,
            **flags,
        )
    deliver(results, out, as_json)
    if failed := results.run["sweep"]["failed"]:
        say(f"error: {len(failed)} of {results.run['sweep']['cases']} cases failed. The notes above say why.")
        raise typer.Exit(1)
