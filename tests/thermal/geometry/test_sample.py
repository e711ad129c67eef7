"""Sites and bonds: of a mesh, a grid and a medium."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import BALL, GRAIN, GRID, MEDIUM, study

from sllb_hpc import InputError
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.thermal.geometry.sites import MeshGeometry, laplacian

STILL = {"material.thermal_noise": False, "sampling.paths": 1, "study.frames": 1}


def test_the_bonds_of_a_mesh_give_the_exchange_energy_of_a_linear_field():
    mesh, slope = base_mesh(study(BALL).mesh)[0], np.array([1.0, -2.0, 0.5])
    geometry, m = MeshGeometry(mesh, 1.0), mesh.points @ slope
    energy = m @ laplacian(geometry.pairs, geometry.bonds(np.array([[3.0]]))[:, 0], len(m)) @ m
    assert energy == pytest.approx(3 * slope @ slope * mesh.volumes.sum(), rel=1e-12)


@pytest.mark.parametrize("coupling", [1e-3, -1e-3])
def test_two_grains_precess_about_their_total_moment(run, coupling):
    mesh = {"shape": "medium", "size": ["12 nm", "6 nm"], "thickness": "5 nm", "grain_size": "7 nm", "size_spread": 0.3}
    keys = {"material.anisotropy": 0, "material.damping": 0, "time": {"end": "20 ps", "steps": 10_000}}
    start = np.array([[0.6, 0, 0.8], [0, -0.3, 0.4]])
    keys |= {"mesh": mesh, "material.grain_coupling": coupling, "material.initial": start}
    results = run(study(STILL, keys, base=GRAIN))
    volumes, (one, other) = results["volumes"], results["outlines"]
    shared = np.unique([point for point in one if np.abs(other - point).sum(axis=1).min() < 1e-18], axis=0)
    bond = coupling * np.linalg.norm(shared[0] - shared[-1]) * 5e-9 / 2
    turn = 1.76085963e11 * 2 * bond * (volumes @ start) / (1.048e6 * volumes.prod()) * 20e-12
    assert np.linalg.norm(turn) > 0.3 and volumes.sum() == pytest.approx(360e-27, abs=0) and np.ptp(volumes) > 1e-26
    np.testing.assert_allclose(results["fields"][0, -1], Rotation.from_rotvec(turn).apply(start), atol=1e-7)


@pytest.mark.parametrize("axis", range(3))
def test_a_spin_wave_on_a_grid_has_the_frequency_of_finite_differences(run, axis):
    side, cells = (20e-9, 12e-9, 6e-9)[axis], (5, 4, 3)[axis]
    wave = f"1e-5*cos(2*pi*{'xyz'[axis]}/{side})"
    keys = {"material": {"name": "permalloy", "temperature": 0, "damping": 0, "initial": [wave, 0, 1]}}
    results = run(study(GRID, keys, STILL, {"time": {"end": "1 ps", "dt": "0.1 fs"}}, base=GRAIN))
    angle = 1.76085963e11 * 2 * 1.3e-11 / 8e5 * (2 * np.sin(np.pi / cells) * cells / side) ** 2 * 1e-12
    first, last = results["fields"][0]
    np.testing.assert_allclose(last[:, :2], first[:, :1] * [np.cos(angle), np.sin(angle)], atol=1e-11)
    assert results["grad_squared_mean"][0] == pytest.approx(
        (2e-5 * np.sin(np.pi / cells) * cells / side) ** 2 * 20e-9 * 12e-9 * 6e-9 / 2, rel=1e-9, abs=0
    )


def test_two_cells_are_joined_by_the_harmonic_mean_of_their_stiffnesses(run):
    mesh = {"shape": "grid", "size": ["4 nm"], "cells": 2, "cross_section": "9 nm^2"}
    keys = {"material": {"name": "permalloy", "temperature": 0, "exchange": "where(x < 2 nm, 1e-11, 3e-11)"}}
    keys |= {"material.initial": [0, 0, "sign(x - 2 nm)"], "mesh": mesh}
    energy = run(study(keys, STILL, base=GRAIN))["energy_mean"][0]
    assert energy == pytest.approx(4 * 1.5e-11 * 18e-27 / 4e-18, rel=1e-12, abs=0)


def test_observables_on_a_grid_take_the_cells_values(run):
    observables = {
        "inside": {"value": "ux", "at": ["5 nm", "1 nm", "1 nm"]},
        "border": {"value": "ux", "at": ["8 nm", "3 nm", "6 nm"]},
        "total": {"integral": "ux"},
    }
    results = run(study(GRID, STILL, {"material.initial": ["x/40 nm", 0, 0], "observables": observables}, base=GRAIN))
    found = [results[f"{name}_mean"][0] for name in observables]
    np.testing.assert_allclose(found, [6 / 40, 8 / 40, 0.25 * 1440e-27], rtol=1e-12)
    assert (results.units("total"), results.units("volumes")) == ("m³", "m³")


@pytest.mark.parametrize("kind", [{"kind": "convergence", "steps": [25, 50]}, {"kind": "invariant"}, {}])
@pytest.mark.parametrize("mesh", [GRID, MEDIUM], ids=["grid", "medium"])
@pytest.mark.slow
def test_every_kind_runs_and_is_checked_on_cells(run, mesh, kind):
    keys = {"study": kind, "material.temperature": "620 K + z*1 K/nm + 1 K/ps*t", "time.dt": "0.5 fs"}
    results = run(study(mesh, keys, base=GRAIN), check=True, report=True)
    assert results.summary["paths"] == {"requested": 21, "completed": 21, "failed": 0}
    assert "errors" in results.summary["resolution"] and "reference" in results.summary["resolution"]


@pytest.mark.parametrize(
    ("mesh", "keys", "message"),
    [
        (GRID, {"mesh.size": None}, "needs size"),
        (GRID, {"mesh.cells": [10**5] * 3}, "GiB"),
        (GRID, {"mesh.thickness": [1e-9, 1e-9]}, "thickness is one length"),
        (GRID, {"mesh.size": ["9 nm", "9 nm"], "mesh.cells": 3}, "mesh.thickness is missing"),
        (GRID, {"material.grain_coupling": 1e-3}, "only to mesh.shape = 'medium'"),
        (MEDIUM, {"mesh.grain_size": 8}, "mesh.grain_size: 8 m is implausible"),
        (MEDIUM, {"mesh.grain_size": "80 nm"}, "no room for one grain"),
        (MEDIUM, {"mesh.size": ["1 mm", "1 mm"]}, "grains and the stored output"),
        (MEDIUM, {"mesh.size_spread": 15}, "mesh.size_spread: must be at most 0.5"),
        (MEDIUM, {"mesh.cells": 4}, "give grain_size and not cells"),
    ],
)
def test_refusals(mesh, keys, message):
    with pytest.raises(InputError, match=message):
        study(mesh, keys, base=GRAIN)


def test_the_papers_equation_takes_no_grid():
    with pytest.raises(InputError, match=r"only with \[material\]"):
        study({"mesh": {"shape": "grid", "size": [1], "cells": 4}})
