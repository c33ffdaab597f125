"""The usual sets of array names, and the problem that each stands for."""

from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab.formats.arrays.named import Named, is_numeric
from blockpar_lab.formats.errors import FormatError, quoted, some
from blockpar_lab.formats.loaded import BareMatrix, Loaded, linear_problem, relaxed
from blockpar_lab.problems import LCP, LinearProgram, SeparableQP

# Names that models use, in lower case and without underscores. To leave out such an array would
# probably change the problem.
MODEL_NAMES = frozenset(
    """a b c d f g h k l m p q r u aub bub aeq beq aineq bineq ain bin lb ub lo hi lower upper
    bounds xl xu xmin xmax lbounds ubounds rl ru bl bu lhs rhs obj cost rowlower equalities
    constant z0 sense maximize maximise integrality intcon""".split()  # noqa: SIM905
)
KNOWN_SETS = (
    "Use one of these sets of names: (c, A_ub, b_ub, A_eq, b_eq, bounds), (f, A, b, Aeq, beq, lb, "
    "ub, H), (d, c, A, b), (P, q, A, l, u, r), (M, q) or (A, b)."
)


def to_problem(content: dict[str, Any], name: str) -> Loaded | BareMatrix:
    arrays = Named(content)
    result = _build(arrays, name)
    # m is as often the number of rows as a matrix.
    unused = [k for k in arrays.unused if not _is_size(k, arrays.content[k], result)]
    if suspects := [k for k in unused if k.lower().replace("_", "") in MODEL_NAMES]:
        used = ", ".join(k for k in arrays.content if k not in arrays.unused)
        raise FormatError(
            f"The file is ambiguous: ({used}) make a problem, but {some(suspects)} may belong to "
            f"it too. Leave that out, or rename it. {KNOWN_SETS}"
        )
    if unused:
        result.notices.append(f"not used: {', '.join(quoted(k) for k in unused)}.")
    return result


def _is_size(name: str, value: Any, result: Loaded | BareMatrix) -> bool:
    if name not in ("m", "n") or not is_numeric(value) or np.prod(value.shape) != 1:
        return False
    problem: Any = result.problem if isinstance(result, Loaded) else result
    return value.sum() in (problem.M if isinstance(problem, LCP) else problem.A).shape


def _build(arrays: Named, name: str) -> Loaded | BareMatrix:
    if "d" in arrays and "c" in arrays:
        return _separable(arrays, name)
    if "c" in arrays and "lo" in arrays and "hi" in arrays:
        return _suitesparse_lp(arrays, name)
    if "c" in arrays:
        return _linprog(arrays, name)
    if "f" in arrays:
        return _matlab(arrays, name)
    if "q" in arrays and "M" in arrays:
        q = arrays.vector("q")
        return Loaded(LCP(arrays.matrix("M", q.size, "q"), q, name=name, **_blocks(arrays)), [])
    if "q" in arrays:
        return _osqp(arrays, name)
    if "A" in arrays or len(arrays.content) == 1:
        return _system(arrays, name)
    found = f"only {some(list(arrays.content))}" if arrays.content else "no arrays"
    raise FormatError(f"The file holds no model: it has {found}. {KNOWN_SETS}")


def _separable(arrays: Named, name: str) -> Loaded:
    """Make a SeparableQP from arrays that are named as its arguments or its attributes."""
    c = arrays.vector("c")
    A, b = arrays.rows("A", "b", c.size, "c")
    details: dict[str, Any] = _blocks(arrays) | {
        "row_lower": arrays.limit("row_lower", b.size, "row of A", -np.inf),
        "constant": arrays.number("constant"),
        "sense": arrays.word("sense") if "sense" in arrays else "min",
        "bounds": (
            arrays.pairs("bounds")
            if "bounds" in arrays
            else arrays.bounds("lower", "upper", c.size)
        ),
    }
    if "equalities" in arrays:
        mask = arrays.vector("equalities", b.size, "row of A")  # SciPy reads logicals as 0 and 1
        if not np.isin(mask, (0, 1)).all():
            raise FormatError("equalities is not a mask. Give True or False for each row.")
        details["equalities"] = mask == 1
    return Loaded(SeparableQP(arrays.vector("d"), c, A, b, name=name, **details), [])


