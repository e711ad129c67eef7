"""An event's margin is a number that is positive just where the event holds, and nears zero as a path nears it."""

from collections.abc import Mapping

from sllb_hpc.expressions.graph import ONE, ZERO, Node, apply, node, substituted
from sllb_hpc.expressions.operations import TESTS

MOST_ROUTES = 8
_SHUT_OUT = -1e100  # the margin while a test of the time fails
_LEAST = 1e-300  # by which the margin of a <= b exceeds that of a < b
_DE_MORGAN = {"and": "or", "or": "and"}


def _joined(joint: str, first: Node, second: Node, gated: bool) -> Node:
    """Join two margins. A test of the time alone is a gate, since its margin says nothing of the path."""
    gate, other = sorted((first, second), key=lambda part: bool(part.names - {"t"}))
    if gate.names - {"t"}:
        return apply("min" if joint == "and" else "max", first, second)
    if not gated:
        return other
    if joint == "and":
        return apply("where", apply("<", ZERO, gate), other, _SHUT_OUT)
    return apply("where", apply("<", ZERO, gate), apply("max", other, _LEAST), other)


def _named(part: Node, formulas: Mapping[str, Node]) -> Node:
    return _named(formulas[part.label], formulas) if part.label in formulas and not part.arguments else part


def _compared_condition(test: Node, formulas: Mapping[str, Node]) -> tuple[Node, bool] | None:
    """Unwrap a condition that is compared with a number, as in `up > 0.5`, or in `not up`, which is 0 == up.

    Return the condition, and whether the test is its opposite.
    """
    for inner, other in (test.arguments, test.arguments[::-1]):
        results = [substituted(test, {inner: truth}) for truth in (ZERO, ONE)]
        if _named(inner, formulas).label in TESTS and not other.names and {*results} == {ZERO, ONE}:
            return inner, results[0] is ONE
    return None


def margin(condition: Node, formulas: Mapping[str, Node], *, negated: bool = False, gated: bool = True) -> Node:
    """Return the margin of a condition, which may name `formulas`. A ValueError says what is wrong with it."""
    condition = _named(condition, formulas)
    label = condition.label
    if label not in TESTS:
        raise ValueError('it must be a comparison, such as "mean_z < 0"')
    left, right = condition.arguments
    if label in _DE_MORGAN:
        joint = _DE_MORGAN[label] if negated else label
        first, second = (margin(part, formulas, negated=negated, gated=gated) for part in (left, right))
        return _joined(joint, first, second, gated)
    if compared := _compared_condition(condition, formulas):
        inner, is_opposite = compared
        return margin(inner, formulas, negated=negated != is_opposite, gated=gated)
    if label == "==":
        raise ValueError("a path can pass a value between two steps, so compare with < or >, and not with == or !=")
    difference = left - right if negated else right - left
    holds_at_equality = (label == "<=") != negated
    return difference + _LEAST if holds_at_equality else difference


def side(margin: Node) -> tuple[Node, float, float]:
    """Return a quantity, and the factor and shift that give it from the margin. mean_z < 0.5 has −1 and 0.5."""
    if margin.label in ("+", "-"):
        left, right = margin.arguments
        sign = 1 if margin.label == "+" else -1
        if isinstance(right.label, float):
            quantity, factor, shift = side(left)
            return quantity, factor, shift - factor * sign * right.label
        if isinstance(left.label, float):
            quantity, factor, shift = side(right)
            return quantity, factor * sign, shift - factor * sign * left.label
    return margin, 1.0, 0.0


def routes(margin: Node, formulas: Mapping[str, Node]) -> list[list[Node]]:
    """Return the ways in which an ungated margin can be positive. Each lists the margins that must then all be."""
    quantity, factor, shift = side(margin)
    quantity = _named(quantity, formulas)
    if quantity.label not in ("max", "min", "abs"):
        return [[margin]]
    parts = quantity.arguments if quantity.label != "abs" else (*quantity.arguments, ZERO - quantity.arguments[0])
    if not all(part.names - {"t"} for part in parts):
        return [[margin]]
    first, second = (routes(part - shift if factor > 0 else node(shift) - part, formulas) for part in parts)
    is_either = (quantity.label == "min") != (factor > 0)
    ways = first + second if is_either else [[*one, *other] for one in first for other in second]
    if len(ways) > MOST_ROUTES:
        raise ValueError(f"it can happen in more than {MOST_ROUTES} ways, and each needs paths of its own; split it up")
    return ways
