"""The folder in which a backtest keeps its finished runs: one archive each, named by the run's key."""

from collections import Counter
from pathlib import Path

from microgrid_env.harness.backtesting.period_play import Run
from microgrid_env.harness.playing.rollout import Rollout
from microgrid_env.stored.archive import DamagedError, read_archive, write_archive
from microgrid_env.stored.format_version import require_format

RUN_FORMAT = 1


def put_run(folder: str | Path, key: str, run: Run, columns: tuple[str, ...]) -> None:
    header = {"format": RUN_FORMAT, "key": key, "columns": columns, "tally": dict(run.rollout.tally)}
    header |= {"is_bound": run.is_bound, "notes": run.notes, "controller": run.controller}
    write_archive(Path(folder, f"{key}.npz"), header, {"records": run.rollout.records})


def get_run(folder: str | Path, key: str) -> Run | None:
    """None where the run was never stored. The archive's own checksums notice a change."""
    if not (path := Path(folder, f"{key}.npz")).exists():
        return None
    header, arrays = read_archive(path)
    require_format(header.get("format"), RUN_FORMAT, path)
    try:
        if header["key"] != key:
            raise DamagedError("it holds another run")
        rollout = Rollout(arrays["records"], Counter(header["tally"]))
        return Run(rollout, header["is_bound"], header["notes"], header["controller"])
    except KeyError as error:
        raise DamagedError(f"it lacks {error}") from error
