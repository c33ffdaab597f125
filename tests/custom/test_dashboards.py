"""A user's method in the dashboards, without a browser."""

from contextlib import closing

import pytest
from custom.writing import PLATE, make_heavy_ball, make_jacobi
from widgets.driving import choose, named, pictures, styled, table

import blockpar_lab as bl
from blockpar_lab import widgets

pytestmark = pytest.mark.slow


def status(dashboard):
    pictures(dashboard)
    assert styled(dashboard, "error").value == ""
    return styled(dashboard, "status").value


def iterations(method, **options):
    return f"Converged after {bl.solve(PLATE, method, **options).iterations} iterations"


def test_its_keywords_steer_the_explorer_and_its_link():
    method = make_heavy_ball()
    with closing(widgets.Explorer(PLATE, method=method, blocks=2)) as explorer:
        assert iterations(method) in status(explorer)
        assert named(explorer, "Algorithm").layout.display == "none"
        assert named(explorer, "momentum").tooltip == "How much of the last step is <b>kept</b>."
        choose(explorer, "momentum", "0.5")
        choose(explorer, "highlight", "2")  # the page has a control of that name too
        assert iterations(method, momentum=0.5, highlight=2) in status(explorer)
        run = bl.solve(PLATE, method, momentum=0.5, highlight=2)
        assert float(table(explorer, "convergence")[-1]["size"]) == pytest.approx(run.x.max())
        curve = {float(row["momentum"]): row["iterations"] for row in table(explorer, "sweep")}
        assert int(curve[0.15]) == bl.solve(PLATE, method, momentum=0.15, highlight=2).iterations
        link = explorer.link()
        assert "&highlight=0" in link and "option-highlight=2" in link
        explorer.open_link("method=multisplit")
        explorer.open_link("method=heavy_ball")
        assert iterations(method) in status(explorer)
        explorer.open_link(link)
        assert iterations(method, momentum=0.5, highlight=2) in status(explorer)


def test_omega_starts_at_the_functions_default_and_has_its_scale():
    @bl.method(kinds=bl.LinearSystem)
    def richardson(node, problem, omega=0.003):
        x = problem.starting_point()
        while True:
            x += omega * (problem.b - problem.A @ x)
            node.report(x=x)

    with closing(widgets.TimelineWidget(PLATE, method=richardson)) as view:
        assert view._controls.selection.options["omega"] == 0.003
        view._controls.method.value = "multisplit"
        assert view._controls.omega.value == 1
        view._controls.method.value = "richardson"
        assert view._controls.omega.options[0][1] == pytest.approx(0.0003)


def test_an_open_page_keeps_its_version_and_says_so():
    old = make_jacobi()
    with closing(widgets.TimelineWidget(PLATE, method=old)) as view:
        assert "defined again" not in status(view)
        bl.method(lambda node, problem, other=1: node.report(problem.b), name="jacobi")
        choose(view, "Blocks", "2")
        assert iterations(old) in status(view) and "has been defined again" in status(view)
    with closing(widgets.TimelineWidget(PLATE, method="jacobi")) as view:
        assert "Ended at a limit after 1 iteration" in status(view)
    with closing(widgets.TimelineWidget(PLATE, method=old)) as view:
        assert iterations(old) in status(view) and "defined again" not in status(view)


def test_a_fault_shows_its_line_as_text():
    def faulty(node, problem):
        raise KeyError("<img src=x>")

    with closing(widgets.TimelineWidget(PLATE, method=bl.method(faulty))) as view:
        pictures(view)
        error = styled(view, "error").value
    assert "raise KeyError" in error and "<img" not in error


def test_the_timeline_lab_compares_machines_for_a_method_without_choices():
    with closing(widgets.TimelineLab(PLATE, method=make_heavy_ball(), blocks=2)) as lab:
        choose(lab, "momentum", "0.5")
        choose(lab, "Latency ×", "10")
        status(lab)
        found = {"problem": PLATE}
        exec(lab.python(), found)
    assert found["left"].options["momentum"] == found["right"].options["momentum"] == 0.5
    assert found["right"].time > 2 * found["left"].time


def test_a_race_page_starts_with_the_methods_that_are_named():
    method = make_jacobi(name="serial")  # the page has a tick of that name too
    with closing(widgets.MethodRace(PLATE, methods=[method], blocks=2)) as page:
        assert {row["runner"] for row in table(page, "race")} == {"serial"}
        exec(page.python(), found := {"problem": PLATE})
    assert [runner.label for runner in found["race"].runners] == ["serial"]
