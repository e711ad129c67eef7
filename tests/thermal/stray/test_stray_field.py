"""The stray field of grids, meshes and media: its factors, its symmetry, and its statistics with noise."""

import meshio
import numpy as np
import pytest
from support import BALL, FILM, GRAIN, GRID, MEDIUM, assert_same_run, study

from sllb_hpc import InputError
from sllb_hpc.expressions.dimension import MU_0
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import from_lanes, to_lanes
from sllb_hpc.machine import rank_memory
from sllb_hpc.results.results import facts_of
from sllb_hpc.runs.systems import read_system
from sllb_hpc.thermal import system
from sllb_hpc.thermal.material.site_arrays import At
from sllb_hpc.thermal.solvers import step_limit
from sllb_hpc.thermal.solvers.fusion import prepare
from sllb_hpc.thermal.terms.stray_field import StrayField

STRAY = {"material.name": "permalloy", "material.stray_field": True, "material.temperature": 300}
STRAY |= {"material.initial": {"direction": [1, 0, 0]}}
HOLE = {"regions.hole": {"where": "x < 8 nm and y < 6 nm", "empty": True}}
MS = 8e5


def stray(*overrides):
    return study(STRAY, *overrides, base=GRAIN)


def nm(*lengths):
    return [f"{each} nm" for each in lengths]


@kernel
def _compute(kernels, u):
    prepare(kernels, At(0, 0, u, 0, 0), False)


class Operator:
    """N m/V at each site, for up to eight states."""

    def __init__(self, *keys):
        material = read_system(stray(*keys), rank_memory()).llb.material
        self.points, self.volumes, self._kernel = (
            material.geometry.points,
            material.geometry.volumes,
            StrayField(material).kernel(0, 0),
        )

    def __call__(self, states):
        _compute((self._kernel,), to_lanes(states))
        return from_lanes(self._kernel.room[None, :-1], len(states)).astype(float) / (-MU_0 * MS)

    @property
    def factors(self):
        uniform = np.eye(3)[:, None].repeat(len(self.volumes), axis=1)
        return np.einsum("isj,s->ij", self(uniform), self.volumes / self.volumes.sum())

    @property
    def matrix(self):
        units = np.eye(3 * len(self.volumes)).reshape(-1, len(self.volumes), 3)
        return np.vstack([self(units[first : first + 8]) for first in range(0, len(units), 8)]).reshape(len(units), -1)


def aharoni(a, b, c):
    """The factor of a prism along its side c: J. Appl. Phys. 83, 3432 (1998)."""
    r, ab, bc, ac = (np.sqrt(each) for each in (a * a + b * b + c * c, a * a + b * b, b * b + c * c, a * a + c * c))
    total = 2 * np.arctan(a * b / (c * r)) + (a**3 + b**3 - 2 * c**3) / (3 * a * b * c)
    total += (a * a + b * b - 2 * c * c) * r / (3 * a * b * c) + c / (a * b) * (ac + bc)
    total -= (ab**3 + bc**3 + ac**3) / (3 * a * b * c)
    for one, other, across in ((a, b, bc), (b, a, ac)):
        total += (other**2 - c * c) / (2 * other * c) * np.log((r - one) / (r + one))
        total += other / (2 * c) * np.log((ab + one) / (ab - one)) + c / (2 * one) * np.log(
            (across - other) / (across + other)
        )
    return total / np.pi


def prism(*sides):
    return np.diag([aharoni(*np.roll(sides, -1 - axis)) for axis in range(3)])


@pytest.mark.parametrize("cells", [[100, 25, 1], [1, 1, 1], [1, 37, 2], [48, 7, 3], [3, 200, 1]], ids=str)
def test_a_grid_has_the_factors_of_its_prism(cells):
    found = Operator({"mesh": {"shape": "grid", "size": nm(500, 125, 3), "cells": cells}}).factors
    np.testing.assert_allclose(found, prism(500, 125, 3), atol=3e-7)
    np.testing.assert_allclose(np.diag(found), [0.009180, 0.038176, 0.952644], atol=1e-6)


