"""A material's cells are judged by its noiseless twin, or by its lengths, and small ones by their spin waves."""

import numpy as np
import pytest
from hard_studies import CUBE, HARD, LAYERS, RAMP, WAVE, WAVE_POWER
from support import FILM, GRAIN, study

from sllb_hpc.cli.screen import print_results
from sllb_hpc.machine import rank_memory
from sllb_hpc.results.results import facts_of
from sllb_hpc.runs.systems import read_system
from sllb_hpc.studies.resolution import twins
from sllb_hpc.thermal.checks.spin_waves import spin_wave_shares

WIRE = {"mesh": {"shape": "interval", "size": "20 nm", "cells": 6, "cross_section": "25 nm^2"}}


@pytest.fixture
def no_finer_twin(monkeypatch):
    monkeypatch.setattr(twins, "_MOST_SITES", 1)


@pytest.mark.parametrize("mesh", [{}, WIRE], ids=["grid", "mesh"])
def test_the_error_of_the_cells_leads_to_the_closed_form_and_the_advice_holds(run, capsys, mesh):
    results = run(study(mesh, base=WAVE), check=True)
    outcome = results.summary["resolution"]
    assert results.summary["final"]["power"]["mean"] - outcome["errors"]["power"]["mean"] == pytest.approx(
        WAVE_POWER, rel=0.02
    )
    advised = run(
        study(mesh, dict([outcome["cells"]["advice"].replace("[", "").replace("]", "").split(" = ")]), base=WAVE)
    )
    assert advised.summary["final"]["power"]["mean"] == pytest.approx(WAVE_POWER, rel=0.05)
    print_results(results, verbose=False)
    shown = capsys.readouterr().out
    assert "(the cells are too coarse)" in shown and "cells: checked against a noiseless run" in shown


def test_a_spread_leaves_the_nominal_twin_to_judge(run):
    outcome = run(study({"material.spread.exchange": 0.01, "sampling.paths": 8}, base=WAVE), check=True)
    assert outcome.summary["resolution"]["quantities"]["power"]["verdict"] == "unresolved"


@pytest.mark.parametrize("temperature", [0, 300])
def test_without_a_finer_twin_the_lengths_withhold_the_verdict(run, no_finer_twin, temperature):
    summary = run(study({"material.temperature": temperature, "sampling.paths": 8}, base=LAYERS), check=True).summary
    assert (summary["resolution"]["verdict"], summary["resolution"]["cells"]["method"]) == ("unknown", "lengths")
    assert any("The layers, of 7.6 nm, are too thick" in warning for warning in summary["warnings"])


def test_a_wave_on_under_four_cells_is_named_where_no_twin_can_show_it(run, no_finer_twin):
    keys = {"material.name": "permalloy", "material.initial": ["0.1*cos(pi*x/10 nm)", 0, 0.8]}
    loaded = study(FILM, keys, {"material.temperature": 300, "material.thermal_noise": False}, base=GRAIN)
    assert "fewer than 4 cells" in run(loaded, check=True).summary["resolution"]["reason"]


@pytest.mark.parametrize(("degrees", "verdict"), [(90, "unknown"), (20, "resolved")])
def test_a_given_start_is_judged_by_its_angles(run, degrees, verdict):
    """A flat spiral is at rest but for its free ends, which hardly move in so short a time."""
    angles = np.radians(degrees) * np.arange(24)
    spiral = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    keys = {"mesh.cells": 24, "material.initial": spiral, "time": {"end": "8 fs", "steps": 16}}
    summary = run(study(keys, base=WAVE), check=True).summary
    assert summary["resolution"]["cells"]["angle"] == pytest.approx(degrees, rel=0.05)
    assert summary["resolution"]["verdict"] == verdict
    assert any(f"differ by {degrees}°" in warning for warning in summary["warnings"]) == (verdict == "unknown")


@pytest.mark.parametrize(("cells", "verdict"), [(10, "unknown"), (40, "resolved")])
def test_a_faint_wave_is_judged_by_its_wavelength_where_the_twin_cannot_be_refined(run, no_finer_twin, cells, verdict):
    summary = run(study({"mesh.cells": cells, "time.end": "10 ps", "time.steps": 4000}, base=WAVE), check=True).summary
    is_right = summary["final"]["power"]["mean"] == pytest.approx(WAVE_POWER**2 / 5e-5, rel=0.05)
    assert summary["resolution"]["quantities"]["power"]["verdict"] == verdict and is_right == (verdict == "resolved")


