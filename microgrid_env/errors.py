"""The errors that a user can mend. The command prints their message and exits with status 2."""


class InputError(ValueError):
    """A file, option or argument is wrong. The message names the place, the cause and the remedy."""


class AgentError(InputError):
    """An agent could not be loaded, failed, or returned something that is not an action."""
