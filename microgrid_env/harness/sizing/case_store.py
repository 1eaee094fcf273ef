"""The folder in which a sweep keeps its finished cases: one JSON file each, named by the case's key."""

import hashlib
import json
from pathlib import Path
from typing import Any

from microgrid_env.harness.sizing.cases import Case, Outcome
from microgrid_env.stored.archive import DamagedError
from microgrid_env.stored.atomic import write_atomically
from microgrid_env.stored.format_version import require_format
from microgrid_env.stored.results import nan_if_null, null_if_unknown

SWEEP_FORMAT = 1


def _checksum(key: str, outcome: dict[str, Any]) -> str:
    """With the key in it, so that an entry that was copied over another is noticed too."""
    return hashlib.sha256(json.dumps([key, outcome], allow_nan=False).encode("utf-8")).hexdigest()


def case_path(folder: Path, key: str) -> Path:
    return folder / f"{key}.json"


def put_case(folder: Path, key: str, case: Case, outcome: Outcome) -> None:
    row = {name: null_if_unknown(value) for name, value in outcome.row.items()}
    days = {name: [*map(null_if_unknown, column)] for name, column in outcome.days.items()}
    plain = outcome._replace(row=row, days=days)._asdict()
    entry = {"format": SWEEP_FORMAT, "case": case.label, "sha256": _checksum(key, plain), "outcome": plain}
    write_atomically(case_path(folder, key), json.dumps(entry, allow_nan=False) + "\n")


def get_case(folder: Path, key: str) -> Outcome | None:
    """None where the case was never stored."""
    path = case_path(folder, key)
    try:
        entry = json.loads(path.read_bytes())
        found, intact = entry["format"], entry.get("sha256") == _checksum(key, entry.get("outcome"))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"it cannot be read: {type(error).__name__}") from error
    if isinstance(found, int) and found > SWEEP_FORMAT:
        require_format(found, SWEEP_FORMAT, path)
    if found != SWEEP_FORMAT or not intact:
        raise DamagedError("it was changed")
    outcome = Outcome(**entry["outcome"])
    row = {name: nan_if_null(value) for name, value in outcome.row.items()}
    days = {name: [*map(nan_if_null, column)] for name, column in outcome.days.items()}
    return outcome._replace(row=row, days=days)
