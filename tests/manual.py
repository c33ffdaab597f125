"""Running the examples of a page of the manual, as a reader would."""

import gzip
import re
import sys

from commands import Command

EXAMPLE = re.compile(r"^(<!-- not run: .* -->\n)?```python\n((?s:.*?))^```$", re.MULTILINE)
# The reader's own files, which some examples speak of.
MPS = b"NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n b r 1\nENDATA\n"
FILES = {
    "model.mps.gz": gzip.compress(MPS),
    "model.lp": b"Minimize\n x\nSubject To\n r: x >= 1\nEnd\n",
    "stiffness.mtx": b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2\n2 2 3\n",
    "forces.txt": b"1\n2\n",
}


def script_of(page_text):
    return "\n".join(code for excuse, code in EXAMPLE.findall(page_text) if not excuse)


def assert_prints_what_it_promises(script, folder):
    for name, content in (FILES | {"page.py": script.encode()}).items():
        (folder / name).write_bytes(content)
    with Command(sys.executable, "page.py", cwd=folder) as command:
        assert command.finish() == 0, command.err
        promised = re.findall(r"^ *print\(.*\)  # (.*)$", script, re.MULTILINE)
        assert [line for line in promised if line not in command.out.splitlines()] == []