@pytest.mark.parametrize(
    ("mesh", "sides"),
    [
        ({"shape": "grid", "size": nm(30, 20), "cells": [5, 4], "thickness": "7 nm"}, (30, 20, 7)),
        ({"shape": "box", "size": nm(30, 20, 10), "cells": [4, 3, 2]}, (30, 20, 10)),
        ({"shape": "rectangle", "size": nm(500, 125), "cells": [12, 4], "thickness": "3 nm"}, (500, 125, 3)),
        ({"shape": "rectangle", "size": nm(20, 10), "cells": [6, 3], "thickness": "20 nm"}, (20, 10, 20)),
        (MEDIUM["mesh"] | {"packing": 1}, (30, 20, 9)),
        ({"shape": "medium", "size": nm(10, 10), "thickness": "1 nm", "grain_size": "11 nm"}, (10, 10, 1)),
        ({"shape": "medium", "size": nm(60, 60), "thickness": "0.4 nm", "grain_size": "15 nm"}, (60, 60, 0.4)),
    ],
    ids=["flat grid", "box", "thin film", "thick film", "medium", "flat grain", "thin medium"],
)
def test_every_geometry_has_them_and_is_symmetric_and_positive(mesh, sides):
    operator = Operator({"mesh": mesh})
    np.testing.assert_allclose(operator.factors, prism(*sides), rtol=3e-3, atol=3e-4)
    roots = np.sqrt(operator.volumes).repeat(3)
    matrix = operator.matrix * roots / roots[:, None]
    np.testing.assert_allclose(matrix, matrix.T, atol=3e-7)
    assert 0 < np.linalg.eigvalsh(matrix)[0] < np.linalg.eigvalsh(matrix)[-1] < 1


def test_a_ball_has_a_third():
    np.testing.assert_allclose(np.diag(Operator(BALL, {"mesh.unit": "10 nm"}).factors), 1 / 3, rtol=0.01)


@pytest.mark.parametrize("plane", [[0, 2], [1, 2]], ids=["xz", "yz"])
def test_a_film_in_another_plane_is_extruded_across_it(tmp_path, plane):
    points = np.zeros((6, 3))
    points[:, plane] = [[0, 0], [15, 0], [30, 0], [0, 10], [15, 10], [30, 10]]
    meshio.write_points_cells(
        tmp_path / "film.vtu", points, [("triangle", [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])]
    )
    sides = np.full(3, 4.0)
    sides[plane] = 30, 10
    mesh = {"shape": "file", "path": tmp_path / "film.vtu", "unit": "1 nm", "thickness": "4 nm"}
    np.testing.assert_allclose(Operator({"mesh": mesh}).factors, prism(*sides), rtol=5e-3, atol=5e-4)


@pytest.mark.parametrize(
    "mesh",
    [
        {"mesh": {"shape": "grid", "size": nm(60, 26, 12), "cells": [30, 13, 4]}} | HOLE,
        {"mesh": MEDIUM["mesh"] | {"size": nm(90, 30), "grain_size": "5 nm", "thickness": nm(3, 2, 3)}},
    ],
    ids=["grid with a hole", "medium"],
)
def test_far_from_a_site_its_field_is_that_of_a_dipole(mesh):
    """The centre of a facet stands for it there, which leaves a grain with an error of the order of its size over r."""
    operator = Operator(mesh)
    states = np.zeros((3, len(operator.volumes), 3))
    states[:, 0] = np.eye(3)
    offsets = operator.points - operator.points[0]
    is_far = (distances := np.linalg.norm(offsets, axis=1)) > 40e-9
    units = offsets[is_far] / distances[is_far, None]
    found = operator(states)[:, is_far].swapaxes(0, 1) * 4 * np.pi * distances[is_far, None, None] ** 3
    np.testing.assert_allclose(
        found / operator.volumes[0],
        np.eye(3) - 3 * units[:, :, None] * units[:, None],
        atol=0.01 if "regions.hole" in mesh else 0.06,
    )


