"""The equation's values come from closed forms, or from the splitting scheme refined far in h and k."""

import numpy as np
import pytest
from support import C1, CONSTANT, KINDS, ROUGH, WAVE, assert_same_run, sllb, study

from sllb_hpc import load_study
from sllb_hpc.runs.folders.merge import merge_shards

STRONG = {"model.mu": 0, "model.initial": [0, 0, 1], "model.noise": [3, 0, 0], "mesh.cells": 2, "time.end": 1}
MISLEADING = {
    "long steps": (WAVE | {"time.scheme": "implicit", "mesh.cells": 64, "time.steps": 128}, "energy", 0.297),
    "coarse mesh": (WAVE | {"time.scheme": "splitting", "mesh.cells": 4, "time.steps": 256}, "energy", 0.297),
    "odd steps": (WAVE | {"time.scheme": "semi-implicit", "mesh.cells": 21, "time.steps": 45}, "energy", 0.297),
    "strong noise": (STRONG | {"time.scheme": "implicit", "time.steps": 576}, "l2_squared", 0.5954),
    "rough noise": (ROUGH, "grad_squared", 4.9),
    # Its own mesh, and the next, see a constant.
    "aliased wave": (
        {"model.gamma": 0, "model.mu": 0, "model.noise": [], "model.initial": ["cos(8*pi*x)", 0, 0]}
        | {"model.kappa1": 0.01, "mesh.cells": 2},
        "l2_squared",
        np.exp(-0.4 * (0.01 * 64 * np.pi**2 + 0.5)) / 2,
    ),
}


@pytest.mark.parametrize("name", MISLEADING)
@pytest.mark.slow
def test_a_wrong_mean_is_called_unresolved_and_its_error_is_right(run, name):
    keys, quantity, right = MISLEADING[name]
    summary = run(study(keys), paths=1000, check=True).summary
    resolution, mean = summary["resolution"], summary["final"][quantity]
    error = resolution["errors"][quantity]
    assert resolution["verdict"] == "unresolved" and "unresolved" in summary["warnings"][0]
    assert abs(mean["mean"] - error["mean"] - right) < 3 * np.hypot(mean["stderr"], error["stderr"]) < right / 2
    if name != "rough noise":  # whose budget ends first
        advised = dict(zip(("time.scheme", "mesh.cells", "time.steps"), resolution["advice"].values(), strict=True))
        assert run(study(keys, advised), paths=1000).summary["final"][quantity]["mean"] == pytest.approx(
            right, rel=0.05
        )


@pytest.mark.parametrize(
    "keys",
    [
        {"time.scheme": "splitting", "time.steps": 64},
        CONSTANT | {"time.steps": 400},
        {"model.initial": ["cos(4*pi*x)", 0, 0], "model.noise": [], "mesh.cells": 128, "time.end": 0.01},
        {"model.initial": [0, 0, 0], "model.noise": []},
    ],
    ids=["mild", "a gradient of rounding noise", "nothing precesses", "nothing at all"],
)
def test_a_good_run_is_resolved_and_draws_no_warning(run, keys):
    summary = run(study(keys), check=True).summary
    assert (summary["resolution"]["verdict"], summary["warnings"]) == ("resolved", [])


def test_without_evidence_the_verdict_is_unknown(run):
    assert run(study()).summary["resolution"] == {
        "verdict": "unknown",
        "errors": {},
        "advice": None,
        "reason": "no check was made",
    }
    summary = run(study({"model.initial": [0, "cos(4000*pi*x)", "sin(4000*pi*x)"]}), check=True).summary
    assert summary["resolution"]["verdict"] == "unknown" and "sllb resolve" in summary["warnings"][0]


def test_the_distance_and_its_rate_are_checked(run):
    loaded = load_study("simulation-3", {"time.steps": 1272, "study.amplitudes": 0.01})
    summary = run(loaded, paths=200, check=True).summary
    errors, found = summary["resolution"]["errors"], summary["stability"]
    assert summary["resolution"]["verdict"] == "unresolved"
    assert found["final_distance_squared"][0]["mean"] - errors["distance_squared_0"]["mean"] == pytest.approx(
        3.4e-5, rel=0.2
    )
    assert found["decay_rate"][0] - errors["decay_rate_0"]["mean"] == pytest.approx(3.3, abs=0.3)


