"""Random axes, frozen regions and an anisotropy that changes with time, each against a closed form."""

import numpy as np
import pytest
from particles import COLD, DAMPING, MS, VOLUME, G, assert_near, chain, particle
from support import FILM, GRAIN, study

from sllb_hpc import InputError

RANDOM = {"material.anisotropy": 1e5, "material.anisotropy_axis": "random", "material.temperature": 0}
RANDOM |= {"time": {"end": "1 fs", "steps": 1}, "sampling.paths": 4000}
ACROSS = {"observables.across": {"formula": f"energy_anisotropy/({1e5 * VOLUME} J)"}}  # 1 − (m·e)²


@pytest.mark.parametrize("direction", [[0, 0, 1], [1, 0, 0], [1, 1, 1]])
def test_random_axes_are_uniform_on_the_sphere(run, direction):
    across = run(particle(RANDOM, ACROSS, {"material.initial": {"direction": direction}})).per_path()["across"]
    cosines = np.sort(np.sqrt(np.abs(1 - across)))
    assert np.abs(cosines - np.linspace(0, 1, len(cosines))).max() < 1.95 / np.sqrt(len(cosines))  # Kolmogorov, 0.1%


def test_each_site_has_its_own_axis_and_a_region_may_keep_a_given_one(run):
    keys = {"material.exchange": 0, "regions.aligned": {"where": "x > 40 nm", "anisotropy_axis": [0, 0, 1]}}
    across = run(particle(RANDOM, ACROSS, chain(8, 10e-9), keys)).per_path()["across"]
    assert_near({"mean": across.mean(), "stderr": across.std() / np.sqrt(len(across))}, 4 * 2 / 3)
    assert across.var() == pytest.approx(4 * 4 / 45, rel=0.1)


def test_without_redraw_all_paths_share_their_axes(run):
    keys = {"material.spread.redraw": False, "material.temperature": 1e-9, "sampling.paths": 9}
    across = run(particle(RANDOM, ACROSS, keys)).per_path()["across"]
    assert np.ptp(across) < 1e-6 < across[0]


def test_random_axes_without_an_anisotropy_are_noted(run):
    with pytest.warns(RuntimeWarning, match="material.anisotropy_axis has no effect"):
        run(particle(RANDOM, {"material.anisotropy": 0, "sampling.paths": 1}))


@pytest.mark.parametrize("spread", [0, 0.1])
def test_a_changing_anisotropy_relaxes_m_by_its_integral(run, spread):
    """With h = 2K/Ms, tan θ falls like exp(−gλ∫h dt)."""
    keys = {"material.anisotropy": "1e5*(1 + sin(t/(0.1 ns)))", "material.initial": {"direction": [1, 0, 1]}}
    keys |= {"time": {"end": "0.3 ns", "dt": "0.05 ps"}, "material.spread.anisotropy": spread, "sampling.paths": 3}
    paths = run(particle(COLD, keys, ACROSS)).per_path()
    tangents = np.hypot(paths["mean_x"], paths["mean_y"]) / paths["mean_z"]
    factors = paths["across"] / (1 + np.sin(3)) / (1 - paths["mean_z"] ** 2)
    integral = 2e5 / MS * 1e-10 * (3 + 1 - np.cos(3))
    np.testing.assert_allclose(tangents, np.exp(-G * DAMPING / (1 + DAMPING**2) * factors * integral), rtol=1e-4)
    assert (np.ptp(factors) > 0.01) == bool(spread)


def test_a_changing_anisotropy_serves_regions_of_the_llb_equation(run):
    def final(rest, cap):
        keys = {"material.anisotropy": rest, "material.anisotropy_exponent": 3, "material.initial": [0.3, 0, 0.3]}
        keys["regions.cap"] = {"where": "x > 10 nm", "anisotropy_axis": [1, 1, 0], **cap}
        return run(study(FILM, keys, base=GRAIN)).per_path()["mean_y"]

    steady = "8e6*(1 + x/(40 nm))"
    later = f"where(t < 1 ps, {steady}, 0)"
    np.testing.assert_allclose(final(later, {}), final(steady, {}), rtol=1e-9)
    np.testing.assert_allclose(final(later, {"anisotropy": 1e6}), final(steady, {"anisotropy": 1e6}), rtol=1e-9)


PINNED = {"regions.pinned": {"where": "x < 5 nm", "frozen": True, "initial": [1, 0, 0]}, "material.exchange": 1e-12}
PINNED |= {f"observables.{name}_x": {"mean": "ux", "region": name} for name in ("pinned", "rest")}


def test_a_frozen_cell_stays_and_acts_on_its_neighbour_as_a_field(run):
    keys = {"material.damping": 0.5, "time": {"end": 1e-9, "steps": 4000}, "sampling.paths": 2000}
    results = run(particle(chain(2), PINNED, keys))
    np.testing.assert_allclose(results.per_path()["pinned_x"], 1, rtol=1e-14)
    x = 2 * 1e-12 * 5e-9 / (1.380649e-23 * 300)
    assert_near(results.summary["final"]["rest_x"], 1 / np.tanh(x) - 1 / x, 0.003)


@pytest.mark.parametrize(
    "length", [{}, {"material.fixed_length": False, "material.name": "Co", "material.anisotropy": 0}]
)
def test_relaxing_between_frozen_ends_gives_an_even_twist(run, length):
    """The vertices on an interface belong to the frozen region."""
    keys = {"mesh": {"shape": "interval", "size": "40 nm", "cells": 8, "cross_section": "25 nm2"}}
    keys["regions.other"] = {"where": "x > 35 nm", "frozen": True, "initial": [0, 1, 0]}
    keys |= {"material.initial": {"direction": [1, 1, 1], "relax": True}, "time": {"end": "1 fs", "steps": 1}}
    field = run(particle(COLD, PINNED, keys, length, {"study.frames": 1}))["fields"][0, -1]
    angles = np.pi / 2 * np.r_[0, np.linspace(0, 1, 7), 1]
    np.testing.assert_allclose(field, np.c_[np.cos(angles), np.sin(angles), 0 * angles], atol=1e-6)


def test_an_empty_region_cannot_be_frozen():
    with pytest.raises(InputError, match="no magnetisation that could be frozen"):
        particle(chain(2), {"regions.hole": {"where": "x < 5 nm", "empty": True, "frozen": True}})


def test_an_invariant_study_starts_opposite_too_and_leaves_the_frozen_cell_alone(run):
    keys = {"material.damping": 0.5, "time": {"end": 4e-9, "steps": 16000}, "sampling.paths": 200}
    averages = run(particle(chain(2), PINNED, keys, {"study": {"kind": "invariant"}})).summary["invariant"][
        "observables"
    ]
    x = 2 * 1e-12 * 5e-9 / (1.380649e-23 * 300)
    assert [start["mean"] for start in averages["pinned_x"]] == pytest.approx([1, 1])
    assert_near(averages["rest_x"][1], 1 / np.tanh(x) - 1 / x, 0.003)


def test_a_region_that_is_frozen_at_another_length_than_m_e_is_warned_of(run):
    with pytest.warns(RuntimeWarning, match="regions.pinned is frozen at the length 1, where"):
        run(study(chain(2), PINNED, base=GRAIN))
