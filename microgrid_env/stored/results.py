"""`Results`: what a comparison, a backtest or a sweep found, and the folder that stores it."""

import hashlib
import io
import json
import math
import platform
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.stored.atomic import write_atomically
from microgrid_env.stored.format_version import require_format

RESULTS_FORMAT = 1
TABLES = ("pairs", "scenarios", "trajectories", "training", "days", "months", "steps")
_TEXT_COLUMNS = ("day", "agent", "other", "scenario", "date", "month", "time")
_LIBRARIES = ("microgrid-env", "gymnasium", "highspy", "numba", "numpy", "pandas", "pvlib", "scipy")
# A spreadsheet runs a cell that begins like this. An apostrophe in front keeps it text.
_FORMULA = re.compile(r"['=+\-@\t\r]|\s+[=+\-@]")


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}


def null_if_unknown(value: Any) -> Any:
    """JSON has no NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def nan_if_null(value: Any) -> Any:
    return math.nan if value is None else value


@dataclass(frozen=True, eq=False)
class Results:
    """Data frames, described in docs/reference.md. Those that do not apply to this `kind` are empty.

    `run` has the inputs, settings and versions that repeat the run. `notes` has every repair and assumption.

    Beside the costs, `summary` has these columns:

        fallbacks          Decisions made without an optimal solve
        handovers          Problems that a compiled solver passed to HiGHS
        stand_in_steps     Steps that were planned on a convex stand-in for the bill
        out_of_range       Actions beyond −1 to 1, which were cut
        is_bound, relaxed  The agent saw the future, and its costs are those of a relaxation
        controller         What `auto` picked
        worst_5_percent    The mean total of the dearest 5 % of days
        self_sufficiency   1 less import and unserved load over consumption, which leaves out the battery
        peak_import_kw     The highest mean import over one step
        battery_cycles     Energy drawn from the battery, over its capacity
        rule_...           The settings that `rule-tuned` chose
    """

    kind: str
    summary: pd.DataFrame
    run: dict[str, Any]
    notes: tuple[str, ...] = ()
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    scenarios: pd.DataFrame = field(default_factory=pd.DataFrame)
    trajectories: pd.DataFrame = field(default_factory=pd.DataFrame)
    training: pd.DataFrame = field(default_factory=pd.DataFrame)
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    months: pd.DataFrame = field(default_factory=pd.DataFrame)
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return f"<Results of {self.kind}: {len(self.summary)} rows. See .summary, or print_results>"

    @property
    def currency(self) -> str:
        return str(self.run["home"]["tariff"]["currency"])

    def _brief(self) -> dict[str, Any]:
        rows = [
            {key: null_if_unknown(value) for key, value in row.items()}
            for row in self.summary.to_dict("records")
        ]
        return {"format": RESULTS_FORMAT, "results": rows}

    def to_json(self) -> str:
        """What `--json` prints."""
        return json.dumps(self._brief(), indent=1, allow_nan=False)

    def save(self, folder: str | Path) -> None:
        """Write `results.json`, and a CSV file for each table that has rows."""
        texts = {name: _to_csv(table) for name in TABLES if len(table := getattr(self, name))}
        digests = {name: _digest(text) for name, text in texts.items()}
        index = self._brief() | {"kind": self.kind, "run": self.run, "notes": self.notes, "tables": digests}
        index_text = json.dumps(index, indent=1, allow_nan=False, default=str)
        stale = [path for path in _unedited_tables(folder) if path.stem not in texts]
        for name, text in texts.items():
            write_atomically(Path(folder, f"{name}.csv"), text)
        # Last, and with the tables' digests, so that a folder of two runs' files is never taken for one run.
        write_atomically(Path(folder, "results.json"), index_text)
        for path in stale:
            path.unlink(missing_ok=True)


def _unedited_tables(folder: str | Path) -> list[Path]:
    """The tables of the run that the folder holds now. Any other file is the user's own."""
    try:
        digests = json.loads(Path(folder, "results.json").read_bytes())["tables"]
        paths = [path for name in TABLES if (path := Path(folder, f"{name}.csv")).exists()]
        return [
            path for path in paths if _digest(path.read_bytes().decode("utf-8")) == digests.get(path.stem)
        ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []


def _digest(text: str) -> str:
    return hashlib.sha256(text.replace("\r\n", "\n").encode("utf-8")).hexdigest()


def _to_csv(table: pd.DataFrame) -> str:
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        guarded = {
            text: f"'{text}"
            for text in table[name].unique()
            if isinstance(text, str) and _FORMULA.match(text)
        }
        table[name] = table[name].replace(guarded)
    for name in table.select_dtypes("float"):
        table[name] = _as_text(table[name].to_numpy(float))
    return table.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def _as_text(values: np.ndarray) -> np.ndarray:
    """Most values of a long table repeat, and pandas would format each one slowly."""
    bits, places = np.unique(np.ascontiguousarray(values).view(np.int64), return_inverse=True)
    texts = ["" if math.isnan(each) else f"{each:.10g}" for each in bits.view(float).tolist()]
    return np.array(texts, object)[places]


def _from_csv(text: str) -> pd.DataFrame:
    headers = text.partition("\n")[0].strip().split(",")
    texts = [name for name in headers if name in _TEXT_COLUMNS]
    empty = {name: [""] for name in headers if name not in texts}
    table = pd.read_csv(
        io.StringIO(text), dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=empty
    )
    for name in texts:
        table[name] = table[name].str.removeprefix("'")
    if "scenario" in table and table["scenario"].str.fullmatch(r"-?\d+").all():
        table["scenario"] = table["scenario"].astype(int)
    return table


def load_results(folder: str | Path) -> Results:
    """Open a folder that `Results.save` or `--out` wrote."""
    path = Path(folder, "results.json")
    try:
        index = json.loads(path.read_bytes())
        require_format(index["format"], RESULTS_FORMAT, path)
        tables = {}
        for name in (name for name in TABLES if name in index["tables"]):
            text = Path(folder, f"{name}.csv").read_bytes().decode("utf-8")
            if _digest(text) != index["tables"][name]:
                raise InputError(
                    f"{folder}: {name}.csv was changed, or is from another run. Run the command again."
                )
            tables[name] = _from_csv(text)
        rows = [{key: nan_if_null(value) for key, value in row.items()} for row in index["results"]]
        return Results(index["kind"], pd.DataFrame(rows), index["run"], tuple(index["notes"]), **tables)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read ({error.strerror}). Give a folder that --out wrote."
        ) from error
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder}: its results are damaged ({error!r}). Run the command again.") from error
