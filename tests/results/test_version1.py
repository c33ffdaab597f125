"""Files of format version 1 open in every release. Never write these files anew."""

import json
import math
import re

import numpy as np
import pytest
from commands import ROOT
from results.run_helpers import VERSION_1, bits, members_of, zipped

from blockpar_lab import plots
from blockpar_lab.results import load_run, run_bytes
from blockpar_lab.results.records import known_records

# The status, iterations, inner iterations, objective and number of spans.
KEPT = {
    "block-cg": ("limit", 2, 5, -7319.6363452824335, 37),
    "function": ("converged", 1, 2, 0.0, 15),
    "liu-storey": ("limit", 10, 32, 0.01887192610391735, 66),
    "multisplit": ("limit", 9, 18, 0.00022545870650411993, 167),
    "newton": ("infeasible", 2, 2, 0.0, 12),
    "newton-lp": ("converged", 19, 38, -10.0, 1890),
    "sor": ("converged", 2, 2, -10.000000000000002, 8),
}


def kept(name):
    return load_run(VERSION_1 / f"{name}.run.zip")


@pytest.mark.parametrize("name", KEPT)
def test_each_opens_whole_and_can_be_saved_again(name, opened):
    run = kept(name)
    found = run.status, run.iterations, run.inner_iterations, run.objective, len(run.trace.spans)
    assert found == KEPT[name]
    assert run.history.number.tolist() == list(range(run.iterations + 1))
    assert [report.values["residual"] for report in run.trace.iterations] == list(
        run.history.residual
    )
    assert bits(opened(run_bytes(run))) == bits(run)


@pytest.mark.full
@pytest.mark.parametrize("name", KEPT)
def test_each_can_be_drawn(name):
    run = kept(name)
    assert plots.plot_convergence(run).alt_text
    assert plots.plot_timeline(run.trace).alt_text


def test_a_run_on_real_engines():
    run = kept("block-cg")
    assert (run.method, run.message) == ("block-cg", "max_iterations=2 was reached.")
    assert run.x[:2].tolist() == [-9.878853992903304, 6.538903489409497]
    assert run.multipliers[:3].tolist() == [17.85761550821207, 0.0, 13.674496667372708]
    assert (run.residual, run.time) == (2.744942467953728e-05, 0.01567822058132151)
    assert run.options.items() >= {"blocks": 2, "tol": 1e-8, "staleness": None}.items()
    assert run.trace.clock_label == "measured on 3 engines, sharing 2 cores"
    assert run.trace.node_names == ("master", "worker 1", "worker 2")
    span = run.trace.spans[-1]
    assert (span.node, span.kind, span.peer, span.serial, span.nbytes) == (0, "send", 2, 7, 8)
    assert (span.start, span.end) == (0.0157981555803417, 0.01584434258074907)
    assert (span.flops, span.cpu) == (0.0, 4.3351999999999974e-05)


def test_the_stages_of_sor():
    run = kept("sor")
    assert run.x.tolist() == [2.0000000000000004, 4.000000000000001]
    assert (run.details["norm"], run.details["omega"].tolist()) == (4.4721359549995805, [1.0])
    _, last = run.details["stages"]
    assert (last.epsilon, last.iterations) == (0.044444444444444446, 2)
    assert last.residual == 5.826504349158279e-08
    assert [*last.x, *last.z] == pytest.approx([2, 4, 0.91111111, 0, 0, 0, 0])


def test_the_steps_and_the_certificate_of_newton():
    run = kept("newton-lp")
    step, residuals = run.details["steps"][1], run.details["residuals"]
    assert (step.outer, step.beta, step.tau) == (2, 80.8498698569902, 0.00014084747539988562)
    assert (step.active, step.projecting) == (2, False)
    assert (residuals.primal, residuals.dual) == (0.0, 1.3322676295501878e-15)
    assert residuals.gap == 7.105427357601002e-15
    assert run.certificate is None
    assert kept("newton").certificate == pytest.approx([0.76293945])


def test_the_splittings_of_multisplit():
    run = kept("multisplit")
    assert run.details == {"rate": 0.4127922468271394}
    lower = [[36, 0, 0, 0], [-9, 36, 0, 0], [-9, 0, 36, 0], [0, -9, -9, 36]]
    assert run.options["splittings"][1].toarray().tolist() == lower
    run = kept("function")
    assert [kept.text for kept in run.options["splittings"]] == ["the function shifted"]
    assert math.isnan(run.details["rate"])


def test_the_path_of_liu_storey():
    details = kept("liu-storey").details
    assert (details["restarted_at"], details["evaluations"]) == ((1,), (33,))
    assert details["path"].shape == (11, 2)
    assert details["path"][-1].tolist() == [0.8940230800528461, 0.7905360900906542]


@pytest.mark.parametrize("name", ["sor", "newton-lp"])
def test_the_order_of_fields_and_members_has_no_meaning(name, opened):
    members = members_of((VERSION_1 / f"{name}.run.zip").read_bytes())
    manifest = json.loads(members["manifest.json"], object_pairs_hook=lambda kv: dict(kv[::-1]))
    members["manifest.json"] = json.dumps(manifest)
    assert bits(opened(zipped(dict(reversed(members.items()))))) == bits(kept(name))


def test_numpy_and_json_alone_can_read_it():
    with np.load(VERSION_1 / "sor.run.zip") as file:
        x = json.loads(file["manifest.json"])["run"]["fields"]["x"]
        assert file[x["array"]].tolist() == [2.0000000000000004, 4.000000000000001]


@pytest.mark.parametrize("kind", known_records())
def test_the_manual_lists_every_field(kind):
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    [row] = re.findall(rf"^\| `{kind}` \|(.*)", manual, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", row))) == set(
        known_records()[kind].fields
    )
