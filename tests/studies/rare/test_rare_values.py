import numpy as np
import pytest
from rare_cases import WELLS, above, assert_agrees, ever_above, line, mean_passage_time
from support import FILM, GRAIN, study

from sllb_hpc import load_study


def test_one_in_a_billion_and_the_curve_down_to_it(run):
    results = run(line({"time.steps": 200}))
    assert_agrees(results.summary["probability"], above(4.2), 0.2)
    assert results.summary["paths"]["completed"] == 64 * 512 and not results.summary["warnings"]
    assert results["margin_probability"][-1] == pytest.approx(1, rel=1e-12)
    assert results["margin_probability"][0] == pytest.approx(results.summary["probability"]["mean"], rel=1e-12)
    np.testing.assert_allclose(results["margin_probability"], above(4.2 + results["margin"]), rtol=0.35)


@pytest.mark.parametrize("event", ["mean_z > 8", "height > 8 and t > 0"])
def test_an_event_at_any_time_is_seen_at_every_step(run, event):
    keys = {"model.kappa2": 0, "study.measure": "ever", "study.event": event, "observables.height": {"mean": "uz"}}
    results = run(line(keys, {"study.resampling_interval": 1 / 16}))
    assert_agrees(results.summary["probability"], ever_above(8, 64), 0.15)
    assert results["reached_by"][-1] == pytest.approx(results.summary["probability"]["mean"], rel=1e-12)
    assert results["margin_probability"][0] == pytest.approx(results["reached_by"][-1], rel=1e-12)


@pytest.mark.parametrize(("noise", "exact"), [(0.15, 2.025e10), (1.0, None)], ids=["rare", "common"])
@pytest.mark.slow
def test_the_mean_time_out_of_a_well(run, noise, exact):
    """Where the event is common and the interval long, paths wait a good part of the time to be sent back.

    Watching at the steps moves the level by 0.5826 √k.
    """
    keys = {} if exact else {"study.resampling_interval": 2, "study.event": "mean_z > 1", "time.steps": 1500}
    summary = run(line(WELLS, {"model.noise": [0, 0, noise]}, keys), paths=512 * (16 if exact else 24)).summary
    stop = 0.5 if exact else 1 + 0.5826 * np.sqrt(30 / 1500)
    quadrature = mean_passage_time(lambda z: z**4 / 4 - z**2 / 2, noise, -1, stop)
    assert quadrature == pytest.approx(exact or quadrature, rel=1e-3)
    assert_agrees(summary["lifetime"], quadrature, 0.15 if exact else 0.01)
    assert summary["rate"]["mean"] * summary["lifetime"]["mean"] == pytest.approx(1)


def test_histories_lead_from_the_start_to_the_event_without_a_jump(run):
    results = run(line({"time.steps": 200, "study.measure": "ever"}), paths=512 * 10)
    assert results["history_population"].tolist() == list(range(8))
    for times, margins in zip(results["history_time"], results["history_margin"], strict=True):
        margins = margins[np.isfinite(times)]
        assert margins[0] == -4.2 and margins[-1] >= 0 and np.abs(np.diff(margins)).max() < 6 * np.sqrt(0.02)


@pytest.mark.parametrize("mesh", [{"mesh.volume": "150 nm^3"}, FILM], ids=["grain", "film"])
def test_watching_many_steps_at_once_misses_none(run, mesh):
    """The means of many steps are watched at once, and so is all else of a grain, unless it depends on time."""
    keys = {"study": {"kind": "rare", "measure": "ever", "population": 50}, "time.end": "1 ps"}
    keys["observables"] = {"mz": {"mean": "uz"}, "timed": {"mean": "uz + t/(1e30 s)"}}
    first, *others = (
        run(study(mesh, keys, {"study.event": f"{name} < 0.283 and t < 0.701 ps"}, base=GRAIN), paths=150).per_path()
        for name in ("timed", "mean_z", "mean_z + 1e-30*mean_x", "mz")
    )
    assert 0 < first["probability"].min() < first["probability"].max() < 1
    for other in others:
        np.testing.assert_allclose(other["probability"], first["probability"], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "exact"), [(3.5, 2.29e-6), (4.5, 2.25e-9)])
def test_write_errors_against_the_fokker_planck_equation(run, field, exact):
    summary = run(load_study("write-error-rate", {"scan": {}, "parameters.write_field": f"{field} T"})).summary
    assert_agrees(summary["probability"], exact, 0.15)
    assert summary["rare"]["gain"] > (300_000 if field == 4.5 else 1000) and not summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(("volume", "exact"), [(35, 1.285e-8), (8, 1.131e7)])
def test_lifetimes_against_the_capacity_between_the_wells(run, volume, exact):
    summary = run(load_study("retention", {"scan": {}, "mesh.volume": f"{volume} nm^3"})).summary
    assert_agrees(summary["rate"], exact, 0.15)
    assert not summary["warnings"]


@pytest.mark.slow
def test_browns_formula_holds_in_a_field_where_the_length_is_stiff(run):
    keys = {"scan": {}, "material.anisotropy": 2e6, "material.field": [0, 0, -0.6], "mesh.volume": "120 nm^3"}
    keys |= {"material.damping": 0.5, "time.dt": "4 fs", "study.event": "mean_z < -0.3"}
    summary = run(load_study("retention", keys), paths=512 * 32).summary
    assert summary["lifetime"]["mean"] == pytest.approx(summary["rare"]["brown_lifetime"], rel=0.25)
    tilted = load_study("retention", keys | {"material.field": [0.1, 0, -0.6], "time.dt": None, "time.steps": 40_000})
    assert run(tilted, paths=1).summary["rare"]["brown_lifetime"] is None


def assert_agrees_with_plain_paths(run, base, event, paths, observables):
    rare = run(study({"study": {"kind": "rare", "event": event, "population": 256}}, base=base), paths=256 * 64)
    plain = run(study({"observables": {"hit": {"formula": event}} | observables}, base=base), paths=paths, seed=2)
    found, counted = rare.summary["probability"], plain.summary["final"]["hit"]
    assert counted["mean"] < 0.02 and (stderr := np.hypot(found["stderr"], counted["stderr"])) < 0.12 * counted["mean"]
    assert abs(found["mean"] - counted["mean"]) < 3.5 * stderr
    return plain


@pytest.mark.slow
def test_a_grain_against_plain_sampling(run):
    keys = {"scan": {}, "study": {}, "parameters.write_field": "2 T"}
    assert_agrees_with_plain_paths(run, load_study("write-error-rate", keys), "mean_z > 0", 100_000, {})


@pytest.mark.slow
def test_a_film_that_switches_by_a_wall_against_plain_sampling(run):
    film = {
        "material": {"name": "FePt", "temperature": 400, "anisotropy": 2e6, "exchange": 1e-11, "damping": 1},
        "mesh": {"shape": "rectangle", "size": ["20 nm", "20 nm"], "cells": 6, "thickness": "1 nm"},
        "time": {"end": "15 ps", "dt": "5 fs"},
    }
    film["material"] |= {"field": [0, 0, -0.9], "initial": [0, 0, 0.7]}
    halfway = {"halfway": {"formula": "abs(mean_z) < 0.1"}, "squares": {"mean": "halfway*uz**2"}}
    plain = assert_agrees_with_plain_paths(run, film, "mean_z < 0", 30_000, halfway).summary["final"]
    # Halfway, two domains lie along the axis. A turn as a whole would leave m_z² near zero, and disorder m_e²/3.
    assert plain["squares"]["mean"] / plain["halfway"]["mean"] > 0.4 * 0.72**2
