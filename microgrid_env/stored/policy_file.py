"""The policy file: an archive of arrays with a JSON header."""

import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.stored.archive import DamagedError, read_archive, write_archive
from microgrid_env.stored.format_version import require_format

POLICY_FORMAT = 1
_FOREIGN_MEMBERS = {
    "_stable_baselines3_version": "a Stable-Baselines3 model",
    "data.pkl": "a file of torch.save",
}
_PICKLE_STARTS = [bytes([0x80, protocol]) for protocol in range(2, 6)]


def write_policy_file(path: str | Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    if objects := [name for name, array in arrays.items() if np.asarray(array).dtype.hasobject]:
        raise InputError(f"A policy holds arrays of numbers only, and {objects[0]} has Python objects.")
    write_archive(path, {"format": POLICY_FORMAT, **header}, arrays)


def _foreign_kind(path: Path) -> str | None:
    """Told from the names in the file or its first bytes. Nothing is unpickled."""
    try:
        with path.open("rb") as file:
            if file.read(2) in _PICKLE_STARTS:
                return "a pickle, such as a saved VecNormalize"
        with zipfile.ZipFile(path) as archive:
            names = {PurePosixPath(name).name for name in archive.namelist()}
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return None
    return next((kind for member, kind in _FOREIGN_MEMBERS.items() if member in names), None)


def read_policy_file(path: str | Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such policy file. `microgrid train --out FILE` writes one.")
    try:
        header, arrays = read_archive(path)
    except DamagedError as error:
        if foreign := _foreign_kind(Path(path)):
            raise InputError(
                f"{path}: is {foreign}, not a policy file of ours. Opening it would run any code in it, so "
                "that is left to you. In Python, score a Stable-Baselines3 model with "
                "compare([agents.SB3Agent(PPO.load(path), env)], day), where env is wrapped as in training. "
                "For any other, write a class with act(obs): see docs/own-agent.md."
            ) from error
        raise InputError(
            f"{path}: is damaged, or is not a policy file ({error}). Train the policy again."
        ) from error
    require_format(header.get("format"), POLICY_FORMAT, path)
    return header, arrays
