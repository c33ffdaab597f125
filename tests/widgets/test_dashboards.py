"""The explorer and the single views, without a browser."""

import csv
import re
from dataclasses import replace

import pytest
from widgets.driving import DEADLINE, alt_text, choose, named, parts, pictures, saved, styled

import blockpar_lab as bl
from blockpar_lab import widgets
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import ONE_BLOCK
from blockpar_lab.runtime.cluster import resources
from blockpar_lab.widgets.core import budget
from blockpar_lab.widgets.core.controls import Controls

pytestmark = pytest.mark.slow

SMALL = bl.staircase(4, block_rows=8, block_columns=200, row_entries=40)  # quick in any partition


@pytest.fixture
def explorer():
    dashboard = widgets.Explorer(SMALL)
    yield dashboard
    dashboard.close()


@pytest.mark.parametrize(
    ("label", "text", "moved"),
    [
        ("Problem", "QP11 (staircase)", "structure convergence omega timeline speedup"),
        ("Method", "parallel SOR", "convergence omega timeline speedup"),
        ("Blocks", "8", "structure convergence omega timeline speedup"),
        ("ω", "0.6", "convergence omega timeline speedup"),
        ("Machine", "modern cluster", "timeline speedup"),
        ("Machine", "this computer", "timeline speedup"),
        ("Algorithm", "with our safeguards", "convergence omega timeline speedup"),
        ("Timeline from iteration", 3, "timeline"),
    ],
)
def test_a_control_moves_just_the_views_that_depend_on_it(explorer, label, text, moved):
    before = pictures(explorer)
    choose(explorer, label, text)
    after = pictures(explorer)
    assert {name for name in after if after[name] != before[name]} == set(moved.split())
    assert styled(explorer, "error").value == ""


@pytest.mark.parametrize(
    "kind",
    [widgets.StructureWidget, widgets.TimelineWidget, widgets.OmegaWidget, widgets.SpeedupWidget],
)
def test_no_control_of_a_single_view_moves_nothing(kind):
    dashboard = kind(SMALL)
    controls = [part for part in parts(dashboard) if hasattr(part, "index") or hasattr(part, "max")]
    assert controls
    before = pictures(dashboard)
    for control in controls:
        start = control.value
        if hasattr(control, "index"):
            control.index += 1 if control.index == 0 else -1
        else:
            control.value += 1
        assert pictures(dashboard) != before, control.description
        control.value = start
        assert pictures(dashboard) == before, control.description


def test_after_a_burst_of_changes_the_pictures_are_of_the_last(explorer):
    for blocks in ("2", "16", "3", "8"):
        choose(explorer, "Blocks", blocks)
    assert pictures(explorer) == pictures(widgets.Explorer(SMALL, blocks=8))


def test_the_next_step_of_a_slider_is_solved_in_advance(explorer, monkeypatch):
    choose(explorer, "ω", "0.9")
    pictures(explorer)
    expected = pictures(widgets.Explorer(SMALL, omega=0.85))
    solved = []

    def solve(*given, **options):
        solved.append(options["omega"])
        return bl.solve(*given, **options)

    monkeypatch.setattr("blockpar_lab.widgets.dashboards.dashboard.solve", solve)
    choose(explorer, "ω", "0.85")
    assert pictures(explorer) == expected
    assert solved == [0.8]


@pytest.mark.quick
def test_the_status_line_tells_of_divergence(explorer):
    choose(explorer, "ω", "1.9")
    pictures(explorer)
    assert "Diverged" in styled(explorer, "status").value


def test_the_block_slider_offers_what_the_problem_allows():
    explorer = widgets.Explorer(SMALL)
    choose(explorer, "Problem", "QP11 (staircase)")
    choose(explorer, "Blocks", "64")  # the slider follows the problem
    choose(explorer, "Problem", "staircase (yours)")
    assert named(explorer, "Blocks").value == 32
    assert len(pictures(explorer)) == 5
    assert styled(explorer, "error").value == ""


def test_an_error_shows_in_words_and_the_page_goes_on():
    explorer = widgets.Explorer(bl.SeparableQP([1, -1], [1, 1], [[1, 1]], [1]))
    assert pictures(explorer) == {}
    assert "positive" in styled(explorer, "error").value
    choose(explorer, "Problem", "QP11 (staircase)")
    assert len(pictures(explorer)) == 5
    assert styled(explorer, "error").value == ""


