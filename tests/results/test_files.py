"""Saving never destroys an earlier file."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import blockpar_lab as bl
from blockpar_lab.results import run_bytes, save_run, save_solution, save_trace

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
SAVERS = {
    "run": save_run,
    "solution": lambda run, path: save_solution(bl.staircase(4, 2, 5), run, path),
    "trace": lambda run, path: save_trace(run.trace, path),
}


@pytest.mark.parametrize("what", SAVERS)
def test_a_full_disk_leaves_the_earlier_file(what, small_run, tmp_path, monkeypatch):
    def no_space(handle):
        raise OSError(errno.ENOSPC, "No space left")

    (tmp_path / "old").write_text("earlier work")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(OSError, match="old cannot be written: No space left"):
        SAVERS[what](small_run, tmp_path / "old")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"old": "earlier work"}


@pytest.mark.parametrize("name", ["absent/a.run.zip", "."])
def test_a_bad_path_is_bad_input(name, small_run, tmp_path):
    with pytest.raises(ValueError, match=r"cannot be written.*Name a file"):
        save_run(small_run, tmp_path / name)


@posix_only
def test_a_link_and_the_permissions_are_kept(small_run, tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    save_run(small_run, link)
    assert link.is_symlink()
    assert real.read_bytes() == run_bytes(small_run)
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


@posix_only
def test_a_pipe_is_written_to(small_run, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_bytes)
        save_run(small_run, pipe)
    assert received.result() == run_bytes(small_run)
    assert pipe.is_fifo()
