"""What an observable's expression alone says of its values at the final time."""

from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.expressions.graph import Node, derivative, in_order, node, substituted
from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.expressions.operations import JUMPING, LEVELLING
from sllb_hpc.schema.study import Study

_JUMPS = JUMPING | {"where"}


class Traits(NamedTuple):
    """These are an observable's bounds and jumps, as far as its expression shows them."""

    low: float = -np.inf
    high: float = np.inf
    of_state: bool = True
    jumps: bool = False
    can_stall: bool = False  # so that paths which all agree prove nothing
    after_passage: bool = False  # it is a first passage, or depends on one
    leap: float = 0.0  # the largest jump whose size the expression shows

    @property
    def reach(self) -> float:
        return self.high - self.low

    def unseen_leap(self, mean: float, squares: float) -> float:
        """Return a jump far beyond the mean, if the paths' summed squared deviations are too small to hold one."""
        return self.leap if self.leap > 10 * abs(mean) and squares < self.leap**2 / 2 and not self.is_share else 0.0

    @property
    def is_share(self) -> bool:
        """Say whether this is a probability, however it was written, or a share of the domain."""
        return self.jumps and (self.low, self.high) == (0, 1)


def _acts_on(each: Node, state: set[str]) -> bool:
    """Say whether an operation acts on the state. Dividing by a number and a whole power do not count."""
    if each.label == "**" and each.arguments[1].label in range(2, 9):
        return False
    return bool((each.arguments[1] if each.label == "/" else each).names & state)


def _leap(root: Node, state: set[str], used: dict[str, Traits], known: dict[str, Any]) -> float:
    switch = node("a switch")
    sizes = [0.0]
    for each in in_order([root]):
        if each.label == "where" and each.arguments[0].names & state:
            own = each.arguments[1] - each.arguments[2]
        elif each.label in JUMPING and each.names & state:
            own = node(1 + (each.label == "sign"))
        elif each.label in used and used[each.label].leap:
            own = node(used[each.label].leap)
        else:
            continue
        ends = np.abs(bounds(own * derivative(substituted(root, {each: switch}), switch.label), known))
        sizes += ends[np.isfinite(ends)].tolist()
    return max(sizes)


def traits(study: Study, volume: float) -> dict[str, Traits]:
    """Return the traits of the observables and of the built-in quantities."""
    found = {name: Traits(0.0 if name.endswith("squared") else -np.inf) for name in study.quantities}
    for (name, observable), root in zip(study.observables.items(), study.observable_graphs.values(), strict=True):
        used = {other: found[other] for other in root.names if other in found}
        state = {*COMPONENTS, *(other for other in used if used[other].of_state)}
        operations = {each.label for each in in_order([root]) if _acts_on(each, state)}
        is_passage = observable.kind == "first_time"
        end = study.time.end
        known: dict[str, Any] = {other: each[:2] for other, each in used.items()} | {"t": (end, end)}
        low, high = (0, end) if is_passage else bounds(root, known)
        scale = volume if observable.kind == "integral" else 1.0
        of_state = bool(root.names & state)
        after_passage = is_passage or any(each.after_passage for each in used.values())
        jumps = not is_passage and (not operations.isdisjoint(_JUMPS) or any(each.jumps for each in used.values()))
        stalls = not operations.isdisjoint(LEVELLING) or any(each.can_stall for each in used.values())
        can_stall = (stalls or is_passage) and of_state and study.equation.randomness.is_felt
        leap = scale * _leap(root, state, used, known) if can_stall and jumps else 0.0
        found[name] = Traits(scale * float(low), scale * float(high), of_state, jumps, can_stall, after_passage, leap)
    return found


def stalled(mean: float, stderr: float) -> bool:
    """Say whether all paths agree, up to rounding."""
    return bool(stderr <= 1e-14 * abs(mean))
