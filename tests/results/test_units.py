import math
import re

import h5py
import pytest
from support import FILM, GRAIN, study

from sllb_hpc import InputError, load_study, open_results
from sllb_hpc.results.units import Units

WIRE = {"mesh": {"shape": "interval", "size": "20 nm", "cells": 3, "cross_section": "25 nm^2"}}


def unit_of(loaded, name="own"):
    return Units(loaded.model_dump(mode="json")).of_quantity(name)


@pytest.mark.parametrize(
    ("observable", "unit"),
    [
        ({"mean": "uz"}, ""),
        ({"formula": "mean_z < 0"}, ""),
        ({"mean": "temperature"}, "K"),
        ({"formula": "2 T*sin(t/1 ps)"}, "T"),
        ({"mean": "1048 kA/m*uz"}, "A/m"),
        ({"formula": "temperature/(5 K)"}, ""),
        ({"integral": "uz"}, "m²"),
        ({"integral": "x*uz"}, "m³"),
        ({"formula": "energy/l2_squared"}, "J/m²"),
        ({"formula": "sqrt(area)"}, "m"),
        ({"formula": "(flip + t)/2"}, "s"),
        ({"formula": "energy/(1 eV)"}, ""),
        # Converted by hand, so that the dimension of the rest would be a wrong unit.
        ({"formula": "flip*1e12"}, None),
        ({"formula": "energy/1.602e-19"}, None),
        ({"formula": "temperature - 273.15"}, None),
        ({"formula": "temperature/660"}, None),
        ({"mean": "1.048e6*uz"}, None),
    ],
)
def test_an_observables_unit_follows_from_its_text_and_outlives_it(observable, unit):
    above = {"flip": {"first_time": "mean_z < 0"}, "area": {"integral": "uz < 0"}}
    loaded = study(FILM, {"observables": above | {"own": observable}}, base=GRAIN)
    assert unit_of(loaded) == unit
    assert unit_of(load_study(loaded, {"sampling.paths": 5, "observables.more": {"mean": "ux"}})) == unit


def test_a_changed_observable_and_those_that_use_it_lose_the_old_unit():
    observables = {"hot": {"formula": "temperature"}, "own": {"formula": "hot"}}
    tables = study({"observables": observables}, base=GRAIN).model_dump()
    tables["observables"]["hot"]["formula"] = "energy"
    assert unit_of(load_study(tables)) == "J"


def test_a_run_that_recorded_no_units_has_those_that_its_text_shows():
    observables = {"flip": {"first_time": "mean_z < 0"}, "own": {"formula": "b*mean_z"}}
    stored = study({"parameters.b": "2 T", "observables": observables}, base=GRAIN).model_dump(mode="json")
    del stored["as_read"]
    assert [Units(stored).of_quantity(name) for name in observables] == ["s", "T"]


FLIP = {"observables.Flip": {"first_time": "mean_z < 0.29"}}


@pytest.mark.parametrize(
    ("keys", "with_units"),
    [
        (
            FILM | FLIP | {"study": {"frames": 1, "field_statistics": True}},
            {"s": "time snapshot_time flip_mean flip_stderr flip_std flip_samples", "m": "points"}
            | {"J": "energy_mean energy_stderr energy_std energy_samples"}
            | {"m²": "l2_squared_mean l2_squared_stderr l2_squared_std l2_squared_samples"},
        ),
        (
            FILM | FLIP | {"parameters.b": "1 T", "scan": {"b": [1, 2], "material.temperature": [600]}},
            {"s": "time flip flip_stderr flip_series flip_continuous flip_continuous_stderr", "T": "b"}
            | {"J": "energy energy_stderr energy_series", "K": "material.temperature"}
            | {"m²": "l2_squared l2_squared_stderr l2_squared_series"},
        ),
        (
            FILM | {"study": {"kind": "invariant", "initials": [[0, 0, -0.3]]}},
            {"s": "time", "J": "energy_bin energy_distance energy_distance_noise"}
            | {"1/J": "energy_density energy_density_stderr", "1/m²": "l2_squared_density l2_squared_density_stderr"}
            | {"m²": "l2_squared_bin l2_squared_distance l2_squared_distance_noise"},
        ),
        (
            FILM | {"study": {"kind": "convergence", "steps": [50]}},
            {"m": "time_l2 time_l2_stderr", "J": "time_energy_weak_error time_energy_weak_error_stderr"}
            | {"m²": "time_l2_squared_weak_error time_l2_squared_weak_error_stderr"},
        ),
    ],
    ids=["ensemble", "scan", "invariant", "convergence"],
)
def test_every_array_of_a_film_has_its_unit_in_python_and_in_the_file(run, keys, with_units):
    results = open_results(run(study(keys, base=GRAIN)).directory)
    expected = dict.fromkeys(results, "") | {name: unit for unit, names in with_units.items() for name in names.split()}
    of_terms = r"(?<=energy)_(exchange|anisotropy|stray|dmi|applied)"
    expected = {name: expected[re.sub(of_terms, "", name)] for name in expected}
    assert {name: results.units(name) for name in results} == expected
    with h5py.File(results.directory / "results.h5") as file:
        assert {name: array.attrs["units"] for name, array in file["arrays"].items()} == expected


def test_a_wire_has_norms_of_its_own_and_the_papers_equation_has_no_units(run):
    wire = run(study(WIRE, FLIP, base=GRAIN))
    assert [wire.units(name) for name in ("l2_squared", "grad_squared_mean", "Flip")] == ["m", "1/m", "s"]
    results = run(study())
    assert {results.units(name) for name in results} == {""}
    with pytest.raises(KeyError):
        results.units("enrgy_mean")


def test_units_are_converted_in_formulas_of_integrals_as_in_those_of_means(run):
    volume, saturation, magneton, mu_0 = 150e-27, 1.048e6, 9.2740100783e-24, 4e-7 * math.pi
    observables = {
        "total": {"integral": "1048 kA/m*uz"},
        "count": {"formula": "total/1 muB"},
        "counted_inside": {"integral": "1048 kA/m*uz/1 muB"},
        "of_norm": {"formula": "sqrt(l2_squared*150 nm^3)*1048 kA/m/1 muB"},
        "many": {"formula": "total > 1000 muB"},
        "density": {"formula": "total/150 nm^3"},
        "polarisation": {"formula": "density + 1 T"},
    }
    loaded = study({"observables": observables, "material.thermal_noise": False}, base=GRAIN)
    final = run(load_study(loaded, {"observables.later": {"formula": "density/1 T"}}), paths=1).summary["final"]
    found, m = {name: each["mean"] for name, each in final.items()}, final["mean_z"]["mean"]
    for name in ("count", "counted_inside", "of_norm"):
        assert found[name] == pytest.approx(m * saturation * volume / magneton)
    assert (found["many"], found["later"]) == (1, pytest.approx(mu_0 * saturation * m))
    assert found["polarisation"] == pytest.approx(1 + mu_0 * saturation * m)
    assert [unit_of(loaded, name) for name in observables] == ["A m²", "", "", "", "", "A/m", "T"]


def test_an_integral_does_not_mix_with_another_dimension():
    with pytest.raises(InputError, match="units clash"):
        study(FILM, {"observables": {"area": {"integral": "uz > 0"}, "own": {"formula": "area > 90 nm^3"}}}, base=GRAIN)
