"""Windows' Python under Wine, which is not Windows, but runs the same wheels and branches."""

from commands import Command
from conda import micromamba

PYTHON = "python=3.11"  # from 3.12 it copies files by CopyFile2, which Wine 8 lacks
# Jupyter needs it. Later wheels of it call bcryptprimitives.dll, which Wine 8 lacks too.
OLDER_WHEEL = "rpds-py==0.18.0"
# Python cannot write to a file that Wine inherits, so both streams pass through pipes. The last
# step waits for every Windows process, so one that is left behind shows as a hang.
RUN = 'set -o pipefail; { wine "$@" 2>&1 >&3 | cat >&2; } 3>&1 | cat; code=$?; wineserver --wait'
# In a namespace of its own, Wine can signal no other process, and ends when the command does.
CONFINED = ["unshare", "--map-root-user", "--pid", "--kill-child", "--mount-proc"]
ONLY_LOOPBACK = ["--net", "sh", "-c", 'ip link set lo up; "$@"', "-"]


class Wine:
    """A Windows of its own in `folder`, in which commands start in `checkout`."""

    def __init__(self, folder, checkout):
        self.base_python = folder / "python" / "python.exe"
        self._checkout = checkout
        self._env = {
            "WINEPREFIX": str(folder / "windows"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree=;mshtml=;winedbg.exe=",  # these would wait for a click
        }
        micromamba("create", "--platform", "win-64", PYTHON, prefix=self.base_python.parent)
        self.run("winecfg", "-v", "win10")
        self._env["WINEDLLOVERRIDES"] += ";ucrtbase=n,b"  # Wine's own lacks what NumPy needs

    def run(self, *words, online=False, deadline=600):
        """Standard output and standard error of a command, which must succeed."""
        shell = [*CONFINED, *([] if online else ONLY_LOOPBACK), "bash", "-c", f"{RUN}; exit $code"]
        with Command(*shell, "-", *words, env=self._env, cwd=self._checkout) as running:
            running.deadline = deadline
            assert running.finish() == 0, running.out + running.err
            return running.out, running.err

    def install(self):
        """By start.py, as a student would."""
        self.run(self.base_python, "start.py", "--version", online=True, deadline=1500)
        self.python("-m", "pip", "install", "--no-deps", OLDER_WHEEL, online=True)

    def python(self, *words, **options):
        """The Python that start.py has installed."""
        return self.run(self._checkout / ".venv" / "Scripts" / "python.exe", *words, **options)
