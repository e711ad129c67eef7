import numpy as np
import pytest
from rare_cases import SMALL, WELLS, above, assert_agrees, ever_above, line
from scipy.special import ndtr
from support import GRAIN, study

from sllb_hpc import InputError, load_study
from sllb_hpc.cli.screen import print_results


def warns(summary, words):
    return any(words in warning for warning in summary["warnings"])


def is_doubted(summary):
    return warns(summary, "populations") or warns(summary, "not settled")


def covers(estimate, exact):
    low, high = estimate["interval"]
    return low is not None and low <= exact <= high


def test_an_event_that_is_never_reached_is_not_called_impossible(run, capsys):
    keys = {"study.event": "mean_x > 1", "sampling.relative_stderr": 0.1, "sampling.paths": 10**8}
    results = run(line(SMALL, keys), check=True, report=True)
    summary = results.summary
    assert summary["probability"] == {"mean": None, "stderr": None, "interval": [None, None]} and summary["complete"]
    assert warns(summary, "None of the 128 populations reached") and not warns(summary, "caps the run")
    assert summary["resolution"]["verdict"] == "unknown"
    print_results(results, verbose=False)
    assert "not reached" in (shown := capsys.readouterr().out) and "0 ± 0" not in shown


def test_one_population_has_no_error_bar_and_a_certain_event_still_has_an_interval(run):
    summary = run(line(SMALL), paths=1).summary
    assert summary["probability"]["stderr"] is None and warns(summary, "1 of them cannot give")
    summary = run(line(SMALL, {"study.event": "mean_z < 50"})).summary
    assert summary["probability"]["interval"][0] < 0.995 and warns(summary, "nearly certain")


@pytest.mark.parametrize("progress", ["mean_x", "sin(40*mean_z)", "-exp(9*mean_z)", "0*mean_z + mean_y"])
@pytest.mark.slow
def test_the_margin_makes_up_for_a_poor_progress(run, progress):
    keys = {"model.noise": [[0, 0, 1], [1, 0, 0]], "study.progress": progress, "study.event": "mean_z > 3.2"}
    assert_agrees(run(line(keys), paths=512 * 32).summary["probability"], above(3.2), 0.3)


BLIND = {"model.noise": [[0, 0, 1], [1, 0, 0]], "study.event": "heaviside(mean_z - 3.2, 0) > 0.5"}


def test_a_good_progress_makes_up_for_a_blind_margin(run):
    assert_agrees(
        run(line(BLIND, {"study.progress": "-mean_z"}), paths=512 * 32).summary["probability"], above(3.2), 0.2
    )


@pytest.mark.parametrize("progress", [None, "mean_x", "mean_x + 0.3*mean_z", "mean_x + mean_z"])
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
@pytest.mark.slow
def test_with_no_good_guide_the_run_warns_or_its_interval_covers(run, progress, seed):
    summary = run(line(BLIND, {"study.progress": progress, "time.steps": 32}), seed=seed).summary
    assert warns(summary, "populations") or covers(summary["probability"], above(3.2, 32))


@pytest.mark.slow
def test_both_sides_of_an_event_count_though_the_progress_points_at_one(run):
    keys = {"study.event": "mean_z > 3.3 or mean_z < -3.2", "study.progress": "max(mean_z, 0)"}
    assert_agrees(run(line(keys)).summary["probability"], above(3.3) + above(3.2), 0.15)


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("0.01*mean_z > 0.036 or mean_x > 3.2", above(3.6) + above(3.2)),
        ("mean_z > 3.2 or mean_x**2 > 3.2**2", 3 * above(3.2)),
        ("max(0.1*mean_z + 2.8, mean_x) > 3.2", above(4) + above(3.2)),
        ("mean_z > 2.4 and 100*mean_x > 240", above(2.4) ** 2),
        ("exp(5*mean_z) > exp(12) and mean_x < -2.4", above(2.4) ** 2),
        ("3.2 < mean_z < 3.3", above(3.2) - above(3.3)),
    ],
)
@pytest.mark.slow
def test_the_parts_of_an_event_count_whatever_their_scales(run, event, exact):
    summary = run(line({"model.noise": [[0, 0, 1], [1, 0, 0]], "study.event": event})).summary
    assert_agrees(summary["probability"], exact, 0.3)


def test_a_route_that_no_path_has_taken_is_named(run):
    assert warns(run(line(SMALL, {"study.event": "mean_z > 2 or mean_x > 1"})).summary, "no path has taken way 2")


@pytest.mark.slow
def test_weight_that_drains_into_another_well_is_named(run):
    """From the slope, one attempt in some hundreds falls into the well behind, and stays for ages."""
    summary = run(
        line(WELLS, {"model.initial": [0, 0, 0.35], "time.end": 8, "time.steps": 160}), paths=512 * 32
    ).summary
    assert summary["lifetime"]["mean"] < 1 and warns(summary, "strayed away")


def test_a_flux_that_comes_in_waves_is_named(run):
    keys = {"model.kappa2": 0, "model.field": [0, 0, 1], "model.noise": [0, 0, 0.02], "study.event": "mean_z > 0.7"}
    summary = run(line(keys, {"study.measure": "rate", "time.end": 3.4, "time.steps": 340}), paths=512 * 4).summary
    assert warns(summary, "The flux has not settled")


def test_a_flux_that_has_not_settled_is_named(run):
    assert warns(run(line(WELLS, {"time.end": 6, "time.steps": 120}), paths=512 * 16).summary, "still rises")


