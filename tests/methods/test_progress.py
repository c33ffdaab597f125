import pytest

from blockpar_lab.methods.common.progress import DualWatch, StallWatch, delivered, with_stand_in


def first_ending(residuals):
    watch = DualWatch(max_iterations=10**6)
    endings = (watch.ending(k, -1.0, 1.0, residual) for k, residual in enumerate(residuals))
    return next(filter(None, endings), None)


def test_a_residual_that_falls_slowly_but_surely_is_progress():
    assert first_ending(0.999**k for k in range(5000)) is None


def test_a_residual_that_levels_off_is_not():
    assert first_ending(1 + 0.9**k for k in range(5000))[0] == "stalled"


@pytest.mark.parametrize(
    ("watch", "first_stall"),
    [
        (StallWatch(10), 210),
        (StallWatch(10, grows=True), 266),  # 66 idle iterations are a quarter of them
        (StallWatch(10, factor=0.5), 206),  # the error halves in 7 iterations, last at 196
    ],
)
def test_a_stall_is_counted_from_the_last_fall_of_the_error(watch, first_stall):
    assert next(k for k in range(999) if watch.stalled(k, 0.9 ** min(k, 200))) == first_stall


def test_a_falling_objective_is_progress_though_the_error_stands_still():
    watch = StallWatch(10)
    assert next(k for k in range(99) if watch.stalled(k, 1.0, objective_fell=k <= 30)) == 40


def test_a_node_without_a_result_is_stood_in_for_or_skipped():
    assert with_stand_in([None, "x"], "start") == ["start", "x"]
    assert delivered(["top", "bottom"], [None, "x"]) == [("bottom", "x")]
