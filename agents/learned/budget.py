"""`Budget`: how much of its training a learner has spent."""

import time

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}


class Budget:
    """`minutes` on the `clock`, from now on. Without them, `work` steps or updates."""

    def __init__(self, minutes: float | None, clock: str, work: int) -> None:
        self._minutes, self._now, self._work = minutes, CLOCKS[clock], work
        self._began = self._now()

    @property
    def seconds(self) -> float:
        return self._now() - self._began

    def spent(self, work: int) -> float:
        """The share, from 0 to 1."""
        return min(work / self._work if self._minutes is None else self.seconds / 60 / self._minutes, 1.0)
