"""A `StepSolver` sets a form's kernels up for one step size, and steps batches with them."""

import ctypes
import functools

import numpy as np

from sllb_hpc.engines.batched.forms.assembler import Assembler
from sllb_hpc.engines.batched.forms.stepping import (
    Fields,
    Given,
    Work,
    assemble,
    linear_step,
    newton_step,
    take_integral,
)
from sllb_hpc.engines.batched.sparse.direct import Direct
from sllb_hpc.engines.batched.sparse.iterative import Iterative
from sllb_hpc.engines.batched.sparse.layout import scalar_matrix
from sllb_hpc.engines.batched.sparse.methods import Methods, solve
from sllb_hpc.engines.batched.sparse.rooms import DirectRoom, Method, is_precessing
from sllb_hpc.engines.batched.sparse.system import System
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import FIRST_STRIDE, SHORTEST_STRIDE, Known
from sllb_hpc.engines.scales import Scales, choose_scales
from sllb_hpc.lanes.compiler import address_of
from sllb_hpc.lanes.layout import WIDTH, to_lanes, zeros

_LATER = 17  # steps, which are more than any scheme remembers
_CORRECTION_TOLERANCE = 1e-4  # of an iterative solve for Newton's correction, whose error the next one removes


def _rescue(methods: Methods, system: System, work: Work, out: np.ndarray, errors: list[BaseException]) -> None:
    """Solve the lanes that the method has failed on. An error cannot pass through a kernel, so it is kept."""
    try:
        for lane in [] if errors else np.flatnonzero(work.unsolved).tolist():
            with np.errstate(all="ignore"):
                solution = methods.pivoted_solution(system, work.side, lane)
            if solution is not None:
                out[..., lane] = solution
                work.unsolved[lane] = 0
    except BaseException as error:
        errors.append(error)


def _only(lanes: np.ndarray) -> np.ndarray:
    """Return faults with which only these lanes are stepped."""
    return np.where(lanes, float(Fault.NONE), float(Fault.SPARE_LANE))


