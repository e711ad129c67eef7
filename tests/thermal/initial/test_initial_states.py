"""A direction, a random start, a region's own, and going on with every path of an earlier run."""

import numpy as np
import pytest
from scipy import stats
from support import FILM, GRAIN, GRID, MEDIUM, assert_same_run, study

from sllb_hpc import InputError

KEPT = {"study.frames": 1, "study.field_paths": "all"}
HOLE = {"regions.hole": {"where": "x < 8 nm and y < 6 nm", "empty": True}, "time.dt": "1 fs"}


def thermal(*overrides):
    return study({"material.temperature": 440}, *overrides, base=GRAIN)


def starts(run, *keys):
    return run(thermal(KEPT, {"time.end": "2 fs"}, *keys))["fields"][:, 0]


def going_on(first, path="each"):
    return {"material.initial": {"results": first.directory, "path": path}, "sampling.seed": 2}


def test_a_direction_has_the_length_at_which_the_magnet_rests(run):
    keys = {"material.initial": {"direction": [0, 0, -5]}, "material.thermal_noise": False}
    fields = run(thermal(KEPT, keys, {"material.spread.curie_temperature": 0.05}))["fields"][:, :, 0, 2]
    np.testing.assert_allclose(fields[:, 0], fields[:, 1], rtol=1e-6)
    assert np.ptp(fields[:, 0]) > 0.05
    (length,) = np.unique(-starts(run, keys)[..., 2])
    assert length == pytest.approx(1 / np.tanh(4.5 * length) - 1 / (4.5 * length), rel=1e-8)


def test_a_direction_may_vary_in_space_and_by_region(run):
    keys = {"material.initial.direction": ["6 nm - y", "x - 10 nm", "2 nm"], "material.temperature": 0}
    keys |= {"regions.top": {"where": "z > 4 nm", "initial": [0.5, 0, 0]}, "time": {"end": "1 fs", "steps": 2}}
    results = run(thermal(GRID, KEPT, {"material.initial": {}}, keys))
    (x, y, z), found = 1e9 * results["points"].T, results["fields"][0, 0]
    vortex = np.c_[6 - y, x - 10, 2 + 0 * x]
    expected = np.where(z[:, None] > 4, [0.5, 0, 0], vortex / np.linalg.norm(vortex, axis=1, keepdims=True))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_random_start_is_uniform_on_the_sphere_for_each_site_and_path(run):
    keys = {"material.initial": "random", "material.thermal_noise": False, "time.dt": "1 fs", "sampling.paths": 200}
    found = starts(run, GRID, keys)
    np.testing.assert_allclose(lengths := np.linalg.norm(found, axis=2), lengths[0, 0])
    for component in np.moveaxis(found / lengths[0, 0], 2, 0):
        assert stats.kstest(component.ravel(), "uniform", (-1, 2)).pvalue > 1e-3
        for axis in (0, 1):
            assert abs(np.mean(component * np.roll(component, 1, axis))) < 4 / 3 / np.sqrt(component.size)
    np.testing.assert_array_equal(starts(run, GRID, keys, {"sampling.first_path": 7, "sampling.paths": 3}), found[7:10])


@pytest.mark.parametrize("mesh", [{}, FILM | HOLE, GRID | HOLE, MEDIUM], ids=["grain", "film", "grid", "medium"])
@pytest.mark.slow
def test_two_parts_without_noise_are_the_whole_run_in_each_path_s_own_sample(run, mesh):
    keys = {"material.initial": "random", "material.thermal_noise": False, "material.spread.anisotropy": 0.2}
    first, whole = (run(thermal(mesh, KEPT, keys, {"time.end": end})) for end in ("0.2 ps", "0.6 ps"))
    second = run(thermal(mesh, KEPT, keys, going_on(first)))
    third = run(thermal(mesh, KEPT, keys, going_on(second), {"sampling.seed": 3}))
    np.testing.assert_allclose(third["fields"][:, -1], whole["fields"][:, -1], atol=1e-11)


@pytest.mark.slow
def test_a_heat_pulse_in_two_parts_switches_as_many_grains_as_in_one(run):
    pulse = "300 K + 420 K*exp(-((t + {} ps)/30 ps)**2)"
    keys = {"material.field": [0, 0, -1], "mesh.volume": "250 nm^3", "sampling.paths": 400, "time.dt": "5 fs"}
    keys |= {"observables.switched.formula": "mean_z < 0", "material.initial": [0, 0, 0.81]}
    first = run(thermal(keys, KEPT, {"material.temperature": pulse.format(-40), "time.end": "70 ps"}))
    keys |= {"material.temperature": pulse.format(30), "time.end": "30 ps"}
    each, one = (run(thermal(keys, going_on(first, path)), check=True).summary for path in ("each", 0))
    assert abs(each["final"]["switched"]["mean"] - 0.9125) < 3.5 * np.sqrt(2) * each["final"]["switched"]["stderr"]
    warned = [any("one noisy path" in warning for warning in summary["warnings"]) for summary in (each, one)]
    assert warned == [False, True]


