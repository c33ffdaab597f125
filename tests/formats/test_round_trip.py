"""Any model, written in either layout, reads back exactly."""

from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockpar_lab as bl

# Eighths are exact in binary and fit twelve columns, so sums and ranges compare with ==.
numbers = st.integers(-8000, 8000).map(lambda eighths: eighths / 8)
intervals = st.tuples(numbers | st.just(-inf), numbers | st.just(inf)).map(sorted) | numbers.map(
    lambda value: [value, value]
)


def exactly(size, elements, **options):
    return st.lists(elements, min_size=size, max_size=size, **options)


@st.composite
def problems(draw, names):
    rows, columns = draw(st.integers(0, 4)), draw(st.integers(1, 4))
    limits = np.reshape(draw(exactly(rows, intervals)), (rows, 2))
    return bl.SeparableQP(
        d=draw(exactly(columns, numbers | st.just(0))),
        c=draw(exactly(columns, numbers)),
        A=np.reshape(draw(exactly(rows * columns, numbers | st.just(0))), (rows, columns)),
        b=limits[:, 1],
        row_lower=limits[:, 0],
        bounds=draw(exactly(columns, intervals)),
        constant=draw(numbers),
        sense=draw(st.sampled_from(["min", "max"])),
        row_names=draw(exactly(rows, names, unique=True)),
        column_names=draw(exactly(columns, names, unique=True)),
    )


def row_statement(lower, upper):
    """The type, right-hand side and range that give these limits."""
    if lower == upper:
        return "E", upper, None
    if lower == -inf:
        return "L", min(upper, 1e30), None
    return "G", lower, None if upper == inf else upper - lower


def bound_statements(lower, upper):
    if lower == upper:
        return [("FX", lower)]
    if (lower, upper) == (-inf, inf):
        return [("FR", "")]
    return [("MI", "") if lower == -inf else ("LO", lower), ("UP", min(upper, 1e30))]


def fixed_line(kind, owner, name="", value="", second_name="", second_value=""):
    return f" {kind:2} {owner:8}  {name:8}  {value:>12}   {second_name:8}  {second_value:>12}"


def free_line(*fields):
    return " " + " ".join(str(field) for field in fields)


def write(problem, line, per_line, set_name):
    def entries(owner, pairs):
        for start in range(0, len(pairs), per_line):
            yield line("", owner, *sum(pairs[start : start + per_line], ()))

    limits = zip(problem.row_lower, problem.b, strict=True)
    rows = {
        name: row_statement(*pair) for name, pair in zip(problem.row_names, limits, strict=True)
    }
    columns = list(enumerate(problem.column_names))
    A = problem.A.toarray()

    yield from ["OBJSENSE", f" {problem.sense}", "ROWS", line("N", "obj")]
    yield from (line(kind, name) for name, (kind, _, _) in rows.items())
    yield "COLUMNS"
    for j, column in columns:
        nonzeros = [(name, A[i, j]) for i, name in enumerate(rows) if A[i, j]]
        yield from entries(column, [*nonzeros, ("obj", problem.c[j])])
    yield "RHS"
    sides = [(name, rhs) for name, (_, rhs, _) in rows.items() if rhs]
    yield from entries(set_name, [("obj", -problem.constant), *sides])
    yield "RANGES"
    yield from entries(set_name, [(name, width) for name, (_, _, width) in rows.items() if width])
    yield "BOUNDS"
    for j, column in columns:
        for kind, value in bound_statements(problem.lower[j], problem.upper[j]):
            yield line(kind, set_name, column, value)
    if problem.d.any():
        yield "QUADOBJ"
        yield from (line("", column, column, problem.d[j]) for j, column in columns if problem.d[j])
    yield "ENDATA"


LAYOUTS = {
    "fixed": (fixed_line, st.text("xE1 .(é", min_size=1, max_size=8).map(str.strip).filter(bool)),
    "free": (
        free_line,
        st.text("xE1*$,é", min_size=1, max_size=20).filter(lambda n: n not in "*$"),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=120)
@given(data=st.data(), per_line=st.sampled_from([1, 2]), set_name=st.sampled_from(["", "set"]))
def test_round_trip(tmp_path_factory, layout, data, per_line, set_name):
    line, names = LAYOUTS[layout]
    problem = data.draw(problems(names))
    file = tmp_path_factory.getbasetemp() / "round-trip.mps"
    file.write_text("\n".join(write(problem, line, per_line, set_name)), encoding="utf-8")

    loaded = bl.load(file)

    assert type(loaded) is (bl.SeparableQP if problem.d.any() else bl.LinearProgram)
    np.testing.assert_array_equal(loaded.A.toarray(), problem.A.toarray())
    for part in ("d", "c", "b", "row_lower", "lower", "upper"):
        np.testing.assert_array_equal(getattr(loaded, part), getattr(problem, part), err_msg=part)
    for part in ("constant", "sense", "row_names", "column_names"):
        assert getattr(loaded, part) == getattr(problem, part)
