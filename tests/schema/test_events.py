import itertools

import numpy as np
import pytest

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import Evaluator
from sllb_hpc.schema.events import margin, routes, side

A, B, T = np.array(list(itertools.product([-1.0, 0, 0.5, 1, 2], repeat=3))).T
FORMULAS = {"up": validated("a > 0").root}


def value(root):
    return Evaluator([root], {})(a=A, b=B, t=T, up=1.0 * (A > 0))[0]


@pytest.mark.parametrize(
    "event",
    [
        *("a > 0.5", "a >= b", "not a < 1", "not a <= 1", "0 < a <= 1", "a > 0 or b >= 1", "not (a > 0 and b < 1)"),
        *(
            "up",
            "up > 0.5",
            "up < 1",
            "not up",
            "up == 1 and b < 1",
            "a > 0 and t >= 1",
            "t > 1 or a < 0",
            "not (a > 0 and 0 < t < 2)",
        ),
    ],
)
def test_the_margin_is_positive_just_where_the_event_holds(event):
    root = validated(event).root
    np.testing.assert_array_equal(value(margin(root, FORMULAS)) > 0, value(root) == 1)


def test_a_test_of_the_time_leaves_the_way_to_the_event_alone():
    found = value(margin(validated("a > 1 and t > 1.5").root, {}))
    np.testing.assert_array_equal(found[T > 1.5], A[T > 1.5] - 1)


@pytest.mark.parametrize("event", ["a > 0.5", "a < -0.4", "0 >= a", "1 - a < 3", "a > 0"])
def test_the_compared_quantity_follows_from_the_margin(event):
    quantity, factor, shift = side(root := margin(validated(event).root, {}))
    assert quantity.label == "a"
    np.testing.assert_allclose(factor * value(root) + shift, A, atol=1e-15)


@pytest.mark.parametrize(
    ("event", "sizes"),
    [
        ("a > 0.2 and t > -5", [1]),
        ("abs(a) > 0.7", [1, 1]),
        ("abs(a) < 0.7", [2]),
        ("min(a, b) < 0.2", [1, 1]),
        ("(up or b > 1.2) and not a > 1.2", [2, 2]),
    ],
)
def test_the_routes_together_are_the_event(event, sizes):
    found = routes(margin(root := validated(event).root, FORMULAS, gated=False), FORMULAS)
    assert list(map(len, found)) == sizes
    holds = np.any([np.all([value(leaf) > 0 for leaf in route], axis=0) for route in found], axis=0)
    np.testing.assert_array_equal(holds, value(root) == 1)
