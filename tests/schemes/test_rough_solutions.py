"""Where known solutions or boundaries are not smooth, the errors are still true integrals, or the run says why not."""

import numpy as np
import pytest
from support import study

from sllb_hpc import InputError

STILL = {
    "model": {"kappa1": 0, "gamma": 0, "kappa2": 0, "mu": 0, "dirichlet": {}, "projection": "nodal"},
    "mesh": {"shape": "interval", "cells": 8},
    "time": {"end": 1, "steps": 1},
    "study": {"kind": "convergence", "cells": [16, 1024]},
}
HEAT = {"model.kappa1": 1, "model.manufactured": True, "study.cells": [4, 8], "time.steps": 4}


def gradient_errors(run, text):
    errors = run(study({"model.exact": [text, 0, 0]}, base=STILL)).summary["space"]
    return np.sqrt(np.square(errors["h1"]) - np.square(errors["l2"]))


def test_the_error_in_the_gradient_of_a_singular_solution(run):
    """An interpolant's gradient is the solution's mean one on each cell, so the two differ by Pythagoras' theorem."""
    exact = [
        np.sqrt(9 / 8 - cells * (np.diff(np.linspace(0, 1, cells + 1) ** 0.75) ** 2).sum()) for cells in (16, 1024)
    ]
    np.testing.assert_allclose(gradient_errors(run, "x**0.75"), exact, rtol=1e-4)


def test_the_error_in_the_gradient_of_a_kink(run):
    cells = np.array([16, 1024])
    share = 0.3 * cells % 1
    np.testing.assert_allclose(
        gradient_errors(run, "abs(x - 0.3)"), np.sqrt(4 * share * (1 - share) / cells), rtol=1e-4
    )


@pytest.mark.parametrize(("text", "words"), [("sqrt((x - 0.3)**2)", "its gradient"), ("atan(1/(x - 0.3))", "it")])
def test_no_source_is_made_for_a_hidden_kink_or_jump(run, text, words):
    with pytest.raises(InputError, match=f"but {words} jumps at x = 0.3"):
        run(study(HEAT, {"model.exact": [text, 0, 0]}, base=STILL))


def test_a_steep_smooth_solution_is_no_jump(run):
    assert run(study(HEAT, {"model.exact": ["tanh((x - 0.3)/1e-4)", 0, 0]}, base=STILL)).summary["complete"]


def test_an_order_that_the_step_has_raised_is_warned_of(run):
    keys = {"model.exact": ["exp(-pi**2*t)*cos(pi*x)", 0, 0], "model.kappa1": 1, "model.dirichlet": []}
    keys |= {"model.projection": "l2", "time": {"end": 0.1, "steps": 64}, "study.cells": [5, 7, 9]}
    with pytest.warns(RuntimeWarning, match="where these elements give 2"):
        run(study(keys, base=STILL))


@pytest.mark.parametrize(("cells", "is_missed"), [(8, True), (40, False)])
def test_a_contact_between_the_centres_of_facets_is_warned_of(run, cells, is_missed):
    keys = {"model.dirichlet": {"where": "x == 0 or (x == 1 and abs(y - 0.5) < 0.025)", "value": [0, 0, 0]}}
    keys |= {"model.initial": [0, 0, 0], "mesh": {"shape": "rectangle", "cells": cells}, "study": {}}
    warnings = run(study(keys, base=STILL)).summary["warnings"]
    assert any("has a narrow piece or gap near (1, " in warning for warning in warnings) == is_missed
