"""A system is an equation with its data. It and `schema.equation.Equation` are all that the two equations share."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sllb_hpc.cautions.record import Caution
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.levels.inputs import Inputs
from sllb_hpc.levels.level import Level, Request
from sllb_hpc.levels.survey import Survey
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.refinement import subdivide


class System[L: Level](ABC):
    """A system is an equation with its data, from which levels are built. It builds each mesh once, on demand."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.study = inputs.study
        self.base = inputs.base
        self.scope = inputs.scope
        self.mesh = functools.cache(self._new_mesh)

    def _new_mesh(self, parts: int) -> Mesh:
        return subdivide(self.base, parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Give another rank the inputs, and nothing that was built from them."""
        return type(self), (self.inputs._replace(base=dataclasses.replace(self.base)),)

    @staticmethod
    @abstractmethod
    def screen(study: Study, base: Mesh) -> Iterable[Caution]:
        """Refuse a domain that does not suit the equation, or warn of it. This must be quick."""

    @abstractmethod
    def check_data(self) -> None:
        """Refuse what building the study's level would, but without an engine."""

    def set_up_alone(self) -> None:  # noqa: B027
        """Do the long work that each rank needs. Otherwise they would wait for the rehearsal, and then do it again."""

    def set_up(self, once: Callable[[Callable[[], Any]], Any]) -> None:  # noqa: B027
        """Prepare on all ranks together. `once` has one rank do a task, and gives all of them its result."""

    @abstractmethod
    def rehearsal(self) -> "System[L]":
        """Return a system that takes no time to set up, and whose steps need the same compiled code."""

    @abstractmethod
    def level(self, engine: Engine, request: Request) -> L: ...

    @abstractmethod
    def facts(self, facts: Facts) -> Facts:
        """Return these facts with the equation's own filled in."""

    @abstractmethod
    def advice(self, facts: Facts, level: L | None) -> Iterable[Caution]:
        """Warn before any path is run. `level` is the study's own, unless that is meant to be coarse."""

    def survey(self) -> Survey:
        return Survey(self.study, self.mesh(self.study.mesh.parts), self.scope)

    def brown_rate(self) -> float | None:
        """Return Brown's rate of escape from the initial well, where his formula applies."""
        return None

    def twin(self, refinement: int, steps: int, stiffening: float) -> "System[L]":
        """Return the system without noise, on smaller cells and with at least so many steps.

        Its exchange is stronger by the share `stiffening`. This is asked only of a material.
        """
        raise NotImplementedError

    @abstractmethod
    def corrections(self) -> set[str]:
        """Name those of `results.corrections` that belong to this equation, and change this study's paths."""

    def data_corrections(self, meshes: Sequence[int]) -> set[str]:
        """Return the corrections that depend on what meshes with these counts of cells make of the data."""
        return set()

    def data_warnings(self, meshes: Sequence[int]) -> Iterable[Caution]:
        """Warn of data that cannot be integrated on meshes with these counts of cells."""
        return ()
