"""Every level of a study sees the same noise and the same initial state, however they vary within its cells."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg
from support import CONSTANT, study

from sllb_hpc import InputError, open_results
from sllb_hpc.results.corrections import ROUGH_DATA
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store

LINEAR = {"model.kappa1": 1, "model.gamma": 0, "model.kappa2": 1, "model.mu": 0, "model.initial": [0, 0, 0]}
WHITE = {"amplitude": 1, "correlation_length": 0, "modes": 64, "direction": [1, 0, 0]}
FAST_WAVE = ["cos(32*pi*x)", 0, 0]
ONE_STEP = {"time.steps": 1, "time.end": 1e-14, "sampling.paths": 1, "model.noise": []}


def p1_matrices(cells):
    """The mass and the stiffness matrix of the unit interval."""
    difference = np.diff(np.eye(cells + 1), axis=0)
    total = np.abs(difference)
    mass = (total.T @ total + np.diag(total.sum(axis=0))) / (6 * cells)
    return mass, cells * difference.T @ difference


def prolongation(coarse, fine):
    vertices, fine_vertices = np.linspace(0, 1, coarse + 1), np.linspace(0, 1, fine + 1)
    return np.stack([np.interp(fine_vertices, vertices, hat) for hat in np.eye(coarse + 1)], axis=1)


def test_the_errors_under_white_noise_are_those_of_the_covariances_recursion(run, tmp_path):
    """The scheme is linear, so a path for each increment alone adds up to the mean square over all paths."""
    steps, k, cells = 4, 0.025, [2, 4, 8]
    np.save(tmp_path / "dw.npy", np.sqrt(k * 64 * steps) * np.eye(64 * steps).reshape(-1, steps, 64))
    keys = {"model.noise": [], "model.correlated_noise": WHITE, "mesh.cells": 64, "time.steps": steps, "time.end": 0.1}
    keys |= {"sampling": {"paths": 64 * steps, "increments": tmp_path / "dw.npy"}}
    results = run(study(LINEAR, keys, {"study": {"kind": "convergence", "cells": cells}}))

    mass, stiffness = p1_matrices(64)
    modes = linalg.eigh(stiffness, mass)[1][:, :64]

    def responses(count):
        to_fine = prolongation(count, 64)
        own_mass, own_stiffness = p1_matrices(count)
        inverse = np.linalg.inv((1 + k) * own_mass + k * own_stiffness)
        first = inverse @ to_fine.T @ mass @ modes
        return np.hstack([to_fine @ np.linalg.matrix_power(inverse @ own_mass, age) @ first for age in range(steps)])

    differences = [responses(count) - responses(64) for count in cells]
    expected = [np.sqrt(k * np.vdot(difference, mass @ difference)) for difference in differences]
    np.testing.assert_allclose(results.summary["space"]["l2"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("shape", "scheme"),
    [
        *(("interval", scheme) for scheme in ("semi-implicit", "implicit", "splitting", "strang")),
        *(("rectangle", scheme) for scheme in ("semi-implicit", "regularised")),
        ("box", "strang"),
    ],
)
def test_noise_without_a_mean_does_not_move_the_mean_on_a_coarse_mesh(run, shape, scheme):
    keys = {"model.noise": ["cos(16*pi*x)", 0, 0], "mesh": {"shape": shape, "cells": 1}, "time.scheme": scheme}
    keys |= {"model.epsilon": 0.01} if scheme == "regularised" else {}
    paths = run(study(LINEAR, keys, {"time.steps": 2, "sampling.paths": 2})).per_path()
    assert np.abs(paths["mean_x"]).max() < 1e-6


@pytest.mark.parametrize("scheme", ["semi-implicit", "strang"])
def test_a_rotation_that_the_mesh_cannot_follow_damps_by_its_mean_square(run, scheme):
    """The Itô correction is −γ² cos²(32πx) u/2 across g, whose mean is −γ² u/4."""
    keys = {"model.noise": [0, 0, "cos(32*pi*x)"], "model.gamma": 1, "model.kappa2": 0, "model.kappa1": 1}
    results = run(study(CONSTANT, keys, {"time": {"scheme": scheme, "end": 1, "steps": 200}, "sampling.paths": 1}))
    assert results.summary["final"]["mean_x"]["mean"] == pytest.approx(0.6 * np.exp(-0.25), rel=3e-4)


def test_the_splitting_schemes_damp_the_mean_alike_whatever_share_of_the_modes_the_mesh_holds(run):
    """All 64 modes of white noise have Σ g² = 64 on average, so E u falls at the rate 32 γ²."""
    keys = {
        "model.noise": [],
        "model.correlated_noise": WHITE | {"direction": [0, 0, 1], "cells": 64},
        "model.gamma": 1,
    }
    keys |= {"model.kappa1": 0, "model.kappa2": 0, "time": {"scheme": "strang", "end": 0.002, "steps": 1}}
    for cells in (4, 16, 32):
        mean = run(study(CONSTANT, keys, {"mesh.cells": cells, "sampling.paths": 2000})).summary["final"]["mean_x"]
        assert mean["mean"] == pytest.approx(0.6 * np.exp(-32 * 0.002), abs=4 * mean["stderr"] + 1e-4)


@pytest.mark.parametrize(
    ("shape", "initial", "integral", "tolerance"),
    [
        ("interval", "where(x < 0.5001, 1, 0)", 0.5001, 1e-7),
        ("interval", "exp(-((x - 0.3)/1e-5)**2)", 1e-5 * np.sqrt(np.pi), 1e-7),
        ("rectangle", "where((x - 0.5)**2 + (y - 0.5)**2 < 0.09, 1, 0)", 0.09 * np.pi, 1e-4),
        ("interval", "x + (x > 0.31) - (x > 0.312)", 0.502, 1e-7),
        ("interval", "sin(pi*x) + tanh(1e5*(x - 0.31)) - tanh(1e5*(x - 0.312))", 2 / np.pi + 0.004, 1e-7),
        ("rectangle", "(x > 0.31)*(x < 0.33)*(y > 0.41)*(y < 0.43)", 4e-4, 1e-3),
        ("rectangle", "sin(33*pi*x)*sin(33*pi*y)", (2 / (33 * np.pi)) ** 2, 1e-6),
        ("box", "exp(-((x - 0.3)**2 + (y - 0.4)**2 + (z - 0.7)**2)/1e-6)", (1e-6 * np.pi) ** 1.5, 1e-6),
    ],
)
def test_the_initial_state_keeps_its_integral_on_two_cells(run, shape, initial, integral, tolerance):
    results = run(study(LINEAR, ONE_STEP, {"mesh": {"shape": shape, "cells": 2}, "model.initial": [initial, 0, 0]}))
    assert results["mean_x_mean"][0] == pytest.approx(integral, rel=tolerance, abs=0)
    assert not any("on the whole mesh" in text or "too rough" in text for text in results.summary["warnings"])


@pytest.mark.parametrize("cells", [4, 3], ids=["nested", "not nested"])
def test_an_array_on_a_finer_mesh_keeps_its_integral(run, tmp_path, cells):
    values = np.zeros((257, 3))
    values[[37, 200], 0] = 1
    np.save(tmp_path / "u.npy", values)
    keys = {"mesh.cells": cells, "model.initial": {"file": tmp_path / "u.npy", "cells": 256}}
    assert run(study(LINEAR, ONE_STEP, keys))["mean_x_mean"][0] == pytest.approx(2 / 256, rel=1e-7)


def test_both_engines_integrate_rough_data_alike(run):
    rough = study(
        {"model.noise": FAST_WAVE, "model.initial": [0, "sign(x - 0.3)", 1], "mesh.cells": 4, "sampling.paths": 2}
    )
    energies = [run(rough, engine=engine).per_path()["energy"] for engine in ("batched", "petsc")]
    np.testing.assert_allclose(*energies, rtol=1e-8)


def test_data_beyond_the_budget_draw_a_warning(run, monkeypatch):
    for name in ("_LEAST_BUDGET", "_WHOLE_BUDGET"):
        monkeypatch.setattr(f"sllb_hpc.spaces.adaptive_quadrature.{name}", 2**12)
    loaded = study(LINEAR, ONE_STEP, {"mesh.cells": 2})
    hopeless, within_reach = (run(study({"model.noise": [f"cos({n}*x)", 0, 0]}, base=loaded)) for n in (1e5, 100))
    assert any("model.noise is too rough" in text and "on 2 cells" in text for text in hopeless.summary["warnings"])
    assert not any("too rough" in text for text in within_reach.summary["warnings"])


@pytest.mark.parametrize(("field", "warns"), [("cos(16*pi*x)", True), ("cos(pi*x)", False)])
def test_a_sweep_warns_of_a_local_term_that_its_coarse_levels_miss(run, field, warns):
    keys = {"model.field": [field, 0, 0], "mesh.cells": 64, "study": {"kind": "convergence", "cells": [2, 4, 16]}}
    warnings = run(study(ONE_STEP, keys)).summary["warnings"]
    assert any("interpolated, so on 2 and 4 cells" in text for text in warnings) == warns


@pytest.mark.parametrize(
    ("keys", "is_rough"),
    [
        ({"model.noise": FAST_WAVE}, True),
        ({"model.noise": FAST_WAVE, "time.scheme": "splitting"}, True),
        ({"model.initial": FAST_WAVE}, True),
        ({"model.correlated_noise": WHITE}, True),
        (
            {"model.noise": ["cos(2*pi*x)", "exp(x)", 0], "model.initial": ["where(x < 0.5, 1, 0)", "tanh(3*x)", 0]},
            False,
        ),
        ({"model.noise": ["cos(2*pi*x)", "exp(x)", 0], "time.scheme": "splitting"}, False),
        ({"model.correlated_noise": WHITE | {"correlation_length": 0.2, "modes": 3}, "time.scheme": "strang"}, False),
        ({"model.correlated_noise": WHITE | {"correlation_length": 0.2, "smoothness": 1.5, "modes": 8}}, False),
    ],
)
def test_a_run_from_before_the_subcells_is_extended_only_if_its_data_are_smooth(run, tmp_path, keys, is_rough):
    sweep = {"mesh.cells": 64, "time.steps": 1, "sampling.paths": 2, "study": {"kind": "convergence", "cells": [2, 4]}}
    before = run(loaded := study(sweep, keys), tmp_path).summary
    store = Store(tmp_path)
    assert (ROUGH_DATA in store.header.corrections) == is_rough
    earlier = [name for name in store.header.corrections if name != ROUGH_DATA]
    store.add(dataclasses.replace(store.header, corrections=earlier), Samples())
    if is_rough:
        with pytest.raises(InputError, match="before a correction.*subcells"):
            run(loaded, tmp_path, paths=4)
        assert open_results(tmp_path).summary == before
    else:
        assert run(loaded, tmp_path, paths=4).summary["paths"]["completed"] == 4
