"""A known solution is tried here at some places, times and values of W, against all that a solution must satisfy.

A source can balance the drift. It cannot mend the dW term, a boundary condition or the initial state.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import NO_SOLUTION
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Node, derivative
from sllb_hpc.paper.dirichlet import parts_of_facets
from sllb_hpc.schema.local_terms import cross, laplacian, unbalanced_terms, vector
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.boundary import Boundary
from sllb_hpc.spaces.lagrange import on_seams
from sllb_hpc.spaces.mesh import Mesh

_POINTS = 500
_INSTANTS = 24
_HALVINGS = 30  # of a line, after which a smooth function is the same at its ends
_LEAST_JUMP = 1e-4  # relative to the function's size
_TOLERANCE = 1e-8  # relative to the terms that should cancel


def _within(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some random points in these simplices, and the simplex of each."""
    generator = np.random.default_rng(0)
    chosen = np.resize(generator.permutation(len(corners)), _POINTS if len(corners) else 0)
    weights = generator.dirichlet(np.ones(corners.shape[1]), len(chosen))
    # A coordinate that a simplex has throughout stays exact.
    return corners[chosen, 0] + np.einsum("pc,pcd->pd", weights, corners[chosen] - corners[chosen, :1]), chosen


def _shown(values: np.ndarray) -> str:
    rounded = np.where(np.abs(values) > 1e-12 * np.abs(values).max(), values, 0)
    return "({:.6g}, {:.6g}, {:.6g})".format(*rounded)


