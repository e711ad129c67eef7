"""Values that were measured at a temperature are the ones that the magnet shows there."""

import numpy as np
import pytest
from particles import langevin
from scipy import optimize
from support import GRAIN, sllb, study, write_study

from sllb_hpc import InputError

ROOM = {"material.temperature": 300, "material.thermal_noise": False, "sampling.paths": 1}
MEASURED = {"saturation": 8e5, "exchange": 1e-11, "anisotropy": 2e6, "anisotropy_2": 3e5, "cubic_anisotropy": 1e5}
MEASURED |= {"dmi_bulk": 2e-3}
POWERS = {"saturation": 1, "exchange": 2, "anisotropy": 3, "anisotropy_2": 4, "cubic_anisotropy": 4, "dmi_bulk": 2}


def length(curie):
    return optimize.brentq(lambda m: langevin(3 * curie * m / 300) - m, 1e-3, 1, xtol=1e-14)


def test_it_is_the_same_as_giving_the_values_at_zero_kelvin(run):
    def energies(rest, cap, coupling, *more):
        keys = {f"material.{key}": value / rest ** POWERS[key] for key, value in MEASURED.items()}
        keys |= {"material.anisotropy_exponent": 3, "material.initial": {"direction": [1, "x/(3 nm)", 1]}}
        keys["mesh"] = {"shape": "grid", "size": ["4 nm", "1 nm", "1 nm"], "cells": [4, 1, 1]}
        keys["regions.cap"] = {"where": "x > 2 nm", "curie_temperature": 500}
        keys["regions.cap"] |= {key: value / cap ** POWERS[key] for key, value in MEASURED.items() if cap != 1}
        keys |= {"couplings": {"cap/rest": coupling}, "time": {"end": "2 fs", "steps": 4}}
        final = run(study(ROOM, keys, *more, base=GRAIN)).summary["final"]
        return [final[f"energy{term}"]["mean"] for term in ("", "_exchange", "_anisotropy", "_dmi")]

    by_hand = energies(length(660), length(500), 1e-3 / (length(660) * length(500)))
    np.testing.assert_allclose(energies(1, 1, 1e-3, {"material.values_at": "300 K"}), by_hand, rtol=1e-7)


def test_a_measured_table_gives_the_length(run, tmp_path):
    (table := tmp_path / "m.csv").write_text("T,m_e,chi\n200,0.9,1e-3\n300,0.5,1e-3\n400,0.4,1e-3\n")
    keys = {"material.table": str(table), "material.saturation": 8e5, "material.field": [0, 0, 1e-6]}
    keys |= {"material.initial": {"direction": [0, 0, 1]}, "material.values_at": 300}
    final = run(study(ROOM, keys, base=GRAIN)).summary["final"]
    assert final["energy_applied"]["mean"] == pytest.approx(-8e5 * 150e-27 * 1e-6, rel=1e-6)
    with pytest.raises(InputError, match="does not cover"):
        run(study(ROOM, keys, {"material.values_at": 100}, base=GRAIN))


def test_the_first_lines_show_both_sets_of_values(tmp_path):
    def first_lines(keys):
        file = write_study(tmp_path / "study.toml", study(ROOM, {"material.saturation": 8e5}, keys, base=GRAIN))
        options = ("--no-report", "--no-resolution-check", "-o", tmp_path / str(len(keys)))
        return sllb("run", file, *options, check=True).stdout.splitlines()[:2]

    cold, warm = first_lines({})
    assert cold == "material at 0 K, as given: Ms = 800 kA/m, A = 21.48 pJ/m, K = 8200 kJ/m³"
    assert warm.startswith(f"material at 300 K: Ms = {800 * length(660):.4g} kA/m")
    cold, warm = first_lines({"material.values_at": 300})
    assert cold == f"material at 0 K: Ms = {800 / length(660):.4g} kA/m, A = 21.48 pJ/m, K = 8200 kJ/m³"
    assert warm.startswith("material at 300 K, as given: Ms = 800 kA/m")


def test_it_is_refused_above_the_curie_point_and_noted_for_bundled_values(run):
    with pytest.raises(InputError, match="no Ms to measure"):
        run(study({"material.values_at": 700}, base=GRAIN))
    with pytest.warns(RuntimeWarning, match="stay values at 0 K"):
        run(study({"material.values_at": 300}, base=GRAIN))
