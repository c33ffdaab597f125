"""The client's side of one run on real engines."""

import contextlib
import time
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

from blockpar_lab.runtime.backend import Monitor, NodeError, Task
from blockpar_lab.runtime.cluster import engine
from blockpar_lab.runtime.link import Cancelled, Envelope
from blockpar_lab.runtime.payloads import decode, encode
from blockpar_lab.runtime.trace import Report, Span

# Seconds that a stopped program gets to reach its next Node call before it is given up.
GRACE = 3.0
TICK = 0.05
REMEMBERED = 100  # calls, in case the output of one never comes


class Driver:
    """Ships the tasks, then keeps one `exchange` going with each engine until all have closed."""

    def __init__(
        self,
        client: Any,
        engine_ids: Sequence[int],
        mpi_ranks: list[int] | None,
        monitor: Monitor,
        dead_engines: Callable[[], list[int]],
    ) -> None:
        self.settled = True  # nothing of this run is left on the engines
        self._client = client
        self._views = [client[engine_id] for engine_id in engine_ids]
        self._mpi_ranks = mpi_ranks
        self._monitor = monitor
        self._dead_engines = dead_engines
        self._run = uuid.uuid4().hex
        self._calls: dict[Any, int] = {}
        self._answered: deque[Any] = deque()
        self._open = set(range(len(engine_ids)))
        self._waiting: set[int] = set()
        self._mail: list[list[Envelope]] = [[] for _ in engine_ids]
        self._results: list[Any] = [None] * len(engine_ids)
        self._failure: BaseException | None = None
        self._callback_failed = False
        self._grace = GRACE
        self._next_roll_call = 0.0

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Raises `Cancelled` if the run is stopped and the programs could not even be started."""
        size, ranks = len(tasks), range(len(tasks))
        packed = [(self._pack(rank, task),) for rank, task in enumerate(tasks)]
        self.settled = False
        errors = self._call_all(engine.load, packed)
        for rank in filter(errors.__getitem__, ranks):
            self._call_all(engine.discard, [()] * size)
            self.settled = True
            raise self._monitor.failure(rank, errors[rank])
        self._monitor.start_clock()
        now = time.time()
        self._call_all(engine.start, [(rank, size, self._mpi_ranks, now) for rank in ranks])
        self._follow()
        self._forget(patience=TICK)
        if self._failure:
            raise self._failure
        return self._results

    def abandon(self) -> None:
        """Cancel what may still run, without waiting. A user's own engines are not restarted."""
        for view in self._views:
            with contextlib.suppress(Exception):  # its engine may be gone
                view.apply_async(engine.discard, self._run)

    def _pack(self, rank: int, task: Task) -> bytes:
        try:
            return encode(task)
        except Exception as error:
            raise self._monitor.failure(rank, traceback.format_exc()) from error

    def _cancelling(self) -> bool:
        return self._failure is not None or self._monitor.should_stop()

    def _follow(self) -> None:
        self._grace = GRACE
        while self._open and self._grace > 0:
            cancel = self._cancelling()
            for rank in self._open - set(self._calls.values()):
                if cancel or self._mail[rank] or rank not in self._waiting:
                    mail, self._mail[rank] = self._mail[rank], []
                    self._call(rank, engine.exchange, mail, cancel, self._patience(rank, cancel))
            for rank, update in self._answers():
                self._absorb(rank, update)
        self.settled = not self._open

    def _patience(self, rank: int, cancel: bool) -> float:
        """Each call takes CPU time from the run, so with MPI only node 0 is asked often."""
        if self._mpi_ranks is None:
            return 0.02
        return 0.1 if rank == 0 or cancel else 0.5

    def _absorb(self, rank: int, update: engine.Update) -> None:
        for envelope in update.mail:
            if envelope.dest in self._open:
                self._mail[envelope.dest].append(envelope)
        (self._waiting.add if update.waiting else self._waiting.discard)(rank)
        if update.closed:
            self._open.discard(rank)
        if update.error and not self._failure:
            self._failure = self._monitor.failure(rank, update.error)
        if update.result is not None:
            self._results[rank] = decode(update.result)
        for event in update.events:
            self._deliver(event)

    def _deliver(self, event: Span | Report) -> None:
        if self._callback_failed and isinstance(event, Report):
            return
        try:
            self._monitor.deliver(event)
        except BaseException as error:  # from the user's callback: wind down, then raise it
            self._callback_failed = True
            self._failure = self._failure or error

    def _call_all(
        self, function: Callable[..., Any], arguments: list[tuple[Any, ...]]
    ) -> list[Any]:
        for rank, own in enumerate(arguments):
            self._call(rank, function, *own)
        answers: dict[int, Any] = {}
        while self._calls:
            if self._grace <= 0:
                raise Cancelled
            answers.update(self._answers())
        return [answers[rank] for rank in range(len(arguments))]

    def _call(self, rank: int, function: Callable[..., Any], *arguments: Any) -> None:
        self._calls[self._views[rank].apply_async(function, self._run, *arguments)] = rank

    def _answers(self) -> list[tuple[int, Any]]:
        began = time.monotonic()
        if not self._calls:  # everyone waits for mail that will never come
            time.sleep(TICK)
        done = futures.wait(self._calls, TICK, futures.FIRST_COMPLETED).done
        if self._cancelling():  # only waiting uses up the grace: a slow callback does not
            self._grace -= time.monotonic() - began
        self._roll_call()
        return [(self._calls[call], self._answer(call)) for call in done]

    def _roll_call(self) -> None:
        """A dead engine just falls silent, while the others may go on answering."""
        if time.monotonic() < self._next_roll_call:
            return
        self._next_roll_call = time.monotonic() + TICK
        if dead := self._dead_engines():
            # The rest soon follow the first, and then there is no telling which it was.
            who = f"The engine of node {dead[0]}" if len(dead) == 1 else "An engine"
            raise NodeError(
                f"{who} died, perhaps for lack of memory. The next run starts afresh.",
                self._monitor.trace,
            )

    def _answer(self, call: Any) -> Any:
        rank = self._calls.pop(call)
        try:
            return call.result()
        except Exception as error:
            raise self._monitor.failure(rank, f"Its engine did not answer: {error}") from error
        finally:
            self._views[rank].history.clear()
            self._answered.append(call)
            self._forget(patience=0)

    def _forget(self, patience: float) -> None:
        """ipyparallel would keep a record of every call for ever.

        It needs the record until the call's output has come, which may be after the answer.
        """
        while self._answered and (
            self._answered[0].wait_for_output(patience) or len(self._answered) > REMEMBERED
        ):
            for message_id in self._answered.popleft().msg_ids:
                self._client.results.pop(message_id, None)
                self._client.metadata.pop(message_id, None)
                with contextlib.suppress(ValueError):
                    self._client.history.remove(message_id)
