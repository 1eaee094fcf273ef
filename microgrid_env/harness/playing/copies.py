"""Fresh copies of an agent that was given ready-made, so that no run inherits what another has seen."""

import copy
import gc
import io
import threading
import types
from typing import Any

_LOCKS = type(threading.Lock()), type(threading.RLock())


def copy_of(agent: Any) -> Any:
    """A deep copy, or None for an agent that holds something that cannot be copied, such as an open file."""
    try:
        return copy.deepcopy(agent)
    except Exception:
        return None


def _is_handle(held: Any) -> bool:
    """Whether it can be shared by copies without carrying one's memory to the next."""
    if isinstance(held, io.IOBase) and not isinstance(held, io.StringIO | io.BytesIO):
        return held.closed or not held.readable()
    return isinstance(held, (*_LOCKS, types.ModuleType))


def spare_of(agent: Any) -> Any:
    """A deep copy that shares the agent's locks, modules and the files that it only writes. Else None."""
    handles, seen, waiting = {}, set(), [agent]
    try:
        while waiting:
            if id(held := waiting.pop()) in seen or isinstance(held, type | types.FunctionType):
                continue
            seen.add(id(held))
            if _is_handle(held):
                handles[id(held)] = held
            else:
                waiting += gc.get_referents(held)
        return copy.deepcopy(agent, handles)
    except Exception:
        return None


class FirstUse:
    """Hands an object out as it is once. After that, it gives copies of the object as it was before."""

    def __init__(self) -> None:
        self._used: Any = None
        self._spare: Any = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return FirstUse, ()  # another process has its own object

    def unused(self, agent: Any) -> Any:
        """None if it has been used, and cannot be copied."""
        if agent is self._used:
            return None if self._spare is None else spare_of(self._spare)
        self._used, self._spare = agent, spare_of(agent)
        return agent