@pytest.mark.parametrize(
    ("redraws", "path", "mesh", "keeps"),
    [
        ((True, False), 3, {}, True),
        ((False, False), "each", {}, True),
        ((True, True), 3, {}, False),
        ((False, True), "each", {}, False),
        ((True, False), "each", {}, False),
        ((True, True), "each", HOLE, False),
    ],
)
def test_a_restart_keeps_its_sample_or_warns(run, redraws, path, mesh, keeps):
    keys = GRID | KEPT | {"material.initial": {"direction": [0, 0, 1]}, "material.thermal_noise": False}
    keys |= {"material.exchange": 0, "material.spread.curie_temperature": 0.04, "sampling.paths": 4}
    first = run(thermal(keys, {"material.spread.redraw": redraws[0]}))
    second = run(thermal(keys, mesh, {"material.spread.redraw": redraws[1]}, going_on(first, path)))
    assert (np.ptp(second["fields"], axis=1).max() < 1e-6) == keeps
    assert any("spread values differ" in each for each in second.summary["warnings"]) != keeps


def test_both_runs_can_be_extended(run, tmp_path):
    first = run(thermal(KEPT), tmp_path / "first", paths=10)
    run(thermal(going_on(first)), tmp_path / "second", paths=10)
    with pytest.raises(InputError, match=r"each of the 21 paths needs a field of its own.*none for path 10"):
        run(thermal(going_on(first)))
    run(thermal(KEPT), tmp_path / "first")
    assert_same_run(run(thermal(going_on(first)), tmp_path / "second"), run(thermal(going_on(first))))


def test_a_path_that_failed_in_the_earlier_run_fails_again(run):
    first = run(thermal(KEPT, {"observables.root.formula": "sqrt(mean_x + 0.01)"}))
    second = run(thermal(going_on(first))).summary
    assert 0 < second["paths"]["failed"] == first.summary["paths"]["failed"]
    assert any("failed in the earlier run" in warning for warning in second["warnings"])


def test_a_grid_starts_a_finer_grid_and_takes_its_own_array_back(run):
    first = run(thermal(GRID, HOLE, KEPT, {"material.initial": "random", "sampling.paths": 1}))
    last, finer = first["fields"][0, -1], {"mesh.cells": [10, 4, 3], "time.dt": "0.5 fs"}
    np.testing.assert_array_equal(starts(run, GRID, HOLE, finer, going_on(first, 0))[0], last.repeat(2, axis=0))
    np.testing.assert_array_equal(starts(run, GRID, HOLE, {"material.initial": last})[0], last)
    with pytest.raises(InputError, match="does not cover"):
        starts(run, GRID, going_on(first, 0))


def test_a_direction_above_tc_draws_a_warning(run):
    summary = run(thermal({"material.initial": {"direction": [0, 0, 1]}, "material.temperature": 700})).summary
    assert any("has the length m_e, which is zero" in warning for warning in summary["warnings"])


def test_a_changed_direction_is_another_study(run, tmp_path):
    run(thermal({"material.initial": {"direction": [0, 0, 1]}}), tmp_path / "run")
    with pytest.raises(InputError, match=r"material\.initial\.direction"):
        run(thermal({"material.initial": {"direction": [0, 1, 0]}}), tmp_path / "run")


def test_a_parameter_keeps_the_name_of_a_new_word():
    assert thermal(KEPT, {"parameters.all": 3}).study.field_paths == (3,)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"material.initial": {"direction": [0, 0, 0]}}, "direction must not be zero"),
        ({"material.initial": {"direction": [0, 0, 1], "path": 1}}, "path does not go with direction"),
        ({"material.initial": {"direction": "up"}}, r"initial\.direction: needs a list of 3"),
        ({"material.initial": {"direction": [0, 0, "t"]}}, "uses t, which is out of place"),
        ({"material.initial": {}}, "exactly one of direction, results, file and values"),
        (GRID | {"regions.a": {"where": "x < 8 nm", "initial": {"file": "m.ovf"}}}, "three expressions or a direction"),
        (
            {"material.initial": "random", "study": {"kind": "rare", "event": "mean_z < 0", "measure": "rate"}},
            "for a rate all go back to one initial state",
        ),
        (GRID | KEPT | {"sampling.paths": 10**9}, "field_paths: the fields of all 1,000,000,000 paths"),
    ],
)
def test_refusals(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(thermal(keys))