class _Trial:
    """This evaluates the exact solution and its derivatives as (instant, point, 3), and describes what does not fit."""

    def __init__(self, study: Study, mesh: Mesh, scope: Scope) -> None:
        self._study = study
        self._model = model = study.paper_model
        self._mesh = mesh
        self._scope = scope
        self._exact = vector(model.exact or ())
        self._tolerance = max(_TOLERANCE, 100 * scope.relative_slack)
        generator = np.random.default_rng(1)
        times = study.time.end * generator.uniform(size=(_INSTANTS, 1))
        self._instants = {"t": times} | {
            name: np.sqrt(times) * generator.standard_normal(times.shape) for name in model.wiener_names
        }
        self._inside, _ = _within(mesh.corners)
        self._size = self._largest(self._values(self._exact, self._inside))

    @staticmethod
    def _largest(*values: np.ndarray) -> float:
        return max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in values)

    def _values(self, function: Sequence[Node], points: np.ndarray) -> np.ndarray:
        components = self._scope.evaluator(function, points)(**self._instants)
        return np.stack([np.broadcast_to(component, (_INSTANTS, len(points))) for component in components], axis=-1)

    def _gradient(self, function: Sequence[Node], points: np.ndarray) -> np.ndarray:
        slopes = [[derivative(component, axis) for component in function] for axis in self._scope.axes]
        return np.stack([self._values(slope, points) for slope in slopes], axis=2)

    def _misfit(self, found: np.ndarray, wanted: np.ndarray | float, size: float, points: np.ndarray) -> Iterator[str]:
        """Describe the worst place at which two vectors differ, if they do anywhere."""
        wanted = np.broadcast_to(wanted, found.shape)
        gaps = np.nan_to_num(np.abs(found - wanted).max(axis=2), nan=0)
        if gaps.max(initial=0) > self._tolerance * size:
            instant, point = np.unravel_index(gaps.argmax(), gaps.shape)
            used = {name for component in self._exact for name in component.names}
            place = dict(zip(self._scope.axes, points[point], strict=True))
            place |= {name: values[instant, 0] for name, values in self._instants.items() if name in used}
            where = ", ".join(f"{name.replace('w', 'W')} = {value:.3g}" for name, value in place.items())
            yield f"at {where} it is {_shown(found[instant, point])} and not {_shown(wanted[instant, point])}"

    def noise(self) -> Iterator[str]:
        model = self._model
        for name, row in zip(model.wiener_names, model.noise, strict=True):
            g = vector(row)
            slope = self._values([derivative(component, name) for component in self._exact], self._inside)
            added = model.kappa1 * self._values(g, self._inside)
            turned = model.gamma * self._values(cross(self._exact, g), self._inside)
            size = self._largest(slope, added) + model.gamma * self._size * self._largest(self._values(g, self._inside))
            for misfit in self._misfit(slope, added + turned, size, self._inside):
                hint = f" (the parameter {name} hides that process)" if name in self._study.parameters else ""
                yield f"its dW term, which is its derivative by {name.upper()}, must be κ₁g + γ u×g, but {misfit}{hint}"

    def _normal_slope(self, name: str, function: Sequence[Node], boundary: Boundary, kept: np.ndarray) -> Iterator[str]:
        points, facets = _within(boundary.corners[kept])
        slopes = np.einsum("ipdc,pd->ipc", self._gradient(function, points), boundary.normals[kept][facets])
        size = self._largest(self._gradient(function, self._inside))
        size += 1e-6 * self._largest(self._values(function, self._inside)) / self._mesh.extent
        for misfit in self._misfit(slopes, 0, size, points):
            yield f"the boundary condition is ∂{name}/∂n = 0, but {misfit}"

    def natural_boundary(self) -> Iterator[str]:
        model = self._model
        boundary = Boundary(self._mesh, self._study.mesh.periodic_axes)
        is_natural = parts_of_facets(model, boundary, self._scope) < 0
        if model.kappa1 or model.gamma or self._study.traits.smooth:
            remedy = "" if self._study.traits.smooth else ". With model.dirichlet = {} the boundary takes its values"
            yield from (misfit + remedy for misfit in self._normal_slope("u", self._exact, boundary, is_natural))
        if model.epsilon and model.can_be_manufactured:
            yield from self._normal_slope("Δu", laplacian(self._exact), boundary, is_natural)

    def dirichlet_boundary(self) -> Iterator[str]:
        boundary = Boundary(self._mesh, self._study.mesh.periodic_axes)
        parts = parts_of_facets(self._model, boundary, self._scope)
        for index, part in enumerate(self._model.dirichlet):
            points, _ = _within(boundary.corners[parts == index])
            given = self._values(vector(self._model.boundary_value(part)), points)
            for misfit in self._misfit(self._values(self._exact, points), given, self._size, points):
                yield f"it must have the boundary value of model.dirichlet[{index}], but {misfit}"

    def seams(self) -> Iterator[str]:
        mesh = self._mesh
        sides = Boundary(mesh)
        for axis in self._study.mesh.periodic_axes:
            is_low, _ = on_seams(mesh, sides.centres, axis).any(axis=2)
            low, _ = _within(sides.corners[is_low])
            high = np.where([name == axis for name in mesh.axes], mesh.bounds[1], low)
            slope = [derivative(component, axis) for component in self._exact]
            for words, function in (("it", self._exact), (f"its derivative by {axis}", slope)):
                size = self._largest(self._values(function, self._inside))
                for misfit in self._misfit(self._values(function, high), self._values(function, low), size, high):
                    yield f"the boundary is periodic in {axis}, so {words} must be the same on both sides, but {misfit}"

    def _jump(self, function: Sequence[Node], base: Mesh) -> np.ndarray | None:
        """Return a place where a function jumps, if halving lines where it most departs from its gradient finds one."""
        instant = {name: values[0, 0] for name, values in self._instants.items()}
        roots = [*function, *(derivative(component, axis) for axis in self._scope.axes for component in function)]

        def at(points: np.ndarray) -> np.ndarray:
            """Return the function and its derivative along each axis, as (1 + axis, component, point)."""
            values = np.broadcast_arrays(points[:, 0], *self._scope.evaluator(roots, points)(**instant))[1:]
            return np.reshape(values, (-1, len(function), len(points)))

        def departure(start: np.ndarray, end: np.ndarray) -> np.ndarray:
            first, second = at(start), at(end)
            rise = np.einsum("acp,pa->cp", first[1:] + second[1:], end - start) / 2
            return np.abs(second[0] - first[0] - rise).max(axis=0)

        start, _ = _within(base.corners)
        end, _ = _within(np.roll(base.corners, 1, axis=1))  # in the same cells
        size = self._largest(at(start)[0])
        for _ in range(_HALVINGS):
            middle = (start + end) / 2
            is_in_first = (departure(start, middle) > departure(middle, end))[:, None]
            start, end = np.where(is_in_first, start, middle), np.where(is_in_first, middle, end)
        before, after = at(start)[0], at(end)[0]
        jumps = np.nan_to_num(np.abs(after - before).max(axis=0))
        return start[jumps.argmax()] if jumps.max() > _LEAST_JUMP * max(size, self._largest(before, after)) else None

    @np.errstate(all="ignore")
    def smoothness(self, base: Mesh) -> list[str]:
        """Find the jumps and kinks that an expression such as sqrt(x**2) hides. Their Laplacian is no function."""
        model = self._model
        if not (model.can_be_manufactured and (model.kappa1 or model.gamma)):
            return []
        slopes = [derivative(component, axis) for component in self._exact for axis in self._scope.axes]
        for words, function in (("it", self._exact), ("its gradient", slopes)):
            if (place := self._jump(function, base)) is not None:
                where = ", ".join(f"{axis} = {value:.3g}" for axis, value in zip(self._scope.axes, place, strict=True))
                return [f"it must be smooth, but {words} jumps at {where}"]
        return []

    def start(self) -> Iterator[str]:
        model = self._model
        if isinstance(model.initial, tuple):
            exact, initial = (
                self._values(vector(texts), self._inside) for texts in (model.exact_at(0.0, 0.0), model.initial)
            )
            if np.abs(exact - initial).max() > self._tolerance * self._largest(exact, initial):
                yield "at t = 0 it differs from model.initial, which may be left out"

    def drift(self) -> Iterator[str]:
        terms = [self._values(term, self._inside) for term in unbalanced_terms(self._model)]
        for misfit in self._misfit(terms[0], -np.sum(terms[1:], axis=0), self._largest(*terms), self._inside):
            yield f"its derivative by t must be the drift, but {misfit}. model.manufactured = true would mend that"


