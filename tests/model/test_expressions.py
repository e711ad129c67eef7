import contextlib
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sllb_hpc.model.expressions import Expression
from sllb_hpc.model.jets import FUNCTIONS

POINT = np.array([0.3, 0.7])
# Pairs of a text and its value at POINT, built side by side.
LEAVES = st.sampled_from([("x", 0.3), ("y", 0.7), ("pi", math.pi), ("2", 2.0), ("0.25", 0.25), ("1e-1", 0.1)])


def _grow(pairs):
    return st.one_of(
        st.builds(lambda a, b: (f"({a[0]})+({b[0]})", a[1] + b[1]), pairs, pairs),
        st.builds(lambda a, b: (f"({a[0]})-({b[0]})", a[1] - b[1]), pairs, pairs),
        st.builds(lambda a, b: (f"({a[0]})*({b[0]})", a[1] * b[1]), pairs, pairs),
        st.builds(lambda a, b: (f"({a[0]})/(2+cos({b[0]}))", a[1] / (2 + math.cos(b[1]))), pairs, pairs),
        st.builds(lambda a: (f"-({a[0]})^2", -(a[1] ** 2)), pairs),
        st.builds(lambda a: (f"tanh({a[0]})", math.tanh(a[1])), pairs),
    )


@given(st.recursive(LEAVES, _grow, max_leaves=8))
def test_value_and_canonical_text(pair):
    text, value = pair
    assume(abs(value) < 1e4)
    parsed = Expression(text)
    assert parsed.jet(POINT)[0] == pytest.approx(value, rel=1e-9, abs=1e-12)
    assert Expression(parsed.text).text == parsed.text


@given(st.text("xy0123456789.+-*/^()[], episn_π−'\"", max_size=25))
def test_any_text_is_evaluated_or_refused_with_a_reason(text):
    with contextlib.suppress(ValueError):
        assert Expression(text).jet(np.zeros((4, 3)), 0)[1].shape == (4,)


@pytest.mark.parametrize("text", [*(f"{name}(x*x*y+0.1)" for name in FUNCTIONS), "x**y", "y**x", "1/(x+y)", "x**2.5"])
def test_derivatives_match_finite_differences(text):
    step = np.array([1e-4, 0])
    before, here, after = (Expression(text).jet(POINT + shift)[0] for shift in (-step, 0, step))
    _, first, second = Expression(text).jet(POINT, axis=0)
    assert first == pytest.approx((after - before) / 2e-4, rel=1e-6)
    assert second == pytest.approx((after - 2 * here + before) / 1e-8, rel=1e-5)


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("x^2", "x**2"),
        ("x²", "x**2"),
        ("x[0]*x[1]", "x*y"),
        ("cos(2*π*x)", "cos(2*pi*x)"),
        ("−x", "-x"),
        ("np.Sin(1.0*X)", "sin(1*x)"),
        ("ln(2·x)", "log(2*x)"),
    ],
)
def test_spellings(typed, clean):
    assert Expression(typed).text == Expression(clean).text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", r"write 2\*x"),
        ("cos(2πx)", r"write 2\*pi"),
        ("0,5*x", "decimal comma"),
        ("sinn(x)", "did you mean 'sin'"),
        ("w", "unknown"),
        ("9**9**9", "not finite"),
        ("1e999", "not finite"),
        ("1/0", "not finite"),
        ("x.real", "only numbers"),
        ("x if x else y", "missing|only numbers"),
        ("__import__('os').system('true')", "not allowed"),
        ("-" * 5000 + "x", "nested"),
        ("(" * 1000 + "x" + ")" * 1000, "nested"),
        ("x+" * 6000 + "x", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        Expression(text)
