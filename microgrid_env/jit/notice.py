"""The pause for compiling: telling the user of it, and keeping it out of measured times."""

import logging
import threading

from numba.core import event

was_given = threading.Event()
_TIMER = event.TimingListener()
event.register("numba:compiler_lock", _TIMER)


def compiling_seconds() -> float:
    """How long this process has spent so far in compiling, or in loading compiled code."""
    return float(_TIMER.duration) if _TIMER.done else 0.0


def announce_compiling() -> None:
    """Once in a run, on standard error, unless the program has set up logging."""
    if not was_given.is_set():
        was_given.set()
        logging.getLogger("microgrid_env").warning(
            "microgrid-env is compiling, which takes some seconds. Later runs reuse the result."
        )
