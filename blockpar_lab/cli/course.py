"""`blockpar course`: notebooks from the lessons' sources, by default as an nbgrader course."""

import argparse
import importlib.util
import os
from pathlib import Path

from blockpar_lab._summary import count
from blockpar_lab.cli import terminal
from blockpar_lab.course.grading import course_files
from blockpar_lab.course.notebooks import notebook_text
from blockpar_lab.course.sources import lesson_sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="where the files go")
    add("sources", nargs="*", metavar="LESSON.md", help="your own lessons (default: the lab's)")
    add(
        "--edition",
        choices=("nbgrader", "learner", "solved"),
        default="nbgrader",
        help="an nbgrader course, or plain notebooks without or with solutions (default: nbgrader)",
    )
    add(
        "--replace",
        action="store_true",
        help="overwrite files that differ, instead of keeping them",
    )


def run(arguments: argparse.Namespace) -> int:
    folder = Path(os.path.expanduser(arguments.folder))
    sources = [Path(name) for name in arguments.sources] or lesson_sources()
    if len({source.stem for source in sources}) < len(sources):
        raise ValueError("Two lessons have the same file name. Rename one.")
    if arguments.edition == "nbgrader":
        files = course_files(sources)
    else:
        files = {Path(f"{s.stem}.ipynb"): notebook_text(s, arguments.edition) for s in sources}
    try:
        written = sum(
            _write(folder / name, text, arguments.replace) for name, text in files.items()
        )
    except OSError as error:
        raise ValueError(f"{error.filename} cannot be written: {error.strerror}.") from None
    terminal.say(f"{count(written, 'file')} written in {folder}.")
    if arguments.edition == "nbgrader":
        if importlib.util.find_spec("nbgrader") is None:
            terminal.notice('nbgrader is missing. In the clone, run: pip install ".[grading]"')
        terminal.say(f"Next, in that folder: nbgrader generate_assignment {sources[0].stem}")
    return terminal.SUCCESS


def _write(path: Path, text: str, replace: bool) -> bool:
    data = text.encode()
    if path.exists() and path.read_bytes() == data:
        return False
    if path.exists() and not replace:
        terminal.notice(f"{path} differs and was kept. --replace overwrites it.")
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return True
