"""What each section and each dialect means."""

from math import inf

import pytest

import blockpar_lab as bl

# A notice that a test does not expect is a failure.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def one_row(tail="", kind="L", head=""):
    return f"{head}ROWS\n N cost\n {kind} r\nCOLUMNS\n x cost 1 r 2\n{tail}ENDATA\n"


def with_bounds(*lines):
    return one_row("BOUNDS\n" + "".join(f" {line}\n" for line in lines))


def test_every_section(load_text, bakery, assert_is_bakery):
    assert_is_bakery(load_text(bakery))


def test_without_quadratic_section_rows_keep_their_order(load_text):
    problem = load_text("ROWS\n E a\n N z\n G b\n L c\nCOLUMNS\n x c 3 b 2\n x a 1 z 4\nENDATA")
    assert type(problem) is bl.LinearProgram
    assert problem.row_names == ("a", "b", "c")
    assert problem.A.toarray().tolist() == [[1], [2], [3]]
    assert (problem.row_lower.tolist(), problem.b.tolist()) == ([0, 0, -inf], [0, inf, 0])
    assert problem.c.tolist() == [4]


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        ("L", 3, (7, 10)),
        ("L", -3, (7, 10)),
        ("G", 3, (10, 13)),
        ("G", -3, (10, 13)),
        ("E", 3, (10, 13)),
        ("E", -3, (7, 10)),
        ("L", 0, (10, 10)),
        ("E", 1e30, (10, inf)),
        ("E", -1e30, (-inf, 10)),
    ],
)
def test_ranges(load_text, kind, width, limits):
    problem = load_text(one_row(f"RANGES\n s r {width}\nRHS\n s r 10\n", kind))
    assert (problem.row_lower[0], problem.b[0]) == limits


@pytest.mark.parametrize(("kind", "rhs"), [("L", "1e30"), ("G", "-1E+20"), ("L", "Infinity")])
def test_huge_right_hand_side_is_no_limit(load_text, kind, rhs):
    problem = load_text(one_row(f"RHS\n s r {rhs}\n", kind))
    assert (problem.row_lower[0], problem.b[0]) == (-inf, inf)


@pytest.mark.parametrize(
    ("lines", "limits"),
    [
        ([], (0, inf)),
        (["UP b x 4"], (0, 4)),
        (["UP b x 0"], (0, 0)),
        (["UP x 4"], (0, 4)),
        (["UP b x 9e19"], (0, 9e19)),
        (["LO b x -2"], (-2, inf)),
        (["FX b x -2"], (-2, -2)),
        (["FR b x"], (-inf, inf)),
        (["FR x"], (-inf, inf)),
        (["FR x 0"], (-inf, inf)),
        (["MI b x 0"], (-inf, inf)),
        (["UP b x -3", "MI b x"], (-inf, -3)),
        (["UP b x -3", "LO b x -5"], (-5, -3)),
        (["LO b x 1", "PL b x"], (1, inf)),
        (["LO b x -1e30", "UP b x 1e31"], (-inf, inf)),
        (["lo b x -inf", "up b x 1.5D2 $ why"], (-inf, 150)),
    ],
)
def test_bounds(load_text, lines, limits):
    problem = load_text(with_bounds(*lines))
    assert (problem.lower[0], problem.upper[0]) == limits


@pytest.mark.parametrize(
    ("lines", "limits", "notice"),
    [
        (["BV b x"], (0, 1), "1 integer .*relaxed"),
        (["BV x 1", "UP x 1"], (0, 1), "1 integer .*relaxed"),
        (["LI b x 2", "UI b x 5"], (2, 5), "1 integer .*relaxed"),
        (["SC b x 8", "LO b x 3"], (0, 8), "1 semi-continuous .*relaxed"),
        (["LO b x -4", "SC b x -1"], (-4, 0), "1 semi-continuous .*relaxed"),
        (["SC b x"], (0, inf), "1 semi-continuous .*relaxed"),
        (["SI b x 8"], (0, 8), "1 integer and 1 semi-continuous"),
        (["UP b x -3"], (-inf, -3), "negative upper bound .* 'x'"),
    ],
)
def test_bounds_with_a_notice(load_text, lines, limits, notice):
    with pytest.warns(UserWarning, match=notice) as caught:
        problem = load_text(with_bounds(*lines))
    assert (problem.lower[0], problem.upper[0]) == limits
    assert len(caught) == 1
    assert caught[0].filename.endswith("conftest.py")  # the caller of load


@pytest.mark.parametrize("marker", [" m 'MARKER' '{}'\n", " MARKER marker {}\n"])
def test_markers_are_counted_and_add_no_bounds(load_text, marker):
    start, end = marker.format("INTORG"), marker.format("INTEND")
    text = f"ROWS\n N z\nCOLUMNS\n a z 1\n{start} b z 2\n c z 3\n{end} d z 4\nENDATA\n"
    with pytest.warns(UserWarning, match=r"model.mps: 2 integer.*get \[0, inf\).*: 'b', 'c'\.$"):
        problem = load_text(text)
    with pytest.warns(UserWarning, match=r"2 integer.*get \[0, inf\), not \[0, 1\]: 'c'\.$"):
        load_text(text.replace("ENDATA", "BOUNDS\n UP bnd b 4\nENDATA"))
    assert problem.column_names == ("a", "b", "c", "d")
    assert problem.upper.tolist() == [inf] * 4
    assert problem.A.shape == (0, 4)


