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
from blockpar_lab.runtime.cluster.crew import Crew
from blockpar_lab.runtime.link import Cancelled, Envelope
from blockpar_lab.runtime.payloads import decode, encode
from blockpar_lab.runtime.trace import Report, Span
from blockpar_lab.runtime.tracebacks import with_source
from blockpar_lab.runtime.waiting import Standstill, is_deadlock, who_waits

# Seconds that a stopped program gets to reach its next Node call before it is given up.
GRACE = 3.0
HURRY = 2.0  # after an interrupt someone is waiting, and those seconds pass this much faster
TICK = 0.05
REMEMBERED = 100  # calls, in case the output of one never comes


class Driver:
    """Ships the tasks, then keeps one `exchange` going with each engine until all have closed."""

    def __init__(self, crew: Crew, size: int, monitor: Monitor) -> None:
        self.settled = True  # nothing of this run is left on the engines
        self._crew, self._client, self._monitor = crew, crew.client, monitor
        self._views = [crew.client[engine_id] for engine_id in crew.engine_ids[:size]]
        self._mpi_ranks = crew.mpi_ranks and crew.mpi_ranks[:size]
        self._run = uuid.uuid4().hex
        self._calls: dict[Any, int] = {}
        self._answered: deque[Any] = deque()
        self._open = set(range(size))
        self._waiting: set[int] = set()
        self._mail: list[list[Envelope]] = [[] for _ in range(size)]
        self._results: list[Any] = [None] * size
        self._standstills: list[Standstill | None] = [None] * size
        self._waits: list[Standstill | None] = [None] * size  # also those that probe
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
        now, offsets, one_clock = engine.wall_clock(), self._crew.offsets, self._crew.one_clock
        places = [(rank, size, self._mpi_ranks, now + offsets[rank], one_clock) for rank in ranks]
        self._call_all(engine.start, places)
        self._follow()
        self._forget(patience=TICK)
        if self._failure:
            raise self._failure
        if self._monitor.stopped:
            self._monitor.waiting = who_waits(self._monitor.trace.node_names, self._waits)
            self._monitor.abandoned = [r for r in sorted(self._open) if self._results[r] is None]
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
                    patience, full = self._patience(rank, cancel), bool(self._monitor.trace.dropped)
                    self._call(rank, engine.exchange, mail, cancel, patience, full)
            for rank, update in self._answers():
                self._absorb(rank, update)
            if self._monitor.stopped != "interrupt" and is_deadlock(self._standstills):
                self._failure = self._failure or self._monitor.deadlock(self._standstills)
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
        self._standstills[rank] = update.standstill
        self._waits[rank] = update.standstill or update.probing
        if update.dropped:
            self._monitor.trace.dropped[rank].absorb(update.dropped)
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
            hurry = HURRY if self._monitor.stopped == "interrupt" else 1
            self._grace -= hurry * (time.monotonic() - began)
        self._roll_call()
        return [(self._calls[call], self._answer(call)) for call in done]

    def _roll_call(self) -> None:
        """A dead engine just falls silent, while the others may go on answering."""
        if time.monotonic() < self._next_roll_call:
            return
        self._next_roll_call = time.monotonic() + TICK
        if dead := self._crew.dead():
            raise self._death(dead)

    def _death(self, dead: list[int]) -> NodeError:
        # Some MPI launchers end all engines with the first, and then there is no telling which.
        who = "An engine"
        if len(dead) == 1:
            in_run = dead[0] < len(self._views)
            who = f"{self._monitor.title(dead[0])}: its engine" if in_run else "An unused engine"
        crash = next(filter(None, map(self._crew.last_words, dead)), "")
        cause = " in a crash" if crash else ", perhaps for lack of memory"
        words = f"{who} died{cause}. {self._crew.outlook}\n{with_source(crash)}"
        return NodeError(words.strip(), self._monitor.trace)

    def _answer(self, call: Any) -> Any:
        rank = self._calls.pop(call)
        try:
            return call.result()
        except Exception as error:
            if dead := self._crew.dead():
                raise self._death(dead) from error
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
