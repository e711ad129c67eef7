"""The comparison that the tests of ranks, resuming and stored formats rely on."""

import copy
import json

import pytest
from support import ROOT, assert_close

IN_SI = json.loads((ROOT / "tests/data/format-2/material/summary.json").read_text())


@pytest.mark.parametrize("factor", [0, 1 + 1e-6])
@pytest.mark.parametrize(
    ("name", "part"),
    [("flip", "mean"), *((name, part) for name in ("energy", "l2_squared") for part in ("mean", "stderr"))],
)
def test_a_change_in_a_tiny_si_value_is_seen(name, part, factor):
    changed = copy.deepcopy(IN_SI)
    assert_close(IN_SI, changed, 1e-8)
    changed["final"][name][part] *= factor
    for pair in ((IN_SI, changed), (changed, IN_SI)):
        with pytest.raises(AssertionError, match=f"{name}.{part}"):
            assert_close(*pair, 1e-8)
