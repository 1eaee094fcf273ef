"""Writing a home as commented TOML. The comments are the fields' own descriptions."""

import json
import textwrap
from typing import Any

from pydantic.fields import FieldInfo

from microgrid_env.model.home import Home
from microgrid_env.model.schedules import Price
from microgrid_env.model.section import Section
from microgrid_env.stored.home_file import allowed_range, section_class

_HEADING = """\
# A home, for `microgrid compare --home FILE` and `microgrid backtest --home FILE`.
# Delete a device's table to leave the device out. A key that is left out takes its default.
"""


def home_to_toml(home: Home, *, every_key: bool = False) -> str:
    """The text of a home file that `load_home` reads back as `home`.

    Without `every_key`, a rare key that has its default is only named, and an absent table is a line or two.
    """
    hint = (
        ""
        if every_key
        else "# `microgrid home FILE --every-key` explains the keys that are only named here.\n"
    )
    return _HEADING + hint + "\n" + "\n".join(_table(home, "", every_key)) + "\n"


def _spelt(value: Any) -> str:
    return repr(value) if isinstance(value, float) else json.dumps(value)


def _key(name: str, value: Any, field: FieldInfo, every_key: bool) -> str:
    limits = f" ({allowed_range(field)})" if every_key and allowed_range(field) else ""
    entry = f"{name} = {_spelt(value)}"
    if value is None:  # TOML has no word for nothing, so the key stands as a comment
        entry = f"# {name} = {_spelt((field.examples or [20.0])[0])}"
    return f"{entry:<34}  # {field.description}{limits}"


def _absent(kind: Any, path: str, every_key: bool) -> list[str]:
    """The table as comments. Taking away their marks gives a table that works."""
    examples = {name: field.examples[0] for name, field in kind.model_fields.items() if field.examples}
    examples.pop("published_at", None)
    if every_key:
        return [f"# {line}".rstrip() for line in (f"[{path}]", *_table(kind(**examples), f"{path}.", True))]
    first = next(iter(kind.model_fields))
    return [f"# [{path}]", f"# {first} = {_spelt(getattr(kind(**examples), first))}"]


def _table(section: Section, path: str, every_key: bool) -> list[str]:
    keys, tables, named = [], [], []
    for name, field in type(section).model_fields.items():
        value, inner = getattr(section, name), section_class(field)
        if inner is None:
            if (
                every_key
                or name not in section.rare
                or value != field.default
                or (name in section.penalties and name in section.model_fields_set)
            ):
                keys.append(_key(name, value, field, every_key))
            else:
                named.append(name)
        elif value is None:
            tables += ["", f"# {field.description}", *_absent(inner, path + name, every_key)]
        elif not isinstance(value, tuple):
            tables += [
                "",
                *[f"# {field.description}"] * every_key,
                f"[{path}{name}]",
                *_table(value, f"{path}{name}.", every_key),
            ]
        elif value:
            for entry in value:
                tables += ["", f"[[{path}{name}]]", *_table(entry, "", every_key)]
        elif every_key:
            amount = "per_kwh = 0.1" if isinstance(section, Price) else "setpoint_c = 20.0"
            tables += ["", f"# [[{path}{name}]]", '# start = "06:00"', '# end = "22:00"', f"# {amount}"]
        else:
            named.append(name)
    return (
        keys
        + textwrap.wrap(", ".join(named), 100, initial_indent="# Also: ", subsequent_indent="#   ")
        + tables
    )
