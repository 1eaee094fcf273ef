"""The policy file: a NumPy `.npz` archive of arrays, one of which is a JSON header. It holds no pickle."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.files.atomic import write_atomically
from microgrid_env.files.formats import require_format

POLICY_FORMAT = 1
LARGEST_BYTES = 2 * 1024**3
_HEADER = "header_json"


def write_policy_file(path: str | Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    if objects := [name for name, array in arrays.items() if np.asarray(array).dtype.hasobject]:
        raise InputError(f"A policy holds arrays of numbers only, and {objects[0]} has Python objects.")
    text = json.dumps({"format": POLICY_FORMAT, **header}, allow_nan=False)
    members: dict[str, Any] = {_HEADER: np.frombuffer(text.encode("utf-8"), np.uint8), **arrays}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **members)
    write_atomically(path, buffer.getvalue())


def read_policy_file(path: str | Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such policy file. `microgrid train --out FILE` writes one.")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_BYTES:
                raise ValueError("it unpacks to more than 2 GB")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        if _HEADER not in arrays:
            raise ValueError("it has no header")
        header = dict(json.loads(arrays.pop(_HEADER).tobytes()))
    except (
        OSError,
        ValueError,
        TypeError,
        EOFError,
        RuntimeError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: is damaged, or is not a policy file ({error}). Train the policy again."
        ) from error
    require_format(header.get("format"), POLICY_FORMAT, path)
    return header, arrays