class StepSolver:
    """This solves the steps of one form with one step size."""

    def __init__(
        self,
        assembler: Assembler,
        methods: Methods,
        k: float,
        tolerance: float,
        start: np.ndarray,
        constant: np.ndarray | None = None,
    ) -> None:
        """Choose the fields' sizes and the method from the matrix of a step without noise from the state `start`."""
        form = assembler.form
        self._assembler = assembler
        self._graph = methods.graph
        self._k = k
        kernels = assembler.kernels if constant is None else assembler.kernels._replace(constant=constant)
        self._previous = zeros(len(start), len(form.previous), 3)
        self._side = zeros(form.fields * len(start), 3)
        self.sizes = np.ones(form.fields)
        self.enlargement = 1.0

        fields = np.zeros((len(start), form.fields, 3))
        fields[:, 0] = start
        with np.errstate(all="ignore"):
            if form.fields > 1:
                self._kernels = kernels._replace(fixed=kernels.fixed[:0])  # those rows tell nothing of the scales
                side, blocks = self.assembled(fields, start, (0.0, 0), 0.0)
                self.sizes, _, _, self.enlargement = self._scales(fields, side, blocks)
            self._kernels = kernels
            _, blocks = self.assembled(fields, start, (0.0, 0), 0.0)
            tolerance = tolerance if form.is_linear else _CORRECTION_TOLERANCE
            self._chosen = methods.quickest(blocks, tolerance, precesses=self._precesses(fields, blocks))

        self._errors: list[BaseException] = []
        self._work = self._new_work(methods, len(start))

        self._attempts = self._in_turn()

    def _in_turn(self) -> list[tuple[Method, Work]]:
        """Return the attempts at a step, of which each gets the lanes that the one before has stalled in."""
        form = self._assembler.form
        _, method, room = self._chosen
        if form.is_linear:
            return [(method._replace(fields=form.fields) if isinstance(method, Iterative) else method, self._work)]
        if form.has_kinks:  # a line search is slow to cross one
            return [(method, self._work._replace(searches=False)), (method, self._work)]
        if isinstance(room, DirectRoom) and isinstance(method, Direct):  # Newton's method checks its own result
            return [(room.in_place(method), self._work._replace(rescue=0)), (method, self._work)]
        return [(method, self._work)]

    def _new_work(self, methods: Methods, dofs: int) -> Work:
        form = self._assembler.form
        method = self._chosen.method
        side = self._side
        x, solution, start = zeros(3, form.fields * dofs, 3)
        work = Work(self._previous, x, side, solution, start, zeros(), form.has_kinks)
        rescue = functools.partial(
            _rescue, methods, method.system, work, x if form.is_linear else solution, self._errors
        )
        self._rescue = ctypes.CFUNCTYPE(None)(rescue)  # the kernels know only its address
        return work._replace(
            solve=address_of(solve, method, side, x, work.unsolved),
            rescue=ctypes.cast(self._rescue, ctypes.c_void_p).value or 0,
        )

    def _precesses(self, fields: np.ndarray, blocks: np.ndarray) -> bool:
        """Say whether the matrix has the semi-implicit scheme's symmetries: at first and in some later step."""
        problem = self._assembler.problem
        if not (self._kernels.is_linear and problem.space.is_p1 and is_precessing(problem.assembly, blocks)):
            return False
        state = np.random.default_rng(0).normal(0, np.abs(fields).max() or 1, fields[:, 0].shape)
        _, later = self.assembled(fields, state, (_LATER * self._k, _LATER), np.sqrt(self._k))
        return is_precessing(problem.assembly, later)

    def _scales(self, x: np.ndarray, side: np.ndarray, blocks: np.ndarray) -> Scales:
        """Return the scales, of which the equations' weights are not needed, since the method weights each row."""
        matrix = scalar_matrix(self._graph, blocks)
        fields = len(self.sizes)

        def response(field: int, change: np.ndarray) -> np.ndarray:
            changes = np.zeros((len(change), fields, 3))
            changes[:, field] = change
            return (matrix @ changes.ravel()).reshape(-1, fields, 3).swapaxes(0, 1)

        by_equation = self.residual(x, side, blocks).reshape(x.shape).swapaxes(0, 1)
        assembler = self._assembler
        return choose_scales(response, by_equation, x[:, 0], assembler.problem.integrals, assembler.form.kinds)

    def residual(self, x: np.ndarray, side: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Return F(x) as a flat vector, from what is `assembled` at x. A linear form's side is −F(0)."""
        if self._kernels.is_linear:
            return scalar_matrix(self._graph, blocks) @ x.ravel() - side.ravel()
        return side.ravel()

    def _set_constants(self, clock: tuple[float, int]) -> None:
        values = (self._k, *self.sizes, *(clock if self._assembler.form.clock else ()))
        self._assembler.constants[: len(values)] = values

    def assembled(
        self, fields: np.ndarray, state: np.ndarray, clock: tuple[float, int], increment: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return one path's side and blocks at the unknown (dof, field, 3), with all earlier states and ΔW_j alike."""
        form = self._assembler.form
        self._set_constants(clock)
        u = to_lanes(state[None])
        numbers = np.full((1, len(form.earlier_increments), WIDTH), increment)
        known = Known(np.repeat(u[None], len(form.previous) - 1, axis=0), numbers, np.empty((1, 0, 3, WIDTH)))
        given = self._given(u, np.full((1, self._assembler.processes, WIDTH), increment), known)
        (x,) = to_lanes(fields.reshape(1, -1, 3))
        side = np.empty_like(x)
        blocks = zeros(self._graph.nnz, form.fields, form.fields, 9)
        assemble(self._kernels, given, self._previous, x, side, blocks)
        return side[..., 0], blocks[..., 0].copy()

    def _given(
        self, u: np.ndarray, increments: np.ndarray, known: Known | None, loads: np.ndarray | None = None
    ) -> Given:
        """Gather what a step starts from, and take the form's integrals of that."""
        form = self._assembler.form
        nothing = np.empty((len(u), 0, 3, WIDTH))
        numbers = np.ones((len(u), 1 + len(form.numbers), WIDTH))
        first_integral = 1 + len(form.earlier_increments)
        if known:
            numbers[:, 1:first_integral] = known.numbers
        given = Given(
            u=u,
            earlier=known.states if known else np.empty((0, *u.shape)),
            increments=increments if increments.size else np.zeros((len(u), 1, WIDTH)),
            numbers=numbers,
            loads=nothing if loads is None else loads,
            boundary=known.boundary if known else nothing,
        )
        for place, kernels in enumerate(self._assembler.integrals, start=first_integral):
            take_integral(kernels, given, self._previous, self._side, place)
        return given

    def _step_packs(self, given: Given, fields: Fields, faults: np.ndarray) -> np.ndarray:
        """Step the healthy lanes, and say in which of them Newton's method has stalled."""
        take_step = linear_step if self._kernels.is_linear else newton_step
        left = faults == Fault.NONE.value
        for method, work in self._attempts:
            outcome = _only(left)
            take_step(self._kernels, method, work, given, fields, outcome)
            if self._errors:
                raise self._errors.pop()
            np.copyto(faults, outcome, where=left)
            left = outcome == Fault.NONLINEAR_SOLVE.value
            if not left.any():
                break
        return left

    def _continuation(self, given: Given, fields: Fields, stalled: np.ndarray) -> np.ndarray:
        """Grow k and ΔW from nothing, each lane at its own pace. Return the lanes that reach the whole step."""
        roots = Fields(fields.u.copy(), fields.auxiliary.copy(), fields.sizes)
        reached = np.zeros(stalled.shape)
        stride = np.full(stalled.shape, FIRST_STRIDE)
        busy = stalled.copy()
        while busy.any():
            shares = np.minimum(1.0, reached + stride)
            faults = _only(busy)
            given.numbers[:, 0] = shares
            self._step_packs(given, roots, faults)
            converged = faults == Fault.NONE
            stride = np.where(converged, 2.0, 0.5) * (shares - reached)
            reached = np.where(converged, shares, reached)
            busy &= (reached < 1) & (converged | (stride >= SHORTEST_STRIDE))
        solved = reached == 1
        np.copyto(fields.u, roots.u, where=solved[:, None, None])
        np.copyto(fields.auxiliary, roots.auxiliary, where=solved[:, None, None])
        return solved

    def step(
        self,
        u: np.ndarray,
        increments: np.ndarray,
        faults: np.ndarray,
        *,
        known: Known | None = None,
        auxiliary: np.ndarray | None = None,
        clock: tuple[float, int] = (0.0, 0),
        loads: np.ndarray | None = None,
    ) -> None:
        """Do `FormSolver.step`. The clock is the time and the step's number, and `Kernels` says what the loads are."""
        self._set_constants(clock)
        given = self._given(u, increments, known, loads)
        fields = Fields(u, np.empty((0, *u.shape)) if auxiliary is None else auxiliary, self.sizes)
        stalled = self._step_packs(given, fields, faults)
        if stalled.any():
            faults[self._continuation(given, fields, stalled)] = Fault.NONE
