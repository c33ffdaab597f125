import subprocess
import sys

SCRIPT = """
import multiprocessing, psutil
from blockpar_lab._progress import progress_bar
multiprocessing.set_start_method("spawn")
with progress_bar("Solving") as bar:
    bar.update()
print(len(psutil.Process().children()))
"""


def test_a_bar_starts_no_process_where_python_does_not_fork():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).strip() == "0"
