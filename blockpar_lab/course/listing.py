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
        """Highlight the code as HTML. In Markdown a narrow window would break it within words."""
        from pygments import formatters, highlight, lexers

        style = formatters.HtmlFormatter(prestyles="white-space:pre;overflow-x:auto;margin:0")
        return {"text/html": highlight(self.code, lexers.PythonLexer(), style)}


def show_source(*functions: Callable[..., Any]) -> Listing:
    """Return a listing of source code, which a notebook displays with highlighting.

    functions  shown as they stand in their files, without the examples in their docstrings

    Raises OSError or TypeError, as `inspect.getsource` does, for one that has no source.
    """
    texts = [EXAMPLE.sub("", textwrap.dedent(inspect.getsource(f))) for f in functions]
    return Listing("\n\n".join(texts))
