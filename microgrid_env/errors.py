"""The errors that a user can mend. The command prints their message and exits with status 2."""

LONGEST_QUOTE = 80


class InputError(ValueError):
    """A file, option or argument is wrong. The message names the place, the cause and the remedy."""


class AgentError(InputError):
    """An agent could not be loaded, failed, or returned something that is not an action."""


def brief(value: object) -> str:
    """A value for a message: in full if it is short. Else the start of a text, or the type of any other."""
    if len(text := " ".join(repr(value).splitlines())) <= LONGEST_QUOTE:
        return text
    if isinstance(value, str | bytes):
        return f"{text[:LONGEST_QUOTE]}…"
    return f"an object of type {type(value).__name__}"