def _beyond_a_source(trial: _Trial, study: Study, base: Mesh) -> Iterator[str]:
    """Yield the misfits that no source can mend. Of another equation, only what the study itself gives is known."""
    if not study.has_own_equation:
        yield from trial.smoothness(base)
        yield from trial.noise()
        yield from trial.natural_boundary()
    yield from trial.dirichlet_boundary()
    yield from trial.seams()


def refuse_unfit_solution(study: Study, base: Mesh, mesh: Mesh, scope: Scope) -> None:
    """Refuse to manufacture a source for what would still be no solution."""
    if misfits := list(_beyond_a_source(_Trial(study, mesh, scope), study, base))[:2]:
        raise InputError(f"no source can make model.exact a solution: {'; and '.join(misfits)}")


def exact_advice(study: Study, base: Mesh, mesh: Mesh, scope: Scope) -> Iterator[Caution]:
    """Warn where the exact solution is not the one that the study's paths converge to."""
    model = study.paper_model
    trial = _Trial(study, mesh, scope)
    reasons = [*_beyond_a_source(trial, study, base), *trial.start()]
    if model.manufactured and study.has_own_equation:
        reasons.append(
            f"its source is derived for the paper's equation, and {study.time.scheme!r} has same_equation=False. Give "
            "the source of your equation as model.source"
        )
    if not model.manufactured and model.can_be_manufactured and not study.has_own_equation:
        reasons += trial.drift()
    return (NO_SOLUTION(why=why) for why in reasons[:3])
