"""Set blockpar-lab up in .venv, and start it.

    python start.py                 open the lessons in JupyterLab
    python start.py app             open the dashboards
    python start.py solve QP12      or any other `blockpar` command
    python start.py test            run the quick tests; --all runs all, and pytest gets the rest

This file needs only the standard library, and avoids new syntax so that an old Python 3 gets as
far as being told that it is too old.
"""

import hashlib
import os
import platform
import shutil
import signal
import subprocess
import sys

# Python 2 cannot read the next line and prints it, so its comment is the message.
OLDEST_PYTHON: "tuple[int, int]" = (3, 11)  # This needs Python 3.11 or later: try python3
ROOT = os.path.dirname(os.path.realpath(__file__))
VENV = os.path.join(ROOT, ".venv")
PYTHON = os.path.join(VENV, *(["Scripts", "python.exe"] if os.name == "nt" else ["bin", "python"]))
# Written only when an installation has finished. It says what was installed.
STAMP = os.path.join(VENV, "blockpar-installed.txt")
CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")


def main(arguments: "list[str]") -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(
            "blockpar-lab needs Python 3.11 or later, and this is {}.{}. Install a newer one, "
            "and run start.py with that.".format(*sys.version_info)
        )
    if (sys.platform, platform.machine()) == ("darwin", "x86_64") and sys.version_info >= (3, 14):
        sys.exit(
            "numba, which blockpar-lab needs, has no wheels for this Python on an Intel Mac. "
            "Install Python 3.13, and run start.py with that."
        )
    if arguments in (["-h"], ["--help"]):
        print(__doc__.rsplit("\n\n", 1)[0])
        return 0
    if arguments[:1] == ["test"]:
        install("test")
        provide_chromium()
        os.chdir(ROOT)
        return hand_over(["-m", "pytest", *arguments[1:]])
    if not arguments or (arguments[0].startswith("-") and arguments != ["--version"]):
        arguments = ["lab", *arguments]
    install("")
    return hand_over(["-P", "-m", "blockpar_lab", *arguments])


def install(extra: str) -> None:
    """Install the project, with the named extra if any, unless that has been done."""
    if not has_pip():
        make_venv()
    if read_stamp() in (fingerprint(extra), fingerprint("test")):
        return
    tell("Installing blockpar-lab in " + VENV + ". The first time, this takes a few minutes.")
    write_stamp("")
    pip = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--quiet"]
    pip.append("--prefer-binary")  # an older wheel, rather than a newer release to compile
    if not succeeds([*pip, "--editable", ".[" + extra + "]" if extra else "."]):
        sys.exit(
            "The installation failed: see pip's message above. Run this command again to retry."
        )
    write_stamp(fingerprint(extra))


def has_pip() -> bool:
    """False also when making the environment was cut short, or its Python has been removed."""
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('pip'))"
    return succeeds([PYTHON, "-c", probe])


def make_venv() -> None:
    if os.path.isdir(VENV) and os.listdir(VENV) and not is_venv():
        sys.exit(VENV + " is not a virtual environment. Move it away, and run this command again.")
    tell("Making a virtual environment in " + VENV + ".")
    if not succeeds([sys.executable, "-m", "venv", "--clear", VENV]):
        sys.exit(
            "The virtual environment could not be made. Check that you can write to this folder. "
            "On Debian and Ubuntu, install the package python3-venv."
        )


def is_venv() -> bool:
    return os.path.isfile(os.path.join(VENV, "pyvenv.cfg"))


def fingerprint(extra: str) -> str:
    """The folder counts too, because an editable installation points at it."""
    with open(os.path.join(ROOT, "pyproject.toml"), "rb") as file:
        return hashlib.sha256(file.read() + os.fsencode(ROOT + extra)).hexdigest()


def read_stamp() -> str:
    if not os.path.exists(STAMP):
        return ""
    with open(STAMP) as file:
        return file.read()


def write_stamp(text: str) -> None:
    with open(STAMP, "w") as file:
        file.write(text)


def provide_chromium() -> None:
    """The tests find the browser through BLOCKPAR_CHROMIUM, or else use Playwright's own."""
    named = os.environ.get("BLOCKPAR_CHROMIUM")
    found = next(filter(None, map(shutil.which, [named] if named else CHROMIUM_NAMES)), None)
    if found:
        os.environ["BLOCKPAR_CHROMIUM"] = os.path.abspath(found)
    elif named:
        sys.exit("BLOCKPAR_CHROMIUM is " + named + ", which is not a program. Correct or unset it.")
    elif not succeeds([PYTHON, "-m", "playwright", "install", "chromium"]):
        outcome = "fail, as CI is set" if os.environ.get("CI") else "be skipped"
        tell(
            "There is no Chromium, and Playwright could not download one, so the browser tests "
            "will " + outcome + ". Install Chromium, or set BLOCKPAR_CHROMIUM to its path."
        )


def hand_over(arguments: "list[str]") -> int:
    """Become the environment's Python, so that signals and the exit code need no forwarding."""
    command = [PYTHON, *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Windows gives Ctrl-C to the child as well
    return subprocess.call(command)


def succeeds(command: "list[str]") -> bool:
    try:
        # Standard output is kept for the command itself: `solve --json` prints nothing else.
        return subprocess.call(command, cwd=ROOT, stdout=sys.stderr) == 0
    except OSError:
        return False


def tell(message: str) -> None:
    sys.stderr.write(message + "\n")
    sys.stderr.flush()


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run this command again to carry on.")