def test_cells_with_a_weak_exchange_are_grains_and_are_not_refined(run):
    keys = {"material.exchange": 1e-14, "material.anisotropy": 1e6, "material.initial": {"direction": [0.1, 0, 1]}}
    assert run(study(keys, base=WAVE), check=True).summary["resolution"]["cells"]["method"] == "grains"


def test_a_twin_that_cannot_be_built_leaves_the_lengths(run):
    thin = {"regions.sheet": {"where": "abs(x - 5 nm) < 0.01 nm", "damping": 0.4}}  # which holds only a coarse centre
    assert run(study(thin, base=WAVE), check=True).summary["resolution"]["cells"]["method"] == "lengths"


def test_a_passing_field_finds_the_maximum_too_and_a_weak_one_does_not(run):
    for strength, is_balanced in (("-1 T", True), ("-0.3 T", False)):
        keys = {"material.field": [0, 0, f"{strength}*sin(pi*t/2 ns)"]}
        assert (
            "change_by_nudge" in run(study(keys, base=RAMP), check=True).summary["resolution"]["cells"]
        ) == is_balanced


def test_a_missed_pulse_is_off_by_all_of_it(run):
    hard = HARD["a field pulse between two steps"]
    assert "mean_y by -100%" in run(study(hard.keys, base=hard.base), check=True).summary["warnings"][0]


def share_of(*keys):
    system = read_system(study(*keys, base=CUBE), rank_memory())
    return spin_wave_shares(system.study, system.llb)[0]


def test_the_spin_waves_against_the_inverse_of_the_energys_matrix():
    """On a chain, by equipartition, without the uniform mode."""
    material = {"curie_temperature": 1e4, "saturation": 8e5, "exchange": 1e-11, "anisotropy": 1e6, "moment": 1e3}
    material |= {"damping": 0.1, "temperature": 10, "field": [0, 0, 0.5], "initial": {"direction": [0, 0, 1]}}
    mesh = {"shape": "grid", "size": ["20 nm"], "cells": 10, "cross_section": "9 nm^2"}
    differences = np.diff(np.eye(10), axis=0)
    matrix = 18e-27 * (1e-11 / 4e-18 * differences.T @ differences + (1e6 + 8e5 * 0.5 / 2) * np.eye(10))
    inverse = np.linalg.inv(matrix)
    right = 1.380649e-23 * 10 / 2 * (np.trace(inverse) / 10 - inverse.mean())
    assert share_of({"material": material, "mesh": mesh}) == pytest.approx(right, rel=0.005)
    assert share_of({"material.thermal_noise": False}) == share_of({"material.temperature": 900}) == 0


@pytest.mark.slow
def test_the_spin_waves_against_a_run(run):
    keys = {"mesh.size": ["24 nm"] * 3, "mesh.cells": 8, "material.temperature": 500}
    keys |= {"time": {"end": "8 ps", "dt": "1 fs"}}
    results = run(study(keys, base=CUBE))
    course = results["mean_z_mean"]
    assert 1 - course[100:].mean() / course[0] == pytest.approx(facts_of(results).spin_waves, rel=0.2)


@pytest.mark.parametrize(("peak", "width", "verdict"), [(590, 1.0, "unknown"), (620, 0.01, "resolved")])
def test_spin_waves_in_a_long_pulse_of_heat_withdraw_the_series_but_not_the_temperature(run, peak, width, verdict):
    keys = {"material.temperature": f"30 K + {peak} K*exp(-((t - 2.5 ps)/{width} ps)**2)", "mesh.size": ["4.8 nm"] * 3}
    keys |= {"observables": {"mz": {"mean": "uz"}, "warmth": {"mean": "temperature"}}, "time.end": "6 ps"}
    summary = run(study(keys, {"time.dt": "0.5 fs", "material.anisotropy": 1e6}, base=CUBE), check=True).summary
    mz, warmth = (summary["resolution"]["quantities"][name] for name in ("mz", "warmth"))
    assert (mz["mean"]["verdict"], mz["series"]["verdict"], warmth["verdict"]) == ("resolved", verdict, "resolved")
    assert any("while it is hot" in warning for warning in summary["warnings"]) == (verdict == "unknown")
