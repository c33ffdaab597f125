"""`blockpar solve` on the simulator: flags, reports and exit codes."""

import dataclasses
import os
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from commands import BLOCKPAR, DEADLINE, Command

import blockpar_lab as bl
from blockpar_lab.cli import report
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Option
from blockpar_lab.runtime import MACHINES, ClusterError, NodeError

INTEGER_X = (
    " X COST -2 LIMIT 1\n",
    " M 'MARKER' 'INTORG'\n X COST -2 LIMIT 1\n M 'MARKER' 'INTEND'\n",
)


def test_json_is_the_run_that_python_gives(blockpar):
    outcome = blockpar("solve", "qp11", "--seed", 3, "--blocks", 2, "--omega", 0.9, "--json")
    run = bl.solve(bl.example("QP11", seed=3), blocks=2, omega=0.9)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.json["status"] == "converged"
    for name in ("objective", "residual", "iterations", "inner_iterations", "options"):
        assert outcome.json[name] == getattr(run, name)


@pytest.mark.parametrize("name", MACHINES)
def test_time_comes_with_its_clock(blockpar, model, name):
    label = f"modelled on {MACHINES[name].name}"
    seconds = bl.solve(bl.load(model()), on=bl.Simulator(name)).time
    time = blockpar("solve", model(), "--machine", name, "--json").json["time"]
    assert time == {"seconds": seconds, "clock": "modelled", "label": label}
    assert f"{seconds:.3g} s, {label}" in blockpar("solve", model(), "--machine", name).out


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (["--as-published", "--omega", 1.4], "diverged"),
        (["--max-iterations", 2], "limit"),
        (["--time-limit", 1e-9], "limit"),
    ],
)
def test_any_other_status_exits_with_1(blockpar, flags, status):
    outcome = blockpar("solve", "QP12", "--json", *flags)
    assert (outcome.code, outcome.json["status"], outcome.err) == (1, status, "")


def test_json_has_null_for_what_is_not_finite(model):
    problem = bl.load(model())
    run = dataclasses.replace(bl.solve(problem), objective=np.float64("nan"), residual=np.inf)
    assert '"objective": null, "residual": null' in report.as_json(problem, run)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], True),
        (["--no-line-search"], False),
        (["--as-published"], False),
        (["--as-published", "--line-search"], True),
    ],
)
def test_a_switch_has_three_states(blockpar, model, flags, expected):
    outcome = blockpar("solve", model(), "--json", "--method", "block-cg", *flags)
    assert outcome.json["options"]["line_search"] is expected


def test_a_new_method_brings_its_own_flags(blockpar, model, monkeypatch, capsys):
    share = Option("spare_share", "at most 100%", float, 0.5, 0.5, lambda name, value: value)
    old = METHODS["block-cg"]
    new = dataclasses.replace(old, name="new", options=(*old.options, share))
    monkeypatch.setitem(METHODS, "new", new)
    solve = ("solve", model(), "--json", "--spare-share", 0.25, "--method")
    assert blockpar(*solve, "new").json["options"]["spare_share"] == 0.25
    refused = blockpar(*solve, "block-cg")
    assert refused.code == 2
    assert "Unknown block-cg option 'spare_share'" in refused.err
    with pytest.raises(SystemExit):
        blockpar("solve", "--help")
    assert "new: at most 100% (default: 0.5)" in " ".join(capsys.readouterr().out.split())


def test_a_warning_of_the_loader_is_one_line(blockpar, model):
    outcome = blockpar("solve", model(INTEGER_X), "--json")
    assert outcome.json["status"] == "converged"
    assert all(line.startswith("blockpar: notice: small.qps:") for line in outcome.err.splitlines())
    assert "integer" in outcome.err.lower()


def test_a_file_named_like_an_example(blockpar, model, monkeypatch, tmp_path):
    model().rename(tmp_path / "QP11")
    monkeypatch.chdir(tmp_path)
    bare = blockpar("solve", "QP11", "--json")
    assert bare.json["problem"] == "QP11"
    assert f".{os.sep}QP11" in bare.err
    assert blockpar("solve", f".{os.sep}QP11", "--json").json["problem"] == "SMALL"


@pytest.mark.parametrize("kind", [ClusterError, NodeError])
def test_a_failure_is_shown_without_its_traceback(blockpar, model, monkeypatch, kind):
    def fail(*_, **__):
        raise kind('Node 1 failed:\nTraceback:\n  File "worker.py"\nMemoryError: no room\n')

    monkeypatch.setattr("blockpar_lab.cli.solve.solve", fail)
    message = "blockpar: error: Node 1 failed: MemoryError: no room\n"
    assert blockpar("solve", model(), "--json") == (1, "", message)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--help"], 0, "parameter omega"),
        (["QP12", "--as-published", "--omega", 1.4], 1, "smaller omega"),
    ],
)
def test_a_terminal_without_greek(encoding, flags, code, words):
    env = {"PYTHONIOENCODING": encoding, "COLUMNS": 200}
    with Command(*BLOCKPAR, "solve", *flags, env=env) as command:
        assert (command.finish(), command.err) == (code, "")
        assert words in command.out


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--json", "--help"])
def test_a_closed_pipe_is_no_error(model, flag):
    reader, writer = os.pipe()
    os.close(reader)
    words = [*BLOCKPAR, "solve", model(), flag]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, timeout=DEADLINE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("flag", "words"), [("--help", "solve"), ("--version", version("blockpar-lab"))]
)
def test_help_and_version_load_nothing_heavy(flag, words):
    with Command(sys.executable, "-X", "importtime", "-m", "blockpar_lab", flag) as command:
        assert command.finish() == 0
        assert words in command.out
        imported = {line.split("|")[-1].strip() for line in command.err.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "numba", "jupyter_server"}


def test_an_lp_is_reported_with_the_norm_of_its_solution(blockpar):
    words = "solve", "edge", "--method", "sor"
    record = blockpar(*words, "--json").json
    assert (record["objective"], record["norm"]) == pytest.approx((-10, 20**0.5))
    lines = dict(line.split(maxsplit=1) for line in blockpar(*words).out.splitlines())
    assert float(lines["norm"]) == pytest.approx(20**0.5)


def test_an_lcp_has_no_rows_no_norm_and_no_master(blockpar):
    record = blockpar("solve", "coupled", "--blocks", 3, "--json").json
    assert (record["method"], record["status"], record["nodes"]) == ("sor", "converged", 3)
    assert "norm" not in record
    assert "coupled (variables: 200)\n" in blockpar("solve", "coupled").out
