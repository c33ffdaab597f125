"""Matrix Market files, and the right-hand sides that go with them."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import io, sparse

import blockpar_lab as bl
from blockpar_lab.formats import FormatError, read_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MATRIX = """\
%%MatrixMarket matrix coordinate real general
% a comment
2 2 3
1 1 4
2 1 -1.5
2 2 25
"""


def read(kind, body):
    return read_model(f"%%MatrixMarket matrix {kind}\n{body}\n".encode(), "a.mtx")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "a.mtx").write_text(MATRIX)
    return tmp_path / "a.mtx"


@pytest.mark.parametrize(
    ("kind", "body", "A"),
    [
        ("coordinate real symmetric", "2 2 2\n1 1 4\n2 1 3", [[4, 3], [3, 0]]),
        ("coordinate real hermitian", "2 2 1\n1 2 3", [[0, 3], [3, 0]]),
        ("coordinate integer skew-symmetric", "2 2 1\n2 1 3", [[0, -3], [3, 0]]),
        ("coordinate integer general", "1 1 1\n1 1 2.5", [[2.5]]),
        ("coordinate pattern general", "1 2 1\n1 2", [[0, 1]]),
        ("COORDINATE Real General", "\n1\t1 1\n\n% note\n  1 1\t+1.5D+3 \n", [[1500]]),
        ("array real general", "3 2\n1\n2\n3\n4\n5\n6", [[1, 4], [2, 5], [3, 6]]),
        ("array real symmetric", "2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("array real skew-symmetric", "2 2\n5", [[0, -5], [5, 0]]),
        ("array real skew-symmetric", "1 1", [[0]]),
    ],
)
def test_forms(kind, body, A):
    problem, notices = read(kind, body)
    assert type(problem) is (bl.LinearSystem if len(A) == len(A[0]) else bl.LeastSquares)
    assert problem.A.toarray().tolist() == A
    assert problem.b.tolist() == [sum(row) for row in A]
    assert "b = A·1" in notices[-1]
    assert len(notices) == 1 + ("pattern" in kind)


def test_repeated_entries_are_added_with_a_notice():
    problem, notices = read("coordinate real general", "1 1 2\n1 1 2\n1 1 3")
    assert (problem.A[0, 0], notices[0][:10]) == (5, "1 repeated")


FAULTS = [
    ("real", "complex", 1, "complex"),
    ("coordinate", "sparse", 1, "banner"),
    ("2 2 3", "2 2", 3, "rows and columns and entries"),
    ("2 2 3", "2 2 4", 6, "promises 4 entries, but the file has 3.*truncated"),
    ("2 2 3", "2 2 2", 6, "promises 2 entries"),
    ("2 2 3", "0 2 3", 3, "no rows"),
    ("2 2 3", "2000000000 2 3", 3, "limit is 2,000,000 rows"),
    ("2 2 3", "2 2 99999999999", 3, "limit is 10,000,000"),
    ("general\n% a comment\n2 2", "symmetric\n\n2 3", 3, "must be square"),
    ("-1.5", "-1,5", 5, "decimal point"),
    ("-1.5", "nan", 5, "NaN"),
    ("-1.5", "1e999", 5, "infinite"),
    ("-1.5", "-1.5x", 5, "not a number"),
    ("-1.5", "-1.5 7", 5, "Write a row, a column, a value"),
    ("2 1 -", "0 1 -", 5, "outside the 2 × 2 matrix"),
    ("2 1 -", "2 99999999999 -", 5, "outside the 2 × 2 matrix"),
    ("25\n", "2e", 6, "not a number"),
    (" 25\n", "", 6, "truncated"),
]


@pytest.mark.parametrize(("old", "new", "line", "cause"), FAULTS)
def test_fault(old, new, line, cause):
    with pytest.raises(FormatError, match=rf"^a\.mtx, line {line}: .*{cause}"):
        read_model(MATRIX.replace(old, new).encode(), "a.mtx")


@pytest.mark.parametrize(
    ("kind", "body", "cause"),
    [
        ("coordinate real symmetric", "2 2 2\n1 2 3\n2 1 3", "both triangles"),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 3", "zero diagonal"),
        ("array real general", "100000 100000\n1", "10,000,000,000 entries"),
        ("array real symmetric", "2 2\n1\n2\n3\n4", "promises 3 entries"),
    ],
)
def test_entries_that_contradict_the_header(kind, body, cause):
    with pytest.raises(FormatError, match=cause):
        read(kind, body)


def test_numbers_with_like_exponents_need_no_last_line_break():
    text = b"%%MatrixMarket matrix array real general\n3 1\n1.50e+00\n-2.00e+00\n3.25e+01"
    problem, (notice,) = read_model(text, "a.mtx")
    assert (problem.b.tolist(), "b = A·1" in notice) == ([1.5, -2, 32.5], True)


def test_other_numbers_without_a_last_line_break_give_a_notice(file):
    problem, notices = read_model(MATRIX.rstrip().encode(), "a.mtx")
    assert problem.A.toarray().tolist() == [[4, 0], [-1.5, 25]]
    assert notices[0] == "no line break follows the last number, '25'; check that it is whole."
    file.with_name("b.txt").write_text("1\n2")
    with pytest.warns(UserWarning, match=r"in b\.txt, no line break follows the last number, '2'"):
        assert bl.load(file, rhs=file.with_name("b.txt")).b.tolist() == [1, 2]


@pytest.mark.parametrize("dtype", ["uint8", "uint32", "uint64", "int8", "int64", "float32"])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_every_real_type_that_scipy_writes(tmp_path, dtype, form):
    for A in ([[1, 2], [0, 100]], [[1, 2], [2, 0]]):
        io.mmwrite(tmp_path / "a.mtx", form(np.array(A, dtype)))
        assert bl.load(tmp_path / "a.mtx", rhs=[1, 1]).A.toarray().tolist() == A


@settings(max_examples=30)
@given(
    A=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=3),
        elements=st.floats(-(2**30), 2**30, width=32),
    ),
    spelling=st.sampled_from(["{!r}", "{:.17e}"]),
    dense=st.booleans(),
)
def test_round_trip_and_prefixes(assert_no_prefix_misleads, A, spelling, dense):
    entries = [(i + 1, j + 1, spelling.format(float(v))) for (j, i), v in np.ndenumerate(A.T)]
    lines = [(*A.shape, A.size), *entries]
    if dense:
        lines = [A.shape, *(entry[2:] for entry in entries)]
    text = f"%%MatrixMarket matrix {'array' if dense else 'coordinate'} real general\n"
    data = (text + "".join(" ".join(map(str, line)) + "\n" for line in lines)).encode()
    assert read_model(data, "a").problem.A.toarray().tolist() == A.tolist()
    assert_no_prefix_misleads(data, "a", warning="check that it is whole")


VECTORS = {
    "b.mtx": lambda path, b: io.mmwrite(path, b[:, None]),
    "sparse.mtx": lambda path, b: io.mmwrite(path, sparse.coo_array(b[None, :])),
    "b.npy": np.save,
    "b.txt": lambda path, b: np.savetxt(path, b, header="a comment"),
    "b.txt.gz": np.savetxt,
}


@pytest.mark.parametrize("name", VECTORS)
def test_right_side_from_a_file(file, name):
    VECTORS[name](file.with_name(name), np.array([0.5, 7]))
    assert bl.load(file, rhs=str(file.with_name(name))).b.tolist() == [0.5, 7]


@pytest.mark.parametrize(("name", "pack"), [("a_b.mtx", bytes), ("a_b.mtx.gz", gzip.compress)])
def test_companion_comes_after_rhs_and_before_row_sums(file, name, pack):
    with pytest.warns(UserWarning, match="b = A·1"):
        assert bl.load(file).b.tolist() == [4, 23.5]
    file.with_name(name).write_bytes(pack(b"%%MatrixMarket matrix array real general\n2 1\n8\n9\n"))
    with pytest.warns(UserWarning, match=f"taken from {name}"):
        assert bl.load(file).b.tolist() == [8, 9]
    assert bl.load(file, rhs=[1, 2]).b.tolist() == [1, 2]
    assert read_model(file.read_bytes(), str(file)).problem.b.tolist() == [4, 23.5]


def test_first_of_several_right_sides(file):
    with pytest.warns(UserWarning, match="3 right-hand sides; the first"):
        assert bl.load(file, rhs=[[1, 2, 3], [4, 5, 6]]).b.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [("1\n2,5\n", ", line 2: .*comma"), ("1\n", ": .*length 2"), ("", ": .*no numbers")],
)
def test_bad_right_side_names_both_files(file, content, cause):
    file.with_name("b.txt").write_text(content)
    with pytest.raises(FormatError, match=rf"a\.mtx: Its right-hand side .*b\.txt{cause}"):
        bl.load(file, rhs=file.with_name("b.txt"))


def test_masked_right_side_is_refused(file):
    with pytest.raises(FormatError, match="masked array"):
        bl.load(file, rhs=np.ma.array([1, 2], mask=[False, True]))


def test_rhs_that_does_not_fit(file, bakery):
    with pytest.raises(FormatError, match="needs length 2"):
        bl.load(file, rhs=[1, 2, 3])
    with pytest.raises(FileNotFoundError, match=r"absent\.txt"):
        bl.load(file, rhs=file.with_name("absent.txt"))
    file.write_text(bakery)
    with pytest.raises(FormatError, match="of its own"):
        bl.load(file, rhs=[1, 2, 3])
