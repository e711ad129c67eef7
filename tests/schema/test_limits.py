"""A value beyond a limit, or of the wrong form, is refused in the project's own words."""

import re

import pytest
from support import GRAIN, GRID, MEDIUM, study

from sllb_hpc import InputError

REGIONS = {f"r{number}": {"where": f"x > {number} nm"} for number in range(201)}
RARE = {"study": {"kind": "rare", "event": "mean_z < 0"}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GRID | {"regions": REGIONS}, "regions: may have at most 200 entries, but has 201"),
        (MEDIUM | {"mesh.thickness": [1e-9] * 150}, "mesh.thickness: may have at most 100 entries, but has 150"),
        (
            {"mesh": {"shape": "polygon", "cells": 1, "vertices": [[0, 0]]}},
            "mesh.vertices: needs 3 or more entries, but has 1",
        ),
        ({"title": "a" * 501}, "title: may have at most 500 characters, but has 501"),
        (RARE | {"study.population": 8}, "study.population: must be at least 16, but is 8"),
        (RARE | {"study.population": 2**21}, "study.population: must be at most 1,048,576, but is 2097152"),
        ({"sampling.relative_stderr": 5}, "sampling.relative_stderr: must be below 1, but is 5"),
        ({"mesh.volume": 0}, "mesh.volume: must be above 0, but is 0"),
        ({"material.stray_field": "perhaps"}, "material.stray_field: must be true or false, not 'perhaps'"),
        ({"material.spread": 0.05}, "material.spread: must be a table, not 0.05"),
    ],
)
def test_the_message_names_the_limit_and_the_value(keys, message):
    with pytest.raises(InputError, match=re.escape(message) + "$"):
        study(keys, base=GRAIN)
