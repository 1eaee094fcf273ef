"""Which inputs a command runs on, where its flags offer several kinds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import microgrid_env
from microgrid_env.errors import InputError

if TYPE_CHECKING:
    from microgrid_env.importing.options import ReadOptions
    from microgrid_env.inputs.measurements import Measurements


def refuse_beside(main: str, reason: str, **flags: Any) -> None:
    """`flags` holds each flag's value, or whether it was given."""
    if given := [name for name, value in flags.items() if value is not None and value is not False]:
        listed = " or ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"{main} {reason}, so it cannot go with {listed}. Leave one of them out.")


def day_names(days: list[str] | None, weather: Path | None, otherwise: list[str]) -> list[str | None]:
    if weather and len(days or ()) > 1:
        raise InputError("--weather holds one day, so it takes at most one --day, which names it.")
    return [*dict.fromkeys(days)] if days else [None] if weather else [*otherwise]


def measured_from(
    files: list[Path],
    climate: str | None,
    home: str | None,
    reading: "ReadOptions | None",
    *,
    seed: int,
    car: Path | None,
) -> "Measurements":
    """For `backtest` and `size`: the files of --data, or the year of --climate."""
    if climate is not None:
        refuse_beside("--climate", "is a whole year of data", data=bool(files), car=car)
        if reading and reading != microgrid_env.ReadOptions():
            raise InputError("--climate reads no file, so leave out the flags that say how to read one.")
        return microgrid_env.load_climate(climate, home, seed=seed)
    if not files:
        raise InputError(
            f"Give measured days with --data FILE, or a built-in year with --climate "
            f"{'|'.join(microgrid_env.CLIMATES)}."
        )
    if home is None:
        raise InputError("--data needs --home: a preset's name, or a TOML file that `microgrid home` begins.")
    return microgrid_env.load_measurements(files, home, reading, seed=seed, car=car)
