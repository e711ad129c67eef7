"""`PaperSystem` builds the paper's equation with its data once on each mesh, for every scheme and step size."""

import functools
import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import FAST_FORM, HIDDEN_FIELD
from sllb_hpc.custom.registry import REGISTERED
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.levels.inputs import Inputs, read_inputs
from sllb_hpc.levels.level import Request
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.levels.system import System
from sllb_hpc.loading.load import load_study
from sllb_hpc.machine import rank_memory
from sllb_hpc.paper.correlated_noise import mode_fields, noise_modes
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.spectrum import Eigenvalues, rightmost_eigenvalues
from sllb_hpc.results.corrections import CHAINED_MODES, LEVEL_MODES, POWERS, PROJECTION, ROUGH_DATA
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes import advice
from sllb_hpc.schemes.boundary_features import missed_pieces
from sllb_hpc.schemes.consistency import inconsistencies, is_affordable, probed_cells
from sllb_hpc.schemes.custom import Custom
from sllb_hpc.schemes.data_scales import with_scales
from sllb_hpc.schemes.exact_checks import exact_advice, refuse_unfit_solution
from sllb_hpc.schemes.form_in_time import resolving_steps
from sllb_hpc.schemes.form_splitting import FormSplitting
from sllb_hpc.schemes.level import PaperLevel
from sllb_hpc.schemes.registry import STEPS
from sllb_hpc.schemes.rough_data import DataOnMesh, budget_warnings
from sllb_hpc.schemes.rough_forms import form_warnings
from sllb_hpc.spaces.cellwise import sufficient_degree
from sllb_hpc.spaces.given_field import GivenField
from sllb_hpc.spaces.hct import hct_space
from sllb_hpc.spaces.lagrange import lagrange_space
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual


# The C¹ space, plain P1 with the natural boundary condition, or the study's own Lagrange space where that is another.
type _SpaceName = Literal["smooth", "plain", "own"]


def _eigensolvers() -> ModuleType:
    """Import the eigensolvers. That is possible only once PETSc has started."""
    return importlib.import_module("sllb_hpc.engines.petsc.eigenvalues")


def _space_of(study: Study) -> _SpaceName:
    if study.traits.smooth:
        return "smooth"
    return "plain" if study.is_plain else "own"


