"""`blockpar solve` as a user types it: real problems, real engines and real signals."""

import json
import signal

import clarabel
import pytest
from commands import BLOCKPAR, Command
from public_data import public_problem
from scipy import sparse

import blockpar_lab as bl

pytestmark = pytest.mark.slow

# So small an ω creeps towards the answer: the run goes on until it is stopped.
ENDLESS = "solve QP11 --blocks 2 --as-published --omega 1e-7 --max-iterations 1000000000 --json"


def solved(*words):
    """The report of a command that must converge and leave no process."""
    with Command(*BLOCKPAR, "solve", *words, "--method", "block-cg", "--json") as command:
        assert command.finish() == 0, command.out + command.err
        assert command.survivors() == []
        result = json.loads(command.out)
    assert result["status"] == "converged"
    if "cluster" in words:
        assert result["time"]["clock"] == "measured"
        assert len(command.seen) > result["nodes"]
    return result


def clarabel_objective(problem):
    equal = problem.equalities
    A = sparse.vstack([problem.A[equal], problem.A[~equal]])
    b = [*problem.b[equal], *problem.b[~equal]]
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int((~equal).sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = sparse.diags(problem.d, format="csc")
    answer = clarabel.DefaultSolver(P, problem.c, sparse.csc_matrix(A), b, cones, settings).solve()
    assert answer.status == clarabel.SolverStatus.Solved
    return answer.obj_val + problem.constant


@pytest.mark.full
def test_qp17_on_17_engines():
    real = solved("QP17", "--blocks", 16, "--on", "cluster")
    simulated = solved("QP17", "--blocks", 16)
    assert real["nodes"] == 17
    assert real["iterations"] == simulated["iterations"]
    assert real["objective"] == pytest.approx(simulated["objective"], rel=1e-12)
    assert real["objective"] == pytest.approx(clarabel_objective(bl.example("QP17")), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "blocks", "on"),
    [
        *((name, 1, "simulator") for name in ("HS21", "HS118", "QPCSTAIR", "AUG3DC", "HUES-MOD")),
        *((name, 4, "cluster") for name in ("AUG3DC", "AUG3DCQP")),
    ],
)
def test_real_problems_reach_the_reference(name, blocks, on):
    path, reference = public_problem(name)
    result = solved(path, "--blocks", blocks, "--on", on)
    assert result["nodes"] == blocks + 1
    assert result["objective"] == pytest.approx(float(reference["objective"]), rel=1e-6)


def wait_until_solving(command):
    """A node program runs in a thread of its own. An engine's other side threads are near idle."""

    def at_work(engine):
        return any(thread.user_time > 0.5 for thread in engine.threads() if thread.id != engine.pid)

    command.wait_for(lambda: len(command.engines()) == 3 and any(map(at_work, command.engines())))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_during_the_run_gives_a_report_and_leaves_no_engine(number):
    with Command(*BLOCKPAR, *ENDLESS.split(), "--on", "cluster") as command:
        wait_until_solving(command)
        assert command.finish(number) == 1
        assert command.survivors() == []
        assert json.loads(command.out)["status"] == "interrupted"
        assert "Traceback" not in command.err


def test_a_signal_while_engines_start_leaves_none():
    with Command(*BLOCKPAR, *ENDLESS.split(), "--on", "cluster") as command:
        command.wait_for(command.engines)
        assert command.finish(signal.SIGTERM) == 1
        assert command.survivors() == []
        assert "Traceback" not in command.err


def test_an_engine_that_dies_gives_a_message():
    with Command(*BLOCKPAR, *ENDLESS.split(), "--on", "cluster") as command:
        wait_until_solving(command)
        command.engines()[-1].kill()
        assert command.finish() == 1
        assert command.survivors() == []
        assert command.out == ""
        assert command.err.startswith("blockpar: error: ")
        assert command.err.count("\n") == 1
