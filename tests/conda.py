"""Environments from conda-forge, for the tests that imitate Binder and Windows."""

import os
import re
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
    command = ["micromamba", *words, "--prefix", prefix, "--yes", "--no-rc"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)


def create_with_versions(prefix, versions):
    """A mirror may lack some. Those are left to the solver, and their names are returned."""
    lacking = set()
    while True:
        pins = [f"{name}=={version}" for name, version in versions.items() if name not in lacking]
        try:
            micromamba("create", *pins, prefix=prefix)
        except RuntimeError as error:
            named = set(re.findall(r"(\S+) ==\S+ \* does not exist", str(error)))
            if not named & versions.keys() - lacking:
                raise
            lacking |= named
        else:
            return lacking
