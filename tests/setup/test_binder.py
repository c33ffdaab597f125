"""As much of Binder as can be tested without conda. See also browser/test_on_binder.py."""

import json
import os
import re
import signal
import subprocess
import sys
import tomllib
import venv

import pytest
import yaml
from commands import ROOT, Command, binder_server, fetch, outside_links, private_jupyter

CONDA_NAMES = {"matplotlib-base": "matplotlib"}  # conda's matplotlib adds Qt
needs_bash = pytest.mark.skipif(sys.platform == "win32", reason="these scripts are for Linux")


def test_the_two_environment_files_are_equal():
    assert (ROOT / "environment.yml").read_bytes() == (ROOT / "binder/environment.yml").read_bytes()


def test_the_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    python, *conda, pip, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    names_and_floors = (requirement.split(">=") for requirement in conda)
    renamed = [f"{CONDA_NAMES.get(name, name)}>={floor}" for name, floor in names_and_floors]
    assert (python, pip) == ("python=3.12", "pip")
    # These keep pip from compiling on Intel Macs. conda compiles nothing.
    wanted = [line for line in project["dependencies"] if not re.match(r"[\w-]+<.*darwin", line)]
    assert sorted(renamed + from_pip["pip"]) == sorted(wanted)
    assert "ipykernel>=7.1" in conda
    assert not [requirement for requirement in conda if "mpi" in requirement]


@pytest.mark.parametrize("script", ["binder/postBuild", "binder/start", ".ci/run"])
@needs_bash
def test_scripts_can_be_run(script):
    assert os.access(ROOT / script, os.X_OK)
    assert subprocess.run(["bash", "-n", ROOT / script]).returncode == 0


@pytest.mark.full
@pytest.mark.timeout(1200)
def test_both_links_work_in_a_clean_environment(checkout, tmp_path):
    prefix = tmp_path / "environment"
    venv.create(prefix, with_pip=True)
    env = private_jupyter(tmp_path) | {"PATH": f"{prefix / 'bin'}:/usr/bin:/bin"}
    subprocess.run(["binder/postBuild"], env=os.environ | env, cwd=checkout, check=True)
    start = checkout / "binder" / "start"

    (kernels,) = prefix.glob("lib/*/site-packages/blockpar_lab/kernels")
    sources = "".join(file.read_text() for file in kernels.glob("*.py"))
    declared = len(re.findall(r"(?m)^@(kernel|function)\b", sources))
    assert len(list(kernels.glob("__pycache__/*.nbi"))) == declared > 20

    solve = [start, "blockpar", "solve", "QP11", "--blocks", 2]
    with Command(*solve, env=env | {"NUMBA_DEBUG_CACHE": 1}) as cached:
        assert cached.finish() == 0
        assert f"data loaded from '{prefix}" in cached.err
        assert "saved" not in cached.err
    with Command(*solve, "--on", "cluster", env=env) as on_engines:
        assert (on_engines.finish(), on_engines.err) == (0, "")  # no notice that MPI is missing

    check_links(checkout, tmp_path, prefix / "bin")


@pytest.mark.slow
def test_both_links_work_in_this_environment(checkout, tmp_path):
    check_links(checkout, tmp_path)


def check_links(checkout, folder, scripts=None):
    token = "?token=secret"
    with binder_server(checkout, folder, scripts) as (server, base):
        lesson = "notebooks/00-start-here.ipynb"
        assert f'"treePath": "{lesson}"' in fetch(f"{base}/lab/tree/{lesson}{token}")
        assert json.loads(fetch(f"{base}/api/contents/{lesson}{token}"))["content"]["cells"]
        explorer = fetch(f"{base}/voila/render/apps/explorer.ipynb{token}")
        assert "application/vnd.jupyter.widget-view+json" in explorer
        assert outside_links(explorer) == []
        assert server.finish(signal.SIGTERM) == 0
