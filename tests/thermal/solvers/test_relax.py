"""The minimum of the free energy that a run starts from."""

import numpy as np
import pytest
from scipy import optimize
from support import GRAIN, GRID, assert_same_run, study

from sllb_hpc import InputError
from sllb_hpc.thermal.solvers import relaxation

SHORT = {"time": {"end": "1 fs", "steps": 2}, "study.frames": 1, "study.field_paths": "all", "sampling.paths": 3}
PARTICLE = {"material.name": "permalloy", "material.anisotropy": 4e5, "material.temperature": 0}  # so 2K/Ms = 1 T


def relaxing(direction, *overrides):
    return study(SHORT, {"material.initial": {"direction": direction, "relax": True}}, *overrides, base=GRAIN)


@pytest.mark.parametrize(("field", "bracket"), [(0.499, (0, np.pi / 4)), (0.501, (2.5, np.pi))])
def test_a_particle_stays_in_its_well_until_that_vanishes(run, field, bracket):
    """Under a field at 45°, that happens at half the anisotropy's."""
    results = run(relaxing([0, 0, 1], PARTICLE, {"material.field": [field / 2**0.5, 0, -field / 2**0.5]}))
    angle = optimize.brentq(lambda a: np.sin(2 * a) / 2 + field * np.sin(a - 3 * np.pi / 4), *bracket, xtol=1e-14)
    np.testing.assert_allclose(results["fields"][0, 0, 0], [np.sin(angle), 0, np.cos(angle)], atol=1e-7)
    assert results.summary["warnings"] == []


def test_relax_field_takes_the_place_of_the_applied_one(run):
    keys = {"material.field": [0, 5, 0], "material.initial.relax_field": ["300 mT", 0, 0]}
    np.testing.assert_allclose(
        run(relaxing([0, 0, 1], PARTICLE, keys))["fields"][0, 0, 0], [0.3, 0, 0.91**0.5], atol=1e-8
    )


@pytest.mark.parametrize("temperature", [300, 655, 660, 700])
@pytest.mark.slow
def test_at_any_temperature_a_relaxed_sample_is_at_rest(run, temperature):
    keys = {
        "material.temperature": temperature,
        "material.field": [1, 0, "2 - x/5 nm"],
        "material.thermal_noise": False,
    }
    keys |= {"material.stray_field": True, "time": {"end": "0.2 ps", "dt": "0.5 fs"}, "material.spread.saturation": 0.1}
    results = run(relaxing([0, 0.1, 1], GRID, keys))
    assert np.ptp(results["fields"], axis=1).max() < 1e-6 < 1e-3 < np.ptp(results["fields"], axis=0).max()
    assert not any("relax" in each for each in results.summary["warnings"])


def test_each_path_relaxes_by_itself_whatever_its_batch(run, tmp_path):
    keys = PARTICLE | {"material.initial.direction": "random", "sampling.paths": 21}
    whole = run(relaxing([0, 0, 1], keys))
    given = run(relaxing([0, 0, 1], keys, {"material.initial.relax": False}))
    np.testing.assert_allclose(whole["fields"][:, 0, 0, 2], np.sign(given["fields"][:, 0, 0, 2]), atol=1e-12)
    run(relaxing([0, 0, 1], keys), tmp_path / "parts", paths=3)
    assert_same_run(run(relaxing([0, 0, 1], keys), tmp_path / "parts"), whole)


def test_a_start_on_a_maximum_draws_a_warning(run):
    assert any("saddle or a maximum" in each for each in run(relaxing([1, 0, 0], PARTICLE)).summary["warnings"])


def test_it_says_when_it_did_not_converge(run, monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_ITERATIONS", 3)
    assert any("did not converge" in each for each in run(relaxing([1, 0, 1], PARTICLE)).summary["warnings"])
    summary = run(relaxing("random", PARTICLE)).summary
    assert summary["paths"]["failed"] == 3
    assert "relax did not converge" in summary["failures"][0]["reason"]


def test_its_field_needs_it():
    with pytest.raises(InputError, match="relax_field goes with relax = true"):
        relaxing([0, 0, 1], {"material.initial.relax": False, "material.initial.relax_field": [0, 0, 0]})
