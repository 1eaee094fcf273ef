"""The fitted home as a file that says what was fitted, and what was kept.

An existing file is replaced only if it is an earlier fit that nobody has edited.
"""

import hashlib
import textwrap
from pathlib import Path

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import one_line
from microgrid_env.model.home import Home
from microgrid_env.stored.atomic import require_writable
from microgrid_env.stored.home_template import home_to_toml
from microgrid_env.stored.results import Results

_SEAL = "# A new fit replaces this file only while it is unedited: "


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{hashlib.sha256(text.encode('utf-8')).hexdigest()[:12]}\n"


def require_replaceable(path: Path) -> None:
    require_writable(path, folder=False)
    try:
        text = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
    except OSError as error:
        raise InputError(
            f"{path}: exists, and cannot be read ({error.strerror}). Choose another name."
        ) from error
    if text and text != _sealed(text.rpartition(_SEAL)[0]):
        raise InputError(
            f"{path}: already exists, and may hold your edits. Choose another name, or delete it."
        )


def fitted_toml(home: Home, results: Results) -> str:
    run, (persistence, _, house) = results.run, results.summary.to_dict("records")
    names = ", ".join(ascii(one_line(Path(path).name)) for path in run["data"])
    has_sun = run["fit"]["has_sun"]
    paragraphs = [
        f"[house] was fitted by `microgrid fit-house` to {names}, from {run['start']} to {run['end']}.",
        f"It loses {house['heat_loss_w_per_k']:.0f} W/K (95% range {house['heat_loss_low_w_per_k']:.0f} to "
        f"{house['heat_loss_high_w_per_k']:.0f})."
        + (
            f" On the last third, the error 24 h ahead was {house['rmse_24h_k']:.2f} K, and that of "
            f"persistence {persistence['rmse_24h_k']:.2f} K."
        )
        * bool(house["predictions"]),
        "Fitted: Ri + Rs, Rm + Re, Rv in parallel with Rf, and the two capacities"
        + (", and how much sun the windows and the walls take in." if has_sun else "."),
        "Kept from the given home, as a log cannot tell them: the proportions within each of those pairs, "
        "heater.wall_fraction, the starting temperatures, and "
        + (
            "the proportions of the areas. Areas and shares of the sun count only as products."
            if has_sun
            else "all that concerns the sun, as the log has none."
        ),
        *(f"Warning: {warning}" for warning in run["warnings"].values()),
    ]
    lines = [line for text in paragraphs for line in textwrap.wrap(text, 106, subsequent_indent="  ")]
    return _sealed("".join(f"# {line}\n" for line in lines) + "\n" + home_to_toml(home) + "\n")
