"""Against closed forms. Every run has a quadratic term too, so that few kernels are compiled."""

import re

import numpy as np
import pytest
from scipy import optimize
from support import FILM, GRAIN, GRID, study

from sllb_hpc import InputError
from sllb_hpc.lanes.layout import to_lanes, zeros
from sllb_hpc.machine import rank_memory
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.runs.systems import read_system
from sllb_hpc.thermal.checks.lengths import narrow_wall
from sllb_hpc.thermal.solvers.heun_steps import free_energy
from sllb_hpc.thermal.terms.second_order_anisotropy import SecondOrderAnisotropy

MS, TC, EXCHANGE, VOLUME, MU_0 = 1.048e6, 660, 2.148e-11, 150e-27, 4e-7 * np.pi
AXIS, ACROSS = np.array([1, 2, 2]) / 3, np.array([2, 1, -2]) / 3
QUIET = {"material.temperature": 0, "material.thermal_noise": False, "sampling.paths": 1}
SETTLING = QUIET | {"material.damping": 1, "material.anisotropy_axis": [1, 2, 2]}
SETTLING |= {"material.initial": {"direction": list(AXIS + 0.5 * ACROSS)}, "time": {"end": "60 ps", "dt": "0.5 fs"}}
ALONE = {"material.anisotropy": 0, "material.anisotropy_2": 1e6}
WIRE = {"mesh": {"shape": "interval", "size": "80 nm", "cells": 8, "cross_section": "25 nm^2"}}


def grain(*overrides):
    return study(*overrides, base=GRAIN)


def system_of(*overrides):
    return read_system(grain(*overrides), rank_memory())


def constants(first, second):
    return {"material.anisotropy": first, "material.anisotropy_2": second}


def rest_length(temperature):
    if not temperature:
        return 1.0
    ratio = 3 * TC / temperature
    return optimize.brentq(lambda m: 1 / np.tanh(ratio * m) - 1 / (ratio * m) - m, 1e-3, 1, xtol=1e-14)


def final_state(results):
    return np.array([results.summary["final"][f"mean_{axis}"]["mean"] for axis in "xyz"])


def own_energy(llb, state):
    """Of this term alone, for eight paths in a uniform state."""
    (term,) = (term for term in llb.terms if isinstance(term, SecondOrderAnisotropy))
    u = to_lanes(np.broadcast_to(state, (8, len(llb.initial), 3)))
    free_energy(llb.joined([term.steady]), llb.moments, u, out := zeros(1))
    return out.ravel()


@pytest.mark.parametrize(("temperature", "exponent"), [(0, 2), (400, 2), (600, 3)])
def test_the_easy_cone_and_its_energy_follow_the_laws_in_temperature(run, temperature, exponent):
    keys = {"material.temperature": temperature, "material.anisotropy_exponent": exponent}
    results = run(grain(SETTLING, constants(-2e6, 6e6), keys))
    m, length = final_state(results), rest_length(temperature)
    first, second = -2e6 * length**exponent, 6e6 * length**4
    assert 1 - (m @ AXIS) ** 2 / (m @ m) == pytest.approx(-first / (2 * second), rel=1e-5)
    lowest = results.summary["final"]["energy_anisotropy"]["mean"]
    assert lowest == pytest.approx(-VOLUME * first**2 / (4 * second), rel=1e-5)


@pytest.mark.parametrize(("second", "sine"), [(3e6, 0.3), (3e6, 0.8), (-0.5e6, 0.6)])
def test_the_curve_in_a_field_across_the_axis(run, second, sine):
    field = (2 * 4e6 * sine + 4 * second * sine**3) / MS
    m = final_state(run(grain(SETTLING, constants(4e6, second), {"material.field": list(field * ACROSS)})))
    np.testing.assert_allclose(m, sine * ACROSS + np.sqrt(1 - sine**2) * AXIS, atol=1e-6)


def test_the_step_limit_allows_for_it(run):
    keys = QUIET | constants(1e3, 3e8) | {"material.damping": 0.01, "material.initial": [0.8, 0, 0.6]}
    with pytest.raises(InputError, match="largest safe step") as refusal:
        run(grain(keys, {"time": {"end": "2 ps", "steps": 1000}}))
    steps = int(re.search(r"at least (\d+) steps", str(refusal.value))[1])
    energies = run(grain(keys, {"time": {"end": "2 ps", "steps": steps}}))["energy_anisotropy_mean"]
    assert (np.diff(energies) < 0).all()


def test_a_vertex_between_regions_has_the_energy_of_each_about_its_own_axis():
    regions = {
        "turned": {"where": "x < 20 nm", "anisotropy_axis": [3, 0, 0], "saturation": 5e5},
        "weaker": {"where": "x > 40 nm", "anisotropy_2": -2e5},
        "named": {"where": "x > 70 nm", "name": "Co"},  # which has none
    }
    llb = system_of(WIRE, ALONE, {"regions": regions}).llb
    expected = 25e-27 * (20 * 1e6 * 0.8**4 + 20 * 1e6 * 0.6**4 - 30 * 2e5 * 0.6**4)
    assert own_energy(llb, [0.6, 0, 0.8])[0] == pytest.approx(expected, rel=1e-12)


def test_each_path_has_its_own_constant_and_axis():
    spread = {"anisotropy": 0.2, "anisotropy_2": 0.2, "anisotropy_axis": "20 deg"}
    llb = system_of(GRID, {"material.anisotropy_2": 1e6, "material.spread": spread}).llb.of_paths(np.arange(8), None)
    first, second, axes = (llb.material.value(key)[:, 0] for key in spread)
    sines = 1 - axes[..., 2] ** 2 / (axes**2).sum(axis=-1)
    np.testing.assert_allclose(own_energy(llb, [0.0, 0, 1]), 24e-27 * (second * sines**2).sum(axis=1), rtol=1e-5)
    assert np.log(second).std() == pytest.approx(0.2, rel=4 / np.sqrt(2 * second.size))
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 4 / np.sqrt(second.size)


