"""An engine cannot read a notebook's cells, so its tracebacks get their source lines here."""

import linecache
import re

FRAME_WITHOUT_SOURCE = re.compile(r'^  File "(.+)", line (\d+),? in .+$(?!\n    )', re.MULTILINE)


def with_source(traceback: str) -> str:
    def completed(frame: re.Match[str]) -> str:
        source = linecache.getline(frame[1], int(frame[2])).strip()
        return f"{frame[0]}\n    {source}" if source else frame[0]

    return FRAME_WITHOUT_SOURCE.sub(completed, traceback)
