from blockpar_lab.methods.common.progress import ProgressWatch


def first_ending(residuals):
    watch = ProgressWatch(max_iterations=10**6)
    endings = (watch.ending(k, -1.0, 1.0, residual) for k, residual in enumerate(residuals))
    return next(filter(None, endings), None)


def test_a_residual_that_falls_slowly_but_surely_is_progress():
    assert first_ending(0.999**k for k in range(5000)) is None


def test_a_residual_that_levels_off_is_not():
    assert first_ending(1 + 0.9**k for k in range(5000))[0] == "stalled"
