import numpy as np
import pytest
from support import CONSTANT, assert_close, study

from sllb_hpc import InputError

SOBOL = {"sampling.method": "sobol", "mesh.cells": 12}


@pytest.mark.slow
def test_the_strang_scheme_has_weak_order_two(run):
    keys = {"time.steps": 128, "study": {"kind": "convergence", "steps": [4, 8, 16, 32], "reference_scheme": "strang"}}
    strang, splitting = (
        run(study(SOBOL, keys, {"time.scheme": scheme}), paths=2**15).summary["time"]["weak"]["l2_squared"]
        for scheme in ("strang", "splitting")
    )
    assert strang["order"] >= 1.7 and strang["order"] - splitting["order"] > 0.5
    assert abs(strang["error"][-1]) + 2 * strang["error_stderr"][-1] < abs(splitting["error"][-1]) / 5


def test_the_strang_scheme_has_strong_order_one(run):
    keys = {
        "time": {"scheme": "strang", "end": 0.2, "steps": 3072},
        "study": {"kind": "convergence", "steps": [64, 128, 256]},
    }
    assert run(study(keys), paths=200).summary["time"]["l2_order"] == pytest.approx(1, abs=0.08)


def test_weak_errors_match_the_closed_form(run):
    """Along g, the semi-implicit scheme's mean is 0.8 (1 + k/2)⁻ⁿ whatever the noise."""
    keys = {"study": {"kind": "convergence", "steps": [2, 4, 8], "reference_scheme": "strang"}, "time.steps": 512}
    weak = run(study(CONSTANT, SOBOL, keys), paths=1024).summary["time"]["weak"]["mean_z"]
    steps = np.array([2, 4, 8])
    assert weak["error"] == pytest.approx(0.8 * ((1 + 0.1 / steps) ** -steps - np.exp(-0.1)), rel=0.01)
    assert weak["order"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("scheme", "reference"), [("strang", "strang"), ("implicit", "strang"), ("strang", "splitting")]
)
def test_each_level_is_the_run_of_its_own_scheme(run, scheme, reference):
    observables = {"observables.flip": {"first_time": "mean_x < 0.3"}, "time.scheme": scheme}
    loaded = study(observables, {"study": {"kind": "convergence", "steps": [4, 16], "reference_scheme": reference}})
    summary = run(loaded).summary
    final = run(study(observables, {"time.scheme": reference})).summary["final"]
    assert_close(summary["final"], final, 1e-10)
    own = run(study(observables, {"time.steps": 4})).summary["final"]
    for name, weak in summary["time"]["weak"].items():
        assert weak["error"][0] == pytest.approx(own[name]["mean"] - final[name]["mean"], abs=1e-12)
    assert_close(summary["time"]["l2"], run(loaded, engine="petsc").summary["time"]["l2"], 1e-8)


def test_a_step_of_three_fine_ones_is_halved_inside_the_second(tmp_path, run):
    halves = np.random.default_rng(0).normal(0, 0.1, (3, 12, 1))
    np.save(tmp_path / "fine.npy", halves)
    np.save(tmp_path / "coarse.npy", halves.reshape(3, 4, 3, 1).sum(axis=2))
    fine, coarse = (
        run(
            study(
                {"time": {"scheme": "strang", "end": 0.2, "steps": steps}, "sampling": {"increments": tmp_path / name}},
                keys,
            )
        ).summary
        for name, steps, keys in (
            ("fine.npy", 6, {"study": {"kind": "convergence", "steps": 2}}),
            ("coarse.npy", 2, {}),
        )
    )
    difference = coarse["final"]["energy"]["mean"] - fine["final"]["energy"]["mean"]
    assert fine["time"]["weak"]["energy"]["error"] == pytest.approx([difference], rel=1e-10)


def test_only_p1_schemes_share_a_reference():
    with pytest.raises(InputError, match="reference_scheme"):
        study({"study": {"kind": "convergence", "steps": 2, "reference_scheme": "regularised"}})
