"""LP files, and above all what HiGHS alone would get wrong."""

import gzip
from math import inf

import pytest

import blockpar_lab as bl
from blockpar_lab.formats import FormatError, read_model

pytestmark = pytest.mark.usefixtures("without_child")

MODEL = """\
\\ A bakery
Maximize
 profit: 2 bread - 1.5 cake + 7 + [ -0.5 bread^2 ] / 2
Subject To
 flour: 3 bread >= 6
 oven: bread + 4 cake <= 20
 staff: bread + cake = 5
Bounds
 bread <= 9
 -1 <= cake
End
"""


def read(old="", new=""):
    assert old in MODEL
    return read_model(MODEL.replace(old, new).encode(), "model.lp")


def test_every_part(parts):
    problem, notices = read()
    assert parts(problem) == {
        "type": bl.SeparableQP,
        "d": [-0.5, 0],
        "c": [2, -1.5],
        "A": [[3, 0], [1, 4], [1, 1]],
        "row_lower": [6, -inf, 5],
        "b": [inf, 20, 5],
        "lower": [0, -1],
        "upper": [9, inf],
        "constant": 7,
        "sense": "max",
        "row_names": ("flour", "oven", "staff"),
        "column_names": ("bread", "cake"),
        "row_blocks": None,
    }
    assert (problem.name, notices) == ("model", [])


SPELLINGS = {
    "mark": MODEL.encode("utf-8-sig"),
    "utf-16": MODEL.encode("utf-16"),
    "gzip": gzip.compress(MODEL.encode()),
    "crlf and tabs": MODEL.replace("\n", "\r\n").replace(" bread", "\tbread").encode(),
    "symbols": MODEL.replace("<=", "≤").replace(">=", "≥").replace("-", "−").encode(),
    "no last newline": MODEL.rstrip().encode(),
    "last comment": (MODEL + "\\ relation, limit\n").encode(),
    "repeated variable": MODEL.replace("3 bread", "bread + 2 bread").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", ["MODEL.LP", "model.csv"])
def test_spellings(parts, spelling, name):
    assert parts(read_model(SPELLINGS[spelling], name).problem) == parts(read().problem)


@pytest.mark.parametrize("name", ["crème", "x[1,2]", "y[a][b]", "inflow", "nancy", "e"])
def test_names(name):
    problem, _ = read("cake", name)
    assert (problem.column_names, problem.c.tolist()) == (("bread", name), [2, -1.5])


def test_rows_without_names_are_numbered():
    assert read("oven: ", "").problem.row_names == ("flour", "c2", "staff")


def test_extreme_coefficients_are_kept():
    assert read("bread + 4 cake", "1e-11 bread + 1e25 cake").problem.A[[1]].data.tolist() == [
        1e-11,
        1e25,
    ]
    assert read("2 bread - 1.5 cake", "1e-30 bread + 1e25 cake").problem.c.tolist() == [1e-30, 1e25]


@pytest.mark.parametrize(
    ("section", "lower", "upper", "notice"),
    [
        ("Generals\n bread cake", [0, -1], [9, inf], "2 integer variable(s) relaxed"),
        ("Binaries\n bread\n cake", [0, 0], [1, 1], "2 integer variable(s) relaxed"),
        (" bread >= 2\nSemi-continuous\n bread", [0, -1], [9, inf], "1 semi-continuous"),
        (" caek <= 3", [0, -1, 0], [9, inf, 3], "perhaps misspelt: 'caek'"),
    ],
)
def test_notices(section, lower, upper, notice):
    problem, (given,) = read("End", section + "\nEnd")
    assert (problem.lower.tolist(), problem.upper.tolist()) == (lower, upper)
    assert notice in given


FAULTS = [
    ("End\n", "", 10, "truncated"),
    ("End\n", " end", 11, "truncated"),
    ("End\n", "End\n late: bread <= 1\n", 12, "goes on after End"),
    ("\\ A bakery", "A bakery", 1, "starts with Minimize or Maximize"),
    ("Maximize", "max:", 2, "lp_solve"),
    ("1.5 cake", "1,5 cake", 3, "decimal point"),
    ("1.5 cake", "1,5cake", 3, "decimal point"),
    ("<= 20", "<= 20,5", 6, "decimal point"),
    ("bread + 4 cake", "bread–cake", 6, "Write - for minus"),
    ("4 cake", "4 cake²", 6, "for a square"),
    ("4 cake", "4 cake + 1", 6, "constant on its left"),
    ("4 cake", "4e-13 cake", 6, "'4e-13' is at most 1e-12"),
    ("-0.5 bread", "-1e-15 bread", 3, "'1e-15' is at most 1e-12"),
    ("4 cake", "4e999 cake", 6, "infinite"),
    (">= 6", ">= 1e30", 5, "no value satisfies it"),
    ("bread + 4 cake", "bread 4 cake", 6, "expected `+` or `-`"),
    ("staff:", "flour:", 7, "Duplicate row name 'flour'"),
    ("bread^2", "bread * cake", 3, "not separable: an off-diagonal quadratic term couples"),
    ("3 bread", "[ bread^2 ]", 5, "Quadratic constraints are not supported"),
    ("3 bread", "cake = 1 -> bread", 5, "Indicator constraints"),
    ("End", "SOS\n s: S1:: bread:1 cake:2\nEnd", 11, "'SOS'"),
    ("Bounds", "Lazy Constraints\n cake <= 4\nBounds", 8, "'Lazy Constraints'"),
    ("bread <= 9", "bread <= -9", 9, "lower bound 0 and upper bound -9"),
]


@pytest.mark.parametrize(("old", "new", "line", "cause"), FAULTS)
def test_fault(old, new, line, cause):
    with pytest.raises(FormatError, match=rf"^model\.lp, line {line}: ") as caught:
        read(old, new)
    assert cause in str(caught.value)


def test_dropped_constant_cannot_hide_behind_other_warnings():
    with pytest.raises(FormatError, match="stops reporting"):
        read("Bounds", " cake + cake <= 9\n" * 20 + " cake + 1 <= 2\nBounds")


def test_model_without_variables():
    with pytest.raises(FormatError, match="no variables"):
        read_model(b"Minimize\nEnd\n", "model.lp")
