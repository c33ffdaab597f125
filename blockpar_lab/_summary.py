"""The short table that problems and runs show in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, str]) -> str:
    """Names come from users' files, so every cell is escaped and kept from MathJax."""
    cell = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(value)}</td></tr>"
        for label, value in rows.items()
    )
    head = f'<thead><tr><th colspan="2" {cell}>{escape(title)}</th></tr></thead>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'
