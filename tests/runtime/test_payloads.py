import numpy as np
import pytest
import scipy.sparse

from blockpar_lab.runtime import STOP, Span
from blockpar_lab.runtime.payloads import copy_of, decode, encode, payload_size


@pytest.mark.parametrize(
    ("payload", "size"),
    [
        (np.zeros((3, 4)), 96),
        (np.zeros(10, np.int32)[::2], 20),
        (None, 8),
        (STOP, 8),
        ([1, 2.0, True, np.float32(1)], 32),
        ({"x": np.zeros(2), "name": "abc"}, 19),
    ],
)
def test_sizes_count_the_numbers_only(payload, size):
    assert payload_size(payload) == size


@pytest.mark.parametrize(
    "array",
    [
        np.arange(12.0).reshape(3, 4),
        np.arange(12).reshape(3, 4).T,
        np.arange(24.0).reshape(4, 6).T[::2],
        np.broadcast_to(1.0, 500),
        np.frombuffer(bytes(8000)),
        np.ma.masked_less(np.arange(3), 1),
    ],
)
def test_the_quick_copy_of_an_array_is_what_an_engine_would_get(array):
    quick, sent = copy_of(array), decode(encode(array))
    np.testing.assert_array_equal(quick, array, strict=True)
    assert (type(quick), quick.strides) == (type(sent), sent.strides)
    assert quick.flags.writeable and sent.flags.writeable
    assert not np.shares_memory(quick, array)


def test_copies_go_all_the_way_down():
    inner, matrix = [1], scipy.sparse.eye_array(2, format="csr")
    boxed = np.empty(1, object)
    boxed[0] = inner
    copy = copy_of([Span(0, "work", inner, 0, 1), boxed, {"inner": inner}, matrix])
    inner.append(2)
    matrix.data[:] = 0
    assert copy[0].name == copy[1][0] == copy[2]["inner"] == [1]
    assert copy[3].sum() == 2
