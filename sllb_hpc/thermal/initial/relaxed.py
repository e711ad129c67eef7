"""With `relax`, the initial state is first moved to a minimum of the free energy."""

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

    _shared: Relaxed | None = None  # where all paths have the same disorder and the same start

    def _relaxed(self, llb: LLBEquation, states: np.ndarray) -> Relaxed:
        material = self._material
        texts = material.spec.material.initial.relax_field
        if not texts:
            return relaxed(llb, states, None)
        key = f"{_KEY}_field"
        field = ExpressionField(key, texts, material.expressions.scope)(material.geometry.points)
        check_plausible(key, field)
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
        are_alike = states.ndim == 2 and llb.material.disorder.is_shared
        count = 1 if are_alike else len(paths)
        minima = self._relaxed(llb, np.broadcast_to(states, (count, *states.shape[-2:])))
        states = np.where(minima.residuals[:, None, None] == 0, minima.states, np.nan)
        return states[0] if are_alike else states

    def notes(self, llb: LLBEquation) -> Iterator[Caution]:
        yield from super().notes(llb)
        first_path = np.array([self._inputs.study.sampling.first_path])
        path_llb = llb.of_paths(first_path, None)
        states = self.of_paths(path_llb, first_path).reshape(1, -1, 3)
        if self._shared and self._shared.residuals[0]:
            yield RELAXATION_UNFINISHED(iterations=MOST_ITERATIONS, residual=self._shared.residuals[0])
        elif np.isfinite(states).all() and self._is_saddle(path_llb, states):
            yield RELAXED_TO_SADDLE()

    def _is_saddle(self, llb: LLBEquation, states: np.ndarray) -> bool:
        """Say whether the state relaxes to somewhere else after a small random nudge."""
        drawn = normals(0, np.arange(1), "initial", states.shape[1] + 1)
        nudge = _NUDGE * (drawn[:, 1:] + drawn[:, :1])  # of each site, and of all together
        nudge *= llb.material.mobilities[:, None]
        moved = self._relaxed(llb, states + nudge).states - states
        return bool(np.linalg.norm(moved, axis=2).max() > 20 * _NUDGE)
