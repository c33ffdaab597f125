"""start.py, with stand-ins for venv, pip and Playwright."""

import ast
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from commands import ROOT, Command


class Programs:
    """Records what start.py runs, and fails the modules named in `failing`."""

    def __init__(self, venv):
        self.venv, self.calls, self.failing = Path(venv), [], set()

    def succeeds(self, command):
        if command[1] == "-c":
            return (self.venv / "pyvenv.cfg").exists()
        module = command[2]
        self.calls.append(f"pip {command[-1]}" if module == "pip" else module)
        if module == "venv" and module not in self.failing:
            self.venv.mkdir(exist_ok=True)
            (self.venv / "pyvenv.cfg").touch()
        return module not in self.failing


@pytest.fixture
def start(checkout, monkeypatch, tmp_path):
    spec = importlib.util.spec_from_file_location("start", checkout / "start.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.programs = Programs(module.VENV)
    module.succeeds = module.programs.succeeds
    module.hand_over = " ".join
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path)})
    monkeypatch.chdir(tmp_path)
    return module


@pytest.mark.parametrize(
    ("words", "command"),
    [
        ("", "-m blockpar_lab lab"),
        ("--no-browser", "-m blockpar_lab lab --no-browser"),
        ("app --port 9000", "-m blockpar_lab app --port 9000"),
        ("solve QP12 --json", "-m blockpar_lab solve QP12 --json"),
        ("--version", "-m blockpar_lab --version"),
        ("test -k mps", "-m pytest -k mps"),
    ],
)
def test_arguments_pass_through(start, words, command):
    assert start.main(words.split()).endswith(command)


def test_it_installs_again_only_when_pyproject_changes(start, checkout):
    start.main([])
    start.main(["app"])
    assert start.programs.calls == ["venv", "pip ."]
    with open(checkout / "pyproject.toml", "a") as file:
        file.write("# changed\n")
    start.main([])
    assert start.programs.calls == ["venv", "pip .", "pip ."]


def test_the_test_extra_is_installed_once(start):
    for words in ([], ["test"], [], ["test"]):
        start.main(words)
    assert [call for call in start.programs.calls if "pip" in call] == ["pip .", "pip .[test]"]


def test_an_unfinished_installation_is_repeated(start):
    start.main([])
    start.programs.failing = {"pip"}
    with pytest.raises(SystemExit, match="installation failed"):
        start.main(["test"])
    start.programs.failing = set()
    start.main([])
    assert start.programs.calls == ["venv", "pip .", "pip .[test]", "pip ."]


def test_a_python_without_venv_gets_the_remedy(start):
    start.programs.failing = {"venv"}
    with pytest.raises(SystemExit, match="python3-venv"):
        start.main([])


def test_another_folder_called_venv_is_not_cleared(start, checkout):
    (checkout / ".venv").mkdir()
    (checkout / ".venv" / "notes.txt").touch()
    with pytest.raises(SystemExit, match="not a virtual environment"):
        start.main([])
    assert start.programs.calls == []


def test_an_old_python_is_told_so(start, monkeypatch):
    ast.parse((ROOT / "start.py").read_text(), feature_version=(3, 6))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 10, 4))
        with pytest.raises(SystemExit, match=r"Python 3\.11 or later, and this is 3\.10"):
            start.main([])
    assert start.programs.calls == []


def test_an_intel_mac_is_told_which_python_has_wheels(start, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 14, 0))
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(start.platform, "machine", lambda: "x86_64")
        with pytest.raises(SystemExit, match=r"Intel Mac\. Install Python 3\.13"):
            start.main([])
        assert start.programs.calls == []
        patch.setattr(start.platform, "machine", lambda: "arm64")
        assert start.main([]).endswith("lab")


@pytest.mark.parametrize(("name", "is_named"), [("chromium", False), ("my-browser", True)])
def test_a_chromium_that_is_there_is_used(start, tmp_path, name, is_named):
    name += ".EXE" if os.name == "nt" else ""
    (tmp_path / name).touch(mode=0o755)
    if is_named:
        os.environ["BLOCKPAR_CHROMIUM"] = name
    start.main(["test"])
    assert os.environ["BLOCKPAR_CHROMIUM"] == str(tmp_path / name)
    assert "playwright" not in start.programs.calls


def test_a_named_chromium_must_exist(start):
    os.environ["BLOCKPAR_CHROMIUM"] = "absent"
    with pytest.raises(SystemExit, match="not a program"):
        start.main(["test"])


def test_playwright_provides_a_missing_chromium(start, capsys):
    assert start.main(["test"]) == "-m pytest"
    assert start.programs.calls[-1] == "playwright"
    assert "Chromium" not in capsys.readouterr().err


@pytest.mark.parametrize(("ci", "outcome"), [("", "will be skipped"), ("true", "will fail")])
def test_a_failed_download_is_said_plainly(start, capsys, ci, outcome):
    os.environ["CI"] = ci
    start.programs.failing = {"playwright"}
    assert start.main(["test"]) == "-m pytest"
    assert outcome in capsys.readouterr().err


@pytest.mark.full
@pytest.mark.timeout(1200)
def test_a_real_first_start(checkout, tmp_path):
    words = [sys.executable, checkout / "start.py", "solve", "QP11", "--json"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert json.loads(done.stdout)["status"] == "converged", done.stderr
    with Command(*words, "--max-iterations", 1, cwd=tmp_path) as second:
        assert (second.finish(), second.err) == (1, "")