def test_the_method_follows_the_problem_unless_the_reader_picked_one():
    controls, seen = Controls(SMALL, None, 1.0, "cm5", True), []
    controls.on_change(lambda: seen.append((controls.selection.method, controls.selection.nodes)))
    controls.source.value = "coupled"
    controls.source.value = SMALL
    controls.method.value = "sor"
    controls.source.value = "QP11"
    assert seen == [("sor", 4), ("block-cg", 5), ("sor", 4), ("sor", 4)]
    controls.source.value = "edge"
    assert "block CG" not in dict(controls.method.options)


def test_a_method_without_omega_needs_only_its_declaration(monkeypatch):
    sor = METHODS["sor"]
    plain = replace(
        sor,
        name="plain",
        title="plain steps",
        serial=ONE_BLOCK,
        options=tuple(option for option in sor.options if "omega" not in option.name),
        plan=lambda problem, options, nodes: sor.plan(
            problem, options | {"omega": 1.0, "omega_rule": None}, nodes
        ),
    )
    monkeypatch.setitem(METHODS, "plain", plain)
    explorer = widgets.Explorer(SMALL)
    choose(explorer, "Method", "plain steps")
    assert set(pictures(explorer)) == {"structure", "convergence", "timeline", "speedup"}
    assert (named(explorer, "ω").disabled, styled(explorer, "error").value) == (True, "")
    assert alt_text(explorer, "omega") == "plain has no ω"
    assert "Baseline: serial plain steps on one node" in alt_text(explorer, "speedup")
    choose(explorer, "Method", "block CG")
    assert "omega" in pictures(explorer)
    assert not named(explorer, "ω").disabled


def test_serial_sor_can_be_the_baseline():
    dashboard = widgets.SpeedupWidget(SMALL, baseline="sor")
    assert "Baseline: serial SOR" in alt_text(dashboard, "speedup")
    choose(dashboard, "Baseline", "serial PCG")
    assert "Baseline: serial PCG" in alt_text(dashboard, "speedup")


def test_a_larger_problem_and_more_nodes_get_fewer_iterations():
    small, large = (
        Controls(n, 1, 1.0, "cm5", True, "sor").selection for n in ("edge", "sparse-lp")
    )
    assert budget.run_limit(small, 1) > budget.run_limit(large, 1) > budget.run_limit(large, 8)
    assert budget.run_limit(large, 5000) == 2 * budget.FEWEST


def test_a_costly_sweep_is_cut_short_and_has_no_curves_to_compare_with(monkeypatch):
    monkeypatch.setattr(budget, "PAGE_WORK", 320)  # for three nodes and 892 nonzeros
    words = alt_text(widgets.OmegaWidget("coupled", blocks=3), "omega")
    assert "No ω converged within 104 iterations" in words
    assert "4 blocks" not in words


def test_too_many_engines_are_refused_in_the_page(explorer, monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: resources.cluster_memory(3))
    named(explorer, "Run on real engines").click()
    assert "measured-timeline" not in pictures(explorer)
    assert re.search("5 engines need .* Choose fewer blocks", styled(explorer, "error").value)


def test_stop_ends_the_sweeps_and_a_control_takes_them_up_again():
    dashboard = widgets.OmegaWidget("QP11")
    named(dashboard, "Stop").click()
    assert dashboard.wait(DEADLINE)
    assert "stopped" in styled(dashboard, "note").value
    choose(dashboard, "ω", "0.5")
    assert list(pictures(dashboard)) == ["omega"]
    assert styled(dashboard, "note").value == ""


def test_the_download_has_every_figure_and_its_data(explorer):
    _, files = saved(explorer)
    assert set(files.namelist()) == {
        f"{name}.{kind}" for name in pictures(explorer) for kind in ("png", "svg", "csv")
    }
    rows = csv.DictReader(files.read("convergence.csv").decode("utf-8-sig").splitlines())
    run = bl.solve(SMALL, as_published=True)
    assert [float(row["residual"]) for row in rows] == run.history.residual.tolist()


def test_users_names_stay_text():
    machine = bl.Machine("<img src=x> $a$", speed=1e6, latency=1e-4, bandwidth=1e6)
    problem = bl.staircase(2, 4, 10, name='"><script>')
    dashboard = widgets.TimelineWidget(problem, machine=machine)
    assert saved(dashboard)[0] == "blockpar-script.zip"
    assert "&lt;img src=x&gt; $a$" in styled(dashboard, "status").value


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"problem": "QP99"}, "Unknown example"),
        ({"problem": [1, 2]}, "list"),
        ({"blocks": 5000}, "more blocks than rows"),
        ({"omega": 0}, "positive"),
        ({"method": "simplex"}, "Unknown method"),
        ({"problem": "edge", "method": "block-cg"}, "linear program"),
        ({"machine": "cray"}, "Unknown machine"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        widgets.Explorer(**options)
