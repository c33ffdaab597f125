"""`blockpar doctor`, on this computer and on worse ones."""

import re
import sys
from importlib import metadata

import pytest

from blockpar_lab import methods
from blockpar_lab.cli import doctor
from blockpar_lab.runtime.cluster import resources, sources


def states(outcome):
    return {name: state for state, name in re.findall(r"(?m)^(ok|note|FAULT) +(\w+)", outcome.out)}


def test_a_healthy_computer(blockpar, monkeypatch):
    runs, solve = [], methods.solve

    def recorded(*arguments, **options):
        runs.append(solve(*arguments, **options))
        return runs[-1]

    monkeypatch.setattr(methods, "solve", recorded)
    outcome = blockpar("doctor")
    # Whichever method is chosen, the checks must try out messages between nodes.
    assert [run.trace.clock for run in runs if run.trace.messages] == ["modelled", "measured"]
    assert (outcome.code, outcome.err) == (0, "")
    assert {"cores", "memory", "MPI", "simulator", "engines"} < states(outcome).keys()
    route = "." if sys.platform == "win32" else " through MPI."
    assert f"solved QP11{route}" in outcome.out


def test_a_small_hub_with_a_package_missing(blockpar, monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "1000")
    monkeypatch.setenv("CPU_LIMIT", "1")
    monkeypatch.setattr(doctor, "PACKAGES", ["no-such-package"])
    monkeypatch.setattr(doctor, "find_mpiexec", lambda: None)
    outcome = blockpar("doctor")
    found = states(outcome)
    assert [found[name] for name in ("cores", "memory", "MPI")] == ["note"] * 3
    assert [found[name] for name in ("packages", "simulator", "engines")] == [
        "FAULT",
        "ok",
        "FAULT",
    ]
    assert outcome.code == 1
    for remedy in ("projected clock", "Close other notebooks", "Install the lab again"):
        assert remedy in outcome.out


def test_engines_that_do_not_start(blockpar, monkeypatch, tmp_path):
    (tmp_path / "ipyparallel.py").write_text("raise SystemExit('a broken installation')")
    __import__("ipyparallel")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sources, "find_mpiexec", lambda: None)
    monkeypatch.setattr(resources, "SHARED_MEMORY", tmp_path)
    monkeypatch.setattr(resources, "ENGINE_SHARED_MEMORY", 2**60)
    outcome = blockpar("doctor")
    assert (outcome.code, states(outcome)["engines"]) == (1, "FAULT")
    assert "a broken installation" in outcome.out
    assert "--shm-size" in outcome.out or sys.platform == "win32"  # which uses no MPI


@pytest.mark.quick
@pytest.mark.parametrize(
    ("name", "version", "state", "words", "wanted"),
    [
        ("ipykernel", "7.0.1", "FAULT", "ipykernel 7.0.1 is faulty", '"ipykernel>=7.1"'),
        ("voila", "0.6.0", "note", "not been tested with voila 0.6.0", '"voila<0.6,>=0.5.8"'),
    ],
)
def test_a_bad_version_is_named(monkeypatch, name, version, state, words, wanted):
    assert doctor._packages().state == "ok"
    real = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda asked: version if asked == name else real(asked)
    )
    diagnosis = doctor._packages()
    assert diagnosis.state == state and words in diagnosis.text
    assert f"pip install {wanted}" in diagnosis.remedy


@pytest.mark.slow
def test_engines_that_listen_on_the_network_are_a_fault(monkeypatch):
    monkeypatch.setattr(sources, "find_mpiexec", lambda: None)
    monkeypatch.setattr(doctor.loopback, "_is_loopback", lambda address: False)
    assert doctor._engines()[:2] == ("They listen on the network, at 127.0.0.1.", "FAULT")
