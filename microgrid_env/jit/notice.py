"""Telling the user why a run has paused."""

import logging
import threading

was_given = threading.Event()


def announce_compiling() -> None:
    """Once in a run, on standard error, unless the program has set up logging."""
    if not was_given.is_set():
        was_given.set()
        logging.getLogger("microgrid_env").warning(
            "microgrid-env is compiling, which takes some seconds. Later runs reuse the result."
        )
