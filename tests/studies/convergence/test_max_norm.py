"""The largest error at a vertex."""

import numpy as np
import pytest
from support import study


def test_it_is_that_of_the_fields_which_the_two_levels_give_by_themselves(run):
    few, fields = {"sampling.paths": 5}, {"study": {"snapshots": [0.2], "field_paths": list(range(5))}}
    fine, coarse = (run(study(few, fields, keys)) for keys in ({}, {"mesh.cells": 4}))
    on_fine = np.apply_along_axis(
        lambda values: np.interp(fine["points"][:, 0], coarse["points"][:, 0], values), -2, coarse["fields"]
    )
    largest = np.linalg.norm(on_fine - fine["fields"], axis=-1).max(axis=-1)
    found = run(study(few, {"study": {"kind": "convergence", "cells": [2, 4]}}))
    assert found["space_max"][1] == pytest.approx(np.sqrt(np.mean(largest**2)), rel=1e-9)
    assert found.summary["space"]["max_order"] == pytest.approx(np.log2(found["space_max"][0] / found["space_max"][1]))
