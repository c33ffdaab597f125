"""read_model as a server uses it, with the real child process."""

import io
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.io import savemat

from blockpar_lab.formats import MAX_BYTES, FormatError, child, read_model

LP = b"Maximize\n 3 x\nSubject To\n c: 2 x <= 5\nBounds\n x <= 4\nGenerals\n x\nEnd\n"


def mat(**arrays):
    stream = io.BytesIO()
    savemat(stream, arrays)
    return stream.getvalue()


def test_threads_get_notices_and_nothing_is_printed(capfd):
    with warnings.catch_warnings(), ThreadPoolExecutor() as pool:
        warnings.simplefilter("error")
        results = list(pool.map(read_model, [LP, mat(f=[3], intcon=[1])], ["a.lp.gz", "b.mat"]))
    assert [(r.problem.name, r.problem.c.tolist()) for r in results] == [("a", [3]), ("b", [3])]
    assert all(r.notices == ["1 integer variable(s) relaxed to continuous ones."] for r in results)
    assert capfd.readouterr() == ("", "")


def test_error_names_only_the_upload(capfd):
    with pytest.raises(FormatError, match=r"^mine\.lp, line 4: ") as caught:
        read_model(LP.replace(b"2 x", b"2 x x"), "mine.lp")
    assert tempfile.gettempdir() not in str(caught.value)
    assert capfd.readouterr() == ("", "")


def test_upload_past_the_limit():
    with pytest.raises(FormatError, match=r"^big\.mps: .*limit of 50 MB"):
        read_model(bytes(MAX_BYTES + 1), "big.mps")


def test_variable_that_replaces_another():
    with pytest.raises(FormatError, match="Duplicate variable name"):
        read_model(mat(f=[1]) + mat(f=[2])[128:], "twice.mat")


def test_damage_that_crashes_scipy():
    data = bytearray(mat(f=[1.0], lb=[0.0]))
    data[145] |= 8  # f now claims an imaginary part, so SciPy takes the next array for numbers
    with pytest.raises(FormatError, match=r"^a\.mat: .*damaged"):
        read_model(data, "a.mat")


def test_working_folder_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "scipy.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert read_model(mat(f=[3]), "a.mat").problem.c.tolist() == [3]


@pytest.mark.parametrize(
    ("script", "seconds", "cause"),
    [("import os; os._exit(139)", 60, "reader crashed"), ("while True: pass", 0.1, "took more")],
)
def test_child_that_crashes_or_hangs(tmp_path, monkeypatch, script, seconds, cause):
    (tmp_path / "parsers.py").write_text(script)
    monkeypatch.setattr(child, "PARSERS", tmp_path / "parsers.py")
    monkeypatch.setattr(child, "SECONDS", seconds)
    with pytest.raises(FormatError, match=rf"^a\.mat: .*{cause}"):
        read_model(mat(f=[3]), "a.mat")
