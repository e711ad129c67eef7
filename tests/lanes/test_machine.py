"""The register machine gives NumPy's values for every operation of a graph, at ties, zeros and NaN too."""

import itertools

import numpy as np
import pytest

from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import node
from sllb_hpc.expressions.names import DERIVATIVES
from sllb_hpc.expressions.operations import OPERATIONS
from sllb_hpc.lanes.layout import WIDTH, to_lanes, zeros
from sllb_hpc.spaces.pointwise import Program, Sites

ARGUMENTS = np.array(list(itertools.product([-1.5, -0.3, 0.0, 0.3, 2.0, np.nan], repeat=3)))


# "≈" occurs only in tests of position, which NumPy evaluates once for all paths.
@pytest.mark.parametrize("operation", [name for name in OPERATIONS if name not in ("≈", *DERIVATIVES)])
def test_an_operation_agrees_with_numpy(operation):
    count = OPERATIONS[operation].arguments
    root = node(operation, *map(node, ["ux", "uy", "uz"][:count]))
    points = len(ARGUMENTS) // WIDTH
    sites = Sites(np.zeros((points, 3)), np.ones(points), None, Scope())
    values = zeros(1, points, 1)

    Program([root], sites).fill(to_lanes(ARGUMENTS.reshape(WIDTH, points, 3)), 0.0, values)

    with np.errstate(all="ignore"):
        expected = OPERATIONS[operation](*ARGUMENTS.T[:count])
    np.testing.assert_allclose(values[0, :, 0].T.ravel(), expected, rtol=1e-14)
