"""An event's margin: a number that is positive just where the event holds, and nears zero as a path nears it."""

from collections.abc import Mapping

from sllb_hpc.expressions.graph import ONE, TESTS, ZERO, Node, apply

_LEAST = 1e-300  # by which the margin of a <= b exceeds that of a < b


def _joined(joint: str, first: Node, second: Node) -> Node:
    """A test of the time alone is a gate, since its margin has another unit and says nothing of the path."""
    gate, other = sorted((first, second), key=lambda each: bool(each.names - {"t"}))
    if gate.names - {"t"}:
        return apply("min" if joint == "and" else "max", first, second)
    if joint == "and":
        return apply("where", apply("<", ZERO, gate), other, apply("min", other, ZERO))
    return apply("where", apply("<", ZERO, gate), apply("max", other, _LEAST), other)


def margin(condition: Node, formulas: Mapping[str, Node], *, negated: bool = False) -> Node:
    """`formulas` are the observables that it may name. A ValueError says what is wrong with the condition."""
    if condition.label in formulas and not condition.arguments:
        return margin(formulas[condition.label], formulas, negated=negated)
    if condition.label not in TESTS:
        raise ValueError('it must be a comparison, such as "mean_z < 0"')
    label, (left, right) = condition.label, condition.arguments
    if label in ("and", "or"):
        joint = label if not negated else "or" if label == "and" else "and"
        return _joined(joint, *(margin(each, formulas, negated=negated) for each in (left, right)))
    if label == "==":  # which is also how `not` is held
        left, right = (right, left) if left in (ZERO, ONE) else (left, right)
        if right not in (ZERO, ONE) or formulas.get(left.label, left).label not in TESTS:
            raise ValueError("a path can pass a value between two steps, so compare with < or >, and not with ==")
        return margin(left, formulas, negated=negated != (right is ZERO))
    difference = left - right if negated else right - left
    return difference + _LEAST if (label == "<=") != negated else difference


def side(margin: Node) -> tuple[Node, float, float]:
    """A quantity, and the factor and the shift that give it from the margin. For mean_z < 0.5: mean_z, −1 and 0.5."""
    if margin.label in ("+", "-"):
        (left, right), sign = margin.arguments, 1 if margin.label == "+" else -1
        if isinstance(right.label, float):
            quantity, factor, shift = side(left)
            return quantity, factor, shift - factor * sign * right.label
        if isinstance(left.label, float):
            quantity, factor, shift = side(right)
            return quantity, factor * sign, shift - factor * sign * left.label
    return margin, 1.0, 0.0
