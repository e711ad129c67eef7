import string

import pytest
from support import WAVE, study

from sllb_hpc.results.cautions import HEAVY_ERRORS, NOISY_ORDERS, REPEATING
from sllb_hpc.results.merged_warnings import by_cause, one_for_each_cause


@pytest.mark.parametrize("caution", REPEATING, ids=lambda each: each.wording[:24])
def test_each_repeating_warning_is_known_again_and_merges_with_no_other(caution):
    names = [name for _, name, _, _ in string.Formatter().parse(caution.wording) if name]
    warnings = [caution(**dict.fromkeys(names, word)) for word in ("first", "second")]
    assert list(merged := by_cause(warnings)) == [caution]
    assert f"first{caution.separator}second" in merged[caution]


def test_the_warnings_of_two_sweeps_become_one_with_both_remedies(run):
    warnings = run(study(WAVE, {"study": {"kind": "convergence", "cells": [4, 8], "steps": [4, 8]}})).summary[
        "warnings"
    ]
    (merged,) = (text for text in by_cause(warnings).values() if "inflates the order" in text)
    assert sum("inflates the order" in text for text in warnings) == 2
    assert "space and time sweep" in merged and "mesh.cells = 32 and time.steps = 32" in merged


def test_too_few_paths_are_told_once_for_a_sweep():
    heavy, noisy = HEAVY_ERRORS(sweep="time", factor=5), [NOISY_ORDERS(sweep=s, reach="±1") for s in ("space", "time")]
    assert list(by_cause([*noisy, heavy]).values()) == [noisy[0], heavy]


def test_warnings_that_only_begin_alike_are_all_told():
    warnings = [f"material.temperature: in '300 K + 100 K*exp(-t/T)', {doubt}" for doubt in ("one thing", "another")]
    assert list(by_cause(warnings).values()) == warnings


def test_a_scan_tells_each_cause_once_with_the_figure_of_its_worst_point():
    late = "The step is longer than the pulse, which is {} wide. Use more steps."
    points = [({"a": 1}, ["All agree."]), ({"a": 2}, ["All agree.", late.format(5)])]
    points += [({"a": 3}, ["All agree.", late.format(7), "Only here."])]
    assert list(one_for_each_cause(points)) == [
        "At every point: All agree.",
        f"At 2 of 3 points, such as a = 3: {late.format(7)}",
        "At a = 3: Only here.",
    ]
