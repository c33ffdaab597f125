"""An engine joins its MPI job before it loads anything else, and leaves a file that says so.

Joining takes a moment, while the rest of the start can take a minute on a slow computer. So these
files let the client tell an MPI that hangs from engines that are merely slow.

An engine that is not forked runs this file by its path, and so imports nothing of ours first:

    python mpi_start.py ipyparallel.engine FOLDER [ITS OPTIONS]
"""

import os
import runpy
import sys
from pathlib import Path

LAUNCHED = "mpi-launched"  # a file that is made once mpiexec has been started
JOINED = "mpi-joined-"


def join(folder: Path) -> None:
    from mpi4py import MPI  # importing it starts MPI

    MPI.COMM_WORLD.Barrier()  # some faults show only at the first message
    (folder / f"{JOINED}{os.getpid()}").touch()


def count_joined(folder: Path) -> int:
    try:
        return sum(name.startswith(JOINED) for name in os.listdir(folder))
    except OSError:  # the supervisor has cleared up
        return 0


if __name__ == "__main__":
    module = sys.argv.pop(1)
    join(Path(sys.argv.pop(1)))
    runpy.run_module(module, run_name="__main__")
