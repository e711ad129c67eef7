"""Values that differ at random from site to site, and from path to path."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import FILM, GRAIN, GRID, MEDIUM, assert_same_run, study

from sllb_hpc import InputError
from sllb_hpc.machine import rank_memory
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.report.tables.verdict import disorder_line
from sllb_hpc.results.results import facts_of
from sllb_hpc.runs.systems import read_system
from sllb_hpc.thermal.material.disorder import Disorder
from sllb_hpc.thermal.solvers.step_limit import largest_steps

EVERY = {"curie_temperature": 0.05, "anisotropy_axis": "10 deg"}
EVERY |= dict.fromkeys(("saturation", "exchange", "anisotropy", "cubic_anisotropy", "moment", "damping"), 0.1)
RICH = {"material.cubic_anisotropy": 1e6, "material.demagnetisation": [0.1, 0.2, 0.7], "material.field": [1, 0, 0]}
RICH |= {"material.temperature": "500 K + 5 K/nm*x + 2 K/fs*t", "material.anisotropy_exponent": 2.5}
RICH |= {"time": {"end": "0.05 ps", "dt": "0.5 fs"}, "regions.cap": {"where": "x > 10 nm", "name": "Co"}}
GRAINS = MEDIUM | {"material.grain_coupling": "5 mJ/m2", "material.spread.grain_coupling": 0.3}


def thermal(*overrides):
    return study(*overrides, base=GRAIN)


def magnet_of(*overrides):
    return read_system(thermal(*overrides), rank_memory()).llb


def assert_within_errors(estimate, value, known_to=0.0):
    assert abs(estimate["mean"] - value) < 3.5 * np.hypot(estimate["stderr"], known_to)


def test_the_values_have_the_stated_laws_and_are_independent():
    keys = {"material.spread": EVERY, "material.anisotropy_axis": [1, 2, 2]}
    material = magnet_of(GRID, keys).of_paths(np.arange(400), None).material
    curie, constant, axis = (
        material.value(key)[:, 0] for key in ("curie_temperature", "anisotropy", "anisotropy_axis")
    )
    along = axis @ [1 / 3, 2 / 3, 2 / 3]
    across = axis @ [0, 0.5**0.5, -(0.5**0.5)] / along / np.radians(10)
    standard = [(curie / 660 - 1) / 0.05, (np.log(constant / 8.2e6) + 0.005) / 0.1, across]
    standard += [(np.log(material.on_cells("exchange")[:, 0] / 2.148e-11) + 0.005) / 0.1]
    assert np.abs(standard[0]).max() <= 4 + 1e-12
    for each in standard:
        assert stats.kstest(each.ravel(), "norm").pvalue > 1e-3
    shifted = [np.roll(standard[0], 1, axis=axis) for axis in (0, 1)]
    correlations = np.corrcoef([each.ravel() for each in (*standard, *shifted)])
    assert np.abs(correlations - np.eye(6)).max() < 4 / np.sqrt(curie.size)


def test_stored_runs_rely_on_the_values_that_a_seed_gives():
    material = magnet_of({"material.spread": EVERY, "material.spread.redraw": False, "sampling.seed": 5}).material
    drawn = [material.value(key).ravel()[0] for key in ("curie_temperature", "saturation", "anisotropy_axis")]
    assert drawn == pytest.approx([632.8642332, 860107.3229, -0.1414750234], rel=1e-8)


@pytest.mark.parametrize("mesh", [pytest.param(FILM, marks=pytest.mark.slow), GRAINS], ids=["film", "medium"])
def test_a_path_with_its_own_sample_is_the_one_that_shares_it_with_all(run, mesh):
    """The two take different kernels and tables."""
    keys = {"material.spread": EVERY} | mesh | RICH
    own, shared = (run(thermal(keys, {"material.spread.redraw": redraw})).per_path() for redraw in (True, False))
    for name in ("energy", "mean_x", "net_z"):
        assert own[name][0] == pytest.approx(shared[name][0], rel=1e-5)
        assert np.abs(own[name][1:] / shared[name][1:] - 1).min() > 1e-5


@pytest.mark.slow
def test_a_path_does_not_depend_on_its_batch(run, tmp_path):
    keys = {"material.spread": EVERY} | FILM | RICH
    run(thermal(keys), tmp_path / "parts", paths=3)
    assert_same_run(run(thermal(keys), tmp_path / "parts"), run(thermal(keys)))


def test_without_noise_the_error_bar_is_that_of_the_disorder(run):
    def length(xi):
        ratio = 3 * 660 * (1 + 0.05 * xi) / 450
        return optimize.brentq(lambda m: 1 / np.tanh(ratio * m) - 1 / (ratio * m) - m, 1e-3, 1)

    keys = {"material.spread.curie_temperature": 0.05, "material.thermal_noise": False, "material.temperature": 450}
    results = run(thermal(keys, {"time.end": "4 ps", "sampling.paths": 2000}), check=True)
    mean, square = (integrate.quad(lambda xi, n=n: length(xi) ** n * stats.norm.pdf(xi), -5, 5)[0] for n in (1, 2))
    assert_within_errors(found := results.summary["final"]["mean_z"], mean)
    assert found["stderr"] == pytest.approx(np.sqrt((square - mean**2) / 2000), rel=0.06)
    assert results.summary["resolution"]["verdict"] == "resolved"


@pytest.mark.parametrize(("peak", "share", "known_to"), [(720, 0.886, 0.006), (640, 0.296, 0.008)])
@pytest.mark.slow
def test_a_spread_in_tc_changes_the_probability_of_switching(run, peak, share, known_to):
    keys = {"scan": {}, "parameters.peak": peak, "sampling.paths": 2000, "material.spread.curie_temperature": 0.05}
    assert_within_errors(run(study(keys, base="switching-map")).summary["final"]["switched"], share, known_to)


@pytest.mark.slow
def test_a_rare_study_averages_over_the_samples_of_its_populations(run):
    keys = {"material.spread.curie_temperature": 0.1, "time.end": "2 ps", "sampling.paths": 6400}
    counted = {"observables.long.formula": "mean_z > 0.5"}
    plain = run(thermal(keys, counted)).summary["final"]["long"]
    rare = run(thermal(keys, {"study": {"kind": "rare", "event": "mean_z > 0.5", "population": 32}}))
    assert (
        plain["mean"]
        > 0.05
        > 10 * run(thermal(keys, counted, {"material.spread": {}})).summary["final"]["long"]["mean"]
    )
    assert_within_errors(rare.summary["probability"], plain["mean"], plain["stderr"])


def test_a_region_has_its_own_spread_and_inherits_the_rest(run):
    keys = {"material.spread": {"curie_temperature": 0.05, "anisotropy": 0.1, "redraw": False}}
    keys |= {"regions.cap": {"where": "z > 4 nm", "spread": {"anisotropy": 0, "damping": 0.2}}, "time.dt": "0.5 fs"}
    material = magnet_of(GRID, keys).material
    in_cap = material.geometry.cell_regions == 1
    for key, varies in {
        "curie_temperature": (True, True),
        "anisotropy": (True, False),
        "damping": (False, True),
    }.items():
        assert tuple(np.ptp(material.value(key)[own]) > 0 for own in (~in_cap, in_cap)) == varies
    results = run(thermal(GRID, keys))
    listed = {each.key: each.value for each in understood(results.study, facts_of(results).ranges)}
    assert (listed["material.spread.anisotropy"], listed["regions.cap.spread.damping"]) == ("10 %", "20 %")


def test_the_step_limit_holds_for_the_samples_that_are_drawn():
    llb = magnet_of(GRID, {"material.spread": EVERY})
    limit = largest_steps(llb, 1e-12).stable
    samples = (Disorder.of_draw(llb.material.spec, 1, number) for number in range(5))
    fixed = magnet_of(GRID, {"material.spread": EVERY | {"redraw": False}})
    own = [largest_steps(fixed.with_disorder(each), 1e-12).stable for each in samples]
    assert min(own) / 4 < limit < min(own)


def test_the_results_say_what_the_error_bars_leave_out():
    assert not disorder_line(thermal(GRID))
    line = disorder_line(thermal(GRAINS))
    assert "Each path draws" in line
    assert "share one pattern of grains, which the error bars do not include; to see that, scan mesh.seed" in line
    assert "scan material.spread.seed and mesh.seed" in disorder_line(
        thermal(GRAINS, {"material.spread.redraw": False})
    )


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (
            {"material.name": "Ni", "material.spread.anisotropy": 0.1},
            "has no effect, since material.anisotropy is zero",
        ),
        ({"material.spread.damping": 0.1, "study.kind": "invariant", "sampling.paths": 4}, "leave out how the paths'"),
    ],
)
def test_warnings(run, keys, warning):
    assert any(warning in each for each in run(thermal(keys)).summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"material.spread.curie_temperature": 5}, "such as 0.05 for 5%, and at most 0.2, but is 5"),
        ({"material.spread.curie_temperature": "30 K"}, "a relative standard deviation"),
        ({"material.spread.anisotropy_axis": 3}, 'as in "3 deg"'),
        ({"material.spread.temperature": 0.1}, "did you mean 'curie_temperature'"),
        (GRID | {"regions.a": {"where": "x < 8 nm", "spread": {"redraw": False}}}, r"belongs in \[material.spread"),
        (
            {
                "material.spread.damping": 0.1,
                "material.temperature": 0,
                "study": {"kind": "rare", "event": "mean_z < 0"},
            },
            "needs noise",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        thermal(keys)


@pytest.mark.slow
def test_equipartition_at_every_site_of_a_layered_and_disordered_medium(run):
    """E[m·∂F/∂m] = 3 k_B T, with the derivative written out here for each path's own sample."""
    keys = GRAINS | {"material.spread": EVERY | {"grain_coupling": 0.3}, "material.temperature": 600}
    keys |= {"regions.cap": {"where": "z > 2 nm", "curie_temperature": 700, "saturation": 6e5, "grain_coupling": -2e-3}}
    keys |= {"mesh.size": ["9 nm", "6 nm"], "mesh.thickness": ["2 nm", "1.5 nm"], "mesh.grain_size": "2.4 nm"}
    keys |= {"couplings": {"cap/rest": "-8 mJ/m2"}, "material.damping": 0.5, "material.initial": "random"}
    keys |= {"time": {"end": "20 ps", "dt": "0.25 fs"}, "sampling.paths": 96, "study": {"frames": 1000}}
    found = run(thermal(keys, {"study.field_paths": "all"}))["fields"][:, 100:]
    material = magnet_of(keys).of_paths(np.arange(96), None).material
    (pairs, areas, _, is_lateral), volumes, is_cap = (
        material.geometry.contacts,
        material.geometry.volumes,
        material.geometry.cell_regions,
    )
    p, q = material.curves.at(np.array([[600.0]])) / 600
    axis = material.value("anisotropy_axis") / np.linalg.norm(material.value("anisotropy_axis"), axis=-1, keepdims=True)
    squared = (found**2).sum(axis=-1)
    virial = material.value("saturation") * (q * squared - p) * squared
    virial = volumes * (virial + 2 * material.value("anisotropy") * (squared - (found * axis).sum(axis=-1) ** 2))
    factors = material.disorder.factors("grain_coupling", is_cap[pairs])
    couplings = np.where(is_lateral, factors * np.where(is_cap[pairs[:, 0]], -2e-3, 5e-3), -8e-3) * areas
    for own, other in (pairs.T, pairs.T[::-1]):
        products = (found[:, :, own] * found[:, :, other]).sum(axis=-1)
        np.add.at(virial, (..., own), np.abs(couplings) * squared[..., own] - couplings * products)
    by_path = virial.mean(axis=1) / (3 * 1.380649e-23 * 600)
    errors = by_path.std(axis=0, ddof=1) / np.sqrt(96)
    assert errors.max() < 0.06
    assert np.abs((by_path.mean(axis=0) - 1) / errors).max() < 4
    assert abs(by_path.mean() - 1) < 3.5 * by_path.mean(axis=1).std(ddof=1) / np.sqrt(96) < 0.03