class PaperSystem(System[PaperLevel]):
    """This is the paper's equation with a study's data. It builds the levels, and warns of doubtful data."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.model = self.study.paper_model
        if inputs.given and inputs.given.ovf:
            raise InputError("model.initial: an OVF file holds a real magnet's field, and is for a [material]")
        self.given = GivenField(inputs.given, inputs.mesh_of_array(), self.study.initial_key) if inputs.given else None
        self._typed_noise = [ExpressionField(key, field, self.scope) for key, field in self.model.vector_fields()]
        self._modes: dict[int, tuple[np.ndarray, bool]] = {}  # by the cells of the mesh that they are computed on
        self._problem = functools.cache(self._new_problem)
        self._correlated_noise = functools.cache(self._new_correlated_noise)
        self._form_steps = 0  # that it takes to see how the user's forms change with the time
        self._traced = functools.cache(self._trace)
        self._noise_degree = functools.cache(lambda problem: sufficient_degree(problem.noise_quadrature, problem.noise))

    @staticmethod
    def screen(study: Study, base: Mesh) -> Iterable[Caution]:
        advice.refuse_unsuitable_domain(study, base)
        return () if study.study.kind == "spectrum" else advice.stiffness_advice(study, base)

    def check_data(self) -> None:
        mesh = self.mesh(self.study.mesh.parts)
        for key, field in self.study.vector_fields():
            ExpressionField(key, field, self.scope)(np.vstack([mesh.points, mesh.centres]))
        self.set_up_alone()

    def set_up_alone(self) -> None:
        if self.model.dirichlet:
            advice.refuse_idle_boundary(self.study, self.mesh(self.study.mesh.parts), self.scope)
        if self.model.manufactured:
            refuse_unfit_solution(self.study, self.base, self.mesh(self.study.mesh.parts), self.scope)

    def _solved_modes(self, cells: int) -> tuple[np.ndarray, bool]:
        if cells not in self._modes:
            assert self.model.correlated_noise
            lowest = _eigensolvers().lowest_eigenpairs
            self._modes[cells] = noise_modes(self.mesh(cells), self.model.correlated_noise, lowest)
        return self._modes[cells]

    def set_up(self, once: Callable[[Callable[[], Any]], Any]) -> None:
        if cells := self.study.mode_cells(self.study.mesh.parts):
            self._modes[cells] = once(lambda: self._solved_modes(cells))

    def _trace(self, name: str, noise_degree: int, degree: int, periodic: str) -> "Residual":
        from sllb_hpc.custom.residual import Residual  # UFL is slow to load
        from sllb_hpc.schemes.paper_forms import FORMS

        study = self.study.changed(mesh={"degree": degree, "periodic": tuple(periodic)})
        if study.traits_of(name).noise_at_vertices:  # so its form has none
            study = study.changed(model={"noise": (), "correlated_noise": None})
        return Residual(FORMS.get(name) or REGISTERED[name], study, self.base.dimension, noise_degree)

    def _residual(self, name: str, problem: Discretisation) -> "Residual":
        noise_degree = 1 if self.study.traits_of(name).noise_at_vertices else self._noise_degree(problem)
        return self._traced(name, noise_degree, problem.space.degree, problem.space.periodic)

    def try_own_schemes(self, of_run: Engine, engine: Engine) -> Iterable[Caution]:
        """Compile the user's schemes for the run's engine, and probe them on the other, which may be the same.

        Warn of one that does not step the equation that it claims to, or that the steps miss.
        """
        study = self.study
        study_problem = self._own_problem

        def on_mesh(cells: int, name: str, space: _SpaceName = "plain") -> tuple[Discretisation, "Residual"]:
            problem = self._problem(space, cells, study.mode_cells(study.mesh.parts))
            return problem, self._residual(name, problem)

        for name, described in study.as_registered.items():
            residual = self._residual(name, study_problem)
            cells = probed_cells(self.base)
            small_problem, small_residual = on_mesh(cells, name, _space_of(study))
            of_run.compile(small_problem, residual)
            advice.refuse_unsuitable_form(study, self.base, residual)
            if "t" in residual.used:
                steps = resolving_steps(engine, small_problem, small_residual, study.time)
                self._form_steps = max(self._form_steps, steps)
            # The probe is in plain P1, which has no second derivatives.
            can_be_probed = not (residual.degree > 1 and residual.has_inner_facets)
            if described.same_equation and can_be_probed and is_affordable(study, self.base, residual):
                yield from inconsistencies(engine, [on_mesh(cells, name), on_mesh(2 * cells, name)], study.time.end)
        if self._form_steps > study.time.steps and study.study.kind != "multilevel":
            yield FAST_FORM(steps=study.time.steps, enough=4 * self._form_steps)

    def rehearsal(self) -> "PaperSystem":
        model = dict.fromkeys(("kappa1", "gamma", "kappa2", "mu"), 1) | {"initial": [1, 0, 0], "noise": [0, 1, 0]}
        mesh = {"shape": ("interval", "rectangle", "box")[self.study.mesh.dimension - 1], "cells": 2}
        time = {
            "scheme": next((name for name in self.study.scheme_names if name in STEPS), "splitting"),
            "end": 0.01,
            "steps": 1,
        }
        tiny = load_study({"model": model | {"epsilon": 0}, "mesh": mesh, "time": time})
        return PaperSystem(read_inputs(tiny, rank_memory(), self.screen))

    def _new_correlated_noise(self, cells: int) -> list[Field]:
        spec = self.model.correlated_noise
        if not (spec and cells):
            return []
        modes, _ = self._solved_modes(cells)
        return list(mode_fields(self.mesh(cells), spec, modes))

    def _new_problem(self, name: _SpaceName, cells: int, mode_cells: int) -> Discretisation:
        mesh = self.mesh(cells)
        if name == "own":
            space = lagrange_space(mesh, self.study.mesh.degree, self.study.mesh.periodic_axes)
            model = self.model
        else:
            space = hct_space(mesh) if name == "smooth" else p1_space(mesh)
            model = self.model.model_copy(update={"dirichlet": ()})
        noise = [*self._typed_noise, *self._correlated_noise(mode_cells)]
        problem = Discretisation(space, model, noise, self.scope, self.given)
        # Every rank checks the whole mesh, so that all refuse bad data together and none is left waiting.
        for field in self._typed_noise:
            field(space.mesh.points)
        rule = problem.noise_quadrature.rule(2, 2 * space.degree)
        for field in self._typed_noise:
            if field.degree == np.inf:  # a polynomial is finite everywhere
                for part in problem.noise_quadrature.parts(rule):
                    field(part.points(rule))
        return problem

    def _problem_of(self, study: Study, cells: int) -> Discretisation:
        return self._problem(_space_of(study), cells, study.mode_cells(cells))

    @property
    def _own_problem(self) -> Discretisation:
        return self._problem_of(self.study, self.study.mesh.parts)

    def _scheme(self, engine: Engine, name: str, problem: Discretisation, k: float, epsilon: float) -> Scheme:
        if name in STEPS and self.study.is_plain:
            return STEPS[name](engine, problem, k, epsilon)
        in_forms = FormSplitting if self.study.traits_of(name).noise_at_vertices else Custom
        return in_forms(engine, problem, k, self._residual(name, problem))

    def level(self, engine: Engine, request: Request) -> PaperLevel:
        problem = self._problem_of(request.study, request.cells)
        epsilon = self.model.epsilon if request.epsilon is None else request.epsilon
        k = self.study.time.end / request.steps
        scheme = self._scheme(engine, request.scheme, problem, k, epsilon)
        return PaperLevel(problem, scheme, request, epsilon, engine.share)

    def rightmost_eigenvalues(self, count: int, *, thorough: bool) -> Eigenvalues:
        """Find the rightmost eigenvalues of the noise-free drift, linearised about the initial state."""
        return rightmost_eigenvalues(self._own_problem, count, _eigensolvers().nearest_eigenvalues, thorough=thorough)

    def facts(self, facts: Facts) -> Facts:
        facts = with_scales(facts, self, self.given)
        steps = max(facts.resolving_steps, self._form_steps)
        features = [*facts.features, *missed_pieces(self.study, self.mesh(self.study.mesh.parts), self.scope)]
        return replace(facts, features=features, resolving_steps=steps, gradient_weight=self.model.kappa1)

    def advice(self, facts: Facts, level: PaperLevel | None) -> Iterable[Caution]:
        yield from advice.theory_advice(self.study, self.base, self._own_problem)
        yield from (HIDDEN_FIELD(name=name) for name in self.study.hidden_fields if self.study.observables)
        if self.model.exact:
            yield from exact_advice(self.study, self.base, self.mesh(self.study.mesh.parts), self.scope)
        if level:
            yield from advice.initial_advice(level)

    def _registered_here(self) -> list[str]:
        """Return the study's own schemes whose functions this process knows. A stored study may name others."""
        return [name for name in self.study.as_registered if name in REGISTERED]

    def _data_on(self, cells: int) -> DataOnMesh:
        """Return the data on a mesh, without the modes that `set_up` has not found.

        Either PETSc has not started yet, or those modes are this mesh's own.
        """
        mode_cells = self.study.mode_cells(cells)
        problem = self._problem(_space_of(self.study), cells, mode_cells if mode_cells in self._modes else 0)
        return DataOnMesh(self.study, cells, problem)

    def data_corrections(self, meshes: Sequence[int]) -> set[str]:
        return {ROUGH_DATA} if any(self._data_on(cells).needs_subcells() for cells in meshes) else set()

    def data_warnings(self, meshes: Sequence[int]) -> Iterable[Caution]:
        data = [self._data_on(cells) for cells in meshes]
        yield from budget_warnings(data)
        yield from advice.boundary_advice(self.study, {cells: self.mesh(cells) for cells in meshes}, self.scope)
        built_in = [] if self.study.is_plain else [name for name in self.study.scheme_names if name in STEPS]
        for name in (*built_in, *self._registered_here()):
            forms = {mesh.cells: (mesh.problem, self._residual(name, mesh.problem)) for mesh in data}
            yield from form_warnings(self.study, forms)

    def own_schemes(self) -> Iterator[tuple[Discretisation, "Residual"]]:
        """Yield the user's schemes, each with a small problem that lacks the correlated noise."""
        for name in self._registered_here():
            problem = self._problem(_space_of(self.study), min(self.study.mesh.parts, probed_cells(self.base)), 0)
            yield problem, self._traced(name, 1, problem.space.degree, problem.space.periodic)

    def corrections(self) -> set[str]:
        applies = {
            LEVEL_MODES: self.study.mode_cells(1) != self.study.mode_cells(2),
            CHAINED_MODES: any(was_chain for _, was_chain in self._modes.values()),
            PROJECTION: self.study.traits.smooth and self.base.extent != 1,
            POWERS: any(residual.has_underrated_powers for _, residual in self.own_schemes()),
        }
        return {name for name in applies if applies[name]}
