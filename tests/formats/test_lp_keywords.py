"""Variables that are spelt like the keywords of an LP file."""

from math import inf

import pytest

import blockpar_lab as bl
from blockpar_lab.formats import FormatError, read_model

HEADINGS = "gen general generals integer integers bin binary binaries bound bounds semi semis"
OTHERS = "st st. s.t. subject such min max minimize end sos pwlobj free inf infinity rows ENDATA"
KEYWORDS = [*HEADINGS.split(), *OTHERS.split(), "Bin", "Integer", "Bounds", "End"]

# The layouts of several writers. The variable @ starts a line wherever they let it.
LAYOUTS = {
    "PuLP": "\\* m *\\\nMinimize\nOBJ: @\nSubject To\n_C1: a + @ >= -4\nBounds\n a <= 3\n @ free\n"
    "Generals\n@\na\nBinaries\nb\nEnd\n",
    "PuLP, binary": "Minimize\nOBJ: 2 @ + a\nSubject To\n_C1: @ >= 0\nBinaries\n@\na\nEnd\n",
    "HiGHS": "min\n obj: +1 @ +1 a\nst\n r: +1 @ <= +4\nbounds\n @ <= 1\nbin\n @\ngen\nsemi\nend\n",
    "HiGHS, empty lists": "min\n obj: +1 @ +1 a\nst\nbounds\n @ = 2\nbin\ngen\n a\nsemi\nend\n",
    "Gurobi": "Maximize\n  @\nSubject To\n R0: @ + a <= 4\nBounds\n @ >= -2\nGenerals\n @ a\nEnd\n",
    "Pyomo": "min\no:\n+1 @\ns.t.\nc:\n+1 a\n>= 0\nbounds\n  1 <= @ <= 4\nbinary\n  a\nend\n",
    "by hand": "max\n@ - a\nst\n@ + a <= 4\n@ - 1 a >= 0\n@ >= 1\nbounds\n@ <= 3\nend\n",
    "one variable": "Minimize\n@\nSubject To\n@ >= 1\nEnd\n",
    "no constraints": "Minimize\n @\nBounds\n @ >= 1\nEnd\n",
    "wrapped": "Min\n a + 2\n @\nSubject To\n a +\n @\n >= 1\n 3\n @ <= 9\n @\n - a = 0\nEnd\n",
}


def read(text):
    return read_model(text.encode(), "model.lp")


def test_file_by_pulp_has_its_optimum():
    problem, notices = read(
        "Minimize\nOBJ: gen\nSubject To\n_C1: a + gen >= -4\nBounds\n a <= 3\n gen free\nEnd\n"
    )
    assert (problem.lower.tolist(), problem.upper.tolist(), notices) == ([-inf, 0], [inf, 3], [])
    assert bl.solve(problem).objective == pytest.approx(-7)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_keyword_means_what_any_other_name_would(parts, layout):
    plain, notices = read(LAYOUTS[layout].replace("@", "x"))
    for name in KEYWORDS:
        problem, given = read(LAYOUTS[layout].replace("@", name))
        names = tuple(name if column == "x" else column for column in plain.column_names)
        assert parts(problem) == parts(plain) | {"column_names": names}, name
        given = [notice for notice in given if "not a heading" not in notice]
        assert given == [notice.replace("'x'", repr(name)) for notice in notices], name


@pytest.mark.parametrize(
    "text",
    [
        "max x + 1\nst -x >= -4\nbounds -1 <= x\ngen x\nend\n",
        "max\nx + 1\nst\n-x >= -4\nbounds\n-1 <= x\ngen\nx\nend\n",
        "  max\n  x + 1\n  st\n  -x >= -4\n  bounds\n  -1 <= x\n  gen\n  x\n  end\n",
        "st\n -x >= -4\nmax +x + 1\ngen\n x\nbounds\n -1 <= x\nend\n",
    ],
)
def test_headings_are_found_in_any_layout(text):
    problem, (notice,) = read(text)
    assert (problem.column_names, problem.c.tolist(), problem.constant) == (("x",), [1], 1)
    assert (problem.A[0, 0], problem.row_lower.tolist(), problem.lower[0]) == (-1, [-4], -1)
    assert notice.startswith("1 integer")


def test_list_that_could_be_read_in_two_ways_is_refused():
    with pytest.raises(FormatError, match=r"line 5: .*'bin' could be a heading, or the variable"):
        read("min\nbin + x + y\ngen\nx\nbin\ny\nend\n")


def test_keyword_in_a_list_without_indentation_gives_a_notice():
    problem, notices = read("Minimize\nbin + x\nGenerals\nbin\nx\nEnd\n")
    assert problem.upper.tolist() == [inf, inf]
    assert notices[1] == "read as a variable, not a heading: 'bin'."


def test_heading_after_a_stray_sign_gives_a_notice():
    problem, notices = read("Minimize\n x +\nGenerals\nEnd\n")
    assert problem.column_names == ("x", "Generals")
    assert notices == ["read as a variable, not a heading: 'Generals'."]


def test_heading_with_a_colon_is_the_name_of_a_row_and_says_so():
    problem, (notice,) = read("Minimize\n x\nSubject To:\n x <= 5\nBounds:\n x >= -1\nEnd\n")
    assert (problem.row_names, problem.lower[0]) == (("c1", "Bounds"), 0)
    assert notice.endswith("a heading has no colon: 'Bounds'.")


def test_file_cut_after_a_variable_called_end():
    with pytest.raises(FormatError, match=r"line 4: .*truncated"):
        read("Minimize\n end + x\nBinaries\n end\n")
