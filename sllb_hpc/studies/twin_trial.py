"""A material's noiseless twin is measured like this in a trial. `resolution/cells.py` says what it is for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.lanes.layout import one_path
from sllb_hpc.results.samples import Table
from sllb_hpc.studies.resolution.twins import NUDGED
from sllb_hpc.studies.series_trial import SeriesTrial
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_NUDGE = 1e-6
_TILT = 0.02  # in place of the noise, which would soon break a symmetry of the start
_ASKEW = np.array([0.61, 0.53, 0.59])  # a direction that no study favours
_SETTLING = 0.1  # of the run, in which an abrupt initial state may smooth itself out


class TwinTrial(SeriesTrial):
    """This measures the twin's two paths, and how well the cells follow their texture.

    One path is nudged at every record. A nudge at the start alone could have died away before the state turns unstable.
    """

    def __init__(self, factory: LevelFactory, times: np.ndarray, *, stands_for_noise: bool, has_texture: bool) -> None:
        super().__init__(factory, times)
        self._has_texture = has_texture
        self._tilt = _TILT if stands_for_noise else 0.0

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        (start,) = super().initial_states(paths)
        return [start + self._tilt * (np.cross(_ASKEW, start) if start.any() else _ASKEW)]

    def begin(self, batch: Solutions) -> None:
        super().begin(batch)
        batch.arrays["angles"] = np.zeros(len(batch.paths))
        batch.arrays["bending"] = np.zeros((len(batch.paths), 2))

    def record(self, batch: Solutions) -> None:
        super().record(batch)
        if batch.step not in self._places:
            return
        if self._has_texture and batch.step >= _SETTLING * batch.steps:
            texture = self._level.texture(batch.state(), len(batch.paths))
            np.maximum(batch.arrays["angles"], texture[:, 0], out=batch.arrays["angles"])
            batch.arrays["bending"] += texture[:, 1:]
        for place in np.flatnonzero(batch.paths == self.study.sampling.first_path + NUDGED):
            state = one_path(batch.state(), int(place))
            by_site = np.sin(np.arange(len(state))[:, None] ** 2 * _ASKEW)  # which breaks any symmetry in space
            state += _NUDGE * (_ASKEW + by_site)

    def trial_columns(self, batch: Solutions) -> Table:
        return super().trial_columns(batch) | {
            "steepest angle": batch.arrays["angles"],
            "bending": batch.arrays["bending"],
        }
