"""A `Quantity` is a part of an expression in SI units, with what is known of its dimension."""

import ast
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sllb_hpc.expressions.dimension import MOMENT, PURE, VACUUM, Dimension
from sllb_hpc.expressions.expression import operation, with_operands
from sllb_hpc.expressions.grammar import number_node
from sllb_hpc.expressions.graph import Node, node

_MOST_FACTORS = 8


@dataclass(frozen=True)
class Quantity:
    """A quantity is a part of an expression with its dimension, which is only likely if it has plain `factors`.

    Beside those of its units, `traits` may hold:
    - converted: its unit is not that of SI;
    - difference: of two temperatures, the second in °C;
    - fraction: a plain number over a quantity, as in 1/2 mT;
    - magnetic: it has a factor in A/m or tesla;
    - scaled: a table with a header's unit is multiplied by another quantity;
    - T: it has the time, written as a capital.
    """

    tree: ast.expr
    root: Node
    text: str  # as it was typed
    dimension: Dimension = PURE
    factors: tuple[float, ...] = ()  # those without a unit, which may stand for one. NaN where their size is unknown
    is_stated: bool = False  # whether the user gave a unit in it
    traits: frozenset[str] = frozenset()
    headers: frozenset[str] = frozenset()  # the tables whose header's unit is among its factors
    parts: tuple["Quantity", ...] = ()
    linear_in: tuple[int, ...] = ()  # multiplying these parts by a positive number multiplies the whole by it

    @classmethod
    def number(cls, value: float, text: str = "") -> "Quantity":
        return cls(number_node(value), node(value), text or f"{value:g}", factors=(value,))

    @classmethod
    def of(cls, tree: ast.expr, text: str, parts: Sequence["Quantity"]) -> "Quantity":
        """Apply the operation of `tree` to these parts, and take the result as a pure number."""
        root = operation(tree, [part.root for part in parts])
        is_stated = any(part.is_stated for part in parts)
        return cls(with_operands(tree, [part.tree for part in parts]), root, text, is_stated=is_stated, parts=(*parts,))

    @property
    def value(self) -> float | None:
        return self.root.label if isinstance(self.root.label, float) else None

    @property
    def is_plain(self) -> bool:
        return self.value is not None and not self.is_stated

    @property
    def scale(self) -> float:
        return abs(math.prod(self.factors))

    @property
    def described(self) -> str:
        return f"{self.text!r} is " + (f"in {self.dimension}" if self.dimension else "an angle")

    def with_parts(self, parts: Sequence["Quantity"]) -> "Quantity":
        rebuilt = Quantity.of(self.tree, self.text, parts)
        return replace(self, tree=rebuilt.tree, root=rebuilt.root, parts=rebuilt.parts)

    def combined(self, operator: ast.operator, number: float) -> "Quantity":
        """Combine with a number that only converts the quantity, and so leaves all else that is known of it."""
        other = Quantity.number(number)
        result = Quantity.of(ast.BinOp(self.tree, operator, other.tree), self.text, [self, other])
        return replace(self, tree=result.tree, root=result.root, parts=(), linear_in=())

    def with_value(self, value: float) -> "Quantity":
        return replace(self, tree=number_node(value), root=node(value), parts=(), linear_in=())

    def has_factor(self, wanted: float) -> bool:
        return self.without_factor(wanted) is not None

    def without_factor(self, wanted: float) -> tuple[float, ...] | None:
        """Return the other factors, if up to three multiply to this number, to three digits."""
        for count in (1, 2, 3):
            for chosen in itertools.combinations(range(len(self.factors)), count):
                if abs(abs(math.prod(self.factors[index] for index in chosen)) / wanted - 1) < 3e-3:
                    others = [factor for index, factor in enumerate(self.factors) if index not in chosen]
                    return (*others, 1.0)[:_MOST_FACTORS]
        return None

    def is_scaled_like(self, factor: float) -> bool:
        """Say whether the plain factors look more like this conversion than like none."""
        if not 0 < self.scale < math.inf:
            return False
        return abs(math.log(self.scale / factor)) < min(math.log(30), abs(math.log(self.scale)))


def raised(factors: Sequence[float], exponent: float) -> tuple[float, ...]:
    def power(factor: float) -> float:
        try:
            return abs(factor) ** exponent
        except (ZeroDivisionError, OverflowError):
            return math.inf

    return tuple(map(power, factors))


def product(tree: ast.BinOp, text: str, left: Quantity, right: Quantity) -> Quantity:
    """Multiply or divide. Plain factors that make up μ₀ or μB get its dimension, so it is not put in twice."""
    sign = 1 if isinstance(tree.op, ast.Mult) else -1
    dimension = left.dimension * right.dimension**sign
    factors = (*left.factors, *raised(right.factors, sign))
    numerator = (left, right) if sign > 0 else (left,)
    carriers = [index for index, part in enumerate(numerator) if part.dimension == dimension]
    traits = (left.traits | right.traits) - {"angle"}
    if not dimension.temperature:
        traits -= {"celsius", "difference"}
    result = replace(
        Quantity.of(tree, text, [left, right]),
        dimension=dimension,
        factors=factors if len(factors) <= _MOST_FACTORS else (math.prod(factors),),
        traits=traits,
        headers=left.headers | right.headers,
        linear_in=tuple(carriers[:1]),
    )
    if dimension == VACUUM.dimension:  # μ₀ with its unit, whose 4π is then no Gaussian one
        return replace(result, factors=())
    for bridge, power in itertools.product((VACUUM, MOMENT), (1, -1)):
        applies = dimension.magnetons if bridge is MOMENT else dimension.current
        rest = result.without_factor(bridge.value**power) if applies else None
        if rest:
            return replace(result, dimension=dimension * bridge.dimension**power, factors=rest, linear_in=())
    return result