@pytest.mark.parametrize("mesh", [GRID | HOLE, FILM], ids=["grid", "film"])
@pytest.mark.slow
def test_a_path_depends_neither_on_its_batch_nor_on_records_or_interruptions(run, tmp_path, mesh):
    keys = mesh | {"time": {"end": "10 ps", "dt": "1 fs"}, "material.spread.saturation": 0.1, "sampling.paths": 11}
    whole = run(stray(keys))
    assert facts_of(whole).ranges["stray_interval"][0] > 4e-15
    run(stray(keys), tmp_path / "parts", paths=3)
    while not (parts := run(stray(keys), tmp_path / "parts", max_time=0.2)).summary["complete"]:
        assert (tmp_path / "parts/pieces/unfinished.h5").exists() or parts.summary["paths"]["completed"]
    assert_same_run(parts, whole)
    np.testing.assert_array_equal(
        run(stray(keys, {"study.records": 7})).per_path()["mean_z"], whole.per_path()["mean_z"]
    )


# Cells that only the stray field couples, and in which its energy is about k_B T.
WARM = {"mesh": {"shape": "grid", "size": nm(15, 8, 2), "cells": [3, 2, 1]}, "material.damping": 0.05}
WARM |= {"material.exchange": 0, "material.moment": 8, "material.initial": [0.8, 0, 0], "time.dt": "20 fs"}
CRITICAL = WARM | {"material.temperature": 865, "material.damping": 1, "mesh.size": nm(90, 50, 10)}
CRITICAL |= {"material.initial": [0.1, 0, 0]}
noisy = pytest.mark.parametrize("keys", [WARM, CRITICAL], ids=["300 K", "near Tc"])


@pytest.mark.slow
@noisy
def test_equipartition_holds_with_an_extrapolated_field(run, keys):
    """For L = m_x ∂_z − m_z ∂_x, which leaves |m| alone, E[m_x m_z LF] = k_B T E[m_x² − m_z²]."""
    keys = keys | {"time.end": "4 ns", "sampling.paths": 900, "study": {"frames": 800, "field_paths": "all"}}
    keys["material.damping"] = max(0.2, keys["material.damping"])
    results, operator = run(stray(keys)), Operator(keys)
    assert facts_of(results).ranges["stray_interval"][0] >= 2e-14
    m, heat = results["fields"][:, 200:], 1.380649e-23 * keys.get("material.temperature", 300)
    slopes = MU_0 * MS**2 * operator.volumes[0] * (m.reshape(*m.shape[:2], -1) @ operator.matrix).reshape(m.shape)
    x, z = m[..., 0], m[..., 2]
    left, right = (
        (x * z * (x * slopes[..., 2] - z * slopes[..., 0])).mean(axis=(1, 2)),
        heat * (x * x - z * z).mean(axis=(1, 2)),
    )
    misfits = (left - right) / right.mean()
    assert abs(misfits.mean()) < 3.5 * misfits.std(ddof=1) / 30 < 0.03


@pytest.mark.slow
@noisy
def test_the_check_sees_an_interval_that_is_too_long(run, monkeypatch, keys):
    keys = keys | {"time.end": "100 ps", "sampling.paths": 4096, "observables.across.mean": "uz**2"}
    fine = run(stray(keys), check=True).summary
    for name in ("_HELD_TURN", "_HELD_WAVE", "_HELD_ERROR"):
        monkeypatch.setattr(step_limit, name, 100.0)
    monkeypatch.setattr(system, "_MOST_HELD", 200)
    coarse = run(stray(keys), check=True).summary
    (size, before), (after, error) = (
        (each["final"]["across"]["mean"], each["resolution"]["errors"].get("across")) for each in (fine, coarse)
    )
    assert abs(before["mean"]) < abs(after - size) / 10
    assert error["mean"] == pytest.approx(after - size, rel=0.5)


