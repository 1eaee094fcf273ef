"""Writing a file so that a reader finds the old content or the new, never a part."""

import os
import uuid
from pathlib import Path

from microgrid_env.errors import InputError


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8), making its folder if need be."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode("utf-8") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from error


def require_writable(path: str | Path, *, folder: bool) -> None:
    """Refuse an output place before the long work that would be lost on it."""
    path = Path(path)
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path}: is a {found}, and the output is a {wanted}. Choose another name.")
    start = (path if folder else path.parent).absolute()
    existing = next(place for place in (start, *start.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{path}: cannot be written, as {existing} is not a writable folder.")
