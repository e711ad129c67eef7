"""Interval arithmetic against sampled values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import Evaluator, node
from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.operations import OPERATIONS
from sllb_hpc.tables.curves import Curve

BINARY = [label for label, operation in OPERATIONS.items() if operation.arguments == 2]
UNARY = [*sorted(label for label, operation in OPERATIONS.items() if operation.arguments == 1), "table"]
TABLES = {"table": Curve(np.array([-2, -0.5, 0, 0.1, 0.11, 3]), np.array([1.0, -1, 0, 5, 0, 2]))}
graphs = st.recursive(
    st.sampled_from(["x", "t", "x", "t", 0, 1, 2, 3, -1, -2, 0.5, -1.5]).map(node),
    lambda parts: st.one_of(
        st.builds(node, st.sampled_from(UNARY), parts),
        st.builds(node, st.sampled_from(BINARY), parts, parts),
        st.builds(node, st.just("where"), parts, parts, parts),
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(graphs)
def test_bounds_hold_every_value(root):
    random = np.random.default_rng(0)
    starts, sizes = random.uniform(-4, 4, (2, 50, 1)).round(1), 10 ** random.uniform(-3, 1, (2, 50, 1))
    points = starts + sizes * np.c_[np.zeros((2, 50, 1)), random.random((2, 50, 30))]
    low, high = bounds(root, {"x": (starts[0], starts[0] + sizes[0]), "t": (starts[1], starts[1] + sizes[1])}, TABLES)
    (values,) = Evaluator([root], TABLES)(x=points[0], t=points[1])
    with np.errstate(all="ignore"):
        slack = 1e-9 * (1 + np.abs(values))
        assert not (np.isfinite(values) & ((values < low - slack) | (values > high + slack))).any()


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [("sin(x)", np.sin(1), 1), ("(x - 1.5)**2", 0, 0.25), ("1/x", 0.5, 1), ("x > 3", 0, 0), ("max(x, y)", 1, np.inf)],
)
def test_bounds_are_sharp_where_a_variable_appears_once(text, low, high):
    assert bounds(validated(text).root, {"x": (1, 2)}) == pytest.approx((low, high))
