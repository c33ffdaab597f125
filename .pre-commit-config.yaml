# The lint and type checks of .ci/run, by the tools in .venv, which `python start.py test` makes.
# start.py knows where that environment's Python is on each platform, so it need not be active.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        language: python
        entry: &in-venv >-
          python -c "import start, subprocess, sys;
          sys.exit(subprocess.call([start.PYTHON, '-m', *sys.argv[1:]]))"
        args: [ruff, check, .]
        pass_filenames: false
      - id: ruff-format
        name: ruff format
        language: python
        entry: *in-venv
        args: [ruff, format, .]
        pass_filenames: false
      - id: mypy
        name: mypy
        language: python
        entry: *in-venv
        args: [mypy]
        files: ^(blockpar_lab/.*\.py|pyproject\.toml)$
        pass_filenames: false
