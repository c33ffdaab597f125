"""Wording for the short summaries of problems and runs."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape


def count(number: float, noun: str) -> str:
    """Such as "1 row" and "1,024 rows"."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def html_table(title: str, rows: Mapping[str, str]) -> str:
    """Names come from users' files, so every cell is escaped and kept from MathJax."""
    cell = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(value)}</td></tr>"
        for label, value in rows.items()
    )
    head = f'<thead><tr><th colspan="2" {cell}>{escape(title)}</th></tr></thead>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'


def html_rows(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Escaped as above. The last cell of a short row takes the rest of the line."""
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = ""
    for *cells, last in rows:
        first = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        body += f'<tr>{first}<td colspan="{len(columns) - len(cells)}">{escape(last)}</td></tr>'
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<table class="tex2jax_ignore mathjax_ignore">{parts}</table>'
