"""The bundled studies of particles and of a memory cell, against the Fokker–Planck equation about the easy axis."""

import numpy as np
import pytest
from particles import HEAT, G, assert_near
from scipy.linalg import expm
from support import study

ANGLES = np.linspace(np.pi, 0, 801)
EDGES = np.cos(ANGLES)
Z = np.cos((ANGLES[1:] + ANGLES[:-1]) / 2)


def generator(neel, potential):
    """The matrix that moves the probabilities of the cells in m_z, whose steady density is exp(−potential)."""
    conductances = (1 - EDGES[1:-1] ** 2) / (2 * neel * np.diff(Z))
    rises = np.diff(potential) + 1e-12
    up = conductances * rises / np.expm1(rises) / np.diff(EDGES)[:-1]
    down = conductances * -rises / np.expm1(-rises) / np.diff(EDGES)[1:]
    moves = np.diag(up, -1) + np.diag(down, 1)
    return moves - np.diag(moves.sum(axis=0))


def neel_time(moment, damping):
    return moment * (1 + damping**2) / (2 * G * damping * HEAT)


def linear_power(amplitude):
    """In W/g. A third of random axes lie along the field, and the motion across them is too fast to lose anything."""
    volume, omega = np.pi / 6 * 14e-9**3, 2 * np.pi * 3e5
    potential = -20e3 * volume / HEAT * Z**2
    moves = generator(neel_time(480e3 * volume, 0.1), potential)
    steady = np.exp(-potential) * np.diff(EDGES)
    spectrum = (Z @ np.linalg.solve(1j * omega * np.eye(len(Z)) - moves, Z * steady / steady.sum())).real
    loss = omega * spectrum * 480e3 * volume / (3 * HEAT)
    return np.pi * amplitude**2 * loss * 480e3 * 3e5 / 5180 / 1000


def write_error(pulse):
    volume = np.pi * 20e-9**2 * 1.5e-9
    sigma, neel = 132e3 * volume / HEAT, neel_time(1.2e6 * volume, 0.02)
    torque = 2 * sigma * 3 * 8 / 3 * np.log(5 + 3 * Z)  # over the damping it acts as a field does
    settled = expm(3e-9 * generator(neel, -sigma * Z**2))[:, -1]
    return (expm(pulse * generator(neel, torque - sigma * Z**2)) @ settled)[Z > 0].sum()


def test_the_formula_beside_the_heating_power_is_linear_response(run):
    keys = {"scan": {}, "time": {"end": "10 ps", "steps": 2}, "sampling.paths": 1}
    final = run(study(keys, base="hyperthermia")).summary["final"]
    assert final["linear"]["mean"] == pytest.approx(linear_power(0.01), rel=0.02)


@pytest.mark.slow
def test_particles_with_random_axes_heat_by_linear_response_in_a_weak_field(run):
    """These steps lengthen the relaxation time by 4%, which adds 2% to the power. Saturation takes some 1%."""
    keys = {"scan": {}, "parameters.amplitude": "2 mT", "sampling.paths": 24_000, "time.steps": 400_000}
    assert_near(run(study(keys, base="hyperthermia")).summary["final"]["power"], linear_power(0.002), 0.03)


@pytest.mark.slow
def test_the_memory_cell_fails_once_in_a_billion(run):
    estimate = run(study({"scan": {}, "sampling.paths": 65536}, base="spin-torque-cell")).summary["probability"]
    exact = write_error(8e-9)
    assert exact < 1e-9
    assert abs(estimate["mean"] - exact) < 3.5 * estimate["stderr"] < 0.6 * exact