@pytest.mark.parametrize(
    ("head", "sense"),
    [
        ("", "min"),
        ("OBJSENSE MAX\n", "max"),
        ("OBJSENSE\n    MAXIMIZE\n", "max"),
        ("objsense\nmax\nNAME a\n", "max"),
        ("OBJSENSE\n MIN $ cost\n", "min"),
        ("*SENSE:Maximize\n", "max"),
        ("*SENSE:Minimize\n", "min"),
        ("* it makes no sense: maximize nothing\n", "min"),
    ],
)
def test_sense_leaves_the_coefficients_alone(load_text, head, sense):
    problem = load_text(one_row("RHS\n s cost 3\n", head=head))
    assert (problem.sense, problem.c[0], problem.constant) == (sense, 1, -3)


@pytest.mark.parametrize(
    ("head", "file", "name"),
    [
        ("NAME\n", "plan.v2.mps", "plan.v2"),
        ("", "Plan.QPS.GZ", "Plan"),
        ("NAME   week 12   (draft)\n", "a.mps", "week 12"),
    ],
)
def test_name(load_text, head, file, name):
    assert load_text(one_row(head=head), file).name == name


@pytest.mark.parametrize(("head", "c", "left_out"), [("", 1, "r"), ("OBJNAME\n r\n", 2, "cost")])
def test_one_of_several_n_rows_is_the_objective(load_text, head, c, left_out):
    with pytest.warns(UserWarning, match=f"left out: '{left_out}'"):
        problem = load_text(one_row(kind="N", head=head))
    assert (problem.c[0], problem.A.shape) == (c, (0, 1))


def test_without_n_row_the_objective_is_zero(load_text):
    assert load_text("ROWS\n G r\nCOLUMNS\n x r 2\nENDATA").c.tolist() == [0]


@pytest.mark.parametrize("heading", ["QMATRIX", "QSECTION", "QSECTION cost"])
def test_quadratic_sections_agree(load_text, bakery, assert_is_bakery, heading):
    text = bakery.replace("QUADOBJ", f"{heading}\n cake cake 0 bread 0")
    assert_is_bakery(load_text(text))


def test_coefficients_are_kept_whatever_their_size(load_text):
    problem = load_text("ROWS\n L r\nCOLUMNS\n x r 1e-300\n y r 1e30\nENDATA")
    assert problem.A.toarray().tolist() == [[1e-300, 1e30]]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" rhs ", " "),
        (" bnd ", " "),
        (" bread staff 1\n cake cost -1.5 oven 4\n", " cake cost -1.5 oven 4\n bread staff 1\n"),
        (" G flour", " G flour $ in kg"),
        ("oven 4", "oven 4 *hours"),
        ("staff 1\n", "staff 1 $ 2024\n"),
        ("staff 1\n", "staff 1 $ 'MARKER' 'INTORG'\n"),
        ("RHS\n", "RHS  $ stock\n* note\n   * another\n"),
    ],
)
def test_free_dialects(load_text, bakery, assert_is_bakery, old, new):
    assert old in bakery
    assert_is_bakery(load_text(bakery.replace(old, new)))


def test_names_may_look_like_comments_numbers_and_headings(load_text):
    problem = load_text(
        "ROWS\n N *z*\n L $r\n L 7\nCOLUMNS\n RHS 7 1 *z* 2\n $x 7 3 $r 4\n 5 7 6\n"
        "RHS\n *b* 7 8 $r 9\nBOUNDS\n UP b $x 2\n FR b 5\nENDATA\n"
    )
    assert problem.column_names == ("RHS", "$x", "5")
    assert problem.A.toarray().tolist() == [[0, 4, 0], [1, 3, 6]]
    assert (problem.c.tolist(), problem.b.tolist()) == ([2, 0, 0], [9, 8])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0, -inf], [inf, 2, inf])


FIXED = """\
ROWS
 N  net cost  $ per day
 G  $ad 1
 L  oven 2
COLUMNS
    rye loaf  net cost            2.   $ad 1               3.   $ a remark
              oven 2             .25   $ another
    bun       oven 2             -1.
RHS
              $ad 1               6.
BOUNDS
 UP day 1     rye loaf            9.
 FR           bun       $ may be bought in
ENDATA
"""


@pytest.mark.parametrize("space", [" ", "\xa0"])
def test_fixed_format_with_spaced_and_blank_names(load_text, space):
    problem = load_text(FIXED.replace(" ", space))
    assert (problem.row_names, problem.column_names) == (("$ad 1", "oven 2"), ("rye loaf", "bun"))
    assert problem.A.toarray().tolist() == [[3, 0], [0.25, -1]]
    assert (problem.c.tolist(), problem.row_lower.tolist()) == ([2, 0], [6, -inf])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -inf], [9, inf])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bun       oven 2", "bun       oven 3", "line 8: Unknown row 'oven 3'"),
        ("    -1.", "    -1.5", "line 8: .* leaves the fixed format"),
        ("    rye loaf  net", "              net", "line 6: .* no column name"),
    ],
)
def test_faults_in_a_fixed_file_are_reported_as_such(load_text, old, new, message):
    with pytest.raises(ValueError, match=message):
        load_text(FIXED.replace(old, new))
