"""--methods: a file of the user's own methods, whose keywords become flags."""

import pytest
from commands import BLOCKPAR, Command

import blockpar_lab as bl
from blockpar_lab.methods import METHODS

SOURCE = """\
import blockpar_lab as bl

print("loading")


@bl.method(kinds=bl.LinearSystem)
def mine(node, problem, step=1, overlap=0.25, seed=3, verbose=False):
    print("running")
    node.report(x=problem.b * step)
"""


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "my methods.py").write_text(SOURCE, encoding="utf-8")
    return path


def test_keywords_become_flags_even_where_names_clash(blockpar, file):
    flags = "--step", 0.5, "--overlap", 0.75, "--option-seed", 7, "--seed", 1, "--verbose"
    outcome = blockpar("solve", "poisson", "--methods", file, *flags, "--json")
    options = [outcome.json["options"][name] for name in ("step", "overlap", "seed", "verbose")]
    assert (outcome.json["method"], options) == ("mine", [0.5, 0.75, 7, True])
    problem = bl.example("poisson", seed=1)
    assert outcome.json["objective"] == problem.objective(problem.b / 2)
    assert outcome.err.split() == ["loading", "running"]


def test_the_labs_methods_keep_their_flags(blockpar, file):
    flags = "--method", "multisplit", "--blocks", 2, "--overlap", 1, "--json"
    assert blockpar("solve", "poisson", "--methods", file, *flags).json["options"]["overlap"] == 1


@pytest.mark.parametrize("command", ["solve", "advise", "app"])
@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "There is no file"),
        (b"x = 1", "defines no method"),
        (b"x = 1\ndef f(:\n", "at line 2: SyntaxError"),
        (b"\xff\xfe\x00", "cannot be loaded"),
        (SOURCE.encode() + b"raise SystemExit(3)", "at line 10: SystemExit"),
        (b'{"cells": [{"execution_count": null}]}', "If it is a notebook"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(blockpar, tmp_path, command, source, words):
    path = tmp_path / "bad.py"
    if source is not None:
        path.write_bytes(source)
    outcome = blockpar(command, "explorer" if command == "app" else "poisson", "--methods", path)
    assert outcome.code == 2 and words in outcome.err and "bad.py" in outcome.err
    assert "mine" not in METHODS


def test_the_choice_is_left_to_the_user_unless_one_method_suits(blockpar, file):
    assert "its kinds= names only LinearSystem" in blockpar("solve", "QP11", "--methods", file).err
    assert "write --methods" in blockpar("solve", "poisson", "--method", file).err
    file.write_text(SOURCE + SOURCE.replace("mine", "other"), encoding="utf-8")
    assert "mine and other can each" in blockpar("solve", "poisson", "--methods", file).err


def test_a_fault_shows_the_users_line_and_the_file_is_not_overwritten(blockpar, file):
    file.write_text(SOURCE.replace("problem.b * step", "problem.b[:3]"), encoding="utf-8")
    outcome = blockpar("solve", "poisson", "--methods", file)
    assert outcome.code == 1 and "line 9, in mine\n    node.report(x=problem.b[:3])" in outcome.err
    assert blockpar("solve", "poisson", "--methods", file, "--save", file).code == 2
    assert "def mine" in file.read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_file_and_its_neighbours_reach_real_engines(file, tmp_path):
    exact = "from scipy.sparse.linalg import spsolve\nsolution = lambda p: spsolve(p.A, p.b)"
    (tmp_path / "neighbour.py").write_text(exact, encoding="utf-8")
    source = "import neighbour\n" + SOURCE.replace(
        "problem.b * step", "neighbour.solution(problem)"
    )
    file.write_text(source, encoding="utf-8")
    with Command(
        *BLOCKPAR, "solve", "poisson", "--methods", file, "--on", "cluster", "--blocks", "2"
    ) as command:
        assert command.finish() == 0, command.err
        assert "measured on 2 engines" in command.out
