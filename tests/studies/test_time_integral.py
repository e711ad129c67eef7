"""Time integrals against closed forms, and against the sum of a series that is recorded at every step."""

import numpy as np
import pytest
from particles import COLD, DAMPING, HEAT, MS, NEEL, VOLUME, G, assert_near, particle
from scipy.integrate import cumulative_trapezoid
from support import FILM, GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.results.units import Units


def test_the_integral_of_a_damped_precession(run):
    """m_z is tanh(rt), whose integral is log cosh(rt)/r. A passage can wait for it, and a formula can use it."""
    rate = G * DAMPING * 0.5 / (1 + DAMPING**2)
    keys = {"material.initial": [1, 0, 0], "material.field": [0, 0, 0.5], "time": {"end": "0.3 ns", "dt": "20 fs"}}
    keys["observables"] = {
        "area": {"time_integral": "mean_z"},
        "average": {"formula": "area/(0.3 ns)"},
        "reached": {"first_time": "area > 0.1 ns"},
    }
    results = run(particle(COLD, keys))
    exact = np.log(np.cosh(rate * results["time"])) / rate
    np.testing.assert_allclose(results["area_mean"], exact, rtol=1e-5)
    final = results.summary["final"]
    assert final["average"]["mean"] == pytest.approx(exact[-1] / 3e-10, rel=1e-5)
    assert final["reached"]["mean"] == pytest.approx(np.arccosh(np.exp(rate * 1e-10)) / rate, abs=2e-14)
    assert [Units(results.study).of_quantity(name) for name in ("area", "average")] == ["s", ""]


def test_a_weak_alternating_field_heats_as_linear_response_says(run):
    """The area of the second cycle, at ωτ = 1. A field of 0.4 k_B T/(Ms V) saturates by about 1%."""
    peak = 0.4 * HEAT / (MS * VOLUME)
    period = 2 * np.pi * NEEL
    keys = {"material.field": [0, 0, f"{peak}*cos(t/{NEEL})"], "material.initial": "random", "sampling.paths": 40_000}
    keys["time"] = {"end": 2 * period, "steps": 4000}
    keys["observables.area"] = {"time_integral": f"(t > {period})*mean_z*{peak / NEEL}*sin(t/{NEEL})"}
    area = np.pi * peak**2 * MS * VOLUME / (3 * HEAT) / 2
    assert_near(run(particle(keys)).summary["final"]["area"], area, 0.01)


@pytest.mark.parametrize(
    ("base", "integrand"), [(None, "mean_z"), (GRAIN, "mean_z"), (GRAIN | FILM, "mean_z"), (GRAIN | FILM, "square")]
)
def test_it_sees_every_step_however_few_are_recorded(run, base, integrand):
    keys = {"observables": {"square": {"mean": "uz**2"}, "sum": {"time_integral": integrand}}}
    bases = {"base": base} if base else {}
    dense = run(study(keys, **bases))
    sparse = run(study(keys, {"study.records": 4}, **bases))
    expected = cumulative_trapezoid(dense[f"{integrand}_samples"], dense["time"], initial=0)
    np.testing.assert_allclose(dense["sum_samples"], expected, rtol=1e-11)
    np.testing.assert_allclose(sparse["sum_samples"], expected[:, :: (len(dense["time"]) - 1) // 4], rtol=1e-11)


def test_each_level_of_a_convergence_study_integrates_over_its_own_steps(run):
    keys = {"observables.cube": {"time_integral": "3*t**2"}, "study": {"kind": "convergence", "steps": [2, 4, 8]}}
    errors = run(study(keys)).summary["time"]["weak"]["cube"]["error"]
    np.testing.assert_allclose(np.abs(errors), 0.2**3 / 2 * (1 / np.array([2, 4, 8]) ** 2 - 1 / 16**2), rtol=1e-9)


@pytest.mark.parametrize("kind", [{"kind": "invariant"}, {"kind": "rare", "event": "mean_z < 0"}])
def test_kinds_without_a_paths_past_refuse_it(kind):
    with pytest.raises(InputError, match=r"observables\.sum: "):
        study({"observables.sum": {"time_integral": "mean_z"}, "study": kind})


def test_an_integral_can_end_at_a_first_passage(run):
    keys = {"material.initial": [1, 0, 0], "material.field": [0, 0, 0.5], "time": {"end": "0.3 ns", "dt": "20 fs"}}
    keys["observables"] = {"up": {"first_time": "mean_z > 0.6"}, "area": {"time_integral": "(t <= up)*mean_z"}}
    rate = G * DAMPING * 0.5 / (1 + DAMPING**2)
    assert run(particle(COLD, keys)).summary["final"]["area"]["mean"] == pytest.approx(np.log(1.25) / rate, rel=1e-3)
