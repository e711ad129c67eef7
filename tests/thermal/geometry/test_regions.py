"""Regions with values of their own, empty ones, and the couplings between them."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from support import GRAIN, GRID, MEDIUM, ROOT, assert_close, study

from sllb_hpc import InputError
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.results.results import facts_of

BILAYER = {
    "material": {"name": "permalloy", "saturation": 1e6, "exchange": 1e-10, "damping": 1, "temperature": 0},
    "regions": {"hard": {"where": "x < 4 nm", "anisotropy": 1e6}},
    "mesh": {"shape": "interval", "size": ["8 nm"], "cells": 4, "cross_section": "25 nm^2"},
    "time": {"end": "120 ps", "dt": "1 fs"},
    "sampling": {"paths": 1},
}
BILAYER["material"] |= {"field": [0.1, 0, 0], "initial": [0, 0, 1]}
# One grain of 36 nm², in layers of 250 and 400 nm³.
PAIR = {
    "mesh": {
        "shape": "medium",
        "size": ["6 nm"] * 2,
        "thickness": ["250/36*1 nm", "400/36*1 nm"],
        "grain_size": "7 nm",
    },
    "regions": {"top": {"where": "z > 7 nm"}},
    "observables": {
        **{f"{side}_{axis}": {"mean": f"u{axis}", "region": side} for side in ("top", "rest") for axis in "xyz"},
        "product": {"formula": "top_x*rest_x + top_y*rest_y + top_z*rest_z"},
    },
}
AT_REST = {"material.thermal_noise": False, "sampling.paths": 1, "time.end": "2 fs", "study.frames": 1}
LAYERS = {
    "mesh": {"shape": "file", "path": ROOT / "tests/data/meshes/layers_41a.msh", "unit": "1 nm", "thickness": 2e-9}
}


def tilted_bilayer():
    """The mean of sin θ, from 2Aθ″ = K sin 2θ − Ms B cos θ in the two layers, each over 4 nm."""

    def slopes(_, y):
        return [y[1], 0.08 * (np.sin(2 * y[0]) - 0.1 * np.cos(y[0])), y[3], -0.008 * np.cos(y[2])]

    def ends(start, end):
        return [start[1], end[0] - start[2], end[1] - start[3], end[3]]

    x = np.linspace(0, 1, 201)
    return np.trapezoid(np.sin(solve_bvp(slopes, ends, x, np.zeros((4, 201)), tol=1e-9).sol(x)[::2]), x).mean()


@pytest.mark.parametrize("shape", ["interval", "grid"])
def test_a_bilayer_of_regions_is_right_on_four_cells(run, shape):
    summary = run(study({"mesh.shape": shape}, base=BILAYER)).summary
    assert tilted_bilayer() == pytest.approx(0.1026, abs=5e-5)
    assert summary["final"]["mean_x"]["mean"] == pytest.approx(0.1026, rel=5e-3) and not summary["warnings"]


@pytest.mark.parametrize(
    ("condition", "mean", "warns"),
    [("x < 4 nm", 0.138, True), ("x <= 4 nm", 0.082, True), ("x < 3.8 nm", 0.138, True), ("x < 3 nm", 0.138, False)],
)
def test_a_condition_in_a_value_warns_where_it_moves_the_interface(run, condition, mean, warns):
    summary = run(study({"regions": {}, "material.anisotropy": f"where({condition}, 1e6, 0)"}, base=BILAYER)).summary
    assert summary["final"]["mean_x"]["mean"] == pytest.approx(mean, abs=1e-3)
    assert any("material.anisotropy puts an interface on the vertices" in text for text in summary["warnings"]) == warns


def test_a_region_that_its_cells_do_not_fit_warns(run):
    (warning,) = run(study(AT_REST, {"regions.hard.where": "x < 2.6 nm"}, base=BILAYER)).summary["warnings"]
    assert warning.startswith("regions.hard is made of whole cells, and so has about 23% less volume")


def test_the_energy_of_a_shared_vertex_is_the_sum_of_its_shares(run):
    common = {"material.temperature": 400, "material.initial": [0.3, 0.2, 0.6], "material.field": [0, 0, 2]}
    cap = {"name": "Co", "anisotropy_exponent": 3, "anisotropy_axis": [1, 0, 0], "field": [1, 0, 0]}
    cap |= {"demagnetisation": [0, 0, 1], "cubic_anisotropy": 3e5}
    both = run(study(AT_REST, common, LAYERS, {"regions.cap": {"tag": "hard layer"} | cap}, base=GRAIN))
    alone = [
        run(study(AT_REST, common, {f"material.{key}": own[key] for key in own}, {"mesh.volume": volume}, base=GRAIN))
        for own, volume in ((cap, 32e-27), ({}, 64e-27))
    ]
    assert both["energy_mean"][0] == pytest.approx(sum(each["energy_mean"][0] for each in alone), rel=1e-12, abs=0)
    listed = {each.key: each[1:] for each in understood(both.study, facts_of(both).ranges)}
    assert listed["regions.cap"][0] == "4 cells, 32 nm³"
    assert listed["regions.cap.curie_temperature"] == ("1360 K", "bundled with Co")


def test_stiffly_joined_layers_relax_with_the_mean_damping_and_the_total_angular_momentum(run):
    keys = {"mesh.cells": 2, "material.damping": 0.1, "material.field": [0, 0, 1], "material.initial": [1, 0, 0]}
    region = {"where": "x < 4 nm", "saturation": 3e6, "damping": 0.14, "gyromagnetic_ratio": 1.7e11}
    keys |= {"regions.hard": region, "material.exchange": 3e-9, "time": {"end": "20 ps", "dt": "0.2 fs"}}
    rate = 4 / (3 / 1.7e11 + 1 / 1.76085963e11) * (3 * 0.14 + 0.1) / 4
    final = run(study(keys, base=BILAYER)).summary["final"]
    assert final["mean_z"]["mean"] == pytest.approx(np.tanh(rate * 20e-12), rel=2e-3)


@pytest.mark.parametrize("mesh", [GRID, {"mesh": GRID["mesh"] | {"shape": "box"}}], ids=["grid", "box"])
def test_an_empty_region_leaves_the_sample_that_the_rest_is_alone(run, mesh):
    keys = {"material.initial": [0, "x/50 nm", 0.3], "time.dt": "0.5 fs", "observables.total": {"integral": "uy"}}
    carved = run(study(mesh, keys, {"regions.hole": {"where": "z > 4 nm", "empty": True}}, base=GRAIN))
    whole = run(study(mesh, keys, {"mesh.size": ["20 nm", "12 nm", "4 nm"], "mesh.cells": [5, 4, 2]}, base=GRAIN))
    assert_close(carved.summary, whole.summary, 1e-9)


def test_a_later_region_wins_and_observables_see_their_own(run):
    regions = {"a": {"where": "x > 4 nm", "temperature": 100}, "b": {"where": "x > 12 nm", "temperature": "1 K/fs*t"}}
    observables = {f"{name}_size": {"integral": 1, "region": name} for name in ("rest", "a", "b")}
    observables |= {"warmth": {"mean": "temperature"}, "at_b": {"value": "temperature", "at": ["15 nm", 0, 0]}}
    final = run(study(GRID, AT_REST, {"regions": regions, "observables": observables}, base=GRAIN)).summary["final"]
    expected = [288e-27, 576e-27, 576e-27, (620 + 2 * 100 + 2 * 2) / 5, 2]
    np.testing.assert_allclose([final[name]["mean"] for name in observables], expected, rtol=1e-12)


def test_a_region_takes_its_own_table(run, tmp_path):
    rows = "".join(f"{kelvin},{np.sqrt(1 - kelvin / 660)},0.002\n" for kelvin in range(100, 500, 50))
    (tmp_path / "own.csv").write_text(rows)
    keys = {"regions.top.table": tmp_path / "own.csv", "couplings.top/rest": 0, "material.temperature": 300}
    final = run(study(PAIR, AT_REST, keys, {"time.end": "8 ps"}, base=GRAIN)).summary["final"]
    assert (final["top_z"]["mean"], final["rest_z"]["mean"]) == pytest.approx((np.sqrt(6 / 11), 0.81387895), rel=1e-7)


@pytest.mark.parametrize(("coupling", "product"), [(1e-3, 0.034979), (5e-3, 0.089887), (-1e-3, -0.034979)])
@pytest.mark.slow
def test_two_coupled_grains_have_the_boltzmann_distribution(run, coupling, product):
    """Neither grain reverses in any run. So the parallel and the antiparallel well are sampled apart, and the ratio of
    their weights, which is 1 without a coupling, follows from the mean of ∂F/∂J in each."""
    gap = " + ".join(f"(top_{axis} - {np.sign(coupling)}*rest_{axis})**2" for axis in "xyz")
    keys = {"time": {"end": "200 ps", "dt": "5 fs"}, "sampling.paths": 512, "observables.gap": {"formula": gap}}
    keys |= {"study": {"kind": "invariant", "initials": [[0, 0, "0.3*sign(z - 7 nm)"]]}}
    runs = [run(study(PAIR, keys, {"couplings.top/rest": share * coupling}, base=GRAIN)) for share in (0, 0.5, 1)]
    gaps, products = (
        np.array([[well["mean"] for well in each.summary["invariant"]["observables"][name]] for each in runs])
        for name in ("gap", "product")
    )
    odds = np.exp(abs(coupling) * 36e-18 / 2 * (np.array([1, 4, 1]) @ gaps @ [-1, 1] / 6) / (1.380649e-23 * 620))
    found = products[-1] @ [odds, 1] / (odds + 1)
    assert found == pytest.approx(product, rel=4e-3)


def test_a_negative_coupling_leaves_an_antiparallel_pair_at_its_equilibrium_length(run):
    keys = {"couplings": {"Rest / Top": "-5 mJ/m2"}, "material.initial": [0, 0, "0.5*sign(z - 7 nm)"]}
    final = run(study(PAIR, AT_REST, keys, {"time.end": "20 ps"}, base=GRAIN)).summary["final"]
    assert (final["top_z"]["mean"], final["rest_z"]["mean"]) == pytest.approx((0.3123200632, -0.3123200632), rel=1e-7)


def test_a_named_region_says_that_it_has_its_own_damping(run):
    keys = {"material.damping": 1, "regions.top.name": "Co"}
    warning, of_layers = run(study(PAIR, AT_REST, keys, base=GRAIN)).summary["warnings"]
    assert "regions.top has the damping that comes with Co, 0.1" in warning and "too thick" in of_layers


@pytest.mark.parametrize(
    ("mesh", "keys", "message"),
    [
        (GRID, {"regions.cap.where": "z > 8"}, r"regions.cap holds no cell.*z = 1 nm to 5 nm"),
        (GRID, {"regions.cap.where": "z > 4 nm", "regions.top.where": "z > 2 nm"}, "later ones take all"),
        (GRID, {"regions.cap.where": "z/1 nm"}, "must be a condition"),
        (GRID, {"regions.cap.where": "z > 4 nm*t/1 ps"}, "uses t"),
        (GRID, {"regions.cap.name": "Co"}, "needs where"),
        (GRID, {"regions.cap.tag": 2}, "needs a mesh file"),
        (GRID, {"regions.rest.where": "z > 4 nm"}, "and not 'rest'"),
        (GRID, {"regions.cap": {"where": "z > 0", "empty": True}}, "no magnet is left"),
        (GRID, {"regions.cap": {"where": "z > 4 nm", "empty": True, "name": "Co"}}, "an empty region has no name"),
        (GRID, {"regions.cap": {"where": "z > 4 nm", "saturation": 1.2}}, "regions.cap.saturation: 1.2 A/m is implau"),
        (GRID, {"regions.cap": {"where": "z > 4 nm", "exchange": "1 nm"}}, "regions.cap.exchange"),
        (GRID, {"regions.cap": {"where": "z > 4 nm", "dampng": 1}}, "did you mean 'damping'"),
        (GRID, {"observables.a": {"mean": "uz", "region": "cap"}}, "'cap' is no region"),
        (GRID, {"regions.all.where": "z > 0", "observables.a": {"mean": "uz", "region": "rest"}}, "holds none"),
        (
            GRID,
            {"regions.cap": {"where": "z > 4 nm", "empty": True}, "observables.a": {"value": "uz", "at": [0, 0, 5e-9]}},
            "in an empty region",
        ),
        (GRID, {"regions.a.where": "z > 4 nm", "regions.b.where": "z < 2 nm", "couplings.a/b": 1e-3}, "touches"),
        (MEDIUM, {"regions.a.where": "z > 6 nm", "couplings.a/rest": -1}, "couplings.a/rest: -1 J/m² is implausible"),
        (MEDIUM, {"regions.a.where": "z > 6 nm", "couplings": {"a/rest": 0, "rest/a": 0}}, "given twice"),
        (MEDIUM, {"regions.a.where": "z > 6 nm", "couplings.a": 0}, "must name two regions"),
        (LAYERS, {"regions.a.tag": 3, "couplings.a/rest": 1e-3}, "needs mesh.shape = 'grid' or 'medium'"),
        (LAYERS, {"regions.a.tag": "edge"}, "has the tag 'edge'. Its cells have 3, 7, 'Hard Layer', 'soft'"),
        ({}, {"regions.a.where": 1}, "a grain is one cell"),
    ],
)
def test_refusals(run, mesh, keys, message):
    with pytest.raises(InputError, match=message):
        run(study(mesh, AT_REST, keys, base=GRAIN))


def test_a_quantity_of_the_whole_sample_cannot_be_confined_to_a_region():
    with pytest.raises(InputError, match="net_z belongs to the whole sample"):
        study({"observables.a": {"mean": "net_z", "region": "hard"}}, base=BILAYER)
    assert study({"observables.a": {"mean": "(uz - net_z)**2", "region": "hard"}}, base=BILAYER).observables