@pytest.mark.slow
def test_a_path_that_is_sent_back_for_a_rate_gets_the_field_of_its_start(run):
    """One cell is a grain with the factors of its prism."""
    keys = {"mesh": {"shape": "grid", "size": nm(9, 4, 3), "cells": 1}, "material.damping": 0.5, "sampling.paths": 2048}
    keys |= {"study": {"kind": "rare", "event": "mean_x < 0.6", "measure": "rate", "population": 64}}
    keys |= {"time": {"end": "100 ps", "dt": "4 fs"}}
    local = {"material.stray_field": False, "material.demagnetisation": np.diag(prism(9, 4, 3)).tolist()}
    found, expected = (run(stray(keys, each)).summary["rate"] for each in ({}, local))
    assert (
        abs(found["mean"] - expected["mean"])
        < 3.5 * np.hypot(found["stderr"], expected["stderr"])
        < 0.2 * found["mean"]
    )


@pytest.mark.slow
def test_cells_that_are_wide_for_the_exchange_length_draw_a_warning(run):
    """Without noise their error is measured, and that takes the warning's place."""
    keys = {"mesh": {"shape": "grid", "size": nm(200, 100, 5), "cells": [10, 5, 1]}}
    warm, cold = (run(stray(keys, {"material.temperature": kelvin}), check=True).summary for kelvin in (300, 0))
    assert any("cells, of 20 nm, are too wide" in each for each in warm["warnings"])
    assert cold["resolution"]["verdict"] == "unresolved"
    assert "The cells are too coarse" in cold["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GRID | {"material.demagnetisation": [0, 0, 1]}, "the same field twice"),
        (GRID | {"regions.a": {"where": "x < 8 nm", "demagnetisation": [0, 0, 1]}}, "the same field twice"),
        (GRID | {"regions.a": {"where": "x < 8 nm", "stray_field": False}}, r"belongs in \[material\]"),
        ({}, "which a grain lacks"),
        (FILM | {"mesh.cells": 5000}, "up to 4,000 sites.* has 25,010,001. Use mesh.shape = 'grid'"),
        (FILM | HOLE | {"mesh.cells": 80}, "up to 4,000 sites"),
        (MEDIUM | {"mesh.size": nm(3000, 3000)}, "up to 4,000 sites"),
    ],
)
def test_refusals(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(stray(keys))


@pytest.mark.slow
def test_opposite_layers_that_are_coupled_across_a_spacer_keep_their_distance(run):
    def slab(thickness):
        """The stray energy of a slab of 20 × 20 nm that is magnetised along x."""
        return 2e-7 * np.pi * 1e12 * prism(20, 20, thickness)[0, 0] * 400e-27 * thickness

    # The whole stack, less its two overlapping parts of 3 nm, leaves the interaction of the outer layers.
    expected = 2 * slab(2) - (slab(5) - 2 * slab(3) + slab(1))
    stack = {
        "material": {"name": "permalloy", "saturation": 1e6, "temperature": 0, "initial": [1, 0, 0]},
        "regions": {
            "top": {"where": "z > 3 nm", "initial": [-1, 0, 0]},
            "spacer": {"where": "2 nm < z < 3 nm", "empty": True},
        },
        "couplings": {"top/rest": "-0.23 mJ/m2"},
        "mesh": {"shape": "grid", "size": ["20 nm", "20 nm", "5 nm"], "cells": [4, 4, 5]},
        "time": {"end": "1 fs", "steps": 1},
        "sampling": {"paths": 1},
    }
    results = run(study({"material.stray_field": True, "material.thermal_noise": False}, base=stack))
    assert expected == pytest.approx(5.60e-20, rel=1e-3, abs=0)
    assert results["energy_mean"][0] == pytest.approx(expected, rel=1e-5, abs=0)
