"""This keeps the magnetisation at the vertices at chosen times: that of chosen paths, and its mean and variance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.results.samples import Array
from sllb_hpc.schema.kinds.ensemble import ALL
from sllb_hpc.schema.kinds.loop import Loop
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import StoredMesh, Tally
from sllb_hpc.studies.records import kept, places, spread_steps
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.level import Level


def _snapshot_steps(study: Study) -> np.ndarray:
    options = options_of(study)
    if isinstance(options, Loop):  # whose first minimum is found in the first step
        return 1 + spread_steps(study.time.steps - 1, options.frames) if options.frames else np.zeros(0, np.int64)
    frames = spread_steps(study.time.steps, options.frames) if options.frames else np.zeros(0)
    return np.union1d([round(time / study.time.step_size) for time in options.snapshots], frames).astype(np.int64)


def _mesh_arrays(mesh: StoredMesh) -> dict[str, Array]:
    arrays = {"points": Array(("vertex", "coordinate"), mesh.points, "points")}
    if mesh.boxes is None or mesh.volumes is None:
        return arrays | {"cells": Array(("cell", "corner"), mesh.cells)}
    arrays["boxes"] = Array(("vertex", "end", "coordinate"), mesh.boxes, "points")
    arrays["volumes"] = Array(("vertex",), mesh.volumes, "points", power=3)
    if mesh.outlines is not None:
        arrays["outlines"] = Array(("vertex", "corner", "plane"), mesh.outlines, "points")
    return arrays


class FieldOutput:
    """This keeps the magnetisation at the times of a study's snapshots and frames."""

    def __init__(self, study: Study, level: Level) -> None:
        options = options_of(study)
        self._level = level
        self._all_paths = getattr(options, "field_statistics", False)
        self.places = places(_snapshot_steps(study))
        self._chosen = (study.sampling.first_path,) if options.field_paths is None else options.field_paths
        self._shape = (len(self.places), len(level.space.mesh.points), 3)
        keeps_every_path = self._all_paths or self._chosen == ALL
        self.bytes_per_path = 8 * int(np.prod(self._shape)) if keeps_every_path else 0

    def _is_chosen(self, paths: np.ndarray) -> np.ndarray:
        return np.isin(paths, paths if self._chosen == ALL else self._chosen)

    def _recorded(self, batch: Solutions) -> np.ndarray:
        return self._is_chosen(batch.paths) | self._all_paths

    def begin(self, batch: Solutions) -> None:
        if self.places and self._recorded(batch).any():
            batch.arrays["fields"] = np.zeros((self._recorded(batch).sum(), *self._shape))

    def record(self, batch: Solutions) -> None:
        if batch.step in self.places and "fields" in batch.arrays:
            values = self._level.at_vertices(batch.state(), len(batch.paths))
            batch.arrays["fields"][:, self.places[batch.step]] = values[self._recorded(batch)]

    def statistics(self, batch: Solutions, completed: np.ndarray) -> Tally:
        if "fields" not in batch.arrays:
            return {}
        recorded = self._recorded(batch)
        paths = batch.paths[recorded & completed]
        fields = batch.arrays["fields"][completed[recorded]]
        tally = kept("fields", paths, fields, self._is_chosen(paths))
        if self._all_paths:
            tally["field_moments"] = Moments.of(fields)
        return tally | {"mesh": self._level.stored_mesh}

    @staticmethod
    def arrays(study: Study, tally: Tally) -> dict[str, Array]:
        if "mesh" not in tally:
            return {}
        dims = ("snapshot_time", "vertex", "component")
        arrays = _mesh_arrays(tally["mesh"])
        arrays["snapshot_time"] = Array(dims[:1], study.time.step_size * _snapshot_steps(study), "time")
        if isinstance(study.study, Loop):  # which has no time, but tells how far it has come
            arrays["snapshot_time"] = Array(dims[:1], arrays["snapshot_time"].values)
            arrays["snapshot_field"] = Array(dims[:1], study.study.applied[_snapshot_steps(study) - 1], "study.fields")
        if fields := tally.get("fields"):
            arrays |= {
                "field_path": Array(("field_path",), fields.paths),
                "fields": Array(("field_path", *dims), fields.values),
            }
        if moments := tally.get("field_moments"):
            arrays |= {"field_mean": Array(dims, moments.mean), "field_variance": Array(dims, moments.variance)}
        return arrays
