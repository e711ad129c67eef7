"""A spin current, as in a tunnel junction or from spin–orbit coupling, exerts the damping-like torque τ = g P s."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.forms.machine_code import call
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.lanes.algebra import across, zero_vector
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import store, vector
from sllb_hpc.lanes.values import Vector
from sllb_hpc.thermal.material.site_arrays import At, three_of
from sllb_hpc.thermal.material.state_field import StateField
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


class _Pull(NamedTuple):
    spin_field: np.ndarray

    @formula
    def torque(self, at: At, m: Vector) -> Vector:
        return across(three_of(self.spin_field, at, at.site), m)

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound(pushing=np.linalg.norm(self.spin_field, axis=-1) / max(size, 0.1))


class _PullOfState(NamedTuple):
    """A compiled program computes s for a whole pack, before its sites ask for it."""

    address: int  # of that program
    table: np.ndarray  # (time, site, column), which it reads
    present_rows: np.ndarray  # the address of one time's rows
    room: np.ndarray  # for s at each site
    greatest: float  # of |s| plus its slope

    @formula
    def prepare(self, at: At, is_predicted: bool) -> None:
        sites = at.state.shape[1]
        for site in range(sites):
            store(self.room, site, zero_vector())
        self.present_rows[0] = self.table[at.time * (len(self.table) > 1)].ctypes.data
        state = at.state[at.first // sites]
        call((self.address, sites, self.present_rows.ctypes.data), (state, state, state, state, self.room))

    @formula
    def torque(self, at: At, m: Vector) -> Vector:
        return across(vector(self.room, at.site), m)

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound(pushing=self.greatest / max(size, 0.1))


class SpinField(Term):
    """This term is Slonczewski's spin-transfer torque. It has no energy."""

    @property
    def is_present(self) -> bool:
        return self._material.spec.has("spin_field")

    @cached_property
    def _of_state(self) -> StateField | None:
        uses_state = not self._material.expressions.names("spin_field").isdisjoint(COMPONENTS)
        return StateField(self._material, "spin_field") if uses_state else None

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Pull | _PullOfState:
        field = self._of_state
        if not field:
            return _Pull(self._material.at_times("spin_field", times))
        table = field.table(times)
        room = zeros(len(self._material.geometry.points), 3)
        return _PullOfState(field.address, table, np.zeros(1, dtype=np.uint64), room, field.greatest(table))