def _linprog(arrays: Named, name: str) -> Loaded:
    if "A" in arrays:
        raise FormatError(
            "The file is ambiguous: with c, the array A could mean Ax ≤ b or Ax = b. Call the "
            "arrays A_ub and b_ub, or A_eq and b_eq, as linprog does; or add d for a QP."
        )
    c = arrays.vector("c")
    rows = *arrays.rows("A_ub", "b_ub", c.size, "c"), *arrays.equations("A_eq", "b_eq", c.size, "c")
    pairs = arrays.pairs("bounds") if "bounds" in arrays else arrays.bounds("lb", "ub", c.size, 0)
    kinds = arrays.whole_numbers("integrality") if "integrality" in arrays else np.zeros(1)
    if kinds.size not in (1, c.size) or not np.isin(kinds, (0, 1)).all():
        raise FormatError(
            "integrality must be 0 or 1 for each variable. For a semi-continuous variable, "
            "widen its bounds to include 0."
        )
    problem = LinearProgram(c, *rows, pairs, name=name, **_blocks(arrays))
    return Loaded(problem, relaxed(int(np.broadcast_to(kinds, c.size).sum())))


def _matlab(arrays: Named, name: str) -> Loaded:
    """Make an LP or a QP from the arguments of MATLAB's linprog, intlinprog or quadprog."""
    f = arrays.vector("f")
    A, b = arrays.rows(*(("Aineq", "bineq") if "Aineq" in arrays else ("A", "b")), f.size, "f")
    Aeq, beq = arrays.equations("Aeq", "beq", f.size, "f")
    details: dict[str, Any] = _blocks(arrays) | {
        "bounds": arrays.bounds("lb", "ub", f.size),
        "name": name,
    }
    notices = relaxed(np.unique(arrays.whole_numbers("intcon")).size if "intcon" in arrays else 0)
    if "H" not in arrays:
        return Loaded(LinearProgram(f, A, b, Aeq, beq, **details), notices)
    rows, sides = sparse.vstack([A, Aeq]), np.concatenate([b, beq])
    equalities = np.arange(sides.size) >= b.size
    d = arrays.diagonal("H", f.size, "f")
    return Loaded(SeparableQP(d, f, rows, sides, equalities, **details), notices)


def _osqp(arrays: Named, name: str) -> Loaded:
    """Minimise ½xᵀPx + qᵀx + r with l ≤ Ax ≤ u."""
    q = arrays.vector("q")
    if "A" not in arrays or not ("l" in arrays or "u" in arrays):
        raise FormatError(f"The file has q, but neither M nor A with l or u. {KNOWN_SETS}")
    A = arrays.matrix("A", q.size, "q")
    u = arrays.limit("u", A.shape[0], "row of A", np.inf)
    details: dict[str, Any] = _blocks(arrays) | {
        "row_lower": arrays.limit("l", u.size, "row of A", -np.inf),
        "bounds": arrays.bounds("lb", "ub", q.size),
        "constant": arrays.number("r"),
        "name": name,
    }
    if "P" not in arrays:
        return Loaded(LinearProgram(q, A, u, **details), [])
    return Loaded(SeparableQP(arrays.diagonal("P", q.size, "q"), q, A, u, **details), [])


def _suitesparse_lp(arrays: Named, name: str) -> Loaded:
    """Minimise cᵀx + z0 with Ax = b and lo ≤ x ≤ hi, as in the collection's LPnetlib group."""
    c = arrays.vector("c")
    A, b = arrays.equations("A", "b", c.size, "c")
    bounds, constant = arrays.bounds("lo", "hi", c.size), arrays.number("z0")
    return Loaded(LinearProgram(c, A_eq=A, b_eq=b, bounds=bounds, constant=constant, name=name), [])


def _system(arrays: Named, name: str) -> Loaded | BareMatrix:
    key = "A" if "A" in arrays else next(iter(arrays.content))
    A = arrays.numbers(key)
    if A.ndim != 2 or (key != "A" and 1 in A.shape):
        raise FormatError(f"{quoted(key)} has shape {A.shape}, and is no matrix. {KNOWN_SETS}")
    if key == "A" and "b" in arrays:
        return linear_problem(A, arrays.numbers("b"), name, [])
    return BareMatrix(A, [])


def _blocks(arrays: Named) -> dict[str, Any]:
    return {"row_blocks": arrays.whole_numbers("row_blocks")} if "row_blocks" in arrays else {}
