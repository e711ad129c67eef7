"""Loops against Stoner and Wohlfarth's closed forms, and against standard problem 2."""

import numpy as np
import pytest
from particles import assert_near, chain, langevin
from scipy import optimize
from support import sllb, study

import sllb_hpc
from sllb_hpc import InputError
from sllb_hpc.studies.loop.branches import Cycle

GRAIN = {
    "material": {"fixed_length": True, "saturation": 8e5, "anisotropy": 2e5},  # so that 2K/Ms is 0.5 T
    "mesh": {"shape": "grain", "volume": 1e-24},
    "study": {"kind": "loop", "direction": [0, 0, 1], "fields": [0.6, -0.6, 0.6], "field_step": "7 mT"},
}
RANDOM = {"material.anisotropy_axis": "random", "study.fields": [0.6, -0.6], "study.field_step": "10 mT"}


def loop(*overrides):
    return study(*overrides, base=GRAIN)


def figures(results):
    return {name: estimate["mean"] for name, estimate in results.summary["loop"].items()}


@pytest.mark.parametrize("degrees", [0, 20, 45, 70])
def test_a_grain_jumps_on_the_astroid(run, degrees):
    """Along the axis it would stay on a maximum for ever, were it not nudged."""
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    astroid = 0.5 / (sine ** (2 / 3) + cosine ** (2 / 3)) ** 1.5
    keys = {"study.direction": [sine, 0, cosine], "study.fields": [0, -astroid * 0.999, -astroid * 1.001]}
    results = run(loop(keys))
    assert results["mean_z_mean"][-2] > 0 > results["mean_z_mean"][-1]
    assert figures(results)["remanence"] == pytest.approx(cosine, rel=1e-7)


def test_a_square_loop_and_its_shift_by_a_frozen_neighbour(run):
    keys = {"regions.pinned": {"where": "x < 5 nm", "frozen": True, "saturation": 8e3}, "material.exchange": 5e-13}
    found = figures(run(loop(chain(2), keys)))
    bias = 2 * 5e-13 / (8e5 * 25e-18)
    assert [found["coercivity"], found["shift"]] == pytest.approx([0.5, -bias], abs=0.007)
    assert found["area"] == pytest.approx(4 * 0.5 / 1.01, abs=4 * 0.007)


def test_a_hard_axis_has_no_hysteresis(run):
    results = run(loop({"study.direction": [2, 0, 0]}))
    np.testing.assert_allclose(results["magnetisation_mean"], np.clip(results["field"] / 0.5, -1, 1), atol=1e-6)
    assert [figures(results)[name] for name in ("coercivity", "remanence", "area")] == pytest.approx(
        [0, 0, 0], abs=1e-6
    )
    assert not results.summary["warnings"]


@pytest.mark.parametrize(
    "keys",
    [{"sampling.paths": 4000}, chain(250) | {"material.exchange": 0, "sampling.paths": 16}],
    ids=["paths", "sites"],
)
def test_grains_with_random_axes(run, keys):
    found = run(loop(RANDOM, keys)).summary["loop"]
    assert_near(found["remanence"], 0.5)
    assert_near(found["coercivity"], 0.482 * 0.5, 0.002)


@pytest.mark.slow
def test_the_error_bar_of_the_coercivity_is_its_spread_over_seeds(run):
    keys = RANDOM | {"sampling.paths": 400, "study.fields": [0, -0.4], "study.field_step": "4 mT"}
    found = [run(loop(keys, {"sampling.seed": seed})).summary["loop"]["coercivity"] for seed in range(80)]
    spread = np.std([estimate["mean"] for estimate in found])
    assert np.mean([estimate["stderr"] for estimate in found]) == pytest.approx(spread, rel=0.25)


def test_a_warm_grain_of_the_llb_equation_has_the_values_of_its_temperature(run):
    keys = {"material.fixed_length": False, "material.curie_temperature": 600, "material.moment": 0.01}
    keys |= {"material.temperature": 400, "material.anisotropy_exponent": 3, "study.field_step": "2 mT"}
    with pytest.warns(RuntimeWarning, match="only sets Ms, A and K"):
        found = figures(run(loop(keys, {"study.fields": [0, -0.6]})))
    m_e = optimize.brentq(lambda m: langevin(4.5 * m) - m, 0.1, 1)
    assert found["remanence"] == pytest.approx(m_e, rel=1e-6)
    assert found["coercivity"] == pytest.approx(0.5 * m_e**2, abs=0.002)


def test_standard_problem_2(run):
    """The coercivity of a small strip is known in closed form. It lies 0.1% before the jump."""
    small = {"scan": {}, "parameters.size": 0.1, "parameters.across": 1, "study.fields": [0, -0.05706, -0.05708]}
    found = figures(run(sllb_hpc.load_study("standard-problem-2", small)))
    assert found["coercivity"] == pytest.approx(0.0570695, rel=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"material.stray_field": True, "mesh.cells": [1, 1, 1]},
        {"material.demagnetisation": [0, 0, 1], "mesh.cells": [8, 8, 1]},
    ],
    ids=["rounding", "stiff"],
)
def test_a_soft_film_switches_at_its_anisotropy_field(run, keys):
    """That is a 2,000th of the field of its shape, and a 100,000th of that of its exchange."""
    soft = {"material.anisotropy": 200, "material.anisotropy_axis": [1, 0, 0], "material.exchange": 13e-12}
    soft |= {"mesh": {"shape": "grid", "size": ["20 nm", "20 nm", "2 nm"]}, "study.direction": [1, 0, 0]}
    soft |= {"study.fields": [0, -0.495e-3, -0.505e-3], "study.field_step": 5e-5}
    assert list(run(loop(soft, keys))["magnetisation_mean"][-2:]) == pytest.approx([1, -1], abs=1e-4)


