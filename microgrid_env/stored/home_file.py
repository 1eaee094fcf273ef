"""Reading a home: a preset's name, or a TOML file."""

import difflib
import re
import tomllib
import typing
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from microgrid_env.errors import InputError, brief
from microgrid_env.importing.tables.file_text import read_text
from microgrid_env.model.home import HOME_FORMAT, Home
from microgrid_env.model.presets import PRESETS
from microgrid_env.stored.format_version import require_format

Model = typing.TypeVar("Model", bound=BaseModel)


def load_home(home: str | Path | Home = "paper") -> Home:
    """A preset (`paper`, `solarhome`, `modern`, `full`) or a TOML file. A `Home` is returned as it is."""
    if isinstance(home, Home):
        return home
    if isinstance(home, str) and home in PRESETS:
        return PRESETS[home]
    if not isinstance(home, str | PathLike):
        raise InputError(f"A home is a preset's name, a TOML file or a Home, not {brief(home)}.")
    if not Path(home).suffix and not Path(home).exists():
        raise InputError(f"There is no home {str(home)!r}. Choose from {', '.join(PRESETS)}, or a TOML file.")
    return home_from_tables(read_toml(home, HOME_FORMAT), str(home))


def read_toml(path: str | Path, newest: int) -> dict[str, Any]:
    try:
        tables = tomllib.loads(_with_plain_spaces(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Numbers take a decimal point, and text takes straight "
            "quotes. `microgrid home` writes a home file to start from."
        ) from error
    if "format" not in tables:
        raise InputError(f"{path}: has no format version. Put `format = {newest}` on its first line.")
    return tables


def _with_plain_spaces(text: str) -> str:
    """Text that was copied from a page or a mail has spaces that look plain, and that TOML refuses."""
    return re.sub(r"[^\S\n\t]", " ", text).replace("\u200b", "")


def home_from_tables(tables: dict[str, Any], origin: str) -> Home:
    return checked_tables(Home, tables, HOME_FORMAT, origin)


def checked_tables(kind: type[Model], tables: dict[str, Any], newest: int, origin: str) -> Model:
    require_format(tables.get("format"), newest, origin)
    try:
        return kind.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{origin}: " + " ".join(_explain(each, kind) for each in error.errors())) from error


def section_class(field: FieldInfo) -> type[BaseModel] | None:
    """The kind of table that a field holds, if it holds one or a list of them."""
    kinds = (field.annotation, *typing.get_args(field.annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def allowed_range(field: FieldInfo) -> str:
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    rules = [(word, getattr(rule, key, None)) for key, word in words.items() for rule in field.metadata]
    return " and ".join(f"{word} {limit:g}" for word, limit in rules if limit is not None)


def _all_keys(section: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        if inner := section_class(field):
            keys += _all_keys(inner, f"{prefix}{name}.")
    return keys


def _suggestion(name: str, section: type[BaseModel], root: type[BaseModel]) -> str:
    if close := difflib.get_close_matches(name.lower(), section.model_fields, n=1, cutoff=0.7):
        return f"Did you mean {close[0]}?"
    if elsewhere := [key for key in _all_keys(root) if key.split(".")[-1] == name]:
        return f"Did you mean {' or '.join(elsewhere)}?"
    return f"The keys here are {', '.join(section.model_fields)}."


def _explain(mistake: Any, root: type[BaseModel]) -> str:
    names = [part for part in mistake["loc"] if isinstance(part, str)]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in mistake["loc"])[1:]
    if mistake["type"] == "value_error":
        return f"{key}{': ' if key else ''}{mistake['ctx']['error']}."
    section = root
    for name in names[:-1]:
        section = section_class(section.model_fields[name]) or section
    if mistake["type"] == "extra_forbidden":
        return f"{key} is not a key. {_suggestion(names[-1], section, root)}"
    field = section.model_fields[names[-1]]
    if mistake["type"] == "missing":
        return f"{key} is missing ({field.description})."
    if limits := allowed_range(field):
        wanted = f"a number, {limits}"
    elif mistake["type"] == "string_too_short":
        wanted = "some text"
    elif mistake["type"] == "tuple_type":
        wanted = f"a list of tables, each headed [[{key}]]"
    elif section_class(field):
        wanted = f"a table, headed [{key}]"
    elif mistake["type"] == "string_pattern_mismatch":
        wanted = str(field.description).replace("Three", "three")
    else:
        wanted = mistake["msg"].removeprefix("Input should be ")
    return f"{key} must be {wanted}, not {brief(mistake['input'])}."
