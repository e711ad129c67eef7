"""A feature is a pulse or a spot in a study's data, which a coarse mesh or a long step can miss."""

from typing import NamedTuple

from sllb_hpc.schema.observables import at_every_step
from sllb_hpc.schema.study import Study

_SLACK = 0.98  # widths are measured, so a pulse of just one step must not count as shorter


class Feature(NamedTuple):
    """This is one pulse or spot, with the resolution that it needs. The fields' order is part of the stored format."""

    key: str
    description: str
    time: float | None  # of its top, or 0 if it has no one time; None for a feature in space
    seeing: float  # with fewer steps or mesh.cells than this, it can fall between two of them
    resolving: float  # and from this many on, their differences tell their error

    @property
    def setting(self) -> str:
        return "cells" if self.time is None else "steps"

    @property
    def study_key(self) -> str:
        return "mesh.cells" if self.time is None else "time.steps"

    @property
    def observable(self) -> str | None:
        return self.key.partition("observables.")[2] or None

    def is_stepped(self, study: Study) -> bool:
        """Say whether the steps must see this. An observable needs only the records, unless some see every step."""
        return self.time is None or not self.observable or bool(at_every_step(study.observables))

    def is_missed(self, cells: float, steps: float) -> bool:
        return (cells if self.time is None else steps) < _SLACK * self.seeing

    @property
    def missing(self) -> str:
        return f"{self.description}, which {'the mesh' if self.time is None else 'the time step'} can miss"
