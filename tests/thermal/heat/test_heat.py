"""The two-temperature model against separate solvers, closed forms and its own energy."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf
from support import BALL, FILM, GRID, MEDIUM, assert_same_run, study

from sllb_hpc import InputError
from sllb_hpc.machine import rank_memory
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.results.results import facts_of
from sllb_hpc.runs.systems import read_system

PULSE = {
    "material": {"name": "Ni", "temperature": 300, "initial": {"direction": [0, 0, 1]}, "thermal_noise": False},
    "heat": {"fluence": "5 J/m2", "pulse_time": "0.5 ps", "pulse_duration": "0.1 ps"},
    "mesh": {"shape": "grain", "volume": "1000 nm^3", "thickness": "10 nm"},
    "time": {"end": "1 ps", "dt": "0.5 fs"},
    "sampling": {"paths": 1},
}
NICKEL = {"material.damping": 0.045, "material.cubic_anisotropy": 0}
IRON_PLATINUM = {"material.name": "FePt", "material.anisotropy": 0, "heat.fluence": 1}
LINE = {"mesh": {"shape": "interval", "size": "50 nm", "cells": 200, "cross_section": "1 nm^2"}}
DEEP = {"heat.depth": "15 nm", "material.exchange": 0}
BOX = {"mesh": {"shape": "box", "size": ["20 nm", "12 nm", "6 nm"], "cells": [3, 2, 3]}}
WATCHED = {"observables": {"te": {"mean": "temperature"}, "tl": {"mean": "lattice_temperature"}}}
GAMMA, CAPACITY, COUPLING, KAPPA = 3000, 3.1e6, 1e18, 106


def heated(*overrides):
    return study(*overrides, base=PULSE)


def solved(*overrides):
    return read_system(heated(*overrides), rank_memory()).llb.material


def both(material, *times):
    return np.array([material.temperatures(np.array(times)), material.lattice_temperatures(np.array(times))])


@pytest.mark.parametrize(
    ("keys", "peak", "at_1_ps", "final"),
    [
        (NICKEL, 629.384, [571.920, 346.568, 0.334242], 419.633),
        (IRON_PLATINUM, 799.405, [367.191, 332.705, 0.646625], 333.638),
    ],
    ids=["Ni", "FePt"],
)
def test_a_grain_of_a_film(run, keys, peak, at_1_ps, final):
    results = run(heated(keys, WATCHED, {"time.dt": "0.1 fs"}), check=True)
    found = [results.summary["final"][name]["mean"] for name in ("te", "tl", "mean_z")]
    assert found == pytest.approx(at_1_ps, rel=3e-6)
    assert (results.summary["resolution"]["verdict"], results.summary["warnings"]) == ("resolved", [])
    material = solved(keys, {"time": {"end": "40 ps", "dt": "1 fs"}})
    assert material.temperatures(np.linspace(0, 1e-12, 20_000)).max() == pytest.approx(peak, abs=1e-3)
    assert both(material, 40e-12).ravel() == pytest.approx([final] * 2, abs=1e-3)


@pytest.mark.parametrize(("shape", "jumps"), [("sin(t/1 ps)**2", 0), ("(sin(t/3 ps) > 0.8)", 16)])
def test_a_train_of_pulses_against_scipy(shape, jumps):
    """Many steps are tried at once here. One across a jump is of the first order, and its estimate is too low."""
    heat = {"heat": {"power": f"2e19*{shape}", "cooling_time": "20 ps"}, "time": {"end": "150 ps", "dt": "2 fs"}}
    times = np.linspace(0, 150, 61)

    def rates(t, temperatures):  # by the picosecond
        electrons, lattice = temperatures
        power = 2e19 * (np.sin(t) ** 2 if "**" in shape else np.sin(t / 3) > 0.8)
        flow = COUPLING * (electrons - lattice)
        return [1e-12 * (power - flow) / (GAMMA * electrons), 1e-12 * flow / CAPACITY - (lattice - 300) / 20]

    right = solve_ivp(rates, (0, 150), [300, 300], t_eval=times, rtol=1e-9, atol=1e-9, max_step=0.5).y
    np.testing.assert_allclose(both(solved(NICKEL, heat), *1e-12 * times)[..., 0], right, rtol=3e-6 + 5e-7 * jumps)


@pytest.mark.parametrize(
    ("keys", "electrons", "lattice"),
    [
        ({"heat.fluence": 20}, [769.74, 525.92, 357.35], [473.17, 405.76, 338.66]),
        (IRON_PLATINUM | {"heat.fluence": 10}, [1013.13, 492.84, 321.70], [469.73, 367.95, 312.86]),
    ],
    ids=["Ni", "FePt"],
)
def test_a_line_conducts_what_its_surface_absorbs(keys, electrons, lattice):
    found = both(solved(LINE, DEEP, keys, {"time.end": "5 ps"}), 1e-12, 5e-12)[..., [0, 80, 200]]
    assert [*found[0, 0], *found[1, 1]] == pytest.approx([*electrons, *lattice], abs=0.02)


@pytest.mark.parametrize(
    "mesh",
    [
        {"shape": "grid", "size": ["4 nm", "2 nm", "50 nm"], "cells": [2, 1, 50]},
        {"shape": "box", "size": ["4 nm", "2 nm", "50 nm"], "cells": [2, 2, 50]},
        {"shape": "medium", "size": ["20 nm"] * 2, "thickness": ["1 nm"] * 50, "grain_size": "9 nm", "packing": 0.7},
    ],
    ids=lambda mesh: mesh["shape"],
)
def test_a_solid_is_lit_from_the_top_and_follows_the_line(mesh):
    line, solid = solved(LINE, DEEP), solved({"mesh": mesh}, DEEP)
    expected = np.interp(50e-9 - solid.geometry.points[:, 2], line.geometry.points[:, 0], both(line, 1e-12)[0, 0])
    np.testing.assert_allclose(both(solid, 1e-12)[0, 0], expected, atol=0.25)


SAMPLES = {
    "film": (FILM, 300e-18),
    "grid with a hole": (
        GRID | {"regions.hole": {"where": "x < 8 nm and (y < 6 nm or z < 4 nm)", "empty": True}},
        192e-18,
    ),
    "medium": (MEDIUM, 0.8 * 600e-18),
    "box with an overhang": (
        BOX | {"regions.slot": {"where": "x < 6.6 nm and 2 nm < z < 4 nm", "empty": True}},
        240e-18,
    ),
}


@pytest.mark.parametrize(("mesh", "lit"), SAMPLES.values(), ids=SAMPLES)
def test_energy_is_conserved_to_rounding_at_all_times(run, mesh, lit):
    energy = "{}/2*temperature**2 + 3.1e6*lattice_temperature"
    keys = {
        "regions.cap": {"where": "x > 14 nm", "heat": {"electron_capacity": 700, "conductivity": 3, "depth": "4 nm"}}
    }
    keys |= {"observables.a": {"integral": energy.format(3000), "region": "rest"}}
    keys |= {"observables.b": {"integral": energy.format(700), "region": "cap"}}
    results = run(heated(mesh, DEEP, keys))
    total = (results["a_mean"] + results["b_mean"]) * (5e-9 if mesh is FILM else 1)
    arrived = (1 + erf((results["time"] - 0.5e-12) / 0.1e-12 * np.sqrt(4 * np.log(2)))) / 2
    np.testing.assert_allclose((total - total[0]) / (5 * lit), arrived, rtol=0, atol=1e-13)


def test_a_ball_absorbs_on_its_shadow_and_most_where_it_is_thin():
    material = solved(
        BALL,
        {"mesh.unit": "10 nm", "mesh.cells": 3},
        DEEP,
        {"heat.depth": "1 mm", "heat.conductivity": 0, "heat.coupling": 0},
    )
    gained, points = GAMMA / 2 * (both(material, 1e-12)[0, 0] ** 2 - 300**2), material.geometry.points
    radius = np.ptp(points, axis=0).max() / 2
    assert gained @ material.geometry.volumes == pytest.approx(5 * np.pi * radius**2, rel=0.06)
    across = np.linalg.norm((points - points.mean(axis=0))[:, :2], axis=1) / radius
    np.testing.assert_allclose(
        gained[across < 0.5], 5 / (2 * radius * np.sqrt(1 - across[across < 0.5] ** 2)), rtol=0.15
    )


def test_a_stripe_of_light_spreads_and_cools_as_a_general_solver_finds():
    keys = {"mesh": {"shape": "grid", "size": ["60 nm", "5 nm"], "cells": [30, 1], "thickness": "4 nm"}} | DEEP
    keys |= {"heat.fluence": "9*exp(-(x/10 nm)**2)", "heat.cooling_time": "2 ps", "time.end": "3 ps"}
    absorbed = 9 * np.exp(-((np.arange(1, 60, 2) / 10) ** 2)) / 4e-9

    def rates(time, state):
        electrons, lattice = state.reshape(2, -1)
        source = absorbed * np.sqrt(4 * np.log(2) / np.pi) / 0.1 * np.exp(-4 * np.log(2) * ((time - 0.5) / 0.1) ** 2)
        conducted = 1e-12 * KAPPA * np.diff(np.pad(electrons, 1, "edge"), 2) / 2e-9**2
        passed = 1e-12 * COUPLING * (electrons - lattice)
        return np.r_[(source - passed + conducted) / (GAMMA * electrons), passed / CAPACITY - (lattice - 300) / 2]

    times = np.linspace(0, 3, 38)
    expected = solve_ivp(rates, (0, 3), [300] * 60, "LSODA", times, rtol=1e-10, max_step=0.02).y
    np.testing.assert_allclose(np.hstack(both(solved(keys), *1e-12 * times)), expected.T, rtol=1e-5)


@pytest.mark.parametrize(
    "power",
    [
        "5e8 J/m3/(sqrt(pi)*0.2 fs)*exp(-((t - 31.4 ps)/0.2 fs)**2)",
        "where(17 ps < t < 17.02 ps, 5e8 J/m3/20 fs, 0)",
        "5e8 J/m3/(5*sqrt(pi)*10 fs)*where(t < 35 ps, exp(-(sin(pi*(t - 3 ps)/7 ps)*7 ps/pi/10 fs)**2), 0)",
    ],
    ids=["shorter than a step", "square", "train"],
)
@pytest.mark.parametrize("start", [300, 0])
def test_no_pulse_of_a_power_is_stepped_over(power, start):
    keys = {"heat": {"power": power}, "time": {"end": "60 ps", "dt": "1 fs"}, "material.temperature": start}
    final = (np.sqrt((CAPACITY + GAMMA * start) ** 2 + 2 * GAMMA * 5e8) - CAPACITY) / GAMMA
    assert both(solved(keys), 60e-12).ravel() == pytest.approx([final] * 2, abs=2e-3)


@pytest.mark.slow
def test_a_run_with_noise_can_be_taken_in_parts(run, tmp_path):
    keys = GRID | {"heat.depth": "5 nm", "material.thermal_noise": True, "sampling.paths": 11}
    run(heated(keys), tmp_path / "parts", paths=3)
    assert_same_run(run(heated(keys), tmp_path / "parts"), run(heated(keys)))


@pytest.mark.slow
def test_the_report_has_both_temperatures(run):
    results = run(heated(FILM, {"observables.te.formula": "temperature"}), report=True)
    assert {"input-electrons.png", "input-lattice.png"} <= {file.name for file in results.directory.glob("figures/*")}
    listed = {each.key: each[1:] for each in understood(results.study, facts_of(results).ranges)}
    assert listed["heat.conductivity"] == ("106 W/(m K)", "bundled with Ni")
    assert listed["heat.electrons"][0].startswith("300 K to 8")
    assert results.units("te_mean") == "K"


def test_without_heat_the_lattice_has_the_temperature_and_a_study_keeps_that_name(run):
    plain = {key: table for key, table in PULSE.items() if key != "heat"} | FILM | WATCHED
    assert run(plain).summary["final"]["tl"]["mean"] == pytest.approx(300)
    assert run(plain | {"parameters": {"lattice_temperature": 7}}).summary["final"]["tl"]["mean"] == pytest.approx(7)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"heat.pulse_time": 0}, "50% of the pulse comes before t = 0"),
        ({"heat.pulse_time": "2 ps"}, "after time.end"),
        (GRID | {"heat.depth": "1 nm"}, "2 times as deep as heat.depth"),
        (FILM | {"regions.a": {"where": "x < 7 nm", "name": "Co"}}, "Co comes without thermal values"),
        (FILM | {"regions.a": {"where": "x < 7 nm", "name": "FePt"}, "heat.coupling": 2e17}, "the coupling of FePt"),
        (IRON_PLATINUM | {"time.end": "20 ps", "study.records": 20}, "has a peak near t = 0.5.* Raise study.records"),
    ],
)
def test_warnings(run, keys, warning):
    assert any(re.search(warning, each) for each in run(heated(keys)).summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heat": {}}, "needs a source"),
        ({"heat": {"fluence": 1, "pulse_time": 0}}, "heat.pulse_duration is missing"),
        ({"heat.pulse_duration": 0.1}, "heat.pulse_duration: 0.1 s is implausible"),
        ({"heat.fluence": "1 W/m2"}, "an absorbed fluence"),
        ({"heat.fluence": 1e5, "heat.electron_capacity": 10}, "the electrons pass 100000 K"),
        ({"heat.lattice_capacity": 440}, "heat.lattice_capacity: 440 .* is implausible"),
        ({"material.name": "Co"}, "give electron_capacity, lattice_capacity, coupling"),
        ({"material.temperature": "300 + t/1 fs"}, "cannot depend on t"),
        ({"mesh.thickness": None}, "mesh.thickness is missing"),
        (GRID, "heat.depth is missing"),
        (FILM | {"heat": None, "regions.a": {"where": "x < 7 nm", "coupling": 1e17}}, r"applies only with \[heat\]"),
        (GRID | DEEP | {"observables.hot.formula": "temperature"}, "varies in space"),
        (
            {"material.thermal_noise": True, "study": {"kind": "rare", "event": "mean_z < 0", "measure": "rate"}},
            "heat.fluence changes with time",
        ),
    ],
)
def test_refusals(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(heated(keys))
