"""Code from the library, shown in a lesson so that the two cannot drift apart."""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from blockpar_lab.course.feedback import Shown

EXAMPLE = re.compile(r'\n\n *>>> .*?(?=\n *""")', re.DOTALL)


@dataclass(frozen=True, repr=False)
class Listing(Shown):
    code: str

    def __repr__(self) -> str:
        return self.code

    def _formats(self) -> dict[str, str]:
        """Not Markdown, in which a narrow window would break the lines within words."""
        from pygments import formatters, highlight, lexers

        style = formatters.HtmlFormatter(prestyles="white-space:pre;overflow-x:auto;margin:0")
        return {"text/html": highlight(self.code, lexers.PythonLexer(), style)}


def show_source(*functions: Callable[..., Any]) -> Listing:
    """The functions as they stand in their files, without the examples in their docstrings."""
    texts = [EXAMPLE.sub("", textwrap.dedent(inspect.getsource(f))) for f in functions]
    return Listing("\n\n".join(texts))
