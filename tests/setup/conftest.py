import shutil

import pytest
from commands import ROOT


@pytest.fixture
def checkout(tmp_path):
    """A copy of what an installation needs."""
    folder = tmp_path / "checkout"
    for name in ("blockpar_lab", "notebooks", "apps", "binder"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore", "start.py"):
        shutil.copy(ROOT / name, folder)
    return folder
