"""The grains of a medium, against areas and borders that are found from their outlines alone."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull
from support import GRAIN, MEDIUM, study

from sllb_hpc.spaces.domains import base_mesh

FILM = {"mesh.thickness": "5 nm", "mesh.size": ["200 nm", "150 nm"]}


def built(*keys):
    return base_mesh(study(MEDIUM, *keys, base=GRAIN).mesh)[0]


@pytest.mark.parametrize("spread", [0, 0.15, 0.4])
def test_the_grains_have_the_count_the_spread_and_the_packing_that_were_asked_for(spread):
    mesh = built(FILM, {"mesh.size_spread": spread})
    areas = np.array([ConvexHull(1e9 * outline).volume for outline in mesh.outlines])
    assert len(areas) == round(200 * 150 / (np.pi * 16))
    np.testing.assert_allclose(1e18 * mesh.volumes, areas, rtol=1e-9)
    assert areas.sum() == pytest.approx(0.8 * 200 * 150, rel=1e-12)
    assert np.log(areas).std() / 2 == pytest.approx(spread, rel=3 / np.sqrt(2 * len(areas)), abs=1e-8)


def test_the_cells_tile_the_rectangle_and_a_point_finds_its_own():
    mesh, points = built(FILM, {"mesh.packing": 1}), np.random.default_rng(0).random((3000, 2)) * [200e-9, 150e-9]
    inside = np.transpose([Path(1e9 * outline).contains_points(1e9 * points) for outline in mesh.outlines])
    assert (inside.sum(axis=1) == 1).all()
    np.testing.assert_array_equal(built(FILM).evaluation(points).toarray(), inside)
    assert not mesh.holds(np.array([[201e-9, 10e-9]]))


def test_the_contacts_are_the_grains_sides_but_for_the_rim():
    film, solid = built(FILM), built({"mesh.size": FILM["mesh.size"]})
    perimeters = sum(ConvexHull(1e9 * outline).area for outline in film.outlines)
    assert 2e9 * film.contacts.areas.sum() == pytest.approx(perimeters - np.sqrt(0.8) * 700, rel=1e-9)
    areas, beside = solid.contacts.areas, solid.contacts.between_grains
    sums = [areas[beside].sum(), areas[~beside].sum(), solid.volumes.sum()]
    np.testing.assert_allclose(sums, [9e-9 * film.contacts.areas.sum(), 0.8 * 3e-14, 0.8 * 3e-14 * 9e-9], rtol=1e-12)


def test_a_seed_keeps_its_grains():
    """Stored runs rely on it."""
    np.testing.assert_allclose(1e9 * built().points[0], [8.42739475, 5.12543131, 3.0], rtol=1e-7)
    assert np.abs(built({"mesh.seed": 2}).points - built().points).max() > 1e-9
