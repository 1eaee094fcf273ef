"""The version check that every stored format shares."""

from typing import Any

from microgrid_env.errors import InputError, brief


def require_format(found: Any, newest: int, origin: object) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(
            f"{origin}: its format version is {brief(found)}, and must be a whole number like {newest}."
        )
    if found > newest:
        raise InputError(
            f"{origin}: has format {found}, from a newer release. This one reads up to format {newest}. "
            "Upgrade microgrid-env to open it."
        )
