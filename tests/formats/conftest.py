import pytest

import blockpar_lab as bl

# Free format, with every section. Tests derive their cases from it, and count its lines.
BAKERY = """\
NAME bakery
ROWS
 N cost
 G flour
 L oven
 E staff
COLUMNS
 bread cost 2 flour 3
 bread staff 1
 cake cost -1.5 oven 4
 cake staff 1
RHS
 rhs flour 6 oven 20
 rhs staff 5 cost -7
RANGES
 rng oven 12
BOUNDS
 UP bnd bread 9
 LO bnd cake -1
QUADOBJ
 bread bread 0.5
ENDATA
"""


@pytest.fixture
def bakery():
    return BAKERY


@pytest.fixture
def load_text(tmp_path):
    """Load a file with the given text or bytes."""

    def load(content, name="model.mps"):
        file = tmp_path / name
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return bl.load(file)

    return load


@pytest.fixture
def assert_is_bakery():
    def check(problem):
        inf = float("inf")
        assert type(problem) is bl.SeparableQP
        assert (problem.name, problem.sense, problem.constant) == ("bakery", "min", 7)
        assert problem.row_names == ("flour", "oven", "staff")
        assert problem.column_names == ("bread", "cake")
        assert (problem.d.tolist(), problem.c.tolist()) == ([0.5, 0], [2, -1.5])
        assert problem.A.toarray().tolist() == [[3, 0], [0, 4], [1, 1]]
        assert (problem.row_lower.tolist(), problem.b.tolist()) == ([6, 8, 5], [inf, 20, 5])
        assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -1], [9, inf])

    return check
