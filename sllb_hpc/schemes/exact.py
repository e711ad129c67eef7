"""A level's states are compared here with a known solution, by integrals of the function and not of its interpolant."""

import functools
import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sllb_hpc.engines.step import Instant
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Evaluator, Node, derivative, node, substituted
from sllb_hpc.expressions.names import COMPONENTS, DERIVATIVES
from sllb_hpc.lanes.layout import WIDTH, from_lanes, to_lanes
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schema.local_terms import dot, vector
from sllb_hpc.schema.observables import MEANS, Observable
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.integrals import Integrals, slope
from sllb_hpc.spaces.pointwise import multiplied
from sllb_hpc.spaces.space import Space

_FEW_CELLS = 512  # on which the best rule costs little, and the solution may vary much within a cell


class ExactSolution:
    """This is a study's known solution, with the quadrature of one space."""

    def __init__(self, problem: Discretisation, study: Study) -> None:
        self._problem = problem
        self._study = study
        self._exact = vector(problem.model.exact or ())
        self._axes = problem.scope.axes
        self._observer = functools.cache(self._new_observer)
        self._quadrature = problem.exact_quadrature(study.time.end)
        space = problem.space
        is_coarse = len(space.mesh.cells) <= _FEW_CELLS or self._quadrature.is_refined
        self._degree = space.data_degree(np.inf if is_coarse else 2 * space.degree + 6)

    def _integrals(self, densities: Sequence[Node]) -> Integrals:
        parts = self._quadrature.parts(self._problem.space.rule(self._degree))
        return Integrals(densities, parts, self._degree, self._problem.scope)

    def _processes(self, now: Instant, packs: int) -> dict[str, np.ndarray]:
        return now.named(self._problem.model.wiener_names, packs)

    def _slopes(self, order: int) -> dict[Node, Node]:
        """Return the solution's derivatives of an order, each under the variable for that of u."""
        return {
            slope(name, "".join(axes)): functools.reduce(derivative, axes, component)
            for axes in itertools.product(self._axes, repeat=order)
            for name, component in zip(COMPONENTS, self._exact, strict=True)
        }

    @cached_property
    def _errors(self) -> Integrals:
        orders = range(len(self._study.traits.error_norms))
        gaps = [[of_u - of_exact for of_u, of_exact in self._slopes(order).items()] for order in orders]
        return self._integrals([dot(gap, gap) for gap in gaps])

    def squared_errors(self, u: np.ndarray, now: Instant, paths: int) -> list[np.ndarray]:
        """Return ‖e‖² in L² and in H¹, and for the C¹ space also in H²."""
        seminorms = self._errors(u, now.time, self._processes(now, len(u)))[:, :paths]
        return list(np.cumsum(np.abs(seminorms), axis=0))  # a rule on tetrahedra can have a negative weight

    def _at_points(self, roots: Sequence[Node], points: np.ndarray, now: Instant, packs: int) -> np.ndarray:
        """Evaluate functions of position, time and W, as (lane, point, function)."""
        by_lane = {name: values[:, None] for name, values in self._processes(now, packs).items()}
        values = self._problem.scope.evaluator(roots, points)(t=now.time, **by_lane)
        return np.stack([np.broadcast_to(value, (packs * WIDTH, len(points))) for value in values], axis=2)

    def largest_squared(self, u: np.ndarray, now: Instant, paths: int) -> np.ndarray:
        """Return the largest |e|² at the vertices."""
        space = self._problem.space
        exact = self._at_points(self._exact, space.mesh.points, now, len(u))[:paths]
        return np.square(from_lanes(multiplied(space.at_vertices, u), paths) - exact).sum(axis=2).max(axis=1)

    def gradient_loads(self, now: Instant, packs: int) -> np.ndarray:
        """Return ⟨∇U, ∇φ⟩ for each basis function φ, as a batch."""
        rule = self._problem.space.rule(self._degree)
        roots = list(self._slopes(1).values())
        lanes = packs * WIDTH

        def on_part(part: Space) -> np.ndarray:
            points = part.points(rule)
            values = self._at_points(roots, points.reshape(-1, points.shape[2]), now, packs)
            by_cell = values.reshape(lanes, *points.shape, 3).transpose(1, 2, 3, 0, 4)
            return elements.load(part, by_cell.reshape(*points.shape, -1), rule, 1)

        return to_lanes(self._quadrature.load(3 * lanes, rule, on_part).reshape(-1, lanes, 3).swapaxes(0, 1))

    def _of_solution(self, root: Node) -> Node:
        """Put the known solution in the place of u."""
        replacements = {node(name): component for name, component in zip(COMPONENTS, self._exact, strict=True)}
        for (call, axis), (variable, component) in itertools.product(DERIVATIVES.items(), list(replacements.items())):
            replacements[node(call, variable)] = derivative(component, axis)
        return substituted(root, replacements)

    @cached_property
    def _built_in(self) -> tuple[list[str], Integrals]:
        problem = self._problem
        drift = problem.equation.drift
        square = dot(self._exact, self._exact)
        slopes = list(self._slopes(1).values())
        gradient = dot(slopes, slopes)
        energy = gradient * (drift.stiffness / 2) + square * (drift.mass / 2) + square * square * (drift.cubic / 4)
        energy += self._of_solution(problem.equation.local.energy) if problem.equation.local else ZERO
        if problem.model.energy:
            energy = self._of_solution(validated(problem.model.energy).root)
        densities = {"l2_squared": square, "grad_squared": gradient, "h1_squared": square + gradient, "energy": energy}
        densities |= {name: component / self._volume for name, component in zip(MEANS, self._exact, strict=True)}
        return list(densities), self._integrals(list(densities.values()))

    @property
    def _volume(self) -> float:
        return float(self._problem.space.mesh.volumes.sum())

    def _new_observer(self, observable: Observable) -> Evaluator | Integrals:
        root = self._of_solution(observable.expression.root)
        if observable.kind in ("mean", "integral"):
            return self._integrals([root / self._volume if observable.kind == "mean" else root])
        return self._problem.scope.evaluator([root], np.array(observable.at or ()))

    def quantities(self, u: np.ndarray, now: Instant, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Return the solution's own quantities and these observables, for as many lanes as u has."""
        known = self._processes(now, len(u))
        built_in, integrals = self._built_in
        known |= zip(built_in, integrals(u, now.time, known), strict=True)
        for name in names:
            observer = self._observer(self._study.observables[name])
            (value,) = (
                observer(u, now.time, known) if isinstance(observer, Integrals) else observer(t=now.time, **known)
            )
            known[name] = np.broadcast_to(value, len(u) * WIDTH)
        return known
