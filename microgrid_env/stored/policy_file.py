"""The policy file: an archive of arrays with a JSON header."""

from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.stored.archive import DamagedError, read_archive, write_archive
from microgrid_env.stored.format_version import require_format

POLICY_FORMAT = 1


def write_policy_file(path: str | Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    if objects := [name for name, array in arrays.items() if np.asarray(array).dtype.hasobject]:
        raise InputError(f"A policy holds arrays of numbers only, and {objects[0]} has Python objects.")
    write_archive(path, {"format": POLICY_FORMAT, **header}, arrays)


def read_policy_file(path: str | Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such policy file. `microgrid train --out FILE` writes one.")
    try:
        header, arrays = read_archive(path)
    except DamagedError as error:
        raise InputError(
            f"{path}: is damaged, or is not a policy file ({error}). Train the policy again."
        ) from error
    require_format(header.get("format"), POLICY_FORMAT, path)
    return header, arrays
