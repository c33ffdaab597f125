"""Code from the library, shown in a lesson so that the two cannot drift apart."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

from blockpar_lab.course.feedback import Markdown

EXAMPLE = re.compile(r'\n\n *>>> .*?(?=\n *""")', re.DOTALL)


def show_source(*functions: Callable[..., Any]) -> Markdown:
    """The functions as they stand in their files, without the examples in their docstrings."""
    texts = [EXAMPLE.sub("", textwrap.dedent(inspect.getsource(f))) for f in functions]
    listing = "\n\n".join(texts)
    return Markdown(f"````python\n{listing}````")
