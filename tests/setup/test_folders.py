"""Folders that refuse to be written, as Windows refuses: `os.access` does not foresee it."""

import os
import sys
from types import SimpleNamespace

import numba
import pytest

from blockpar_lab import _folders
from blockpar_lab.kernels import compiled
from blockpar_lab.results import files


@pytest.fixture
def forbidden(tmp_path, monkeypatch):
    def refusing(path, *rest, open=os.open, **more):
        if not str(path).startswith(str(folder)):
            return open(path, *rest, **more)
        attempts.append(path)
        assert len(attempts) < 100, "it would go on for ever"
        raise PermissionError(13, "Permission denied")

    (folder := tmp_path / "forbidden").mkdir()
    attempts = []
    monkeypatch.setattr(os, "open", refusing)
    # What `tempfile` sees, and why it tries again.
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(_folders.tempfile, "_os", windows)
    return folder


def test_a_refusal_is_final(forbidden):
    assert not _folders.is_writable(forbidden)
    with pytest.raises(ValueError, match="cannot be written: Permission denied"):
        files.save_bytes(b"a run", forbidden / "run.zip")


def test_the_test_leaves_nothing(tmp_path):
    assert _folders.is_writable(tmp_path / "new" / "folder")
    assert list((tmp_path / "new" / "folder").iterdir()) == []


def test_numba_is_kept_away_from_a_forbidden_cache(forbidden, tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(compiled, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    monkeypatch.setattr(compiled, "_numba_would_hang", compiled._numba_would_hang.__wrapped__)
    monkeypatch.setattr(compiled, "private_folder", lambda purpose: tmp_path / purpose)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(forbidden))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(forbidden))
    assert compiled.kernel(numba.float64)(double)(4.0) == 8
    assert list((tmp_path / "kernels").rglob("*.nbi"))
