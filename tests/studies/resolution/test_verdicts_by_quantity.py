"""Each quantity has its own verdict, on its mean, its series and its spread."""

import numpy as np
import pytest
from hard_studies import HARD, OU, WARM, passage
from support import GRAIN, study


def checked(run, name, **options):
    hard = HARD[name]
    return hard, run(study(hard.keys, base=hard.base), check=True, **options).summary


@pytest.mark.parametrize(
    "name", ["a bell between two steps", "a spot between two vertices", "a probe between two vertices"]
)
def test_the_check_starts_from_what_the_run_misses_and_finds_the_answer(run, name):
    hard, summary = checked(run, name)
    error = summary["resolution"]["errors"][hard.name]["mean"]
    assert summary["resolution"]["verdict"] == "unresolved"
    assert summary["final"][hard.name]["mean"] - error == pytest.approx(hard.answer(None), rel=0.03)


def test_a_feature_beyond_the_budget_is_named_and_spoils_only_what_depends_on_it(run):
    thin = "(abs(x - 0.3) < 1e-7)"
    outcome = run(study({"model.field": [thin, 0, 0]}), check=True).summary["resolution"]
    assert outcome["verdict"] == "unknown" and "model.field[0] has a feature near x = 0.3" in outcome["reason"]
    keys = {"observables": {"thin": {"mean": f"uz*{thin}"}, "twice": {"formula": "2*thin"}, "whole": {"mean": "uz"}}}
    quantities = run(study(keys, {"time.scheme": "strang"}), check=True).summary["resolution"]["quantities"]
    assert [quantities[name]["verdict"] for name in ("thin", "twice", "whole")] == ["unknown", "unknown", "resolved"]


def test_a_series_that_is_off_is_found_although_the_end_is_right(run):
    hard, summary = checked(run, "precession that has ended by the end")
    outcome, series = summary["resolution"], summary["resolution"]["quantities"]["mean_x"]["series"]
    assert (outcome["verdict"], outcome["unresolved"], series["time"]) == ("unresolved", [], 0.4)
    assert outcome["quantities"]["mean_x"]["mean"]["verdict"] == "resolved"
    assert "mean_x at t = 0.4" in summary["warnings"][0] and outcome["covers"] == "means and series"
    advised = dict(zip(("time.scheme", "mesh.cells", "time.steps"), outcome["advice"].values(), strict=True))
    results = run(study(hard.keys, advised, base=hard.base))
    right = hard.answer(None, results["time"][1:])
    assert np.abs(results["mean_x_mean"][1:] - right).max() < 0.05 * np.abs(right).max()


def test_a_materials_spread_and_thermal_energy_are_judged(run):
    outcome = run(study(base=WARM), paths=8, check=True).summary["resolution"]
    length = outcome["quantities"]["length"]
    assert [length[aspect]["verdict"] for aspect in ("mean", "spread")] == ["resolved", "unresolved"]
    assert outcome["unresolved"] == ["energy"]
    assert outcome["sizes"]["energy"] == pytest.approx(1.5 * 1.380649e-23 * 300, rel=0.3, abs=0)
    advised = study({"time.steps": outcome["advice"]["steps"]}, base=WARM)
    assert run(advised, paths=8, check=True).summary["resolution"]["verdict"] == "resolved"


@pytest.mark.slow
def test_a_late_passage_has_its_whole_error_and_the_continuous_estimate_none(run):
    _, summary = checked(run, "a passage time", report=True)
    outcome, hit = summary["resolution"], summary["final"]["hit"]
    assert outcome["unresolved"] == ["hit", "hit_passed"]
    for name, seen, exact in zip(outcome["unresolved"], (hit, hit["passed"]), passage(1, 2), strict=True):
        error = outcome["errors"][name]
        assert abs(seen["mean"] - error["mean"] - exact) < 3 * np.hypot(seen["stderr"], error["stderr"]) < 0.1 * exact
    assert outcome["quantities"]["hit"]["continuous"]["verdict"] == "resolved"


@pytest.mark.slow
def test_too_few_events_give_no_verdict_but_a_count_of_paths(run):
    keys = {"observables": {"rare": {"formula": "mean_z > 3"}, "sure": {"formula": "mean_z < 9"}}}
    summary = run(study(keys, base=OU), paths=1000, check=True).summary
    rare, sure = (summary["resolution"]["quantities"][name] for name in ("rare", "sure"))
    assert (rare["verdict"], sure["verdict"]) == ("unknown", "resolved")
    assert f"{rare['paths_needed']:,} for rare" in summary["warnings"][0]


def test_an_energy_of_rounding_noise_is_no_error(run):
    summary = run(study({"model.kappa2": 0}, base=OU), paths=8, check=True).summary
    assert (summary["resolution"]["verdict"], summary["warnings"]) == ("resolved", [])


def test_a_run_whose_paths_all_fail_still_ends(run):
    summary = run(study({"observables.bad": {"mean": "log(uz - 9)"}}, base=OU), paths=8, check=True).summary
    assert (summary["paths"]["failed"], summary["resolution"]["reason"]) == (8, "most of its paths failed")


def test_without_noise_an_event_that_no_path_has_is_certain(run):
    never = {"observables.never": {"formula": "mean_z > 3"}}
    for loaded in (
        study(never, {"model.noise": [[0, 0, 0]]}, base=OU),
        study(never, {"material.temperature": 0, "time": {"end": "20 fs", "steps": 200}}, base=GRAIN),
    ):
        summary = run(loaded, paths=8, check=True).summary
        assert (summary["resolution"]["verdict"], summary["warnings"]) == ("resolved", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "asked"),
    [
        ("hysteresis", {"sampling.paths": 500}, ["mz", "reversal", "coercive"]),
        ("switching", {"scan": {}, "parameters.sigma": 0.4, "sampling.paths": 2000}, ["switched"]),
        ("write-bits", {}, ["first_bit_written", "second_bit_written"]),
    ],
)
def test_bundled_studies_get_a_verdict_on_their_question(run, name, keys, asked):
    outcome = run(study(keys, base=name), check=True).summary["resolution"]
    assert {outcome["quantities"][each]["verdict"] for each in asked} == {"resolved"}
