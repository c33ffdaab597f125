"""CPLEX-style LP files. HiGHS parses them, and we make sure that it has changed nothing."""

from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab._types import Vector
from blockpar_lab.formats.child import parse_in_child
from blockpar_lab.formats.errors import FormatError, quoted, some
from blockpar_lab.formats.loaded import ONLY_DIAGONAL, Loaded, relaxed
from blockpar_lab.formats.lp import source
from blockpar_lab.formats.lp.log import check_log, log_notices
from blockpar_lab.problems import LinearProgram, SeparableQP


def read_lp(text: str, name: str) -> Loaded:
    text = source.prepared(text)
    source.check_is_whole(text)
    model = parse_in_child("lp", text.encode())
    check_log(model["log"], text)
    columns = model["column_names"]
    if not columns:
        raise FormatError("The model has no variables. Add an objective and constraints.")
    source.check_names(text, columns, model["row_names"])

    c, b, d = np.array(model["c"]), model["b"], _diagonal(model, text)
    A = sparse.csc_array(model["A"], shape=(len(b), len(columns)))
    details: dict[str, Any] = {
        "row_lower": model["row_lower"],
        "bounds": _bounds(model, text),
        "constant": model["constant"],
        "sense": model["sense"],
        "name": name,
        "row_names": _row_names(model["row_names"]),
        "column_names": [source.restored(column) for column in columns],
    }
    problem = SeparableQP(d, c, A, b, **details) if d.any() else LinearProgram(c, A, b, **details)
    used = (c != 0) | (d != 0) | (np.diff(A.indptr) > 0)
    idle = [details["column_names"][j] for j in np.flatnonzero(~used)]
    notices = log_notices(model["log_of_known_fault"]) + _notices(model["types"], idle)
    return Loaded(problem, notices)


def _diagonal(model: dict[str, Any], text: str) -> Vector:
    names = model["column_names"]
    if not model["Q"][0]:
        return np.zeros(len(names))
    Q = sparse.csc_array(model["Q"], shape=(len(names), len(names))).tocoo()
    coupled = np.flatnonzero((Q.row != Q.col) & (Q.data != 0))
    if coupled.size:
        pair = names[Q.col[coupled[0]]], names[Q.row[coupled[0]]]
        first, second = (quoted(source.restored(name)) for name in pair)
        raise FormatError(
            f"The objective is not separable: an off-diagonal quadratic term couples {first} and "
            f"{second}. {ONLY_DIAGONAL}",
            source.line_of_product(text, *pair),
        )
    return Q.diagonal()


def _bounds(model: dict[str, Any], text: str) -> Vector:
    names, bounds = model["column_names"], np.column_stack([model["lower"], model["upper"]])
    # HiGHS lets the Bounds section take a binary variable out of [0, 1].
    declared = source.binaries(text)
    binary = np.array([name in declared for name in names])
    bounds[binary, 0] = np.maximum(bounds[binary, 0], 0)
    bounds[binary, 1] = np.minimum(bounds[binary, 1], 1)
    for j in np.flatnonzero(bounds[:, 0] > bounds[:, 1])[:1]:
        raise FormatError(
            f"Variable {quoted(source.restored(names[j]))} has lower bound {bounds[j, 0]:g} and "
            f"upper bound {bounds[j, 1]:g}, so no value satisfies it. Correct one of the two. "
            "The lower bound is 0 unless the file gives another, such as -inf.",
            source.line_of_bound(text, names[j]),
        )
    for j, kind in enumerate(model["types"]):
        if kind.startswith("kSemi"):  # it may also be 0
            bounds[j] = min(bounds[j, 0], 0), max(bounds[j, 1], 0)
    return bounds


def _row_names(names: list[str]) -> list[str]:
    """Row i without a name is called ci, as in CPLEX, unless that name is taken."""
    taken = set(names)
    return [
        f"c{i}" if name == f"HiGHS_R{i - 1}" and f"c{i}" not in taken else source.restored(name)
        for i, name in enumerate(names, start=1)
    ]


def _notices(types: list[str], idle: list[str]) -> list[str]:
    notices = relaxed(
        sum(kind.endswith("Integer") for kind in types),
        sum(kind.startswith("kSemi") for kind in types),
    )
    if idle:  # any unknown word in Bounds or Generals, even a heading, becomes a variable
        notices.append(f"in neither the objective nor a row, so perhaps misspelt: {some(idle)}.")
    return notices
