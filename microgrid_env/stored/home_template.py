"""Writing a home as commented TOML. The comments are the fields' own descriptions."""

import json
from typing import Any

from pydantic import BaseModel

from microgrid_env.model.home import Home
from microgrid_env.model.schedules import Price
from microgrid_env.stored.home_file import allowed_range, section_class

_HEADING = """\
# A home, for `microgrid compare --home FILE` and `microgrid backtest --home FILE`.
# Delete a device's table to leave the device out. A device's key that is left out takes the paper's value.
"""


def home_to_toml(home: Home) -> str:
    """The text of a home file that `load_home` reads back as `home`."""
    return _HEADING + "\n" + "\n".join(_table(home, "")) + "\n"


def _spelt(value: Any) -> str:
    return repr(value) if isinstance(value, float) else json.dumps(value)


def _table(section: BaseModel, path: str) -> list[str]:
    keys, tables = [], []
    for name, field in type(section).model_fields.items():
        value, inner = getattr(section, name), section_class(field)
        if inner is None:
            limits = f" ({allowed_range(field)})" if allowed_range(field) else ""
            # TOML has no word for nothing, so a key that is left out stands as a comment.
            entry = f"{name} = {_spelt(value)}"
            if value is None and field.examples:
                entry = f"# {name} = {_spelt(field.examples[0])}"
            keys.append(f"{entry:<34}  # {field.description}{limits}")
            continue
        tables += ["", f"# {field.description}"]
        if isinstance(value, tuple):
            for entry in value:
                tables += [f"[[{path}{name}]]", *_table(entry, f"{path}{name}.")]
            if not value:
                amount = "per_kwh = 0.1" if isinstance(section, Price) else "setpoint_c = 20.0"
                tables += [f"# [[{path}{name}]]", '# start = "06:00"', '# end = "22:00"', f"# {amount}"]
        elif value is None:
            example = [f"[{path}{name}]", *_table(inner(), f"{path}{name}.")]
            tables += [f"# {line}".rstrip() for line in example]
        else:
            tables += [f"[{path}{name}]", *_table(value, f"{path}{name}.")]
    return keys + tables
