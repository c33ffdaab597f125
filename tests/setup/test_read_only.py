"""As on a shared hub: nothing can be written but the temporary folder."""

import os
import shutil
import subprocess
import sys

import pytest
from commands import ROOT, Command, fetch, free_port

from blockpar_lab import _folders

pytestmark = pytest.mark.slow

SOLVE = """
import blockpar_lab as bl

def compilations(node):
    from blockpar_lab.kernels.pcg import pcg
    return len(pcg.stats.cache_misses)

with bl.Cluster(nodes=2) as cluster:
    run = bl.solve(bl.example("QP11"), "block-cg", blocks=1, on=cluster)
    print(run.status, cluster.uses_mpi, cluster.run([compilations] * 2), bl.__file__)
"""


@pytest.fixture
def locked(tmp_path):
    """Starts Python on a read-only copy of the lab, with a read-only home."""
    if sys.platform != "linux":
        pytest.skip("uses the permissions of Linux")
    # Root may write anywhere, unless it gives that up.
    humble = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    install, home, scratch = (tmp_path / name for name in ("install", "home", "scratch"))
    for folder in ("blockpar_lab", "notebooks", "apps"):
        shutil.copytree(
            ROOT / folder, install / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    home.mkdir()
    scratch.mkdir()
    subprocess.run(["chmod", "-R", "a-w", install, home], check=True)
    try:
        if (
            not shutil.which("setpriv")
            or subprocess.run([*humble, "test", "!", "-w", home]).returncode
        ):
            pytest.skip("this user cannot be kept from writing")
        clean = ["env", "-i", f"HOME={home}", f"TMPDIR={scratch}", f"PATH={os.environ['PATH']}"]
        yield lambda *words: Command(*humble, *clean, sys.executable, *words, cwd=install)
    finally:
        subprocess.run(["chmod", "-R", "u+w", install, home], check=True)


def test_engines_work_and_share_one_compilation(locked, tmp_path):
    with locked("-c", SOLVE) as command:
        assert command.finish() == 0, command.err
        assert command.out.startswith(f"converged True [0, 0] {tmp_path / 'install'}")


def test_a_dashboard_works(locked):
    with locked(
        "-m", "blockpar_lab", "app", "your-problem", "--no-browser", "--port", free_port()
    ) as app:
        try:
            page = fetch(app.address())
        except OSError:
            pytest.fail(app.err)
        assert "application/vnd.jupyter.widget-view+json" in page


def test_the_lab_opens_a_lesson(locked, tmp_path):
    work = tmp_path / "scratch" / "work"
    with locked("-m", "blockpar_lab", "lab", work, "--no-browser", "--port", free_port()) as lab:
        assert '"cells"' in fetch(lab.address().replace("/lab/tree/", "/api/contents/"))


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX permissions")
def test_a_folder_that_others_could_fill_is_not_taken(tmp_path, monkeypatch):
    monkeypatch.setattr(_folders.tempfile, "tempdir", str(tmp_path))
    first = _folders.private_folder("kernels")
    assert _folders.private_folder("kernels") == first
    first.parent.chmod(0o777)
    assert _folders.private_folder("kernels").parent != first.parent
