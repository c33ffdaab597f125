import pytest
from oracle import small_staircase

import blockpar_lab as bl
from blockpar_lab.experiments import omega_sweep, speedup_study

PROBLEM = small_staircase()


def test_each_point_of_a_sweep_is_a_published_run():
    parts = []
    sweep = omega_sweep(PROBLEM, [4, 2], [1.0, 0.5, 3.0], progress=parts.append)
    assert [curve.blocks for curve in sweep.curves] == [2, 4]
    for curve in sweep.curves:
        for trial in curve.trials:
            run = bl.solve(PROBLEM, blocks=curve.blocks, omega=trial.omega, as_published=True)
            assert trial[1:] == (run.status, run.iterations, run.inner_iterations, run.time)
        assert (curve.best.omega, curve.trials[-1].status) == (1.0, "diverged")
    assert [sum(len(c.trials) for c in part.curves) for part in parts] == [1, 2, 3, 4, 5, 6]
    assert parts[-1] == sweep


def test_speedup_is_against_serial_pcg_and_efficiency_counts_the_master():
    options = {"as_published": True, "on": bl.Simulator("cm5")}
    study = speedup_study(PROBLEM, [2, 4], omega=0.8, **options)
    serial = bl.solve(PROBLEM, protocol="serial", **options)
    parallel = bl.solve(PROBLEM, blocks=4, omega=0.8, **options)
    assert (study.clock_label, study.baseline.nodes) == ("modelled on CM-5", 1)
    assert serial.trace.messages == []
    assert study.speedup(study.timings[1]) == serial.time / parallel.time
    assert study.efficiency(study.timings[1]) == pytest.approx(serial.time / parallel.time / 5)


def test_a_run_that_fails_has_no_speedup():
    study = speedup_study(PROBLEM, 4, omega=3, as_published=True)
    assert study.timings[0].status == "diverged"
    assert study.speedup(study.timings[0]) is study.efficiency(study.timings[0]) is None


@pytest.mark.parametrize("study", [omega_sweep, speedup_study])
def test_a_checkpoint_can_end_a_study_in_the_middle_of_a_run(study):
    calls = []

    def checkpoint():
        calls.append(None)
        if len(calls) == 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        study(PROBLEM, checkpoint=checkpoint)
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        (omega_sweep, {"omegas": []}, "omegas is empty"),
        (omega_sweep, {"omegas": [1, -1]}, "must be positive"),
        (omega_sweep, {"omega": 1}, "sets `omega` itself"),
        (speedup_study, {"blocks": 2}, "sets `blocks` itself"),
        (speedup_study, {"workers": [2, 0]}, "workers must be a whole number"),
        (speedup_study, {"repeats": 0}, "repeats must be a whole number"),
    ],
)
def test_bad_arguments_are_named(study, options, words):
    with pytest.raises(ValueError, match=words):
        study(PROBLEM, **options)


@pytest.mark.slow
def test_a_measured_study_can_be_projected():
    with bl.Cluster(nodes=3) as cluster:
        measured = speedup_study(small_staircase(), [2], on=cluster, repeats=2, name="mine")
    projected = measured.projected()
    assert (measured.name, measured.clock, projected.clock) == ("mine", "measured", "projected")
    (real,), (ideal,) = measured.timings, projected.timings
    assert not ideal.oversubscribed
    assert len(ideal.times) == 2
    assert ideal.times != real.times
    assert projected.baseline.time > 0
    with pytest.raises(ValueError, match="this one is modelled"):
        speedup_study(small_staircase(), [2]).projected()


def test_a_sweep_of_an_lcp_uses_sor_and_has_its_bounds():
    # Row 0 has 1 outside its block on a diagonal of 2, and row 1 on a diagonal of 4.
    problem = bl.LCP([[2, -1], [-1, 4]], [-1, -1])
    sweep = omega_sweep(problem, 2, [1.0, 1.4, 1.9])
    (curve,) = sweep.curves
    assert (sweep.method, curve.theory) == ("sor", None)
    assert curve.bounds.per_block == pytest.approx((2 / 1.5, 2 / 1.25))
    assert curve.bounds.safe == pytest.approx(2 / 1.5)
    assert curve.works_up_to == 1.4  # the edge is at 2 / (1 + 1/√8) = 1.48
    run = bl.solve(problem, "sor", blocks=2, omega=1.4, as_published=True)
    assert curve.trials[1][1:] == (run.status, run.iterations, run.inner_iterations, run.time)


def test_the_bounds_follow_the_order_of_the_sweep():
    problem = bl.LCP([[2, -1], [-1, 4]], [-1, -1])
    forward, jacobi = (
        omega_sweep(problem, 1, 1.0, order=order).curves[0].bounds.safe
        for order in ("forward", "jacobi")
    )
    assert (forward, jacobi) == pytest.approx((2, 2 / 1.5))


def test_without_a_master_efficiency_counts_only_the_workers():
    study = speedup_study(PROBLEM, 4, "sor", as_published=True, omega=1.0)
    serial = bl.solve(PROBLEM, "sor", blocks=1)
    parallel = bl.solve(PROBLEM, "sor", blocks=4, as_published=True, omega=1.0)
    assert study.baseline_name == "serial SOR on one node (our default form)"
    assert (study.master, study.rival) == (False, None)
    assert study.efficiency(study.timings[0]) == pytest.approx(serial.time / parallel.time / 4)


def test_serial_sor_is_the_rival_unless_it_is_the_baseline():
    sor, pcg = bl.solve(PROBLEM, "sor", blocks=1), bl.solve(PROBLEM, blocks=1, protocol="serial")
    usual, fair = speedup_study(PROBLEM, 2), speedup_study(PROBLEM, 2, baseline="sor")
    assert (usual.rival.name, usual.rival_speedup) == ("serial SOR", pcg.time / sor.time)
    assert (fair.rival, fair.baseline.time, fair.timings) == (None, sor.time, usual.timings)
    assert speedup_study(PROBLEM, 2, rival=False).rival is None


def test_another_baseline_runs_to_the_accuracy_that_the_papers_rule_gave():
    pcg = bl.solve(PROBLEM, blocks=1, protocol="serial", as_published=True, tol=1e-2)
    reached = PROBLEM.optimality(pcg.x, pcg.multipliers, pcg.bound_multipliers).residual
    study = speedup_study(PROBLEM, 2, baseline="sor", as_published=True, tol=1e-2)
    times = [bl.solve(PROBLEM, "sor", blocks=1, tol=tol).time for tol in (reached, 1e-2)]
    assert study.baseline.time == times[0] != times[1]
