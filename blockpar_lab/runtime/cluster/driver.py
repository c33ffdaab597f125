"""The client's side of one run on real engines."""

import contextlib
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

from blockpar_lab.runtime.backend import Monitor, NodeError, Task
from blockpar_lab.runtime.cluster import engine
from blockpar_lab.runtime.link import Envelope
from blockpar_lab.runtime.payloads import decode, encode

# Seconds that a stopped program gets to reach its next Node call before it is given up.
GRACE = 3.0
TICK = 0.05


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
        self.settled = True  # no program is running on the engines
        self._client = client
        self._views = [client[engine_id] for engine_id in engine_ids]
        self._mpi_ranks = mpi_ranks
        self._monitor = monitor
        self._dead_engines = dead_engines
        self._run = uuid.uuid4().hex
        self._calls: dict[Any, int] = {}
        self._open = set(range(len(engine_ids)))
        self._waiting: set[int] = set()
        self._mail: list[list[Envelope]] = [[] for _ in engine_ids]
        self._results: list[Any] = [None] * len(engine_ids)
        self._failure: BaseException | None = None

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        size, ranks = len(tasks), range(len(tasks))
        packed = [encode(task) for task in tasks]
        errors = self._call_all(engine.load, [(task,) for task in packed])
        for rank in filter(errors.__getitem__, ranks):
            self._call_all(engine.discard, [()] * size)
            raise self._monitor.failure(rank, errors[rank])
        self.settled = False
        self._monitor.start_clock()
        now = time.time()
        self._call_all(engine.start, [(rank, size, self._mpi_ranks, now) for rank in ranks])
        self._follow()
        if self._failure:
            raise self._failure
        return self._results

    def _follow(self) -> None:
        give_up = float("inf")
        while self._open and time.monotonic() < give_up:
            cancel = self._failure is not None or self._monitor.should_stop()
            if cancel:
                give_up = min(give_up, time.monotonic() + GRACE)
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
            try:
                self._monitor.deliver(event)
            except BaseException as error:  # from the user's callback: wind down, then raise it
                self._failure = self._failure or error

    def _call_all(
        self, function: Callable[..., Any], arguments: list[tuple[Any, ...]]
    ) -> list[Any]:
        for rank, own in enumerate(arguments):
            self._call(rank, function, *own)
        answers: dict[int, Any] = {}
        while self._calls:
            answers.update(self._answers())
        return [answers[rank] for rank in range(len(arguments))]

    def _call(self, rank: int, function: Callable[..., Any], *arguments: Any) -> None:
        self._calls[self._views[rank].apply_async(function, self._run, *arguments)] = rank

    def _answers(self) -> list[tuple[int, Any]]:
        if not self._calls:  # everyone waits for mail that will never come
            time.sleep(TICK)
        done = futures.wait(self._calls, TICK, futures.FIRST_COMPLETED).done
        if not done and (dead := self._dead_engines()):
            self.settled = False
            raise self._died(dead)
        return [(self._calls[call], self._answer(call)) for call in done]

    def _answer(self, call: Any) -> Any:
        rank = self._calls.pop(call)
        try:
            return call.result()
        except Exception as error:
            self.settled = False
            raise self._monitor.failure(rank, f"Its engine did not answer: {error}") from error
        finally:
            self._forget(call, rank)

    def _forget(self, call: Any, rank: int) -> None:
        """ipyparallel would keep a record of every call for ever."""
        self._views[rank].history.clear()
        for message_id in call.msg_ids:
            self._client.results.pop(message_id, None)
            self._client.metadata.pop(message_id, None)
            with contextlib.suppress(ValueError):
                self._client.history.remove(message_id)

    def _died(self, ranks: list[int]) -> Exception:
        which = ", ".join(map(str, ranks))
        return NodeError(
            f"An engine died, perhaps for lack of memory (dead now: node {which}). "
            "The next run starts new engines.",
            self._monitor.trace,
        )