def test_it_is_among_the_inputs_and_its_energy_is_recorded():
    loaded = grain(ALONE, {"material.anisotropy_2": "2e6 erg/cm3", "material.spread.anisotropy_2": 0.1})
    listed = {each.key: each.value for each in understood(loaded.model_dump(mode="json"), {})}
    assert (listed["material.anisotropy_2"], listed["material.spread.anisotropy_2"]) == ("200000 J/m³", "10 %")
    assert "energy_anisotropy" in loaded.equation.telling_quantities


def test_browns_formula_is_not_offered():
    assert system_of({"material.temperature": 600}).brown_rate()
    assert system_of({"material.temperature": 600, "material.anisotropy_2": 1e6}).brown_rate() is None


def test_browns_formula_is_not_offered_for_one_cell_with_a_shape():
    flat = {"material.temperature": 600, "mesh": {"shape": "grid", "size": ["10 nm", "10 nm", "2 nm"], "cells": 1}}
    assert system_of(flat).brown_rate()
    assert system_of(flat, {"material.stray_field": True}).brown_rate() is None


@pytest.mark.parametrize(
    ("first", "second", "temperature", "shape"),
    [
        (0, 4e6, 0, 0),
        (4e6, -1e6, 0, 0),
        (-2e6, 4e6, 0, 0),
        (-5e6, 4e6, 0, 0),  # a cone, though the plane is easier than the axis
        (4e6, -5e6, 0, 0),  # a metastable axis
        (0, 1e6, 0, 1),  # a cone that a film's shape makes
        (1e6, 8e6, 600, 0),
        (0, -4e6, 0, 0),  # this and the next are easy planes, which hold no wall
        (-9e6, 4e6, 0, 0),
    ],
)
def test_the_width_of_a_wall_is_that_of_its_barrier(first, second, temperature, shape):
    keys = {"material.temperature": temperature, "material.demagnetisation": [0, 0, shape], "mesh.size": "160 nm"}
    twisted = {"material.field": [0, 0, -1], "material.initial": {"direction": ["x/1 um", 0, 1]}}
    system = system_of(WIRE, constants(first, second), keys, twisted)
    sines = np.linspace(0, 1, 1001)
    density = (first - shape * MU_0 * MS**2 / 2) * sines + second * rest_length(temperature) ** 2 * sines**2
    barrier = (density - np.minimum.accumulate(density)).max()
    found = narrow_wall(system.llb, system.study.time.end)
    if barrier:
        assert found.words.endswith(f"√(A/K) is {1e9 * np.sqrt(EXCHANGE / barrier):.2g} nm")
    else:
        assert found is None


@pytest.mark.parametrize(
    ("keys", "codes"),
    [
        ({"material.spread.anisotropy_axis": 0.1, "material.spread.anisotropy_2": 0.1}, []),
        ({"material.cubic_anisotropy": 1e5, "material.anisotropy_axis": [1, 0, 0]}, []),
        ({"material.anisotropy": 1e5, "material.anisotropy_exponent": 3}, []),
        ({"material.cubic_anisotropy": 1e5, "material.anisotropy_exponent": 3}, ["idle-exponent"]),
        ({"material.spread.anisotropy": 0.1}, ["idle-spread"]),
        ({"material.anisotropy_2": 0, "material.spread.anisotropy_2": 0.1}, ["idle-spread"]),
        (FILM | {"material.anisotropy_axis": ["x/1 nm - 20/3 + 1e-14", 0, 0]}, ["zero-axis"]),
    ],
)
def test_only_keys_without_an_effect_draw_a_warning(keys, codes):
    llb = system_of(ALONE, keys).llb
    notes = [*llb.material.spec.doubts(), *(note for term in llb.all_terms for note in term.notes())]
    assert [note.code for note in notes] == codes


@pytest.mark.parametrize(
    ("second", "cubic", "message"),
    [
        (-1.4e8, 0, None),
        (-1.5e8, 0, r"anisotropy_2 must stay above -1.4e\+08 J/m³.*no least value"),
        (0, -3e8, None),
        (-0.4e8, -3e8, None),
        (-0.5e8, -3e8, "cubic_anisotropy and material.anisotropy_2 are together.*no least value.*within 95%"),
    ],
)
def test_a_free_energy_without_a_least_value_is_refused(second, cubic, message):
    """Above Tc, Ms q/4 is 1.435e8 J/m³. The axis lies across a diagonal, along which both terms are lowest."""
    keys = {"material.anisotropy_2": second, "material.cubic_anisotropy": cubic, "material.temperature": 700}
    system = system_of(keys, {"material.anisotropy_axis": [1, -1, 0], "time": {"end": "0.01 fs", "steps": 1}})
    if message:
        with pytest.raises(InputError, match=message):
            system.check_data()
    else:
        system.check_data()


def test_a_refusal_that_the_spread_causes_names_it():
    keys = {"material.anisotropy_2": -1e8, "material.temperature": 700, "time": {"end": "0.01 fs", "steps": 1}}
    system_of(keys).check_data()
    with pytest.raises(InputError, match="must stay above.*even at the far end of its spread"):
        system_of(keys, {"material.spread.anisotropy_2": 0.3}).check_data()


@pytest.mark.parametrize(
    ("typed", "meant"), [("anisotropy_1", "anisotropy"), ("second_order_anisotropy", "anisotropy_2")]
)
def test_other_names_of_the_two_constants_get_the_right_hint(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        grain({f"material.{typed}": 1e6})
