"""Node programs in one process, taking turns in the order of their modelled clocks."""

import heapq
import math
import random
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from greenlet import getcurrent, greenlet

from blockpar_lab.runtime.backend import Backend, Monitor, Task
from blockpar_lab.runtime.cpu_clock import Reader, without_collections
from blockpar_lab.runtime.forcing import forcing
from blockpar_lab.runtime.interrupts import stop_on_interrupt
from blockpar_lab.runtime.link import Cancelled, Channel, Envelope, Link
from blockpar_lab.runtime.machine import Machine
from blockpar_lab.runtime.node import Node
from blockpar_lab.runtime.payloads import copy_of
from blockpar_lab.runtime.threads import one_thread
from blockpar_lab.runtime.trace import OWN_CORES, Report, Span, Trace, replay
from blockpar_lab.runtime.waiting import Standstill, who_waits

# A probe that finds nothing costs one latency, but never less: else a loop could stop the clock.
SHORTEST_PROBE = 1e-6


class Simulator(Backend):
    """Runs any number of nodes on a modelled `Machine`, with the same result every time.

    machine  a `Machine`, or one of `MACHINE_NAMES`; another name raises ValueError

    >>> Simulator("cm5")
    <Simulator of CM-5>
    """

    def __init__(self, machine: Machine | str = "modern") -> None:
        self.machine = machine if isinstance(machine, Machine) else Machine.named(machine)

    def __repr__(self) -> str:
        return f"<Simulator of {self.machine.label}>"

    def _run(self, tasks: Sequence[Task], monitor: Monitor, names: tuple[str, ...]) -> list[Any]:
        monitor.trace = Trace("modelled", self.machine.label, names)
        monitor.start_clock()
        with ExitStack() as stack:
            # A modelled trace must not depend on the computer that made it.
            timed = monitor.times_work or monitor.reads_cpu
            read_cpu = stack.enter_context(without_collections()) if timed else None
            simulation = _Simulation(self.machine, tasks, monitor, read_cpu)
            stack.enter_context(stop_on_interrupt(monitor.stop, simulation.cancel_running_program))
            stack.enter_context(one_thread())
            if monitor.forceful:
                stack.enter_context(forcing(simulation.overdue_turn))
            results = simulation.run()
        if monitor.times_work:
            monitor.trace = projected_from_modelled(monitor.trace)
        return results


def projected_from_modelled(trace: Trace) -> Trace:
    """Give each phase of a simulated run its CPU time. Messages keep their modelled time."""
    timed = replay(trace, lambda span: span.cpu if span.kind == "work" else span.end - span.start)
    machine = f"{OWN_CORES}, with messages as on {trace.machine}"
    return replace(timed, clock="projected", machine=machine)


class _Simulation:
    """The scheduler. The node with the earliest clock always runs next, so no message is late."""

    def __init__(
        self, machine: Machine, tasks: Sequence[Task], monitor: Monitor, read_cpu: Reader | None
    ) -> None:
        self.read_cpu = read_cpu
        self.machine = machine
        self.monitor = monitor
        self.scheduler = getcurrent()
        self.links = [_SimulatedLink(rank, len(tasks), self) for rank in range(len(tasks))]
        self.programs = [greenlet(partial(self._program, *pair)) for pair in enumerate(tasks)]
        self.ready = [(0.0, rank) for rank in range(len(tasks))]
        self.reports: list[Report] = []
        self.results: list[Any] = [None] * len(tasks)
        self.failure: tuple[int, BaseException] | None = None
        self.cancelled = False
        self._turns, self._in_program = 0, False

    def run(self) -> list[Any]:
        try:
            while self.ready and not self.failure and not self.monitor.should_stop():
                self._switch_to(self.programs[heapq.heappop(self.ready)[1]])
                self._deliver()
            nodes = list(map(self._standstill, self.links))
            deadlock = not self.ready and any(link.awaited for link in self.links)
        finally:
            self._cancel()
        self._deliver()
        if self.failure:
            rank, error = self.failure
            details = "".join(traceback.format_exception(error))
            raise self.monitor.failure(rank, details) from error
        if self.monitor.stopped:
            self.monitor.waiting = who_waits(self.monitor.trace.node_names, nodes)
        elif deadlock:
            raise self.monitor.deadlock(nodes)
        return self.results

    def cancel_running_program(self) -> None:
        """Cancel a program that is deep in a computation. A signal handler calls this."""
        if getcurrent() in self.programs:
            raise Cancelled

    def overdue_turn(self) -> int | None:
        """Return the number of this turn, if a program is running that should have stopped."""
        stopped = self._in_program and (self.cancelled or self.monitor.should_stop())
        return self._turns if stopped else None

    def _switch_to(self, program: greenlet) -> None:
        self._turns += 1
        self._in_program = True
        try:
            program.switch()
            self._in_program = False
        except Cancelled:  # forced just as the program gave way
            self._in_program = False

    def needs_scheduler(self) -> bool:
        """Whether the running node must give way, even though its clock is the earliest."""
        return bool(self.reports) or self.cancelled or self.monitor.should_stop()

    def _program(self, rank: int, task: Task) -> None:
        try:
            # The task goes out as a copy and the result comes back as one, as with an engine.
            self.results[rank] = copy_of(copy_of(task)(Node(self.links[rank])))
        except Cancelled:
            pass
        except (Exception, SystemExit) as error:
            self.failure = self.failure or (rank, error)

    def _deliver(self) -> None:
        """Pass on the reports. Callbacks run here, outside the node programs, as with engines."""
        while self.reports:
            self.monitor.deliver(self.reports.pop(0))

    def _cancel(self) -> None:
        """Raise `Cancelled` in each program under way. One that has not begun never begins."""
        self.cancelled = True
        for program in self.programs:
            if program:  # a greenlet is true from its start to its end
                self._switch_to(program)

    def _standstill(self, link: "_SimulatedLink") -> Standstill | None:
        if self.programs[link.rank].dead:
            return Standstill(finished=True)
        wanted = link.awaited or link.probed
        return Standstill(False, wanted[0]) if wanted else None


