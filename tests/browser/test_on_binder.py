"""Binder without Docker: repo2docker's steps on its own base, and then a visit on one core."""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile

import pytest
from chromium import Visit, picture, run_all, settle, slider
from commands import Command, binder_server, private_jupyter
from conda import create_with_versions, micromamba, require
from playwright.sync_api import expect

pytestmark = [
    pytest.mark.full,
    pytest.mark.timeout(2400),
    pytest.mark.skipif(sys.platform != "linux", reason="Binder is Linux"),
]

REPO2DOCKER = "jupyter-repo2docker==2026.4.0"  # its base has ipykernel 7.0.1
BASE = "repo2docker/buildpacks/conda/environment.py-3.12-linux-64.lock"
LIMITS = {"MEM_LIMIT": 2 * 2**30, "CPU_LIMIT": 1}


def version_in(prefix, name):
    (record,) = (prefix / "conda-meta").glob(f"{name}-[0-9]*.json")
    return json.loads(record.read_text())["version"]


def build_base(prefix, folder):
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", REPO2DOCKER]
    subprocess.run([*download, "--dest", folder], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        versions = dict(re.findall(r"(?m)^https.*/(.+)-([^-]+)-[^-]+$", wheel.read(BASE).decode()))
    lacking = create_with_versions(prefix, versions)
    print(f"Of the base's {len(versions)} versions, the channel lacks: {sorted(lacking)}")
    assert not lacking & {"python", "ipykernel", "ipywidgets", "jupyterlab", "jupyter_server"}
    (prefix / "conda-meta" / "history").write_text("")  # as repo2docker does, to pin nothing


@pytest.mark.parametrize("verb", ["env update", "install"])
def test_lesson_00_and_the_explorer(browser, checkout, tmp_path, verb):
    """repo2docker runs `env update`. `install` keeps more of the base's old packages."""
    require("micromamba", "taskset")
    prefix = tmp_path / "notebook"
    build_base(prefix, tmp_path)
    assert version_in(prefix, "ipykernel") == "7.0.1"
    micromamba(*verb.split(), "--file", checkout / "binder" / "environment.yml", prefix=prefix)
    assert not version_in(prefix, "ipykernel").startswith("7.0.")

    env = private_jupyter(tmp_path) | {"PATH": f"{prefix / 'bin'}:/usr/bin:/bin"}
    subprocess.run(["binder/postBuild"], env=os.environ | env, cwd=checkout, check=True)
    for file in prefix.glob("lib/*/site-packages/blockpar_lab/**/*.py"):
        os.utime(file, (int(file.stat().st_mtime),) * 2)  # as in an image
    compiled = {file: file.stat().st_mtime for file in prefix.rglob("*.nb[ic]")}
    with Command(checkout / "binder" / "start", "blockpar", "doctor", env=env) as doctor:
        assert doctor.finish() == 0, doctor.out
        assert re.search("^ok +packages", doctor.out) and "through MPI" in doctor.out

    one_core = ["taskset", "--cpu-list", min(os.sched_getaffinity(0))]
    with binder_server(checkout, tmp_path, prefix / "bin", one_core, LIMITS) as (server, base):
        with Visit(browser, f"{base}/lab/tree/notebooks/00-start-here.ipynb?token=secret") as visit:
            check_lesson(visit.page)
            visit.page.screenshot(path=tmp_path / "lesson.png")
        with Visit(browser, f"{base}/voila/render/apps/explorer.ipynb?token=secret") as visit:
            check_explorer(visit.page)
            visit.page.screenshot(path=tmp_path / "explorer.png", full_page=True)
            server.wait_for(lambda: len(server.engines()) == 9)
            assert {len(engine.cpu_affinity()) for engine in server.engines()} == {1}
        assert "Traceback" not in server.err
        assert server.finish(signal.SIGTERM) == 0
    assert compiled and {f: f.stat().st_mtime for f in prefix.rglob("*.nb[ic]")} == compiled


def check_lesson(page):
    run_all(page)  # which finds no error, and no notice that MPI is missing
    view = page.locator(".blockpar:has(.blockpar-structure)").first
    view.scroll_into_view_if_needed()
    expect(picture(view, "structure")).to_have_attribute("title", re.compile("in 8 blocks"))
    slider(view, "Blocks").press("ArrowRight")
    expect(picture(view, "structure")).to_have_attribute("title", re.compile("in 12 blocks"))


def check_explorer(page):
    expect(picture(page, "convergence")).to_have_attribute("title", re.compile("."))
    settle(page)
    page.get_by_role("button", name="Run on real engines").click()
    measured = re.compile("measured on 9 engines, sharing 1 core")
    expect(picture(page, "measured-timeline")).to_have_attribute("title", measured)
    expect(page.locator(".blockpar-engines")).to_contain_text("same as in the simulator")
