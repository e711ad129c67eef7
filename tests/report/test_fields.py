import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from scipy.spatial import Delaunay, cKDTree
from support import FILM, GRAIN, SQUARE, study

from sllb_hpc.report.contents import Contents
from sllb_hpc.report.fields import field_figures
from sllb_hpc.report.raster import raster


def test_a_linear_field_is_exact_at_every_pixel_and_a_hole_stays_empty():
    points = np.vstack([np.random.default_rng(1).random((40, 2)), [[0, 0], [1, 0], [0, 1], [1, 1]]]) * [3, 1]
    mesh = Delaunay(points)
    found = raster(points, np.vstack([mesh.simplices[1:], [[0, 0, 1]]]))
    image = found.image(points @ [2, -5])
    y, x = ((np.arange(count) + 0.5) / count for count in image.shape)
    assert np.abs(image - (6 * x - 5 * y[:, None])).max() < 1e-12
    hole = mesh.find_simplex(np.stack(np.meshgrid(3 * x, y), axis=-1)) == 0
    assert hole.any() and np.array_equal(image.mask, hole)


def test_a_wall_within_one_cell_has_only_colours_of_the_scale(run, tmp_path):
    box = {"mesh": {"shape": "box", "size": ["16 nm"] * 3, "cells": 2}, "material.temperature": 300}
    keys = {"material.initial": [0, 0, "where(z < 6 nm, 0.8, -0.8)"], "study.snapshots": [0], "time.end": "4 fs"}
    plot = next(
        each for each in field_figures(Contents(run(study(box, keys, base=GRAIN), paths=1))) if "y =" in each.caption
    )
    plot.figure.savefig(tmp_path / "wall.png")
    left, bottom, right, top = plot.figure.axes[0].get_window_extent().padded(-3).extents.astype(int)
    pixels = np.asarray(Image.open(tmp_path / "wall.png").convert("RGB"))[::-1][bottom:top, left:right].reshape(-1, 3)
    distances, places = cKDTree(255 * colormaps["RdBu_r"](np.arange(256))[:, :3]).query(pixels)
    assert distances.max() < 3 and len(set(places // 32)) == 8


@pytest.mark.parametrize(("initial", "has_arrows"), [([0.3, 0, 0], True), ([0, 0, 0.3], False), ([0.01, 0, 0.3], True)])
def test_arrows_are_long_enough_to_read_or_absent(run, initial, has_arrows):
    keys = {
        "material.thermal_noise": initial[0] != 0.01,
        "material.initial": initial,
        "study.frames": 1,
        "time.end": "20 fs",
    }
    (plot,) = field_figures(Contents(run(study(FILM, keys, base=GRAIN), paths=1)))
    assert len(plot.figure.axes[1].collections) == ("Arrows" in plot.caption) == has_arrows
    for arrows in plot.figure.axes[1].collections:
        in_nm = np.ma.masked_array(np.hypot(arrows.U, arrows.V), arrows.Umask).compressed() / arrows.scale
        assert len(in_nm) > 40 and in_nm.min() >= 0.6 and in_nm.max() <= 2.001


def test_the_mean_of_one_path_is_not_shown_beside_that_path(run):
    results = run(study(SQUARE, {"study": {"frames": 1, "field_statistics": True}}), paths=1)
    assert [(plot.name, plot.role.name) for plot in field_figures(Contents(results))] == [
        ("snapshots", "ANSWER"),
        ("mean-field", "FILE"),
    ]
