"""A refusal that options can settle, and those options as lines to paste. Light to import."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from microgrid_env.errors import InputError
from microgrid_env.importing.options import ReadOptions

Choice = tuple[tuple[str, str], ...]  # Flags without their dashes, each with its value.

UNSAFE_IN_QUOTES = re.compile(r'["$`!\\%“”]')  # Some shell acts on these between double quotes.
_REPEATED = {"column": "columns", "time-column": "time_columns"}


class DoubtError(InputError):
    """The message ends with a line for each choice. Where the file admits none, it ends with `by_hand`."""

    def __init__(self, question: str, choices: Iterable[Choice] = (), by_hand: str = "") -> None:
        self.question, self.choices, self.by_hand = question, list(dict.fromkeys(choices)), by_hand
        lead_ins = (by_hand, "Add this line to the command:", "Add the line that fits to the command:")
        opening = f"{question} {lead_ins[min(len(self.choices), 2)]}".rstrip()
        super().__init__("\n".join([opening, *map(as_line, self.choices)]))


class ColumnError(InputError):
    """A doubt about what columns hold. Its choices are found later, from all the columns together."""

    def __init__(self, question: str, header: str = "") -> None:
        super().__init__(question)
        self.header = header  # The column whose unit is in question, if one is.


def one_of(flag: str, values: Iterable[str]) -> list[Choice]:
    return [((flag, value),) for value in values]


def as_line(choice: Choice) -> str:
    return " ".join(f"--{flag} {_for_a_shell(value)}" for flag, value in choice)


def _for_a_shell(value: str) -> str:
    if re.fullmatch(r"[\w:/+-]+", value, re.ASCII):
        return value
    return shlex.quote(value) if UNSAFE_IN_QUOTES.search(value) else f'"{value}"'


def with_choice(options: ReadOptions, choice: Choice) -> ReadOptions:
    """The options of a command to which the choice's line was added."""
    for flag, value in choice:
        name = _REPEATED.get(flag, flag.replace("-", "_"))
        change: dict[str, Any] = {name: (*getattr(options, name), value) if flag in _REPEATED else value}
        options = replace(options, **change)
    return options
