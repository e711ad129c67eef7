"""A scheme that is given as a form is stepped here, with all that each path must remember for it."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.protocol import Engine, Known
from sllb_hpc.engines.step import Instant, Step
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.forcing import Forcing

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

_MOMENT = 1e-6  # of a step


def boundary_values(problem: Discretisation, now: Instant, packs: int) -> np.ndarray:
    """Return u on the Dirichlet boundary, as (pack, fixed dof, 3, lane)."""
    if not problem.dirichlet:
        return np.empty((packs, 0, 3, WIDTH))
    return problem.dirichlet.values(now.time, now.named(problem.model.wiener_names, packs), packs)


class Custom(Scheme):
    """This steps a form.

    Its memory holds the states before u, and the auxiliary fields. Where the form asks for them, it goes on with the
    fields before those, and with the earlier increments, laid out in as many states as they fill. The newest are first.
    """

    def __init__(self, engine: Engine, problem: Discretisation, k: float, residual: "Residual") -> None:
        self._solver = engine.form_solver(problem, residual, k)
        self._shortened = functools.cache(lambda: Custom(engine, problem, _MOMENT * k, residual))
        self._problem = problem
        self._k = k
        self._entry = residual.entry
        self._data = [(Forcing(problem, 1.0, data.roots), data.share) for data in residual.further.data]
        self._remembers_fields = residual.remembers_fields
        self._increments = len(residual.earlier_increments)

        self._first_field = self._entry.history - 1
        steps_of_fields = self._entry.history if self._remembers_fields else 1
        self._first_increment = self._first_field + steps_of_fields * (self._entry.fields - 1)
        self.memory = self._first_increment + -(-self._increments // (3 * problem.space.size))

    def _auxiliary(self, memory: np.ndarray) -> np.ndarray:
        return memory[self._first_field :][: self._entry.fields - 1]

    def _earlier_increments(self, memory: np.ndarray) -> np.ndarray:
        """Return a copy of them, as (pack, number, lane)."""
        by_pack = memory[self._first_increment :].swapaxes(0, 1)
        return by_pack.reshape(len(by_pack), -1, WIDTH)[:, : self._increments].copy()

    def _remember_increments(self, memory: np.ndarray, newest_first: np.ndarray) -> None:
        by_pack = memory[self._first_increment :].swapaxes(0, 1)
        filled = np.zeros(by_pack.shape)
        filled.reshape(len(filled), -1, WIDTH)[:, : self._increments] = newest_first[:, : self._increments]
        by_pack[:] = filled

    def _known(self, u: np.ndarray, memory: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> Known:
        start = Instant.starting(at)
        states = [memory[: self._first_increment if self._remembers_fields else self._first_field]]
        for forcing, share in self._data:
            values = forcing(u, start.later(share * self._k, share * increments), faults)
            assert values is not None
            states.append(values[None])
        boundary = boundary_values(self._problem, start.later(self._k, increments), len(u))
        return Known(np.concatenate(states), self._earlier_increments(memory), boundary)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        memory = np.zeros((0, *u.shape)) if at.memory is None else at.memory
        earlier = memory[: self._first_field]
        if not at.number:
            earlier[:] = u
        known = self._known(u, memory, increments, faults, at)

        if len(earlier):
            earlier[1:] = earlier[:-1]
            earlier[0] = u
        fields = memory[self._first_field : self._first_increment]
        count = self._entry.fields - 1
        fields[count:] = fields[: len(fields) - count]
        if self._increments:
            self._remember_increments(memory, np.concatenate([increments, known.numbers], axis=1))
        self._solver.step(u, known, self._auxiliary(memory), increments, faults, at)

    def _first_memory(self, u: np.ndarray) -> np.ndarray:
        """Return the memory after two moments without noise. Its fields are the ones that belong to u⁰.

        In the first, a multiplier is huge, as it forces u⁰ onto a constraint that its projection has missed.
        """
        memory = zeros(self.memory, *u.shape[:-1])
        increments = zeros(len(u), len(self._problem.noise))
        u = u.copy()
        for number in range(2):
            at = Step(number * _MOMENT * self._k, number, np.arange(0), 1, memory)
            self._shortened().step(u, increments, zeros(len(u)), at)
        return memory

    def fields(self, u: np.ndarray, memory: np.ndarray | None, time: float) -> dict[str, np.ndarray]:
        named = self._entry.named[1:]
        if not named:
            return {}
        assert memory is not None
        states = self._auxiliary(memory if time else self._first_memory(u))
        first = np.array([1.0, 0, 0])[:, None]
        return {
            name: state if kind == "vector" else state * first
            for (name, kind), state in zip(named, states, strict=True)
        }
