"""Any model, written as MPS in either layout, as LP or as CSV, reads back exactly."""

import csv
import io
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockpar_lab as bl
from blockpar_lab.formats import read_model

pytestmark = pytest.mark.slow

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


def one_sided(problem):
    """LP files and tables have no ranges, so keep one side of each such row."""
    ranged = np.isfinite(problem.b) & ~problem.equalities
    details = {
        "row_lower": np.where(ranged, -inf, problem.row_lower),
        "bounds": np.column_stack([problem.lower, problem.upper]),
        "sense": problem.sense,
        "row_names": problem.row_names,
        "column_names": problem.column_names,
    }
    if problem.linear:
        return bl.LinearProgram(problem.c, problem.A, problem.b, **details)
    return bl.SeparableQP(problem.d, problem.c, problem.A, problem.b, **details)


def constraints(problem):
    rows = zip(problem.row_names, problem.A.toarray(), problem.row_lower, problem.b, strict=True)
    for name, row, lower, upper in rows:
        relation = "=" if lower == upper else "<=" if lower == -inf else ">="
        yield name, row, relation, upper if relation == "<=" else lower


def write_lp(problem):
    def terms(values, power=""):
        pairs = zip(values, problem.column_names, strict=True)
        return " ".join(f"{value:+} {name}{power}" for value, name in pairs)

    bounds = zip(problem.lower, problem.column_names, problem.upper, strict=True)
    lines = [
        f"{problem.sense}imize",
        f" obj: {terms(problem.c)} + [ {terms(problem.d, '^2')} ] / 2",
        "subject to",
        *(f" {name}: {terms(row)} {sign} {rhs}" for name, row, sign, rhs in constraints(problem)),
        "bounds",
        *(f" {lower} <= {name} <= {upper}" for lower, name, upper in bounds),
        "end\n",
    ]
    return "\n".join(lines).encode()


@st.composite
def tables(draw):
    """A problem, and its table as one of many spreadsheets would save it."""
    names = st.builds(str.__add__, st.sampled_from(["end", "x"]), st.text('é1,;"', min_size=1))
    problem = one_sided(draw(problems(names)))
    separator, mark = draw(st.sampled_from([",.", ";,", ";.", "\t,", "\t.", ",,"]))

    def cells(*values):
        return [f"{value:.4f}".replace(".", mark) for value in values]

    rows = [
        ["name", *problem.column_names, "relation", "limit"],
        [f"{problem.sense}imise", *cells(*problem.c)],
        *([name, *cells(*row), sign, *cells(rhs)] for name, row, sign, rhs in constraints(problem)),
        ["lower", *cells(*problem.lower)],
        ["upper", *cells(*problem.upper)],
        ["quadratic", *cells(*problem.d)],
        ["end"],
    ]
    stream = io.StringIO()
    ending, margin = draw(st.sampled_from(["\n", "\r\n"])), [""] * draw(st.integers(0, 1))
    writer = csv.writer(stream, delimiter=separator, lineterminator=ending)
    writer.writerows(margin + row for row in rows)
    return problem, stream.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))


LP_NAMES = st.builds(
    "{}{}{}".format,
    st.sampled_from(["x", "end_", "é"]),
    st.text("e1_.#", max_size=3),
    st.sampled_from(["", "[1,a]", "(2)"]),
)


@settings(max_examples=60)
@given(problem=problems(LP_NAMES).map(one_sided))
def test_lp_round_trip(parts, problem):
    assert parts(read_model(write_lp(problem), "model").problem) == parts(problem)


@settings(max_examples=100)
@given(table=tables())
def test_csv_round_trip(parts, table):
    problem, data = table
    assert parts(read_model(data, "model").problem) == parts(problem)


@settings(max_examples=15)
@given(problem=problems(LP_NAMES).map(one_sided), table=tables())
def test_no_prefix_misleads(assert_no_prefix_misleads, problem, table):
    assert_no_prefix_misleads("\n".join(write(problem, free_line, 2, "set")).encode(), "model.mps")
    assert_no_prefix_misleads(write_lp(problem), "model.lp")
    assert_no_prefix_misleads(table[1], "model.csv")
