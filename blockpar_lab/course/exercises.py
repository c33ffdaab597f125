"""Exercises whose answer is a number, a letter or a piece of writing."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from blockpar_lab._types import Vector
from blockpar_lab.course import lessons
from blockpar_lab.course.feedback import Feedback, Markdown, State
from blockpar_lab.course.sources import model_answer


def as_numbers(value: Any) -> Vector | None:
    """Real numbers as an array, or None for anything else, such as text or True."""
    try:
        found = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return found.astype(float) if found.dtype.kind in "iuf" else None


class Investigation:
    """An open question. It has hints, and a person marks it."""

    def __init__(self, number: str, *, hints: Sequence[str]) -> None:
        self.number = number
        self._hints, self._hints_seen = list(hints), 0

    def hint(self) -> Feedback:
        """One more hint with each call."""
        self._hints_seen = min(self._hints_seen + 1, len(self._hints))
        more = self._hints_seen < len(self._hints)
        lines = [f"{k}. {hint}" for k, hint in enumerate(self._hints[: self._hints_seen], start=1)]
        last = "After these comes .solution()." if self._model_answer() else "There are no more."
        onward = "Run this again for another." if more else last
        return self._say("hint", "\n".join([onward, *lines]))

    def solution(self) -> Markdown | Feedback:
        """The model answer, once every hint has been seen."""
        if (text := self._model_answer()) is None:
            return self._say("hint", "This exercise comes with no solution. Ask your instructor.")
        if self._hints_seen < len(self._hints):
            return self._say("hint", "Hints come first: call .hint() until there are no more.")
        return Markdown(text)

    def _model_answer(self) -> str | None:
        """Only for an exercise of the lab's own lessons: anyone else's may have the same number."""
        ours = any(
            value is self
            for name, module in sys.modules.copy().items()
            if name.startswith(f"{lessons.__name__}.")
            for value in vars(module).values()
        )
        return model_answer(self.number) if ours else None

    def _say(self, state: State, text: str, details: str = "") -> Feedback:
        return Feedback(f"Exercise {self.number}", state, text, details)


class Checked(Investigation, ABC):
    """An exercise that judges its answer. `why` is said after a correct one."""

    def __init__(self, number: str, *, hints: Sequence[str], why: str = "") -> None:
        super().__init__(number, hints=hints)
        self._why = why

    def check(self, answer: Any) -> Feedback:
        """Feedback in a lesson. While nbgrader marks, anything but a pass is an error."""
        feedback = self._not_attempted() if answer is ... else self._judge(answer)
        if os.environ.get("NBGRADER_EXECUTION") and not feedback.passed:
            raise AssertionError(repr(feedback))
        return feedback

    def _not_attempted(self) -> Feedback:
        return self._say(
            "not attempted", "Replace the dots in the cell above, run it, then run this."
        )

    @abstractmethod
    def _judge(self, answer: Any) -> Feedback: ...


class Number(Checked):
    """One number, or a list of them, right to within `tolerance` times its size.

    `value` may be a function, for an answer that takes a run. `mistakes` are pairs of a wrong
    value, given in the same way, and its diagnosis.

    >>> half = Number("9.1", 0.5, mistakes=[(2, "That is upside down.")], hints=["Divide."])
    >>> half.check(2)
    Exercise 9.1: not yet. That is upside down.
    """

    def __init__(
        self,
        number: str,
        value: Any,
        *,
        tolerance: float = 0.01,
        mistakes: Sequence[tuple[Any, str]] = (),
        hints: Sequence[str],
        why: str = "",
    ) -> None:
        super().__init__(number, hints=hints, why=why)
        self._value, self._tolerance, self._mistakes = value, tolerance, list(mistakes)

    def _judge(self, answer: Any) -> Feedback:
        given, value = as_numbers(answer), _worked_out(self._value)
        if given is None or given.size != value.size:
            wanted = "one number" if value.size == 1 else f"a list of {value.size} numbers"
            return self._say("not yet", f"The answer should be {wanted}, without quotes.")
        if not np.isfinite(given).all():
            return self._say("not yet", "Your answer is NaN or infinite. Did you divide by zero?")
        if self._near(given, value):
            return self._say("correct", self._why)
        for wrong, diagnosis in self._mistakes:
            if self._near(given, _worked_out(wrong)):
                return self._say("not yet", diagnosis)
        if self._near(-given, value):
            return self._say("not yet", "The size is right, but check the sign.")
        return self._say("not yet", f"It must be right to {self._tolerance:.0%}. Try .hint().")

    def _near(self, given: Vector, value: Vector) -> bool:
        room = self._tolerance * np.abs(value) + 1e-12
        return bool(np.all(np.abs(given.ravel() - value.ravel()) <= room.ravel()))


class Choice(Checked):
    """A letter. `reasons` says for each why it is right or wrong."""

    def __init__(
        self, number: str, right: str, reasons: Mapping[str, str], *, hints: Sequence[str]
    ) -> None:
        super().__init__(number, hints=hints)
        if right not in reasons:
            raise ValueError(f"The right letter {right!r} must be one of those in reasons.")
        self._right, self._reasons = right, dict(reasons)

    def _judge(self, answer: Any) -> Feedback:
        letter = answer.strip(" ().").lower() if isinstance(answer, str) else None
        if letter is None or letter not in self._reasons:
            letters = ", ".join(f'"{own}"' for own in self._reasons)
            return self._say("not yet", f"Give one letter, in quotes: {letters}.")
        return self._say("correct" if letter == self._right else "not yet", self._reasons[letter])


def _worked_out(value: Callable[[], Any] | Any) -> Vector:
    return np.asarray(value() if callable(value) else value, dtype=float)
