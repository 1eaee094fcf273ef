"""How long each row lasts, where a file gives one stamp a row: its step, changes of step, and gaps."""

import numpy as np
import pandas as pd

from microgrid_env.importing.messages import counted
from microgrid_env.importing.times.parsing import DAY, HOUR, MINUTE, show_duration, show_time

_USUAL_STEPS_MS = MINUTE * np.array([1, 5, 10, 15, 30, 60])


def most_common(values: np.ndarray) -> int:
    """The value that occurs most often, and the least of them in a tie."""
    return int(pd.Series(values).mode().iloc[0])


def without_jitter(time_ms: np.ndarray, notes: list[str]) -> np.ndarray:
    """The stamps on their step, if a logger wrote them all within moments of it."""
    step_ms = _USUAL_STEPS_MS[np.abs(_USUAL_STEPS_MS - np.median(np.diff(time_ms))).argmin()]
    rounded = (time_ms + step_ms // 2) // step_ms * step_ms
    error_ms = np.abs(time_ms - rounded).max()
    if not 0 < error_ms <= min(step_ms // 10, MINUTE) or (np.diff(rounded) == 0).any():
        return time_ms
    notes.append(f"Moved stamps by up to {show_duration(error_ms)} onto a step of {show_duration(step_ms)}.")
    return rounded


def sample_delay_ms(wall_ms: np.ndarray) -> np.ndarray:
    """How far each sample lies into its step, as 00:10 does into the hour from 00:00."""
    spacing_ms = np.diff(np.unique(wall_ms))
    return wall_ms % (min(most_common(spacing_ms), HOUR) if len(spacing_ms) else HOUR)


def step_for_readings(time_ms: np.ndarray) -> int:
    """A usual step for uneven readings: one that they resolve for at least a quarter of the time."""
    spacing_ms = np.sort(np.diff(time_ms))
    elapsed_ms = np.cumsum(np.minimum(spacing_ms, HOUR))
    typical_ms = spacing_ms[np.searchsorted(elapsed_ms, elapsed_ms[-1] / 4)]
    return int(_USUAL_STEPS_MS[max(0, np.searchsorted(_USUAL_STEPS_MS, 1.1 * typical_ms) - 1)])


def row_lengths(time_ms: np.ndarray, marks: str, notes: list[str]) -> tuple[np.ndarray, int]:
    """Each row's length, and the step of a grid that fits them. `marks` is "start", "end" or "state"."""
    way = -1 if marks == "end" else 1  # Stamps at the end are stamps at the start, with time reversed.
    spacing_ms = np.diff(time_ms)[::way]
    steps_ms = None if marks == "state" else _steps(spacing_ms)
    if steps_ms is None:
        usual_ms = int(np.median(spacing_ms))
        limit_ms = DAY if marks == "state" else max(HOUR, 3 * usual_ms)
        step_ms = step_for_readings(time_ms)
        notes.append(
            f"Each value is taken to last until its neighbour, if that is within {show_duration(limit_ms)}. "
            f"They are averaged over steps of {show_duration(step_ms)}."
        )
        return np.r_[np.where(spacing_ms > limit_ms, usual_ms, spacing_ms), usual_ms][::way], step_ms
    lengths_ms = np.minimum(steps_ms, np.r_[spacing_ms, steps_ms[-1]])
    if short := int((lengths_ms < steps_ms).sum()):
        notes.append(f"Cut short {counted(short, 'row')} that a neighbour follows within less than a step.")
    starts_ms = time_ms - lengths_ms[::way] if marks == "end" else time_ms
    return lengths_ms[::way], common_step(starts_ms, steps_ms[::way], notes)


def _steps(spacing_ms: np.ndarray) -> np.ndarray | None:
    """The step in force at each row, or None if the rows keep no step.

    A spacing is a step if it is the file's usual one, or occurs three times in a row. Any other is a gap.
    """
    counts = pd.Series(spacing_ms).value_counts()
    usual_ms = most_common(spacing_ms)
    base_ms = min(
        [usual_ms, *(ms for ms, n in counts.items() if usual_ms % ms == 0 and n * 10 >= len(spacing_ms))]
    )
    starts = np.r_[0, np.flatnonzero(np.diff(spacing_ms)) + 1]
    lengths, values = np.diff(np.r_[starts, len(spacing_ms)]), spacing_ms[starts]
    is_step = (values == base_ms) | ((lengths >= 3) & ((values <= HOUR) | (values == usual_ms)))
    # A short spell of wider spacing between finer rows is a few lost rows, not a change of step and back.
    finest = np.where(is_step, values, np.inf)
    around = np.maximum(np.minimum.accumulate(finest), np.minimum.accumulate(finest[::-1])[::-1])
    is_step &= (values == base_ms) | (values <= around) | (lengths * values >= DAY)
    regular = is_step | (values % base_ms == 0)
    if lengths[regular].sum() < 0.8 * len(spacing_ms) or (base_ms % MINUTE and MINUTE % base_ms):
        return None
    steps_ms = pd.Series(np.where(is_step, values, np.nan)).ffill().bfill().to_numpy(np.int64).repeat(lengths)
    return np.r_[steps_ms, steps_ms[-1]]


def common_step(start_ms: np.ndarray, steps_ms: np.ndarray, notes: list[str]) -> int:
    """The longest step, of an hour at most, that divides all the rows' steps."""
    step_ms = int(np.gcd.reduce(np.r_[pd.unique(steps_ms), HOUR]))
    if step_ms % MINUTE:
        step_ms = MINUTE
    changes = np.flatnonzero(np.diff(steps_ms)) + 1
    if len(changes):
        row = changes[0]
        notes.append(
            f"The step changes {counted(len(changes), 'time')}, first from "
            f"{show_duration(steps_ms[row - 1])} to {show_duration(steps_ms[row])} at "
            f"{show_time(start_ms[row])} UTC. Values are spread evenly over steps of "
            f"{show_duration(step_ms)}."
        )
    elif steps_ms[0] != step_ms:
        notes.append(f"Rows of {show_duration(steps_ms[0])} are laid on steps of {show_duration(step_ms)}.")
    return step_ms