@pytest.mark.slow
def test_standard_problem_2_beside_oommf_on_the_same_cells(run):
    found = figures(run(sllb_hpc.load_study("standard-problem-2", {"scan": {}})))
    assert [found["coercivity"], found["remanence_x"]] == pytest.approx([0.054544, 0.998936], rel=1e-4)


def test_the_cycle_is_the_last_closed_one_or_else_the_longest_branch():
    def turning_points(*fields):
        applied = loop({"study.fields": fields, "study.field_step": 0.3}).study.applied
        return [(branch.fields[0], branch.fields[-1]) for branch in Cycle(applied).branches]

    assert turning_points(0, 1, 0, -1, 0, 1) == [(1, -1), (-1, 1)]
    assert turning_points(0, 1, 1, -1, 0) == [(1, -1)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"study.fields": [0.3, -0.3, 0.3]}, "there is no coercivity"),
        ({"study.field_step": 0.07}, "which is 13% of the coercivity"),
        (RANDOM | {"study.field_step": 0.06, "sampling.paths": 2000}, "of the coercivity"),
        (RANDOM | {"study.fields": [0.3, -0.3, 0.3, -0.3], "sampling.paths": 200}, "this is a minor loop"),
        ({"study.fields": [0.3, -0.6, 0.3]}, "does not close"),
        ({"material.temperature": 300}, "has no effect at a fixed length"),
    ],
)
def test_a_doubtful_loop_is_warned_of(run, keys, words):
    with pytest.warns(RuntimeWarning, match=words):
        run(loop(keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time": {"end": "1 ns", "dt": "1 ps"}}, r"no \[time\]"),
        ({"material.field": [0, 0, "t/(1 ns)"]}, "depends on t"),
        ({"material.spin_field": [0, 0, 0.1]}, "torque without an energy"),
        ({"material.thermal_noise": True}, "follows minima"),
        ({"observables.when": {"first_time": "mean_z < 0"}}, "has no time"),
        ({"observables.area": {"mean": "uz"}}, "clashes with a result"),
        ({"study.field_step": 1e-9}, "more than 50,000 fields"),
        ({"study.direction": [0, 0, 0]}, "must not be zero"),
    ],
)
def test_what_needs_a_time_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        loop(keys)


def test_a_loaded_loop_can_be_given_other_fields(run):
    assert len(run(sllb_hpc.load_study(loop(), {"study.field_step": 0.3}))["field"]) == 9


def test_a_run_can_start_from_each_samples_remanent_state(run):
    keys = {"study.fields": [0.6, 0], "study.frames": 2, "study.field_paths": "all", "sampling.paths": 9}
    earlier = run(loop(RANDOM, keys))
    assert list(earlier["snapshot_field"]) == pytest.approx([0.6, 0.3, 0])
    keys = {"material.initial": {"results": str(earlier.directory), "path": "each"}, "sampling.paths": 9}
    keys |= {"material.damping": 0.1, "material.temperature": 0, "time": {"end": "10 ps", "steps": 100}, "study": {}}
    later = run(study({"material.anisotropy_axis": "random"}, keys, base=GRAIN))
    np.testing.assert_allclose(later.per_path()["mean_z"], earlier.per_path()["remanence"], atol=1e-6)


def test_particles_count_by_their_moments(run):
    """Each loses 8K in a cycle, whatever its Ms. Half the moment has turned at exp(−σ²/2) times the nominal field."""
    keys = {"material.spread.saturation": 0.4, "study.fields": [3, -3, 3], "study.field_step": 0.02}
    found = run(loop(keys, {"sampling.paths": 1000})).summary["loop"]
    assert found["area"]["mean"] == pytest.approx(8 * 2e5 / 8e5, rel=0.005)
    assert_near(found["coercivity"], 0.5 * np.exp(-0.08))


def test_two_opposed_layers_have_no_coercivity(run):
    keys = {"regions.top": {"where": "x > 5 nm"}, "couplings": {"top/rest": -4e-3}, "material.exchange": 1e-11}
    with pytest.warns(RuntimeWarning, match="stays near zero"):
        found = figures(run(loop(chain(2), keys, {"study.fields": [3, -3, 3], "study.field_step": 0.05})))
    assert found["coercivity"] is None
    assert found["remanence"] == pytest.approx(0, abs=1e-6)


def test_the_ends_need_not_be_equal_and_one_branch_keeps_its_sign(run):
    biased = {"material.field": [0, 0, 0.05]}
    found = figures(run(loop(biased, {"study.fields": [0.6, -0.6, 0.7]})))
    assert [found["coercivity"], found["shift"]] == pytest.approx([0.5, -0.05], abs=0.007)
    assert figures(run(loop({"study.fields": [0, 0.1]})))["remanence"] == pytest.approx(1)


def test_a_sample_can_be_replayed(run):
    results = run(loop(RANDOM, {"sampling.paths": 12}))
    sllb("replay", results.directory, 11, "--no-report", check=True)
    replayed = sllb_hpc.open_results(results.directory / "path-11")
    np.testing.assert_allclose(replayed["magnetisation_mean"], results["magnetisation_samples"][11], atol=1e-12)
