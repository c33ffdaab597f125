"""Printing and exit codes. Results go to standard output, everything else to standard error."""

import codecs
import io
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

SUCCESS, FAILURE, BAD_INPUT = 0, 1, 2

PLAIN_SYMBOLS = {
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "Δ": "Delta",
    "ε": "epsilon",
    "λ": "lambda",
    "μ": "mu",
    "\N{MICRO SIGN}": "u",
    "ν": "nu",
    "ρ": "rho",
    "σ": "sigma",
    "ω": "omega",
    "ᵀ": "^T",
    "⁻": "^-",
    "½": "1/2",
    "√": "sqrt",
    "\N{COMBINING MACRON}": "bar",
    "ℓ": "l",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "‖": "||",
    "∞": "inf",
    "…": "...",
}


def say(text: object) -> None:
    _write(sys.stdout, f"{text}\n")


def notice(text: object) -> None:
    _write(sys.stderr, f"blockpar: notice: {' '.join(str(text).split())}\n")


def error(text: object) -> None:
    _write(sys.stderr, f"blockpar: error: {text}\n")


@contextmanager
def warnings_as_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: notice(message)
        yield


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Survive a terminal that has no ω, and a reader such as `head` that leaves early."""
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell-out")
    try:
        yield
    finally:
        for stream in (sys.stdout, sys.stderr):
            _write(stream, "")  # flush what argparse printed


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before we started
        return
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # Python flushes once more on exit, so give it somewhere to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spell_out(failure: UnicodeError) -> tuple[str, int]:
    assert isinstance(failure, UnicodeEncodeError)
    symbols = failure.object[failure.start : failure.end]
    text = "".join(PLAIN_SYMBOLS.get(symbol, symbol) for symbol in symbols)
    plain = unicodedata.normalize("NFKC", text).encode("ascii", "backslashreplace")
    return plain.decode(), failure.end
