"""Sites and bonds, from a mesh and from elsewhere."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.transform import Rotation
from support import BALL, GRAIN, study

from sllb_hpc.engines.step import Step
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.lanes.layout import from_lanes, to_lanes, zeros
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.thermal.heun import Heun
from sllb_hpc.thermal.magnet import Magnet
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.sample import MeshSample

BOND = 1e-3 * 36e-18 / 2  # J a/2


class TwoGrains:
    points, volumes = np.zeros((2, 0)), np.array([250e-27, 400e-27])

    def bonds(self, stiffness):
        return sparse.csr_array([[0, BOND], [BOND, 0]])


def test_the_bonds_of_a_mesh_give_the_exchange_energy_of_a_linear_field():
    mesh, slope = base_mesh(study(BALL).mesh)[0], np.array([1.0, -2.0, 0.5])
    bonds = MeshSample(mesh, 1.0).bonds(lambda points: np.full(len(points), 3.0)).tocoo()
    m = mesh.points @ slope
    energy = bonds.data @ (m[bonds.row] - m[bonds.col]) ** 2 / 2
    assert energy == pytest.approx(3 * slope @ slope * mesh.volumes.sum(), rel=1e-12)


def test_two_bonded_grains_that_no_mesh_gives_precess_about_their_total_moment():
    keys = {"material.anisotropy": 0, "material.damping": 0, "time": {"end": "20 ps", "steps": 10_000}}
    loaded, start, volumes = study(keys, base=GRAIN), np.array([[0.6, 0, 0.8], [0, -0.3, 0.4]]), TwoGrains.volumes
    heun, u = (
        Heun(Magnet(Matter(loaded.material, TwoGrains(), Scope("")), start), loaded, 10_000),
        to_lanes(start[None]),
    )
    heun.step(u, zeros(1, 0), zeros(1), Step(0.0, 0, np.arange(1), 10_000))
    turn = 1.76085963e11 * 2 * BOND * (volumes @ start) / (1.048e6 * volumes.prod()) * 20e-12
    assert np.linalg.norm(turn) > 0.3
    np.testing.assert_allclose(from_lanes(u, 1)[0], Rotation.from_rotvec(turn).apply(start), atol=1e-8)
