"""The project, installed outside the checkout: from a wheel, and from a git URL."""

import json
import re
import signal
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from commands import Command, fetch, private_jupyter

from blockpar_lab.cli.materials import DASHBOARDS

pytestmark = pytest.mark.slow


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts}


def installed(prefix, *what):
    """The package's folder, in a new environment."""
    venv.create(prefix)
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python", "install", "-q"]
    subprocess.run([*pip, *what], check=True)
    return next(prefix.glob("lib/*/site-packages")) / "blockpar_lab"


def test_from_a_wheel(checkout, tmp_path):
    """The dependencies are borrowed from this environment. Its own copy of the project is not."""
    (checkout / "notebooks" / ".ipynb_checkpoints").mkdir(exist_ok=True)
    (checkout / "notebooks" / ".ipynb_checkpoints" / "draft.ipynb").touch()
    with Command(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=checkout) as build:
        assert build.finish() == 0, build.err
    prefix = tmp_path / "environment"
    package = installed(prefix, "--no-deps", "--no-index", *(checkout / "dist").glob("*.whl"))
    (package.parent / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for name in ("share", "etc", "bin", "lib"):
        (prefix / name).mkdir(exist_ok=True)
        for path in Path(sys.prefix, name).iterdir():
            if not (prefix / name / path.name).exists():
                (prefix / name / path.name).symlink_to(path)
    check_contents(checkout, package)
    check_commands(prefix, package, tmp_path)


@pytest.mark.full
@pytest.mark.timeout(1200)
def test_from_a_git_url_with_its_dependencies(checkout, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "--message", "All"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    package = installed(tmp_path / "environment", f"git+{checkout.as_uri()}")
    check_contents(checkout, package)
    check_commands(tmp_path / "environment", package, tmp_path)


def check_contents(checkout, package):
    for name in ("notebooks", "apps"):
        wanted = {path for path in files_in(checkout / name) if path.parts[0][0] != "."}
        assert files_in(package / "materials" / name) == wanted != set()
    code = {path for path in files_in(package) if path.parts[0] != "materials"}
    assert code == files_in(checkout / "blockpar_lab")


def check_commands(prefix, package, folder):
    lessons = folder / "home" / "blockpar-lessons"
    env = private_jupyter(folder) | {"HOME": lessons.parent, "PATH": "/usr/bin:/bin"}
    lessons.parent.mkdir()

    def blockpar(*words):
        return Command(prefix / "bin" / "blockpar", *words, env=env, cwd=folder)

    with blockpar("solve", "QP11", "--blocks", 2, "--on", "cluster", "--json") as solve:
        assert (solve.finish(), solve.err) == (0, "")  # no notice that MPI is missing
        assert json.loads(solve.out)["status"] == "converged"
    assert list(package.glob("kernels/__pycache__/*.nbi"))  # so it was this copy that ran
    with blockpar("doctor") as doctor:
        assert doctor.finish() == 0, doctor.out
    with blockpar("lab", "--no-browser") as lab:
        assert "00-start-here" in fetch(lab.address().replace("lab/tree", "api/contents"))
        assert str(lessons) in lab.out
        assert lab.finish(signal.SIGTERM) == 0
    assert files_in(lessons) == files_in(package / "materials")
    with blockpar("app", "--no-browser") as app:
        assert re.findall(r'<a href="([\w-]+).ipynb"', fetch(app.address())) == list(DASHBOARDS)
        page = fetch(f"{app.address()}voila/render/timeline-lab.ipynb")
        assert "application/vnd.jupyter.widget-view+json" in page
        assert app.finish(signal.SIGTERM) == 0
