"""The manual's examples run, and its links lead somewhere."""

import gzip
import re
import sys

import pytest
from commands import ROOT, Command

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^(<!-- not run: .* -->\n)?```python\n((?s:.*?))^```$", re.MULTILINE)
# The reader's own files, which some examples speak of.
MPS = b"NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n b r 1\nENDATA\n"
FILES = {
    "model.mps.gz": gzip.compress(MPS),
    "model.lp": b"Minimize\n x\nSubject To\n r: x >= 1\nEnd\n",
    "stiffness.mtx": b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2\n2 2 3\n",
    "forces.txt": b"1\n2\n",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run_in_order_and_print_what_they_say(page, tmp_path):
    examples = EXAMPLE.findall(text_of(page))
    for _, code in examples:
        compile(code, page.name, "exec")
    script = "\n".join(code for excuse, code in examples if not excuse)
    for name, content in (FILES | {"page.py": script.encode()}).items():
        (tmp_path / name).write_bytes(content)
    with Command(sys.executable, "page.py", cwd=tmp_path) as command:
        assert command.finish() == 0, command.err
        promised = re.findall(r"^ *print\(.*\)  # (.*)$", script, re.MULTILINE)
        assert [line for line in promised if line not in command.out.splitlines()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", own.lower()).replace(" ", "-") for own in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", text_of(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []
