"""A NumPy `.npz` archive of arrays, one of which is a JSON header. It holds no pickle."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.stored.atomic import write_atomically

LARGEST_BYTES = 2 * 1024**3
_HEADER = "header_json"
_READING_ERRORS = (
    OSError,
    ValueError,
    TypeError,
    EOFError,
    RuntimeError,
    MemoryError,
    zipfile.BadZipFile,
    zlib.error,
)


class DamagedError(Exception):
    """A stored file cannot be trusted. The message says why."""


def write_archive(path: str | Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    text = json.dumps(header, allow_nan=False)
    members: dict[str, Any] = {_HEADER: np.frombuffer(text.encode("utf-8"), np.uint8), **arrays}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **members)
    write_atomically(path, buffer.getvalue())


def read_archive(path: str | Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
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
        return dict(json.loads(arrays.pop(_HEADER).tobytes())), arrays
    except _READING_ERRORS as error:
        raise DamagedError(str(error)) from error
