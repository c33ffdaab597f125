"""What learners do to a cluster, done to a real kernel. benchmarks/classroom.py times it."""

import re
import sys

import pytest
from kernel import Kernel

from blockpar_lab.runtime.cluster.processes import is_alive
from runtime.watching import Offspring, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sends signals"),
]

SET_UP = """
import os, time
import numpy as np
import blockpar_lab as bl

def engines(nodes):
    return bl.run_program(lambda node: os.getpid(), nodes, on="cluster").results

def begun(iteration):
    if iteration.number == 2:
        print("begun", flush=True)

def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

def after(calls, event):
    left = [calls]
    def f(x):
        left[0] -= 1
        if left[0] == 0:
            event()
        return valley(x)
    return bl.Unconstrained(f, np.zeros(4), cost=40)
"""
NEXT = 'print(bl.solve(bl.example("edge"), blocks=2, on="cluster").status)'
FAULT = """
def fault():
    {line}

try:
    bl.solve(after(150, {event}), "liu-storey", blocks=2, on="cluster")
except Exception as error:
    print(type(error).__name__, len(error.history), error)
"""


@pytest.fixture(scope="module")
def kernel():
    with Kernel() as kernel:
        assert kernel.run(SET_UP) == ""
        yield kernel


def test_a_cell_that_is_run_again_finds_its_engines(kernel):
    first = kernel.run("both = engines(2)")
    assert re.search(r"Starting engines.*\d/2", first)
    assert kernel.run("print(engines(2) == both, engines(1) == both[:1])") == "True True\n"


def test_an_interrupt_returns_the_run_so_far(kernel):
    kernel.begin(
        'run = bl.solve(bl.example("obstacle"), "sor", blocks=2, omega=1e-4, as_published=True,'
        ' max_iterations=10**9, on="cluster", callback=begun)\n'
        "print(run.status, run.iterations >= 2, run.x.any())"
    )
    kernel.output(until="begun")
    kernel.interrupt()
    assert kernel.output().endswith("interrupted True True\n")
    assert kernel.run(NEXT) == "converged\n"


@pytest.mark.parametrize(
    ("on", "ending"), [("simulator", "was stopped."), ("cluster", "older than the history.")]
)
def test_an_interrupt_reaches_a_function_that_never_returns(kernel, tmp_path, on, ending):
    kernel.begin(
        f"stuck = after(150, lambda: (open({str(tmp_path / 'in')!r}, 'w'), time.sleep(9999)))\n"
        f'run = bl.solve(stuck, "liu-storey", blocks=2, on="{on}")\n'
        "print(run.status, run.iterations > 0, run.message)"
    )
    wait_until((tmp_path / "in").exists)
    kernel.interrupt()
    assert re.search(f"interrupted True .*{ending}", kernel.output())
    assert kernel.run(NEXT).endswith("converged\n")


def test_after_an_interrupt_the_simulator_starts_no_further_node(kernel):
    kernel.begin(
        "deaf = lambda node: (print('node', node.rank, flush=True), time.sleep(9999))\n"
        "print(bl.run_program(deaf, 9).stopped)"
    )
    kernel.output(until="node 0")
    kernel.interrupt()
    assert kernel.output().split() == ["node", "0", "interrupt"]


def test_an_error_shows_the_line_of_the_cell_and_keeps_the_history(kernel):
    printed = kernel.run(FAULT.format(line="return {}['price']", event="fault"))
    assert re.match(
        r"FunctionError [1-9]\d* .*f raised KeyError.*\nTraceback on node [01]", printed
    )
    assert "in fault\n    return {}['price']" in printed
    assert kernel.run(NEXT) == "converged\n"


def test_a_crash_names_the_node_and_the_line(kernel):
    line = "os.getpid() == victim and __import__('ctypes').string_at(0)"
    printed = kernel.run("victim = engines(2)[1]" + FAULT.format(line=line, event="fault"))
    assert re.match(r"NodeError \d+ Node 1.*died in a crash", printed)
    assert "Segmentation fault" in printed and line in printed
    assert kernel.run(NEXT).endswith("converged\n")


@pytest.mark.parametrize("ending", ["interrupt", "restart", "kill"])
def test_nothing_is_left(kernel, ending):
    """The last of these ends the kernel."""
    kernel.run(SET_UP + "from blockpar_lab.runtime import shared_cluster\nshared_cluster().stop()")
    offspring = Offspring(kernel.pid)
    if ending == "interrupt":  # during the start
        kernel.begin("shared_cluster().reserve(2, lambda *_: time.sleep(9999))")
    else:
        kernel.begin("bl.run_program(lambda node: time.sleep(9999), 2, on='cluster')")
    wait_until(lambda: len(offspring.look().running("blockpar-engine")) == 2)
    wait_until(lambda: any("mpich_shm" in file.name for file in offspring.look().files))
    (supervisor,) = offspring.running("supervisor")
    getattr(kernel, ending)()
    wait_until(lambda: not is_alive(supervisor))
    assert set(offspring.remains()) <= {supervisor}  # an orphan, which only process 1 can reap
