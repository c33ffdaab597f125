"""Random LP files, with HiGHS as an independent reader and writer."""

import random
from math import inf

import highspy
import numpy as np
import pytest
from scipy import sparse

import blockpar_lab as bl

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLAIN_NAMES = ["x", "y_1", "e", "flow(a,b)", "z.2", "x#1", "stock", "end_", "é"]
KEYWORDS = ["gen", "bin", "semi", "st", "end", "bounds", "min", "free", "x;1;"]


def random_text(rng):
    """A model in any of the spellings that both readers know."""
    names = rng.sample(PLAIN_NAMES, rng.randint(1, 5))

    def number():
        return rng.choice(["1", "12", "0.25", ".5", "3.", "1e3", "2.5E-2"])

    def terms(power=""):
        signs = (rng.choice(["+", "- ", "\n + ", "+ -"]) for _ in range(rng.randint(1, 6)))
        factors = (f"{sign}{rng.choice(['', number() + ' '])}" for sign in signs)
        return " ".join(f"{factor}{rng.choice(names)}{power}" for factor in factors)

    def bound(name):
        lower, upper = rng.choice([f"-{number()}", "-inf", "-1e30"]), rng.choice([number(), "1e20"])
        sides = [f"{name} <= {upper}", f"{name} >= {lower}", f"{lower} <= {name}"]
        return rng.choice([*sides, f"{lower} <= {name} <= {upper}", f"{name} = 2", f"{name} free"])

    def constraint(row):
        relation, sign = rng.choice(["<=", "=<", "<", ">=", "=>", ">", "="]), rng.choice("+- ")
        return f"r{row}: {terms()} {relation} {sign}{number()}"

    extras = rng.sample([f"+ {number()}", f"+ [ {terms('^2')} ] / 2"], rng.randint(0, 2))
    lines = [
        rng.choice(["Minimize", "MAX", "maximum"]),
        f" {rng.choice(['', 'obj:'])} {terms()} {' '.join(extras)} \\ a comment",
        rng.choice(["Subject To", "st", "s.t.", "such that"]),
        *(f" {constraint(row)}" for row in range(rng.randint(0, 4))),
        "Bounds",
        *(f" {bound(name)}" for name in names if rng.random() < 0.7),
        rng.choice(["End", f"Generals\n {rng.choice(names)}\nEnd"]),
    ]
    return "\n".join(lines) + "\n"


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def assert_same(problem, highs):
    highs.ensureColwise()
    model = highs.getModel()
    lp, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    assert sorted(problem.column_names) == sorted(lp.col_names_)
    assert list(problem.row_names) == lp.row_names_
    order = [problem.column_names.index(name) for name in lp.col_names_]
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=problem.A.shape)
    d = np.zeros(lp.num_col_)
    d[hessian.index_] = hessian.value_
    for ours, theirs in [
        (problem.A.toarray()[:, order], A.toarray()),
        (problem.c[order], lp.col_cost_),
        (problem.d[order], d),
        (problem.lower[order], lp.col_lower_),
        (problem.upper[order], lp.col_upper_),
        (problem.row_lower, lp.row_lower_),
        (problem.b, lp.row_upper_),
        ([problem.constant, problem.sign], [lp.offset_, lp.sense_.value]),
    ]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


SEEDS = [range(30), pytest.param(range(30, 1000), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_we_read_what_highs_reads(tmp_path, seeds):
    file = tmp_path / "model.lp"
    for seed in seeds:
        file.write_text(random_text(random.Random(seed)), encoding="utf-8")
        highs = quiet_highs()
        assert highs.readModel(str(file)) != highspy.HighsStatus.kError, seed
        assert_same(bl.load(file), highs)


@pytest.mark.parametrize("seeds", SEEDS)
def test_we_read_what_highs_writes(tmp_path, seeds):
    file = tmp_path / "model.lp"
    for seed in seeds:
        rng, highs = random.Random(seed), quiet_highs()
        variables = []
        for name in rng.sample(KEYWORDS, 4):
            bounds = rng.choice([(0, inf), (-inf, inf), (-inf, 3), (-2, inf), (0, 1), (2, 2)])
            kind = rng.choice([highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger])
            variables.append(highs.addVariable(*bounds, rng.uniform(-9, 9), kind, name))
        for name in rng.sample(["1st", "st", "end"], rng.randint(1, 3)):
            total = sum(rng.uniform(-9, 9) * variable for variable in rng.sample(variables, 2))
            highs.addConstr(rng.choice([total <= 4, total >= -1, total == 0]), name)
        highs.writeModel(str(file))
        assert_same(bl.load(file), highs)