@pytest.mark.slow
def test_a_well_on_the_way_makes_the_flux_grow_slowly_and_that_is_named_too(run):
    keys = {
        "model.kappa2": 0,
        "model.potential": "-0.3*cos(3*uz)",
        "model.noise": [0, 0, 0.35],
        "model.initial": [0, 0, 0],
    }
    assert warns(run(line(WELLS, keys, {"study.event": "mean_z > 4"})).summary, "still rises")


@pytest.mark.slow
def test_the_check_finds_the_error_of_a_first_order_scheme_and_a_setting_without_it(run):
    keys = {"time.scheme": "semi-implicit", "study.event": "mean_z > 3"}
    summary, k = run(line(keys), check=True).summary, 2 / 64
    exact = ndtr(-3 / np.sqrt((1 - (1 + k) ** -128) / (2 + k)))
    assert_agrees(summary["probability"], exact, 0.1)
    found = summary["resolution"]
    error = found["errors"]["probability"]
    assert abs(error["mean"] / found["sizes"]["probability"] - (exact / above(3) - 1)) < 0.03
    assert (
        found["verdict"] == "unresolved"
        and found["advice"]["scheme"] == "strang"
        and warns(summary, "probability by -1")
    )
    assert run(line(keys, {"time.scheme": "strang"}), check=True).summary["resolution"]["verdict"] == "resolved"


@pytest.mark.slow
def test_the_check_sees_what_happens_between_the_steps(run):
    keys = {"model.kappa2": 0, "study.measure": "ever", "study.event": "mean_z > 6"}
    found = run(line(keys), paths=512, check=True).summary["resolution"]
    exact = ever_above(6, 64) / (2 * ndtr(-6 / np.sqrt(2))) - 1
    error = {key: part / found["sizes"]["probability"] for key, part in found["errors"]["probability"].items()}
    assert found["verdict"] == "unresolved" and abs(error["mean"] - exact) < 2 * error["stderr"] < 0.2


@pytest.mark.slow
def test_the_check_refines_the_mesh(run):
    """One cosine, whose decay rate is 1 + κ₁π², and 5% more of the latter on four cells."""
    keys = {"model.noise": [0, 0, "3*cos(pi*x)"], "mesh.cells": 4, "observables.edge": {"value": "uz", "at": [0]}}
    keys |= {"study.event": "edge > 3", "time.end": 0.25}
    summary = run(line(keys), check=True).summary
    exact = ndtr(-1 / np.sqrt(-np.expm1(-0.5 * (rate := 1 + np.pi**2)) / (2 * rate)))
    assert summary["resolution"]["verdict"] == "unresolved"
    assert summary["resolution"]["sizes"]["probability"] == pytest.approx(exact, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "steps"), [("end", 32), ("end", 64), ("rate", 120)])
def test_intervals_cover_over_200_seeds_at_the_default_size(run, measure, steps):
    """With 32 steps the paths outrun the resampling, and many runs warn."""
    loaded, name, exact = line({"time.steps": steps}), "probability", above(4.2, steps)
    if measure == "rate":
        loaded, name = line(WELLS, {"model.noise": [0, 0, 0.2], "time.end": 24, "time.steps": steps}), "lifetime"
    summaries = [run(loaded, seed=seed).summary for seed in range(1, 201)]
    if measure == "rate":  # all runs together are fourteen times as precise as one
        exact = 1 / np.mean([summary["rate"]["mean"] for summary in summaries])
    quiet = [covers(summary[name], exact) for summary in summaries if not is_doubted(summary)]
    print(f"{sum(quiet)} of the {len(quiet)} runs without a warning cover")
    assert len(quiet) > (100 if steps == 32 else 150) and np.mean(quiet) >= 0.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sampling.method": "sobol"}, "undoes their even spread"),
        ({"study.event": "mean_z"}, "must be a comparison"),
        ({"study.event": "mean_z == 2"}, "compare with < or >"),
        ({"study.event": "t > 1"}, "same for all paths"),
        ({"study.event": "uz > 1"}, "out of place"),
        ({"study.progress": "mean_q"}, "mean_q"),
        ({"observables.flip": {"first_time": "mean_z > 1"}}, "no first passages"),
        ({"model.noise": []}, "needs noise"),
        ({"study.measure": "rate", "model.field": [0, 0, "t"]}, r"model.field\[2\] changes with time"),
        ({"study.measure": "rate", "study.event": "mean_z > t"}, "study.event changes with time"),
        ({"study.burn_in": 1}, "applies only to"),
        ({"study.bins": 200}, "fewer bins"),
        ({"study.resampling_interval": 0.001}, "from the step"),
        ({"study.event": " or ".join(f"mean_z > {n}" for n in range(1, 10))}, "more than 8 ways"),
        ({"sampling.first_path": 100}, "multiple of study.population"),
        ({"parameters.rate": 1}, "clashes with a result"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(keys, message):
    with pytest.raises(InputError, match=message):
        line(keys)


def test_a_rate_cannot_start_within_its_event(run):
    with pytest.raises(InputError, match="already holds in the initial state"):
        run(line(WELLS, {"study.event": "mean_z < 0"}))


def test_an_event_has_units():
    keys = {"study": {"kind": "rare", "event": "energy > 1 eV and t > 0.1 ps", "resampling_interval": "20 fs"}}
    options = study(keys, base=GRAIN).study
    assert options.event == "energy > 1.602176634e-19 and t > 1e-13" and options.resampling_interval == 2e-14
    with pytest.raises(InputError, match="study.event"):
        load_study("retention", {"observables.moment": {"integral": "uz"}, "study.event": "moment < 1 ps"})
