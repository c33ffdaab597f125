"""Environments from conda-forge, for the tests that imitate Binder and Windows."""

import os
import shutil
import subprocess

import pytest


def require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {' and '.join(missing)} on the PATH")


def micromamba(*words, prefix):
    """Its cache lies beside the environment, and none of the user's settings are read."""
    env = os.environ | {"MAMBA_ROOT_PREFIX": str(prefix.with_name("micromamba"))}
    env["CONDA_CHANNELS"] = "conda-forge"
    command = ["micromamba", *words, "--prefix", prefix, "--yes", "--quiet", "--no-rc"]
    subprocess.run(command, env=env, check=True)
