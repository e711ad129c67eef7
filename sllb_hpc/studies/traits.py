"""An observable's expression alone tells something of its final values: their bounds, and whether they can jump."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.expressions.graph import Node, derivative, in_order, node, substituted
from sllb_hpc.expressions.interval_arithmetic import Bounds
from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.expressions.operations import JUMPING, LEVELLING
from sllb_hpc.schema.study import Study

_JUMPS = JUMPING | {"where"}


class Traits(NamedTuple):
    """These are an observable's bounds and jumps, as far as its expression shows them."""

    low: float = -np.inf
    high: float = np.inf
    of_state: bool = True  # it depends on the solution
    jumps: bool = False
    can_stall: bool = False  # so that paths which all agree prove nothing
    after_passage: bool = False  # it is a first passage, or depends on one
    leap: float = 0.0  # the largest jump whose size the expression shows

    @property
    def reach(self) -> float:
        return self.high - self.low

    def unseen_leap(self, mean: float, squares: float) -> float:
        """Return a jump far beyond the mean, if the paths' summed squared deviations are too small to hold one."""
        is_unseen = self.leap > 10 * abs(mean) and squares < self.leap**2 / 2
        return self.leap if is_unseen and not self.is_share else 0.0

    @property
    def is_share(self) -> bool:
        """Say whether this is a probability, however it was written, or a share of the domain."""
        return self.jumps and (self.low, self.high) == (0, 1)


def _acts_on(operation: Node, state: set[str]) -> bool:
    """Say whether an operation acts on the state. Dividing by a number and a whole power do not count."""
    if operation.label == "**" and operation.arguments[1].label in range(2, 9):
        return False
    if operation.label == "/":
        return bool(operation.arguments[1].names & state)
    return bool(operation.names & state)


def _leap(root: Node, state: set[str], inputs: dict[str, Traits], ranges: dict[str, Bounds]) -> float:
    """Return the largest finite bound on a jump: a node's own jump, times the expression's derivative by that node."""
    switch = node("a switch")
    sizes = [0.0]
    for operation in in_order([root]):
        if operation.label == "where" and operation.arguments[0].names & state:
            jump = operation.arguments[1] - operation.arguments[2]
        elif operation.label in JUMPING and operation.names & state:
            jump = node(2 if operation.label == "sign" else 1)
        elif operation.label in inputs and inputs[operation.label].leap:
            jump = node(inputs[operation.label].leap)
        else:
            continue
        slope = derivative(substituted(root, {operation: switch}), switch.label)
        ends = np.abs(bounds(jump * slope, ranges))
        sizes += ends[np.isfinite(ends)].tolist()
    return max(sizes)


def traits(study: Study, volume: float) -> dict[str, Traits]:
    """Return the traits of the observables and of the built-in quantities."""
    end = study.time.end
    known = {name: Traits(low=0.0 if name.endswith("squared") else -np.inf) for name in study.quantities}
    known |= dict.fromkeys(study.observed_fields, Traits())
    for (name, observable), root in zip(study.observables.items(), study.observable_graphs.values(), strict=True):
        inputs = {other: known[other] for other in root.names if other in known}
        state = {*COMPONENTS, *(other for other in inputs if inputs[other].of_state)}
        operations = {operation.label for operation in in_order([root]) if _acts_on(operation, state)}
        is_passage = observable.kind == "first_time"

        ranges: dict[str, Bounds] = {other: (used.low, used.high) for other, used in inputs.items()}
        ranges["t"] = (end, end)
        low, high = (0, end) if is_passage else bounds(root, ranges)
        scale = volume if observable.kind == "integral" else 1.0
        is_over_time = observable.kind == "time_integral"
        if is_over_time:  # the inputs' bounds are those at the end, and may not hold before
            low, high = (0, end) if observable.expression.is_condition else (-np.inf, np.inf)

        of_state = bool(root.names & state)
        after_passage = is_passage or (not is_over_time and any(used.after_passage for used in inputs.values()))
        has_jump = not operations.isdisjoint(_JUMPS) or any(used.jumps for used in inputs.values())
        levels_off = not operations.isdisjoint(LEVELLING) or any(used.can_stall for used in inputs.values())
        jumps = has_jump and not is_passage and not is_over_time
        can_stall = (levels_off or is_passage) and of_state and study.equation.randomness.is_felt
        leap = scale * _leap(root, state, inputs, ranges) if can_stall and jumps else 0.0
        known[name] = Traits(scale * float(low), scale * float(high), of_state, jumps, can_stall, after_passage, leap)
    return known


def stalled(mean: float, stderr: float) -> bool:
    """Say whether all paths agree, up to rounding."""
    return bool(stderr <= 1e-14 * abs(mean))