class _SimulatedLink(Link):
    def __init__(self, rank: int, size: int, simulation: _Simulation) -> None:
        super().__init__(rank, size)
        self.awaited: tuple[int | None, Channel] | None = None
        self._simulation = simulation
        self._machine = simulation.machine
        self._clock = 0.0
        self._read_cpu = simulation.read_cpu
        self._asleep = 0.0  # CPU seconds that other nodes took, as all share one thread
        # Each node has its own numbers, so its delays do not depend on the order of turns.
        self._random = random.Random(f"{self._machine.seed} {rank}")

    def pack(self, payload: Any) -> Any:
        return copy_of(payload)

    def now(self) -> float:
        return self._clock

    def cpu_time(self) -> float:
        return self._read_cpu() - self._asleep if self._read_cpu else 0.0

    def charge(self, flops: float) -> None:
        seconds = self._machine.work_time(self.rank, flops)
        if self._machine.jitter and flops:  # an exponential delay: mostly short, now and then long
            seconds *= 1 - self._machine.jitter * math.log(1 - self._random.random())
        self._clock += seconds

    def record(self, event: Span | Report) -> None:
        if isinstance(event, Span):
            self.probed = None
            self._simulation.monitor.deliver(event)
        else:
            self._simulation.reports.append(event)

    def checkpoint(self) -> None:
        """Let every node with an earlier clock catch up."""
        simulation, turn = self._simulation, (self._clock, self.rank)
        if (simulation.ready and simulation.ready[0] < turn) or simulation.needs_scheduler():
            heapq.heappush(simulation.ready, turn)
            self._sleep()

    def send(self, dest: int, channel: Channel, payload: Any) -> None:
        self.checkpoint()
        envelope = self.seal(dest, channel, payload, sent=self._clock)
        self._simulation.links[dest]._accept(envelope)
        self._transfer(envelope, sending=True)

    def receive(self, source: int | None, channel: Channel) -> tuple[int, Any]:
        self.checkpoint()
        while (position := self.find(source, channel)) is None:
            self.awaited = (source, channel)
            self._sleep()
        envelope = self.inbox.pop(position)
        self._transfer(envelope, sending=False)
        return envelope.source, envelope.contents

    def probe(self, source: int | None, channel: Channel) -> bool:
        self.checkpoint()
        position, latency = self.find(source, channel), self._machine.latency
        if position is not None and self.inbox[position].sent + latency <= self._clock:
            return True
        self.probed = (source, channel)
        self._clock += max(latency, SHORTEST_PROBE)
        return False

    def _accept(self, envelope: Envelope) -> None:
        self.inbox.append(envelope)
        if self.awaited in ((envelope.source, envelope.channel), (None, envelope.channel)):
            self.awaited = None
            self._clock = max(self._clock, envelope.sent)
            heapq.heappush(self._simulation.ready, (self._clock, self.rank))

    def _transfer(self, envelope: Envelope, sending: bool) -> None:
        start = self._clock
        self._clock += self._machine.message_time(envelope.nbytes)
        self.record_transfer(envelope, sending, start, cpu=0.0)

    def _sleep(self) -> None:
        if not self._simulation.cancelled:
            before = self.cpu_time()
            self._simulation.scheduler.switch()
            self._asleep += self.cpu_time() - before
        if self._simulation.cancelled:
            raise Cancelled
