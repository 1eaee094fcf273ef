"""`Budget`: how much of its training a learner has spent."""

import time

from microgrid_env import jit

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}


class Budget:
    """`minutes` on the `clock`, from now on. Without them, `work` steps or updates.

    Compiling is left out, or the first seed of a run would train for less time than the others.
    """

    def __init__(self, minutes: float | None, clock: str, work: int) -> None:
        self._minutes, self._clock, self._work = minutes, CLOCKS[clock], work
        self._began = self._clock() - jit.compiling_seconds()

    @property
    def seconds(self) -> float:
        return max(self._clock() - jit.compiling_seconds() - self._began, 0.0)

    def spent(self, work: int) -> float:
        """The share, from 0 to 1."""
        return min(work / self._work if self._minutes is None else self.seconds / 60 / self._minutes, 1.0)
