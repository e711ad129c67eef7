"""Paths that all agree prove nothing of a quantity that can jump."""

import numpy as np
import pytest
from hard_studies import AT_THE_END, EXCESS, HARD, OU
from support import study

RARE = AT_THE_END.sf(2)
WRITINGS = [
    ({"mean": "uz > 2"}, RARE),
    ({"formula": "where(mean_z > 2, 3, 0)"}, 3 * RARE),
    ({"integral": "(1 + sign(uz - 2))/2"}, RARE),
    ({"formula": "(1 + tanh(1e4*(mean_z - 2)))/2"}, RARE),
    ({"formula": "max(mean_z - 2, 0)"}, EXCESS),
    ({"formula": "1e-3 + (mean_z > 2)"}, 1e-3 + RARE),
    ({"formula": "mean_z**2 + 1000*(mean_z > 2)"}, AT_THE_END.var() + 1000 * RARE),
    ({"mean": "where(uz > 2, 1000, uz**2)"}, AT_THE_END.var() + 995 * RARE),
]


@pytest.mark.parametrize(("observable", "exact"), WRITINGS)
def test_a_target_error_is_not_met_by_no_events(run, observable, exact):
    keys = {"observables.p": observable, "time.steps": 8, "sampling.relative_stderr": 0.15, "sampling.targets": "p"}
    never = run(study(keys, {"model.noise": [[0, 0, 0.1]]}, base=OU), paths=1000).summary
    assert never["paths"]["completed"] == 1000 and "no error bar" in never["warnings"][0]
    found = run(study(keys, base=OU), paths=10**6).summary["final"]["p"]
    assert abs(found["mean"] - exact) < 4 * found["stderr"] < 0.65 * found["mean"]


@pytest.mark.slow
def test_a_target_error_is_not_met_by_a_sample_that_lacks_the_tail(run):
    keys = {"observables.wild": {"formula": "exp(4*mean_z)"}, "time.steps": 16, "sampling.relative_stderr": 0.2}
    finals = [run(study(keys, base=OU), paths=10**5, seed=seed).summary["final"]["wild"] for seed in range(10)]
    assert sum(abs(each["mean"] - np.exp(8 * AT_THE_END.var())) < 3 * each["stderr"] for each in finals) >= 8


def test_a_smooth_quantity_that_symmetry_makes_zero_still_meets_it(run):
    keys = {"observables.across": {"mean": "ux**2/2"}, "sampling.relative_stderr": 0.2}
    summary = run(study(keys, {"model.initial": [0, 0, 9]}, base=OU)).summary
    assert (summary["paths"]["completed"], summary["warnings"]) == (100, [])


@pytest.mark.parametrize(("observable", "exact"), [WRITINGS[0], WRITINGS[4], WRITINGS[6]])
def test_multilevel_goes_on_until_it_has_events(run, observable, exact):
    keys = {"observables.p": observable, "time.steps": 4, "study": {"kind": "multilevel", "quantity": "p"}}
    keys |= {"study.tolerance": exact / 5, "study.budget": 1e7}
    assert not run(study(keys, base=OU), paths=32).summary["multilevel"]["reached"]
    summary = run(study(keys, base=OU), paths=10**7).summary
    assert summary["multilevel"]["reached"] and summary["estimate"]["mean"] == pytest.approx(exact, rel=0.6)


@pytest.mark.slow
def test_multilevel_does_not_take_the_size_of_an_excess_from_its_first_event(run):
    """The first 96 paths have one event on average, and it is often a small one."""
    exact = AT_THE_END.var() * AT_THE_END.pdf(1.6) - 1.6 * AT_THE_END.sf(1.6)
    keys = {"observables.p": {"formula": "max(mean_z - 1.6, 0)"}, "study": {"kind": "multilevel", "quantity": "p"}}
    keys |= {"time.steps": 8, "study.tolerance": exact / 5, "study.budget": 1e7}
    summaries = [run(study(keys, base=OU), paths=10**7, seed=seed).summary for seed in range(40)]
    assert all(summary["multilevel"]["reached"] for summary in summaries)
    errors = np.array([summary["estimate"]["mean"] - exact for summary in summaries])
    assert np.sqrt(np.mean(errors**2)) < exact / 5


@pytest.mark.slow
def test_multilevel_does_not_take_fine_levels_that_are_small_by_chance_for_convergence(run):
    """The fine levels of a passage differ on few paths. On seeds 4 and 9 the last two come out near zero."""
    hard = HARD["multilevel: a passage time"]
    for seed in range(10):
        summary = run(study(hard.keys, {"study.budget": 3e7}, base=hard.base), seed=seed).summary
        assert abs(summary["estimate"]["mean"] - hard.answer(None)) < 1.75 * summary["multilevel"]["error"]
