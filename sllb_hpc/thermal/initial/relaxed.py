"""An initial state that is first moved to a minimum of the free energy."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.inputs import RELAXATION_UNFINISHED, RELAXED_TO_SADDLE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.thermal.initial.states import Start
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.disorder import normals
from sllb_hpc.thermal.solvers.relaxation import MOST_ITERATIONS, Relaxed, relaxed

_KEY = "material.initial.relax"
_NUDGE = 0.005  # from which m returns to a minimum


class RelaxedStart(Start):
    """This start relaxes another initial state to the nearest minimum of the free energy."""

    _shared: Relaxed | None = None  # where all paths have one sample and one start

    def _relaxed(self, llb: LLBEquation, states: np.ndarray) -> Relaxed:
        material = self._material
        key = f"{_KEY}_field"
        if not (texts := material.spec.material.initial.relax_field):
            return relaxed(llb, states, None)
        check_plausible(key, field := ExpressionField(key, texts, material.expressions.scope)(material.geometry.points))
        return relaxed(llb, states, np.ascontiguousarray(field))

    def set_up(self, llb: LLBEquation) -> None:
        spec = self._material.spec
        if not (self._shared or spec.is_redrawn or spec.varied_start):
            self._shared = self._relaxed(llb, self.typical()[None])

    def of_paths(self, llb: LLBEquation, paths: np.ndarray) -> np.ndarray:
        """Return the paths' relaxed states. One that does not converge is NaN, so that its path fails."""
        self.set_up(llb)
        if self._shared:
            return self._shared.states[0]
        states = super().of_paths(llb, paths)
        is_one = states.ndim == 2 and llb.material.disorder.is_shared
        found = self._relaxed(llb, np.broadcast_to(states, (1 if is_one else len(paths), *states.shape[-2:])))
        states = np.where(found.residuals[:, None, None] == 0, found.states, np.nan)
        return states[0] if is_one else states

    def notes(self, llb: LLBEquation) -> Iterator[Caution]:
        yield from super().notes(llb)
        own = llb.of_paths(first := np.array([self._inputs.study.sampling.first_path]), None)
        states = self.of_paths(own, first).reshape(1, -1, 3)
        if self._shared and (residual := self._shared.residuals[0]):
            yield RELAXATION_UNFINISHED(iterations=MOST_ITERATIONS, residual=residual)
        elif np.isfinite(states).all() and self._falls(own, states):
            yield RELAXED_TO_SADDLE()

    def _falls(self, llb: LLBEquation, states: np.ndarray) -> bool:
        drawn = normals(0, np.arange(1), "initial", states.shape[1] + 1)
        moved = self._relaxed(llb, states + _NUDGE * (drawn[:, 1:] + drawn[:, :1])).states - states
        return bool(np.linalg.norm(moved, axis=2).max() > 20 * _NUDGE)
