import sys
import threading

from blockpar_lab.widgets.core.background import BackgroundTask

DEADLINE = 60


def task(errors=None, **options):
    return BackgroundTask([].append if errors is None else errors.append, lambda: None, **options)


def test_of_the_waiting_jobs_only_the_newest_runs():
    work, began, go_on, done = task(), threading.Event(), threading.Event(), []
    work.submit(lambda: (began.set(), go_on.wait(DEADLINE)))
    assert began.wait(DEADLINE)
    for number in range(5):
        work.submit(lambda number=number: done.append(number))
    go_on.set()
    assert work.idle.wait(DEADLINE)
    assert done == [4]


def test_stop_ends_a_job_at_its_checkpoint_and_the_lane_works_again():
    work, began, done = task(), threading.Event(), []

    def endless():
        began.set()
        while True:
            work.checkpoint()

    work.submit(endless)
    assert began.wait(DEADLINE)
    work.stop()
    assert work.idle.wait(DEADLINE)
    work.submit(lambda: done.append("next"))
    assert work.idle.wait(DEADLINE)
    assert done == ["next"]


def test_a_lane_gives_way_to_the_one_before_it():
    front, go_on, order = task(), threading.Event(), []
    back = task(after=front)
    front.submit(lambda: (go_on.wait(DEADLINE), order.append("front")))
    back.submit(lambda: order.append("back"))
    assert not back.idle.wait(0.2)
    go_on.set()
    assert back.idle.wait(DEADLINE)
    assert order == ["front", "back"]


def test_an_error_is_handed_over():
    errors = []
    work = task(errors)
    work.submit(lambda: 1 / 0)
    assert work.idle.wait(DEADLINE)
    assert [type(error) for error in errors] == [ZeroDivisionError]


def test_handlers_that_fail_stop_no_job(caplog):
    def broken(*_):
        raise LookupError("shell_parent")

    work, done = BackgroundTask(broken, broken), []
    for job in (lambda: 1 / 0, lambda: done.append("next")):
        work.submit(job)
        assert work.idle.wait(DEADLINE)
    assert done == ["next"]
    assert "shell_parent" in caplog.text


def test_a_job_that_exits_is_reported_and_the_lane_works_again():
    errors, done = [], []
    work = task(errors)
    for job in (sys.exit, lambda: done.append("next")):
        work.submit(job)
        assert work.idle.wait(DEADLINE)
    assert done == ["next"]
    assert [str(error) for error in errors] == ["The task was ended by SystemExit()."]
