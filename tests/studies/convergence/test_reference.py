"""The reference's effect on an order, against a reference that is far finer."""

import pytest
from hard_studies import ORDER_ONE
from support import study

from sllb_hpc.results.results import cautions_of


def caution_of(results, code):
    return next((caution for caution in cautions_of(results)[0] if caution.code == code), None)


@pytest.mark.parametrize(
    ("sweep", "keys", "near", "far"),
    [
        ("time", {}, {"time.steps": 256}, {"time.steps": 4096}),
        ("time", {"model.gamma": 4, "sampling.paths": 2000}, {"time.steps": 128}, {"time.steps": 2048}),
        (
            "space",
            {"time.steps": 8, "study.steps": [], "study.cells": [8, 16]},
            {"mesh.cells": 32},
            {"mesh.cells": 512},
        ),
    ],
    ids=["order 1", "order one half", "order 2"],
)
def test_the_inflation_is_what_a_far_reference_takes_away(run, sweep, keys, near, far):
    inflated, right = (run(study(keys, reference, base=ORDER_ONE)) for reference in (near, far))
    excess = inflated.summary[sweep]["l2_order"] - right.summary[sweep]["l2_order"]
    assert caution_of(inflated, "near-reference").fields["excess"] == pytest.approx(excess, rel=0.35)
    assert not caution_of(right, "near-reference")


@pytest.mark.parametrize(
    "keys",
    [
        {"mesh.cells": 2, "study.steps": [256, 512]},
        {"mesh.cells": 6, "study.steps": [64, 16, 128]},
        {"mesh.cells": 128, "time.steps": 8, "study.steps": [], "study.cells": [8, 16, 32]},
    ],
    ids=["two levels", "uneven levels", "space"],
)
def test_a_floor_is_found_in_other_sweeps(run, keys):
    assert caution_of(run(study({"study.reference_scheme": "strang"}, keys, base=ORDER_ONE)), "reference-floor")


def test_a_floor_of_the_other_sign_that_raises_the_order_is_found_too(run):
    keys = {"model": {"kappa1": 0.5, "gamma": 1, "kappa2": 1, "mu": 1, "initial": ["cos(pi*x)", 0.3, 0.5]}}
    keys |= {"study.reference_scheme": "strang", "mesh.cells": 8, "sampling.paths": 1}
    keys |= {"time.scheme": "implicit", "time.steps": 4096, "study.steps": [256, 512, 1024]}
    results = run(study(keys, base=ORDER_ONE))
    assert results.summary["time"]["l2_order"] > 1.3
    assert caution_of(results, "reference-floor").fields["finding"].endswith("themselves it is 1.00")
