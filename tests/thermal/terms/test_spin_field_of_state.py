"""A spin field that depends on m, against a closed form and against the same field without m."""

import numpy as np
import pytest
from particles import COLD, G, chain, particle
from support import FILM, GRAIN, study

from sllb_hpc import InputError

UNDAMPED = COLD | {"material.damping": 0, "material.initial": [0.6, 0, -0.8], "time": {"end": "0.2 ns", "steps": 4000}}


def test_slonczewskis_torque_turns_m_as_its_integral_says(run):
    """Here dz/dt = g s₀(t) (1 − z²) 4/(5 + 3z), whose variables separate."""
    keys = {"material.spin_field": [0, 0, "0.1 T*sin(t/(0.1 ns))**2*4/(5 + 3*uz)"]}
    z = run(particle(UNDAMPED, keys)).summary["final"]["mean_z"]["mean"]

    def integral(z):
        return (5 * np.arctanh(z) - 1.5 * np.log(1 - z * z)) / 4

    assert integral(z) - integral(-0.8) == pytest.approx(G * 0.1 * 1e-10 * (1 - np.sin(4) / 4), rel=1e-5)


def test_each_region_and_site_has_its_own_expression(run):
    def final(*keys):
        results = run(particle(UNDAMPED, {"study.frames": 1, "sampling.paths": 9, "material.exchange": 0}, *keys))
        return results["fields"][0, -1, :, 2]

    regions = {"regions.plain": {"where": "x < 5 nm", "spin_field": [0, 0, 0.02]}}
    regions["regions.signed"] = {"where": "x > 15 nm", "spin_field": [0, 0, "0.03*sign(uz)*sqrt(x/(17.5 nm) - 0.75)"]}
    together = final(chain(4), regions, {"material.spin_field": [0, 0, "x/(100 nm)*exp(uz)"]})
    fields = [0.02, "0.075*exp(uz)", "0.125*exp(uz)", -0.015]
    apart = [final({"material.spin_field": [0, 0, field]})[0] for field in fields]
    np.testing.assert_allclose(together, apart, rtol=1e-6)


def test_the_llb_equation_takes_it_on_a_mesh_with_noise(run):
    def final(spin_field):
        return run(study(FILM, {"material.spin_field": [spin_field, 0, 0]}, base=GRAIN)).per_path()["mean_x"]

    np.testing.assert_allclose(final("(1 + y/(5 nm))*(cos(ux)**2 + sin(ux)**2)"), final("1 + y/(5 nm)"), rtol=1e-9)


def test_the_step_limit_knows_its_greatest_value(run):
    with pytest.raises(InputError, match="past the stability limit"):
        run(particle(UNDAMPED, {"material.spin_field": [0, 0, "0.1/(1.001 + uz)"]}))
    with pytest.raises(InputError, match=r"material.spin_field is not finite where m = \(0, 0, -1\)"):
        run(particle(UNDAMPED, {"material.spin_field": [0, 0, "0.1/(1 + uz)"]}))


def test_at_a_fixed_length_it_is_never_taken_off_the_sphere(run):
    keys = {"material.spin_field": [0, 0, "-10 mT*sqrt(1 - uz**2)"], "sampling.paths": 16, "time.end": "1 ns"}
    assert run(particle(keys)).summary["paths"]["failed"] == 0