def test_an_invariant_variance_is_checked(run):
    """Along g, u is an Ornstein-Uhlenbeck process of variance 1; the scheme's is 1/(1 + k/4)."""
    keys = {"model.kappa1": 1, "model.gamma": 0, "model.noise": [0, 0, 1], "time": {"end": 100, "steps": 100}}
    resolution = run(study(CONSTANT, keys, KINDS["invariant"]), check=True).summary["resolution"]
    error = resolution["errors"]["l2_squared"]
    assert resolution["verdict"] == "unresolved"
    assert abs(error["mean"] + 0.2) < 3 * error["stderr"] < 0.05


@pytest.mark.slow
def test_simulation_2s_energy_study_gets_a_verdict_from_coarser_meshes(run):
    """Against 400 splitting steps, 3,000 paths put the error of the gradient at −13%."""
    resolution = run("simulation-2-energy", paths=8, check=True).summary["resolution"]
    assert resolution["unresolved"] == ["grad_squared"]
    assert resolution["work"] <= resolution["budget"] == 3


@pytest.mark.slow
def test_a_verdict_against_a_bound_is_withheld_from_an_unresolved_run(run):
    keys = {"model.kappa1": 0.05, "time.steps": 400, "study.measure": "exponential"}
    moment = run(study(keys), paths=1000, check=True).summary["exponential"]["l2"]
    assert moment["log_moment"]["mean"] > moment["log_bound"]
    assert moment["within_bound"] is None


def test_the_regularised_scheme_says_that_it_has_only_itself(run):
    keys = {"mesh.cells": 2, "time.steps": 2, "time.end": 0.2, "model.noise": []}
    resolution = run(study(keys, base=C1), paths=1, check=True).summary["resolution"]
    assert resolution["reference"]["scheme"] == "regularised" and "only with itself" in resolution["note"]
    assert resolution["verdict"] == "unresolved"


def test_given_increments_are_refined_and_coarsened(tmp_path, run):
    np.save(tmp_path / "dw.npy", np.random.default_rng(0).normal(0, np.sqrt(0.2 / 80), (12, 80, 1)))
    keys = {"mesh.cells": 32, "time.steps": 80, "sampling": {"increments": tmp_path / "dw.npy"}}
    summary = run(study(WAVE, keys), check=True).summary
    assert summary["final"]["energy"]["mean"] - summary["resolution"]["errors"]["energy"]["mean"] == pytest.approx(
        0.297, abs=0.01
    )


@pytest.mark.slow
def test_shards_stops_engines_and_extensions_do_not_change_the_check(tmp_path, run):
    loaded = study(WAVE, {"sampling.paths": 5})
    whole = run(loaded, check=True)
    shards = [run(loaded, shard=(number, 2), check=True).directory for number in (1, 0)]
    assert_same_run(merge_shards(shards, tmp_path / "merged"), whole)
    assert_same_run(run(loaded, engine="petsc", check=True), whole, 1e-8)
    run(loaded, tmp_path / "stopped", paths=2, check=True)
    while not (stopped := run(loaded, tmp_path / "stopped", max_time=1e-9, check=True)).summary["complete"]:
        pass
    assert_same_run(stopped, whole)


@pytest.mark.slow
def test_both_errors_are_printed_and_the_page_defines_its_symbols(tmp_path):
    printed = sllb("run", "simulation-1", "-o", tmp_path, check=True).stdout
    assert any(line.split()[:1] == ["energy"] and line.count("±") == 2 for line in printed.splitlines())
    assert len(printed.splitlines()) <= 32 and max(map(len, printed.splitlines())) <= 100
    page = (tmp_path / "report.html").read_text()
    assert "Resolution: unresolved" in page and "<dt>E₀</dt>" in page


def test_resolve_refuses_what_it_cannot_check(run):
    for results, message in (
        (run(study(), max_time=1e-9), "is not finished"),
        (run(study({"study": {"kind": "spectrum"}})), "has no resolution check"),
    ):
        done = sllb("resolve", results.directory)
        assert done.returncode == 2 and message in done.stderr
