"""Numbers and users' text, as they are shown."""

import math
from collections.abc import Sequence

from microgrid_env.importing.messages import counted as counted


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(
        char if char.isprintable() or (char.isspace() and char >= "\xa0") else ascii(char)[1:-1]
        for char in str(text)
    )


def figure(value: float, digits: int = 3, half_width: float = math.nan, sign: str = "") -> str:
    """A number, with its interval if it has one. A dash stands for no number."""
    if not math.isfinite(value):
        return "-"
    text = f"{round(value, digits) + 0.0:{sign}.{digits}f}"
    return f"{text} ±{half_width:.{digits}f}" if math.isfinite(half_width) else text


def percent(share: float) -> str:
    return f"{share:.0%}" if math.isfinite(share) else "-"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
