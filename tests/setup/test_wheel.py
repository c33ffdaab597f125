"""The wheel holds all that `blockpar lab` and `blockpar app` need."""

import signal
import sys
import zipfile

import pytest
from commands import BLOCKPAR, Command, fetch, private_jupyter


@pytest.fixture
def unpacked(checkout, tmp_path):
    (checkout / "notebooks" / ".ipynb_checkpoints").mkdir(exist_ok=True)
    (checkout / "notebooks" / ".ipynb_checkpoints" / "draft.ipynb").touch()
    with Command(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=checkout) as build:
        assert build.finish() == 0, build.err
    [wheel] = (checkout / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    return tmp_path / "site"


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def test_the_wheel_holds_lessons_apps_and_settings(checkout, unpacked):
    package = unpacked / "blockpar_lab"
    for name in ("notebooks", "apps"):
        wanted = {path for path in files_in(checkout / name) if path.parts[0][0] != "."}
        assert files_in(package / "materials" / name) == wanted != set()
    assert files_in(package / "cli") == files_in(checkout / "blockpar_lab" / "cli")


def test_an_installed_lab_works_in_the_home_folder(unpacked, tmp_path):
    lessons = tmp_path / "home" / "blockpar-lessons"
    env = private_jupyter(tmp_path) | {"PYTHONPATH": unpacked, "HOME": lessons.parent}
    with Command(*BLOCKPAR, "lab", "--no-browser", env=env, cwd=tmp_path) as lab:
        assert "00-start-here" in fetch(lab.address().replace("lab/tree", "api/contents"))
        assert str(lessons) in lab.out
        assert lab.finish(signal.SIGTERM) == 0
    assert files_in(lessons) == files_in(unpacked / "blockpar_lab" / "materials")
