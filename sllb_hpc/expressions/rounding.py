"""Comparisons of position that rounding does not decide.

The vertices of one plane differ in their last digits. So the two sides of a comparison count as equal where moving
the point by a tiny `slack` could make them so.
"""

from sllb_hpc.expressions.graph import ZERO, Node, apply, in_order, node
from sllb_hpc.expressions.names import COORDINATES, PLACE_AND_TIME
from sllb_hpc.expressions.operations import COMPARING, GENTLE, JUMPING


def is_test_of_position(each: Node) -> bool:
    """Say whether a node compares positions. A test that also depends on the state has no such ties."""
    return each.label in COMPARING and bool(each.names - {"t"}) and each.names <= PLACE_AND_TIME


def _doubt(each: Node, doubts: list[Node], slack: float, relative: float) -> Node:
    """Estimate how much a value changes when the point moves by the slack."""
    if each.label in COORDINATES:
        return node(slack)
    if each.label in JUMPING or all(doubt is ZERO for doubt in doubts):
        return ZERO
    first, last = (apply("abs", each.arguments[index]) for index in (0, -1))
    if each.label in GENTLE:
        return sum(doubts, ZERO)
    if each.label == "*":
        return doubts[0] * last + first * doubts[1]
    if each.label == "/" and doubts[1] is ZERO:
        return doubts[0] / last
    return apply("abs", each) * relative


def settled(root: Node, slack: float, relative: float) -> Node:
    """Make tests of position treat sides that differ by rounding as equal.

    After a power or a function, `relative` stands in for the slack.
    """
    order = in_order([root])
    if not any(map(is_test_of_position, order)):
        return root
    rebuilt = dict[Node, Node]()
    doubts = dict[Node, Node]()
    for each in order:
        arguments, own = ([known[argument] for argument in each.arguments] for known in (rebuilt, doubts))
        if is_test_of_position(each) and (doubt := sum(own, ZERO)) is not ZERO:
            arguments[0] = node("≈", arguments[0], ZERO if each.label == "sign" else arguments[1], doubt)
        rebuilt[each] = node(each.label, *arguments)
        doubts[each] = _doubt(rebuilt[each], own, slack, relative)
    return rebuilt[root]
