"""What every term owes to the step. A new one is tested as soon as EVERY_TERM gives it a value."""

import numpy as np
import pytest
from support import FILM, GRAIN, study

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import from_lanes, to_lanes, zeros
from sllb_hpc.lanes.memory import store
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system
from sllb_hpc.thermal.llb_equation import Coefficients
from sllb_hpc.thermal.material.site_arrays import At, site_table
from sllb_hpc.thermal.solvers.fusion import prepare
from sllb_hpc.thermal.solvers.heun_steps import free_energy
from sllb_hpc.thermal.solvers.increments import Stepping, llb_increment
from sllb_hpc.thermal.terms import all_terms
from sllb_hpc.thermal.terms.gilbert import Gilbert
from sllb_hpc.thermal.terms.length import Length
from sllb_hpc.thermal.terms.spin_field import SpinField
from sllb_hpc.thermal.terms.spin_velocity import SpinVelocity
from sllb_hpc.thermal.terms.stray_field import StrayField

EVERY_TERM = FILM | {
    "mesh.cells": 2,
    "material.temperature": "500 K + 5 K/nm*x + 100 K/ps*t",
    "material.saturation": "1e6*(1 + y/60 nm)",
    "material.exchange": "2e-11*(1 + x/40 nm)",
    "material.anisotropy_axis": [1, "x/10 nm", 2],
    "material.anisotropy_exponent": 3,
    "material.anisotropy_2": "3 MJ/m3*(1 - y/6 nm)",
    "material.cubic_anisotropy": "2 MJ/m3*(x/8 nm - 1)",
    "material.demagnetisation": [0.1, 0.3, 0.6],
    "material.dmi_interface": "3 mJ/m2*(1 + x/20 nm)",
    "material.dmi_bulk": "-5 mJ/m2",
    "material.field": ["t/0.1 ps", "y/10 nm", -2],
}
TORQUES = (Gilbert, SpinField, SpinVelocity)  # which have no energy, and tests of their own
every_term = pytest.mark.parametrize(
    "kind", [kind for kind in all_terms() if kind not in TORQUES], ids=lambda kind: kind.__name__
)


@kernel
def _drifts(stepping, equation, u, out):
    for first in range(0, u.shape[0] * u.shape[1], u.shape[1]):
        prepare(equation.kernels, At(0, 0, u, first, first // u.shape[1]), False)
        for site in range(u.shape[1]):
            store(out, first + site, llb_increment(stepping, equation, At(0, site, u, first, first // u.shape[1])))


class Alone:
    """One term at one time. States are (state, site, 3)."""

    def __init__(self, kind):
        keys = {"material.demagnetisation": [0, 0, 0], "material.stray_field": True} if kind is StrayField else {}
        # The stray field has single precision, and is linear, so its differences may be wide.
        self.shift, self.rounding = (0.1, 1e-5) if kind is StrayField else (1e-5, 1e-8)
        llb, times = read_system(study(EVERY_TERM, keys, base=GRAIN), rank_memory()).llb, np.array([1e-13])
        self.moments, self.bath, term = llb.material.moments, llb.bath.at(times), kind(llb.material)
        assert term.is_present
        self.kernel, self._length = term.kernel(times, self.bath), Length(llb.material).kernel(times, self.bath)
        self.state = np.random.default_rng(0).uniform(-0.6, 0.6, (len(self.moments), 3))

    def energy(self, states):
        free_energy((self.kernel,), site_table(self.moments), u := to_lanes(states), out := zeros(len(u)))
        return out.ravel()[: len(states)]

    def _drift(self, kernel, states):
        u = to_lanes(states)
        no_noise = Stepping(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), zeros(len(u) * u.shape[1], 6, dtype=np.float32), u)
        _drifts(no_noise, Coefficients(self.bath, (kernel,)), u, out := np.zeros_like(u))
        return from_lanes(out, len(states))

    def field(self, states):
        """The H that the step acts on, solved from its −m×H + α∥H + (α⊥−α∥)PH. Every step has the term of |m|."""
        drift = self._drift(self.kernel, states)
        drift -= 0 if isinstance(self.kernel, type(self._length)) else self._drift(self._length, states)
        along, across = (self.bath[name][0, :, None, None] for name in ("along", "across"))
        outer = states[..., None] * states[..., None, :] / (states**2).sum(axis=2)[..., None, None]
        turning = np.cross(states[..., None, :], np.eye(3))
        return np.linalg.solve(turning + along * np.eye(3) + across * (np.eye(3) - outer), drift[..., None])[..., 0]

    def slopes(self, function, state):
        """By central differences, with the state's entries along the first axis."""
        shifts = self.shift * np.eye(state.size).reshape(-1, *state.shape)
        return (function(state + shifts) - function(state - shifts)) / (2 * self.shift)


@every_term
def test_the_field_is_minus_the_derivative_of_the_energy(kind):
    term = Alone(kind)
    expected = -term.slopes(term.energy, term.state).reshape(-1, 3) / term.moments[:, None]
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(term.field(term.state[None])[0], expected, atol=term.rounding * np.abs(expected).max())


@every_term
def test_the_share_of_the_step_limit_bounds_the_field_and_is_not_far_above_it(kind):
    term = Alone(kind)
    share, state = (
        term.kernel.stability_bound(0.9),
        0.9 * term.state / np.linalg.norm(term.state, axis=1, keepdims=True),
    )
    stiffest = np.abs(np.linalg.eigvals(term.slopes(term.field, state).reshape(state.size, -1))).max()
    bound = np.max(share.stiffness + share.relaxation / term.bath["along"])
    assert bound / 2 - 1e-5 <= stiffest <= bound * (1 + 1e-6) + 1e-5
    at_zero = np.linalg.norm(term.field(1e-9 * state[None])[0], axis=1)
    np.testing.assert_allclose(at_zero, np.broadcast_to(np.ravel(share.bias), len(state)), atol=1e-5)


def test_a_term_without_a_value_is_left_out():
    llb = read_system(study({"material.name": "permalloy"}, base=GRAIN), rank_memory()).llb
    assert [type(term) for term in llb.terms] == [Length]
