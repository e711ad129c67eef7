"""A loop records the magnetisation and the observables at each field, and reads each path's own figures off that."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.schema.observables import NETS
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.field_output import FieldOutput
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.loop.branches import Cycle
from sllb_hpc.studies.loop.summary import recorded_names, summarise
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.records import kept
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.thermal.level import ThermalLevel


class LoopMeasurement(Measurement):
    """This records a loop. Its step n finds the minimum at the field n − 1, so the initial state is not recorded."""

    def __init__(self, plan: Plan, factory: LevelFactory) -> None:
        super().__init__(plan, factory)
        self._level = factory.level()
        self._names = recorded_names(self.study)
        self._cycle = Cycle(self.options.applied)
        self._fields = FieldOutput(self.study, self._level)
        self.bytes_per_path = 8 * (len(NETS) + len(self._names)) * self.study.time.steps + self._fields.bytes_per_path

    def begin(self, batch: Solutions) -> None:
        batch.arrays["nets"] = np.zeros((len(NETS), len(batch.paths), batch.steps))
        batch.arrays["loop"] = np.zeros((len(batch.paths), len(self._names), batch.steps))
        self._fields.begin(batch)

    def record(self, batch: Solutions) -> None:
        if not batch.step:
            return
        self._fields.record(batch)
        level = cast("ThermalLevel", self._level)
        # A sample with a larger moment counts for more in the mean loop, as it would in a magnetometer.
        moments = level.relative_moments(batch.paths)
        nets = [moments * level.further(net, batch.state(), batch.time, batch.paths)[: len(moments)] for net in NETS]
        along_field = self.options.unit_direction @ nets
        others = batch.observed(self._names[1:])
        batch.arrays["nets"][..., batch.step - 1] = nets
        batch.arrays["loop"][..., batch.step - 1] = np.transpose([along_field, *others.values()])

    def scalars(self, batch: Solutions) -> Table:
        """Return each path's figures. One that does not reverse has the coercivity 0, and is marked."""
        cycle = self._cycle
        curves = batch.arrays["loop"][:, 0]
        coercivities = cycle.coercivity(curves)
        scalars = {"own_coercivity": np.nan_to_num(coercivities), "reversed": 1.0 * np.isfinite(coercivities)}
        if cycle.passes_zero:
            scalars["remanence"] = cycle.remanence(curves)
            scalars |= zip((f"remanence_{axis}" for axis in "xyz"), cycle.remanence(batch.arrays["nets"]), strict=True)
        if cycle.is_closed:
            scalars["area"] = cycle.area(curves)
        return scalars

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        paths = batch.paths[completed]
        curves = batch.arrays["loop"][completed]
        chosen = paths < self.study.sampling.first_path + self.options.sample_paths
        tally: Tally = {name: Moments.of(values) for name, values in scalars.items()}
        tally |= {"loop": Moments.of(curves)} | kept("sample_loop", paths, curves, chosen)
        return tally | self._fields.statistics(batch, completed)


LOOP = Kind(LoopMeasurement, summarise)
