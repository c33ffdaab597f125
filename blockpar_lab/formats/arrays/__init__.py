"""NumPy and MATLAB files: first their arrays by name, then the problem that the names suggest."""

from blockpar_lab.formats.arrays.forms import to_problem
from blockpar_lab.formats.arrays.mat import read_mat
from blockpar_lab.formats.arrays.npz import read_npy, read_npz
from blockpar_lab.formats.loaded import BareMatrix, Loaded


def read_arrays(data: bytes, kind: str, name: str) -> Loaded | BareMatrix:
    if kind == "npy":
        return to_problem({"A": read_npy(data)}, name)
    return to_problem(read_npz(data) if kind == "npz" else read_mat(data), name)
