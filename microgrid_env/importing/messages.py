"""Users' text and counts, as they stand in errors and notes. Light to import."""

import re


def one_line(text: str) -> str:
    """`text` on one line, with nothing that a terminal would act on."""
    return "".join(letter for letter in re.sub(r"\s", " ", text) if letter.isprintable())


def quote(text: str, limit: int = 70) -> str:
    """A user's text, fit for a message."""
    text = one_line(text[: 2 * limit])
    return f'"{text[: limit - 3]}..."' if len(text) > limit else f'"{text}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
