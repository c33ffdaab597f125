"""The numbers and claims of lesson 12, in the order of the text."""

import math
from functools import partial

import numpy as np
import pytest
from course.reading import variables
from pytest import approx

import blockpar_lab as bl
from blockpar_lab import experiments

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def twelve(each_partitioner):
    return variables(12)


def test_the_case_for_paper(twelve):
    assert twelve.halves.M.nonzeros == 20
    assert (twelve.halves.M.coupling_share, twelve.triangles.M.coupling_share) == (8 / 20, 2 / 20)
    three = experiments.block_structure(twelve.tiny, partition=[0, 0, 1, 1, 2, 2])
    assert twelve.lesson.three_blocks.check(three.M.coupling_share).passed
    assert math.comb(6, 3) / 2 == 10
    assert int(math.log10(math.comb(512, 256) / 2)) == 152


def test_the_order_of_the_rows_matters(twelve):
    def run(**options):
        return bl.solve(twelve.model, "block-cg", blocks=8, **options)

    assert run(partition="equal", as_published=True).status == "diverged"
    assert run(partition=twelve.found, as_published=True).status == "converged"
    assert run(partition=twelve.found).iterations < 0.75 * run(partition="equal").iterations


def test_chance_and_structure(twelve):
    counts, couplings = twelve.lesson.COUNTS[1:], twelve.lesson.couplings
    chance, ours = 1 - 1 / counts, couplings(twelve.model)
    assert twelve.shapeless.A.shape == twelve.model.A.shape == (512, 1460)
    gap = chance - couplings(twelve.shapeless)[1:]
    assert gap.min() > 0 and gap.max() < 0.1
    assert (chance - ours[1:]).min() > 3 * gap.max()
    assert all(ours[L - 1] < (ours[L - 2] + ours[L]) / 2 for L in (4, 8))
    assert twelve.found.modularity == approx(1 - 1 / 8 - twelve.found.coupling, abs=0.01)


def test_the_verdict_depends_on_the_machine(twelve):
    assert twelve.advice.pays
    assert max(attempt.nodes for attempt in twelve.advice.attempts) == 17
    assert "The answers agree" in twelve.advice.summary()["HiGHS"]
    assert bl.advise(twelve.model, "slow-network", highs=False).pays is False


def test_the_claim_and_the_honest_one(twelve):
    study = twelve.study
    best = max(study.timings, key=study.speedup)
    assert (round(study.speedup(best), 1), best.nodes) == (3.0, 16)
    assert twelve.best.status == "converged"
    assert twelve.fastest > 1.1 * twelve.best.time


def test_the_investigation(twelve):
    model = twelve.model

    def blocks(p):
        labels = bl.find_blocks(model, p).labels
        return [np.flatnonzero(labels == block) for block in range(p)]

    pieces = [
        (model.A[block], model.b[block], model.c, model.d, twelve.alpha) for block in blocks(8)
    ]
    unchanged = bl.run_program(twelve.gradient, data=pieces, on=twelve.cm5)
    assert unchanged.time == approx(twelve.study.timings[2].time, rel=0.01)

    def split(p):
        rows = blocks(p)
        columns = [np.unique(model.A[block].indices) for block in rows]
        shared = np.flatnonzero(np.bincount(np.concatenate(columns)) > 1)
        return [(block, used.size, shared) for block, used in zip(rows, columns, strict=True)]

    def thin(node, piece, whole_x=False):
        rows, columns, shared = piece
        A, z = model.A[rows], np.zeros(model.rows)
        for _ in range(200):
            partial_sum = A.T @ z[rows]
            with node.phase("prices to x") as work:
                work.flops += 2 * A.nnz
            partial_sum[shared] = node.allreduce(partial_sum[shared])
            excess = A @ (-(model.c + partial_sum) / model.d) - model.b[rows]
            z[rows] = np.maximum(0, z[rows] + twelve.alpha * excess)
            with node.phase("new prices") as work:
                work.flops += 2 * (model.c.size if whole_x else columns) + 2 * A.nnz + 4 * rows.size
        return node.allreduce(z)

    assert split(8)[0][2].size == 140
    study = experiments.program_speedup(thin, [8], split=split, on=twelve.cm5)
    assert study.speedup(study.timings[0]) == approx(7, abs=0.5)
    halfway = bl.run_program(partial(thin, whole_x=True), data=split(8), on=twelve.cm5)
    assert twelve.study.baseline.time / halfway.time == approx(5, abs=0.2)
    assert twelve.accuracy == approx(3e-6, rel=0.15)
    assert 1.7 < twelve.best.time / study.timings[0].time < 2
