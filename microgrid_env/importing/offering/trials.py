"""Trying each choice before it is offered, so that a pasted line reads the file to its end."""

from collections.abc import Callable
from dataclasses import dataclass, field

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import Choice, DoubtError, with_choice
from microgrid_env.importing.options import ReadOptions

MOST_LINES = 40
_MOST_TRIALS = 60
_MOST_TRIED_ROWS = (
    2_000_000  # Keeps a refusal quick. A choice that was not tried is checked when it is given.
)
_ROWS_A_COLUMN = 1000  # Looking at a column takes about as long as reading so many rows.
_USUAL_SHAPE = (100_000, 10)


def completed(
    doubt: DoubtError,
    options: ReadOptions,
    read: Callable[[ReadOptions], object],
    shape: tuple[int, int] | None,
) -> DoubtError:
    """The doubt, with each choice extended by what it leaves open, and without those that fail."""
    rows, columns = shape or _USUAL_SHAPE
    trials = _Trials(read, options, min(_MOST_TRIALS, _MOST_TRIED_ROWS // (rows + _ROWS_A_COLUMN * columns)))
    choices = trials.complete(doubt, options, {doubt.question})
    if not choices:
        # Whatever is chosen, another fault follows, and it has its own message.
        return DoubtError(
            doubt.question, doubt.choices[:MOST_LINES] if trials.met_a_fault else [], doubt.by_hand
        )
    later = [question.partition(": ")[2] for question in trials.questions.values()]
    question = " ".join([doubt.question, *(f"Also: {text}" for text in later)])
    return DoubtError(question, choices[:MOST_LINES], doubt.by_hand)


@dataclass
class _Trials:
    read: Callable[[ReadOptions], object]
    given: ReadOptions
    left: int
    questions: dict[str, str] = field(default_factory=dict)  # The first further one about each flag.
    met_a_fault: bool = False

    def complete(self, doubt: DoubtError, options: ReadOptions, asked: set[str]) -> list[Choice]:
        found: list[Choice] = []
        for choice in doubt.choices:
            rests = self._rests(with_choice(options, choice), asked, choice[0][0])
            found += [_joined(choice, rest) for rest in rests]
        return list(dict.fromkeys(found))

    def _rests(self, options: ReadOptions, asked: set[str], flag: str) -> list[Choice]:
        """The ways to go on from these options: an empty one if they are enough, and none if they fail."""
        if self.left <= 0:
            return [()]
        self.left -= 1
        try:
            self.read(options)
        except DoubtError as doubt:
            if doubt.question in asked:
                return []
            if not doubt.choices:  # Only the user knows, as with a zone.
                return [] if doubt.by_hand and options.columns != self.given.columns else [()]
            rests = self.complete(doubt, options, asked | {doubt.question})
            if rests and doubt.choices[0][0][0] != flag:
                self.questions.setdefault(doubt.choices[0][0][0], doubt.question)
            return rests
        except InputError:
            self.met_a_fault = True
            return []
        return [()]


def _joined(choice: Choice, rest: Choice) -> Choice:
    """A later word on a flag, or on a column, takes the place of an earlier one."""
    subjects = {}
    for flag, value in (*choice, *rest):
        subject = {"column": value.rpartition("=")[0], "time-column": value}.get(flag, "")
        subjects[flag, subject] = (flag, value)
    return tuple(subjects.values())
