"""Exercises whose answer is a function. It is tried on several inputs, in a process of its own."""

import copy
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from blockpar_lab.course.exercises import CheckedExercise, as_numbers
from blockpar_lab.course.feedback import Feedback
from blockpar_lab.course.runner import CaseResults, run_cases

Function = Callable[..., Any]


class Code(CheckedExercise):
    """Sets an exercise whose answer is a function. It is tried in a process of its own.

    number     the exercise's number in its lesson, such as "7.1"
    reference  a function that gives the right results
    cases      the inputs to try, each a tuple of arguments
    mistakes   pairs of a wrong function and its diagnosis
    hints      shown one more at a time by `hint`
    why        said after a correct answer
    harness    `harness(function, *case)` turns a function into numbers; by default it calls it
    """

    def __init__(
        self,
        number: str,
        reference: Function,
        cases: Sequence[tuple[Any, ...]],
        *,
        mistakes: Sequence[tuple[Function, str]] = (),
        hints: Sequence[str],
        why: str = "",
        harness: Function = operator.call,
    ) -> None:
        super().__init__(number, hints=hints, why=why)
        self._reference, self._cases = reference, list(cases)
        self._mistakes, self._harness = list(mistakes), harness

    def _judge(self, answer: Any) -> Feedback:
        if not callable(answer):
            return self._feedback(
                "not yet", "Give the function itself: its name, without brackets."
            )
        outcome = run_cases(self._harness, answer, self._cases)
        if any(result is ... for result in outcome.results):
            return self._not_attempted()
        expected = self._results(self._reference)
        if outcome.failure:
            return self._feedback(
                "not yet", outcome.failure, self._details(outcome, len(outcome.results))
            )
        wrong = [k for k, right in enumerate(expected) if not same(outcome.results[k], right)]
        if wrong:
            details = self._details(outcome, wrong[0], expected)
            return self._feedback(
                "not yet", self._diagnosis(outcome.results, expected, wrong), details
            )
        if outcome.changed_input:
            return self._feedback(
                "not yet",
                "The results are right, but your function changes an array that it was given, "
                "which its caller still needs. Work on a copy: begin with z = z.copy().",
            )
        return self._feedback(
            "correct", f"Right on all {len(expected)} inputs. {self._why}".strip()
        )

    def _results(self, function: Function) -> list[Any]:
        with np.errstate(all="ignore"):
            return [self._harness(function, *copy.deepcopy(case)) for case in self._cases]

    def _diagnosis(self, results: list[Any], expected: list[Any], wrong: list[int]) -> str:
        result, right = results[wrong[0]], expected[wrong[0]]
        if result is None:
            return "Your function returns None. Is there a `return` on every path?"
        for mistaken, diagnosis in self._mistakes:
            if all(map(same, results, self._results(mistaken))):
                return diagnosis
        if all(same(results[0], other) for other in results):
            return "Your function gives the same answer for every input. It must use its arguments."
        if _shape(result) != _shape(right):
            return f"It should return {_shape(right)}, but returns {_shape(result)}."
        if not np.isfinite(_flat(result)).all():
            return "The result has NaN or infinity in it. Look for a division by zero."
        if _close(-_flat(result), _flat(right)):
            return "The size is right, but the sign is wrong."
        return f"The result is wrong on {len(wrong)} of {len(expected)} inputs. Here is the first."

    def _details(self, outcome: CaseResults, index: int, expected: list[Any] | None = None) -> str:
        called = self._reference if self._harness is operator.call else self._harness
        names = list(inspect.signature(called).parameters)
        case = self._cases[min(index, len(self._cases) - 1)]
        values = dict(zip(names[-len(case) :], case, strict=True))
        if expected is not None:
            values |= {"expected": expected[index], "yours": outcome.results[index]}
        lines = [f"{name} = {_brief(value)}" for name, value in values.items()]
        printed = outcome.printed[index] if index < len(outcome.printed) else ""
        return "\n".join([*lines, *(["It printed:", printed] if printed else [])])


def _parts(value: Any) -> list[Any]:
    """Split a result into the parts that may differ in shape, as M and q do."""
    several = isinstance(value, tuple | list) and as_numbers(value) is None
    return list(value) if several else [value]


def _shape(value: Any) -> str:
    def describe(part: Any) -> str:
        if (numbers := as_numbers(part)) is None:
            return "something that is not numbers"
        return f"an array of shape {numbers.shape}" if numbers.ndim else "one number"

    return " and ".join(map(describe, _parts(value)))


def _flat(value: Any) -> Any:
    return np.concatenate([np.ravel(part) for part in _parts(value)]).astype(float)


def _close(a: Any, b: Any) -> bool:
    return bool(np.allclose(a, b, rtol=1e-6, atol=1e-9))


def same(a: Any, b: Any) -> bool:
    """Whether both are the same numbers in the same shape. NaN equals nothing."""
    numeric = all(as_numbers(part) is not None for part in _parts(a))
    return numeric and _shape(a) == _shape(b) and _close(_flat(a), _flat(b))


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_brief, value))
    numbers = as_numbers(value)
    text = repr(value if numbers is None else np.asarray(value).round(4).tolist())  # ints stay ints
    return text if len(text) <= 200 else text[:200] + "…"
