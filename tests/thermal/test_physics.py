"""A [material] against closed forms, quadrature and separate solvers."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import eigsh
from support import FILM, GRAIN, study

from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system

K_B, G, MOMENT = 1.380649e-23, 1.76085963e11, 3.23 * 9.2740100783e-24
TC, MS, A, K = 660, 1.048e6, 2.148e-11, 8.2e6
KNOWN = {300: (1543.54395, 2330.23310), 620: (61.0246681, 625.612847), 700: (-55.3088264, 547.557381)}
QUIET = {"material.thermal_noise": False, "sampling.paths": 1}
LENGTH = {"observables.length": {"mean": "sqrt(ux**2 + uy**2 + uz**2)"}}


def thermal(*overrides):
    return study(*overrides, base=GRAIN)


def line(length, cells):
    return {"mesh": {"shape": "interval", "size": length, "cells": cells, "cross_section": "25 nm^2"}}


def equilibrium(temperature):
    def excess(m):
        x = 3 * TC * m / temperature
        return 1 / np.tanh(x) - 1 / x - m

    return 1.0 if temperature == 0 else optimize.brentq(excess, 1e-3, 1, xtol=1e-14) if temperature < TC else 0.0


def assert_within_errors(estimate, value, known_to=0.0):
    assert abs(estimate["mean"] - value) < 3.5 * np.hypot(estimate["stderr"], known_to)


def time_averages(run, *keys, paths):
    long = {"study": {"kind": "invariant", "initials": [], "records": 200}, "sampling.paths": paths}
    return {name: entries[0] for name, entries in run(thermal(long, *keys)).summary["invariant"]["observables"].items()}


@pytest.mark.parametrize("temperature", KNOWN)
def test_the_mean_field_coefficients(temperature):
    llb = read_system(thermal({"material.temperature": temperature}), rank_memory()).llb
    bath = llb.at(np.zeros(1)).bath[0, 0]
    np.testing.assert_allclose([bath["p"], bath["q"]], KNOWN[temperature], rtol=2e-8)


def test_a_scan_in_temperature_gives_the_curie_curve(run):
    temperatures = [0, 300, 620, 700]
    keys = {"time.end": "20 ps", "time.dt": "5 fs", "scan": {"material.temperature": temperatures}}
    found = run(thermal(QUIET, LENGTH, keys))["length"]
    np.testing.assert_allclose(found, [equilibrium(t) for t in temperatures], atol=2e-6)
    assert found[1] == pytest.approx(0.8138789500, abs=1e-9)


def test_a_grain_has_the_boltzmann_length_and_not_that_of_the_older_noise(run):
    keys = {"material.saturation": 1e6, "material.anisotropy": 0, "time.end": "20 ps", "time.dt": "4 fs"}
    length = time_averages(run, keys, LENGTH, paths=4000)["length"]
    assert_within_errors(length, 0.313085)
    assert length["mean"] - 0.30999 > 20 * length["stderr"]


def test_a_small_grain_in_a_field(run):
    keys = {
        "mesh.volume": "20 nm^3",
        "material.temperature": 640,
        "material.field": [0, 0, "5 kOe"],
        "time.end": "80 ps",
    }
    found = time_averages(run, keys, {"observables.square": {"mean": "uz**2"}}, paths=2000)
    assert_within_errors(found["mean_z"], 0.031468)
    assert_within_errors(found["square"], 0.027198)


def test_equipartition_at_every_vertex_of_a_graded_mesh(run):
    keys = {"material.anisotropy": "8e6*x/20 nm", "material.damping": "0.2 + y/50 nm", "material.temperature": 700}
    keys |= {"material.initial": [0, 0, 0], "time.end": "3 ps", "time.dt": "0.5 fs", "sampling.paths": 2000}
    results = run(thermal(FILM, keys, {"study": {"snapshots": "3 ps", "field_paths": list(range(2000))}}))
    m, points, (p, q) = results["fields"][:, 0], results["points"], KNOWN[700]
    volumes, gradient = np.zeros(len(points)), np.zeros_like(m)
    for cell in results["cells"]:
        affine = np.c_[points[cell], np.ones(3)]
        slopes, volume = np.linalg.inv(affine)[:2], 5e-9 * abs(np.linalg.det(affine)) / 2
        volumes[cell] += volume / 3
        gradient[:, cell] += 2 * A * volume * (slopes.T @ slopes) @ m[:, cell]
    squared = (m**2).sum(axis=2)
    local = MS * (q * squared - p) * squared + 2 * 8e6 * points[:, 0] / 20e-9 * (squared - m[..., 2] ** 2)
    virial = ((m * gradient).sum(axis=2) + volumes * local) / (K_B * 700)
    assert (np.abs(virial.mean(axis=0) - 3) < 3.8 * virial.std(axis=0) / np.sqrt(len(m))).all()


def test_a_heated_wire_without_noise(run):
    keys = {"material.initial": ["0.3*cos(pi*x/32 nm)", "0.2*x/32 nm", 0.6], "material.temperature": "500 + 1e14*t"}
    keys |= {"material.field": [0, 0, -1], "time.end": "2 ps", "time.dt": "0.1 fs"}
    final = run(thermal(QUIET, line("32 nm", 16), keys)).summary["final"]
    np.testing.assert_allclose(
        [final[f"mean_{c}"]["mean"] for c in "xyz"], [-0.0251993, -0.0088529, 0.2151573], atol=2e-7
    )


@pytest.mark.parametrize(("peak", "share", "known_to"), [(720, 0.910, 0.002), (640, 0.0049, 0.0008)])
@pytest.mark.parametrize("paths", [3000, pytest.param(40_000, marks=pytest.mark.slow)])
def test_the_probability_of_switching(run, peak, share, known_to, paths):
    keys = {"scan": {}, "parameters.peak": peak, "sampling.paths": paths}
    assert_within_errors(run(study(keys, base="switching-map")).summary["final"]["switched"], share, known_to)


@pytest.mark.parametrize("anisotropy", [2e6, 3e7], ids=["elliptic", "linear"])
def test_a_wall_at_rest(run, anisotropy):
    chi, size, across = 1 / (2 * KNOWN[620][0]), equilibrium(620), MS / (2 * anisotropy)
    width = np.sqrt(A / anisotropy) if chi < across / 4 else 2 * np.sqrt(2 * A * chi / MS)
    s = f"(x/{width} - 10)"
    keys = {"material.anisotropy": anisotropy, "material.initial": [0, f"0.2/cosh({s})", f"0.3*tanh(0.8*{s})"]}
    keys |= {"material.damping": 1, "time": {"end": "40 ps", "steps": 400_000}, "study.frames": 1}
    results = run(thermal(QUIET, line(20 * width, 100), keys))
    s, m = results["points"][:, 0] / width - 10, results["fields"][0, -1]
    np.testing.assert_allclose(m[:, 2], size * np.tanh(s), atol=2e-3)
    np.testing.assert_allclose(
        np.hypot(m[:, 0], m[:, 1]), size * np.sqrt(max(0, 1 - 4 * chi / across)) / np.cosh(s), atol=2e-3
    )


def test_above_the_curie_point_the_drift_is_the_papers(run):
    alpha, c, chi = 2 * 0.1 * 700 / (3 * TC), 2 * A / MS, MOMENT / (3 * K_B * 40)
    model = {"kappa1": G * alpha * c, "gamma": G * c, "kappa2": G * alpha / chi, "mu": 3 * TC / (5 * 40)}
    initial, time = ["0.3*cos(pi*x/16 nm)", "0.2", "0.4*cos(2*pi*x/16 nm)"], {"end": 1e-12, "steps": 20_000}
    keys = {"material.temperature": 700, "material.anisotropy": 0, "material.initial": initial, "time": time}
    own = run(thermal(QUIET, line("16 nm", 64), keys, {"study.frames": 1}))["fields"][0, -1]
    model["initial"] = [f"-({text.replace(' nm', 'e-9')})" for text in initial]
    tables = {"model": model, "mesh": {"shape": "interval", "size": "16 nm", "cells": 64}, "study": {"frames": 1}}
    papers = run(tables | {"time": {"scheme": "strang", "end": 1e-12, "steps": 500}}, paths=1)["fields"][0, -1]
    np.testing.assert_allclose(-papers, own, atol=5e-3 * np.abs(own).max())


def test_the_free_energy_of_a_tilted_film(run):
    keys = {
        "material.initial": ["0.3*x/20 nm", 0, 0.2],
        "material.field": [0, 0, 2],
        "material.demagnetisation": [0, 0, 1],
    }
    results = run(thermal(QUIET, FILM, keys, {"material.anisotropy_exponent": 3}))
    mx, (p, q) = np.linspace(0, 0.3, 4), KNOWN[620]
    squared = mx**2 + 0.04
    density = (
        MS * (q * squared**2 / 4 - p * squared / 2 - 0.4) + K * np.sqrt(p / q) * mx**2 + 2e-7 * np.pi * MS**2 * 0.04
    )
    exact = 20e-9 * 15e-9 * 5e-9 * (np.trapezoid(density, dx=1 / 3) + A * (0.3 / 20e-9) ** 2)
    assert results["energy_mean"][0] == pytest.approx(exact, rel=1e-7, abs=0)


def _slowest_rate(volume, temperature, damping, count=60):
    """Of the Fokker-Planck operator on (|m|, cos θ), by finite volumes, among functions that are odd in m_z."""
    (p, q), heat = KNOWN[temperature], K_B * temperature
    along, across = 2 * damping * temperature / (3 * TC), damping * (1 - temperature / (3 * TC))
    dr, dc = 0.7 / count, 1 / count
    r, c = (np.arange(count) + 0.5) * dr, (np.arange(count) + 0.5) * dc

    def weight(r, c):
        r, c = r[:, None], c[None]
        return r**2 * np.exp(-volume * (MS * (q * r**4 / 4 - p * r**2 / 2) + K * r**2 * (1 - c**2)) / heat)

    forward = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
    from_equator = sparse.vstack([np.sqrt(2) * sparse.eye_array(1, count), forward])
    d_r, d_c = (
        sparse.kron(forward, sparse.eye_array(count)) / dr,
        sparse.kron(sparse.eye_array(count), from_equator) / dc,
    )
    faces = c - dc / 2
    form = d_r.T @ sparse.diags_array(along * weight(r[:-1] + dr / 2, c).ravel()) @ d_r
    form += d_c.T @ sparse.diags_array(across * (weight(r, faces) * (1 - faces**2) / r[:, None] ** 2).ravel()) @ d_c
    scale = sparse.diags_array(weight(r, c).ravel() ** -0.5)
    return G * heat / (MS * volume) * eigsh((scale @ form @ scale).tocsc(), 1, sigma=0)[0][0]


def test_the_escape_rate_of_a_grain_is_the_fokker_planck_equations(run):
    rate, paths = _slowest_rate(40e-27, 620, 0.5), 8000
    keys = {"mesh.volume": "40 nm^3", "material.damping": 0.5, "time": {"end": 1.2 / rate, "steps": 20_000}}
    results = run(thermal(keys, {"study": {"records": 6, "sample_paths": paths}, "sampling.paths": paths}))
    early, late = results["mean_z_samples"][:, [1, 6]].T
    ratio = late.mean() / early.mean()
    stderr = (late - ratio * early).std() / np.sqrt(paths) / late.mean()
    assert stderr < 0.04
    assert_within_errors({"mean": -np.log(ratio), "stderr": stderr}, 1.0)
