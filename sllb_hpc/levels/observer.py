"""The built-in quantities and the user's observables, of the states on one level."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Evaluator, apply
from sllb_hpc.levels.level import Level
from sllb_hpc.schema.observables import MEANS, Observable, field_label, passages, with_inputs
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.pointwise import Program, Sites, vertex_sites

_OF_SIZES = ("energy", "l2_squared", "grad_squared", "h1_squared")


class Observer:
    """An observer evaluates quantities and observables, as arrays over all lanes of a batch."""

    def __init__(self, level: Level, study: Study) -> None:
        observables = study.observables
        self._roots = study.observable_graphs
        self._level = level
        self._observables = observables
        self.passages = passages(observables)
        self._first_step = study.time.step_size
        self._further = study.further_quantities
        # A path that fails for a value which is not finite gets the place of its key in this list.
        self.keys = [*level.term_keys, *(f"observables.{n}" for n in observables), *dict(study.study.formulas())]
        self._functions = {name: self._function(each, self._roots[name]) for name, each in observables.items()}

    def _function(self, observable: Observable, root: Any) -> Callable[..., Any]:
        space = self._level.space
        scope = self._level.scope
        if not observable.is_spatial:
            evaluator = Evaluator([root], self._scope(lambda values: values[0]).tables)
            return lambda _u, time, known: evaluator(t=time, **known)[0]
        whole = vertex_sites(space, scope)
        points = whole.points
        weights = whole.weights
        matrix = whole.matrix
        if observable.at is not None:
            points = np.array([observable.at], dtype=float)
            weights = np.ones(1)
            matrix = space.evaluation(points)
        elif observable.region:
            inside = np.flatnonzero(weights := self._level.region_integrals(observable.region))
            points = points[inside]
            weights = weights[inside]
            matrix = space.at_vertices[inside]
        scope = self._scope(lambda values: values if matrix is None or len(values) == 1 else matrix @ values)
        weights = weights / weights.sum() if observable.kind == "mean" else weights
        return Program([root], Sites(points, weights, matrix, scope)).total

    def _scope(self, taken: Callable[[np.ndarray], Any]) -> Scope:
        """Add the symbols that no expression gives. `taken` turns values at the vertices into the wanted ones."""
        scope = self._level.scope
        fields = self._level.symbol_fields()
        functions = {field_label(name): lambda time, *_, own=own: taken(own(time)) for name, own in fields.items()}
        return scope._replace(tables={**scope.tables, **functions})

    def _built_in(
        self, needed: set[str], u: np.ndarray, time: float, faults: np.ndarray, paths: np.ndarray
    ) -> dict[str, Any]:
        level = self._level
        known = dict[str, Any]()
        if not needed.isdisjoint(_OF_SIZES):
            sizes = level.norms.sizes(u, faults.size)
            known = {"l2_squared": sizes.l2_squared, "grad_squared": sizes.grad_squared}
            known |= {"h1_squared": sizes.h1_squared} if "h1_squared" in needed else {}
            known |= {"energy": level.energy(sizes, u, time, faults, paths)} if "energy" in needed else {}
        for component, name in enumerate(MEANS):
            if name in needed:
                known[name] = level.mean(u, component)
        return known | {name: level.further(name, u, time, paths) for name in self._further if name in needed}

    def __call__(
        self, names: Collection[str], u: np.ndarray, time: float, faults: np.ndarray, paths: np.ndarray, *passed: Any
    ) -> dict[str, np.ndarray]:
        """Return the values of at least those that are named.

        Each of `passed` holds every first passage's time, or infinity, and notes one that happens now. A passage has
        the value min(τ, t), by the first of them.
        """
        needed = with_inputs(self._roots, names)
        known = self._built_in(needed, u, time, faults, paths)
        for name in filter(needed.__contains__, self._observables):
            value = np.broadcast_to(self._functions[name](u, time, known), faults.size)
            if not time and not np.isfinite(value).all():  # as 1/τ is not, while min(τ, t) is still 0
                later = known | {each: known[each] + self._first_step for each in self.passages if each in known}
                value = np.broadcast_to(self._functions[name](u, time, later), faults.size)
            if not (finite := np.isfinite(value)).all():
                broken = ~finite.reshape(faults.shape) & (faults == Fault.NONE)
                faults[broken] = Fault.FIRST_KEY + self.keys.index(f"observables.{name}")
            if name in self.passages:
                row = self.passages.index(name)
                now = np.where(value != 0, time, np.inf)
                for times in passed:
                    np.minimum(times[row], now, out=times[row])
                value = np.minimum(passed[0][row], time)
            known[name] = value
        return known

    def natural_sizes(self, u: np.ndarray, time: float, known: dict[str, Any]) -> dict[str, np.ndarray]:
        """Return for each spatial observable a twentieth of its integrand's size, and no less than its rounding."""
        shifted = u + np.abs(u).max(axis=(1, 2), keepdims=True) * np.array([0.61, 0.53, 0.59])[:, None]
        sizes = {}
        for name, observable in self._observables.items():
            if observable.is_spatial:
                size = self._function(observable, apply("abs", self._roots[name]))
                sizes[name] = 0.05 * size(u, time, known) + 1e-9 * np.nan_to_num(size(shifted, time, known), posinf=0)
        return sizes
