"""A study in other units gives the same answer, rescaled."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import KINDS, study

import sllb_hpc
from sllb_hpc import InputError

OPTIONS = {kind: keys["study"] for kind, keys in KINDS.items()} | {
    "ensemble": {"kind": "ensemble", "measure": "balance"},
    "convergence": {"kind": "convergence", "cells": [1, 2], "steps": [1, 2]},
    "spectrum": {"kind": "spectrum", "count": 4},
    "regularisation": {"kind": "regularisation"},
}
P1 = ("semi-implicit", "implicit", "splitting", "strang")
# Every kind meets every scheme and both dimensions, and so does every scheme. An ensemble has them all.
CASES = [
    (kind, scheme, dimension)
    for row, kind in enumerate(OPTIONS)
    for column, scheme in enumerate(P1)
    for dimension in (1, 2)
    if kind == "ensemble" or (kind != "regularisation" and (row + column + dimension) % 2)
]
CASES += [(kind, "regularised", 2) for kind in OPTIONS]


def in_units(kind, scheme, dimension, length, time, cells=4):
    """The same physical problem, with lengths multiplied by `length` and times by `time`."""
    rate, noise, x = length**2 / time, time**0.5 / length**2, f"(x/{length})"
    model = {"kappa1": 0.2 * rate, "gamma": 0.7 * rate, "kappa2": 0.5 / time, "mu": 1}
    # The paper's projection for the C¹ space weighs ‖Δu‖² with ε, and so depends on the unit of time.
    model["initial"] = [0.5, 0.3 if scheme == "regularised" and time != 1 else f"0.2*cos(pi*{x})", 0.5]
    model["noise"] = [0.5 * noise, f"{noise}*(1+{x})", 0]
    amplitude = 0.3 * noise * length ** (dimension / 2)
    model["correlated_noise"] = {"amplitude": amplitude, "correlation_length": 0.2 * length, "modes": 2}
    options, epsilon = dict(OPTIONS[kind]), 0.01 * length**4 / time
    if scheme == "regularised":
        model["epsilon"] = epsilon
    if kind == "regularisation":
        options["epsilons"] = [epsilon, epsilon / 10]
    if kind == "multilevel":
        options |= {"quantity": "l2_squared", "tolerance": 0.1 * length**dimension, "max_levels": 3}
    mesh = {"shape": ["interval", "rectangle"][dimension - 1], "size": [length, length / 2][:dimension]}
    tables = {"model": model, "mesh": mesh | {"cells": 1 if kind == "multilevel" else cells}, "study": options}
    return tables | {"time": {"scheme": scheme, "end": 0.2 * time, "steps": 4}, "sampling": {"paths": 4}}


def without_units(summary, dimension, length, time):
    volume = length**dimension
    units = {"l2_squared": volume, "grad_squared": volume / length**2, "energy": volume / time}
    found = [
        [summary["final"][name][part] / units[name] for name in units]
        for part in ("mean", "stderr")
        if "final" in summary
    ]
    for sweep in filter(summary.get, ("space", "time", "regularisation")):
        found += [np.divide(summary[sweep]["l2"], volume**0.5), summary[sweep]["l2_order"]]
    if stability := summary.get("stability"):
        found += [np.multiply([*stability["decay_rate"], stability["predicted_decay_rate"]], time)]
    if invariant := summary.get("invariant"):
        for name, (entry, _) in invariant["observables"].items():
            found += [entry["mean"] / units.get(name, 1), entry["autocorrelation_time"] / time]
        found += [
            np.divide(invariant["final_distance"][name]["distance"], units[name])
            for name in ("l2_squared", "grad_squared")
        ]
    found += [np.multiply(summary.get("eigenvalues", []), time), summary.get("estimate", {"mean": 0})["mean"] / volume]
    found += [
        [
            error["mean"] / summary["resolution"]["sizes"][name]
            for name, error in summary.get("resolution", {"errors": {}})["errors"].items()
        ]
    ]
    return np.concatenate([np.ravel(part) for part in found])


def assert_same_in_any_units(folder, case, length, time, *, cells=4, **options):
    kind, scheme, dimension = case
    base = in_units(*case, 1, 1, cells)
    base["model"]["initial"] = in_units(*case, 1, time, cells)["model"]["initial"]
    options = {"report": False, "resolution_check": False} | options
    plain, scaled = (
        sllb_hpc.run(tables, folder.mktemp("run"), **options).summary
        for tables in (base, in_units(*case, length, time, cells))
    )
    np.testing.assert_allclose(
        without_units(scaled, dimension, length, time), without_units(plain, dimension, 1, 1), rtol=1e-6, atol=1e-9
    )
    # Only orders in H¹ may differ: that norm adds ‖u‖² to ‖∇u‖², which have different units.
    first, second = ([text.split()[:2] for text in each["warnings"] if "order" not in text] for each in (plain, scaled))
    assert first == second


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if case[0] == "ensemble" else pytest.mark.slow) for case in CASES],
    ids=lambda case: "-".join(map(str, case)),
)
@settings(max_examples=2)
@given(length=st.floats(-9, 3), time=st.floats(-15, 3), engine=st.sampled_from(["auto", "petsc"]))
@example(length=-9, time=-15, engine="petsc")
def test_every_kind_and_scheme(tmp_path_factory, case, length, time, engine):
    if (length, time) != (0, 0):
        assert_same_in_any_units(tmp_path_factory, case, 10**length, 10**time, engine=engine)


@pytest.mark.parametrize(("length", "time"), [(1e-9, 1e3), (1e3, 1e-15), (1e-7, 1)])
@pytest.mark.parametrize(
    ("case", "options"),
    [
        (("ensemble", "semi-implicit", 2), {"cells": 16, "engine": "batched"}),
        (("ensemble", "splitting", 2), {"cells": 16, "engine": "petsc"}),
        (("ensemble", "regularised", 2), {"cells": 10}),
        (("spectrum", "semi-implicit", 2), {"cells": 14}),
        (("ensemble", "implicit", 1), {"resolution_check": True}),
    ],
    ids=["multigrid", "PCMG", "C1", "SLEPc", "the check"],
)
@pytest.mark.slow
def test_the_iterative_routes(tmp_path_factory, case, options, length, time):
    assert_same_in_any_units(tmp_path_factory, case, length, time, **options)


def test_a_target_error_is_met_in_metres(run):
    tables = in_units("ensemble", "splitting", 2, 1e-9, 1e3)
    counts = [
        run(each | {"sampling": {"relative_stderr": 0.02}}).summary["paths"]
        for each in (tables, in_units("ensemble", "splitting", 2, 1, 1))
    ]
    assert counts[0] == counts[1] and counts[0]["completed"] > 100


def test_a_step_that_rounding_would_swamp_asks_about_units(run):
    with pytest.raises(InputError, match="same units"):
        run(study({"mesh.size": 1e-8}))
    assert "Rounding may leave only" in run(study({"mesh.size": 1e-5})).summary["warnings"][0]
