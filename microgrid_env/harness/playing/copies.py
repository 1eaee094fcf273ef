"""Fresh copies of an agent that was given ready-made, so that no run inherits what another has seen.

One that cannot be copied at all runs once as it is, and is refused a second run.
"""

import copy
import gc
import io
import threading
import types
from collections import deque
from functools import cache
from typing import Any

MOST_REMEMBERED = 16
_LOCKS = type(threading.Lock()), type(threading.RLock())


def _rebound(held: Any, copies: dict[int, Any]) -> Any:
    """A function that `deepcopy` would leave pointing at the original's state, pointing at the copy's."""
    if isinstance(held, types.BuiltinMethodType) and id(held.__self__) in copies:
        return getattr(copies[id(held.__self__)], held.__name__)
    if not (isinstance(held, types.FunctionType) and held.__closure__):
        return held
    contents = [next(iter(gc.get_referents(cell)), None) for cell in held.__closure__]
    if not any(id(each) in copies for each in contents):
        return held
    cells = [
        types.CellType(copies[id(each)]) if id(each) in copies else cell
        for each, cell in zip(contents, held.__closure__, strict=True)
    ]
    function = types.FunctionType(
        held.__code__, held.__globals__, held.__name__, held.__defaults__, tuple(cells)
    )
    function.__kwdefaults__ = held.__kwdefaults__
    return function


def _deep_copy(agent: Any, shared: dict[int, Any]) -> Any:
    copied = copy.deepcopy(agent, copies := dict(shared))
    for each in [each for key, each in copies.items() if key not in shared and key != id(each)]:
        holder = each if type(each) is dict else getattr(each, "__dict__", None)
        if type(holder) is dict:
            holder.update({key: _rebound(value, copies) for key, value in holder.items() if callable(value)})
    return copied


def copy_of(agent: Any) -> Any:
    """A deep copy, or None for an agent that holds something that cannot be copied, such as an open file."""
    try:
        return _deep_copy(agent, {})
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
        return _deep_copy(agent, handles)
    except Exception:
        return None


class FirstUse:
    """Hands an object out as it is once. After that, it gives copies of the object as it was before."""

    def __init__(self) -> None:
        self._used: deque[tuple[Any, Any]] = deque(maxlen=MOST_REMEMBERED)  # each with its spare

    def __reduce__(self) -> tuple[Any, tuple[()]]:
        return _of_this_process, ()  # a worker has its own objects, which outlive one case

    def unused(self, agent: Any) -> Any:
        """None if it has been used, and cannot be copied."""
        for used, spare in self._used:
            if used is agent:
                return None if spare is None else spare_of(spare)
        self._used.append((agent, spare_of(agent)))
        return agent


@cache
def _of_this_process() -> FirstUse:
    return FirstUse()
