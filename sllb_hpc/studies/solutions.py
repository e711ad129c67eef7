"""The kinds of study see a batch as several solutions on the same Brownian paths.

The names of its arrays are part of the stored format. Those that all kinds share are spelled here alone.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.engines.faults import FAULT_REASONS, Fault
from sllb_hpc.engines.step import Instant
from sllb_hpc.lanes.layout import pack_count, to_lanes, zeros
from sllb_hpc.results.samples import Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.observables import passages, time_integrals
from sllb_hpc.statistics.replicates import Labels

if TYPE_CHECKING:  # summaries are also made where the numerical stack is not installed
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level
    from sllb_hpc.levels.observer import Observer

STRIDES = 4  # a passage is also noted apart for each remainder of the step's number by this


class Solutions:
    """This is a view of a batch, which gives the states, the faults and the observables of its solutions."""

    def __init__(self, batch: Batch, levels: Sequence[Level], factory: LevelFactory) -> None:
        self._batch = batch
        self.levels = levels
        self._factory = factory
        self._study = factory.study
        self.paths = batch.paths
        self.steps = batch.steps
        self.arrays = batch.arrays  # where a kind also keeps what it records

    def allocate(self, states: Sequence[np.ndarray]) -> None:
        """Make the batch's arrays, from each solution's initial state as (dof, 3) or as (path, dof, 3)."""
        arrays = self.arrays
        count = len(self.paths)
        packs = pack_count(len(self.paths))
        arrays["faults"] = zeros(packs)
        arrays["failed_at"] = np.zeros((count, 2), dtype=np.int64)
        self.faults.reshape(-1)[count:] = Fault.SPARE_LANE
        for state in states:
            if state.ndim > 2:  # each path has a start of its own, which is NaN if there is none
                self.path_faults[np.isnan(state[:, 0, 0])] = Fault.NO_START
        never = np.full((len(passages(self._study.observables)), self.faults.size), np.inf)
        processes = self._study.equation.randomness.processes
        if self._study.uses_wiener:
            arrays["wiener"] = zeros(packs, processes)
        for index, (level, state) in enumerate(zip(self.levels, states, strict=True)):
            arrays[f"u{index}"] = to_lanes(np.broadcast_to(state, (count, *state.shape[-2:])))
            arrays[f"dw{index}"] = zeros(2, packs, processes) if level.halves else zeros(packs, processes)
            if level.scheme.memory:
                arrays[f"memory{index}"] = zeros(
                    level.scheme.memory, packs, *state.shape[-2:], dtype=level.scheme.memory_type
                )
            if integrals := time_integrals(self._study.observables):
                arrays[f"running{index}"] = np.zeros((len(integrals), 3, self.faults.size))
            if len(never):
                arrays[f"passed{index}"] = never.copy()
                arrays["glimpsed"] = np.array([never] * STRIDES)

    @property
    def step(self) -> int:
        return self._batch.step

    @property
    def time(self) -> float:
        return self._study.time.end * self._batch.step / self.steps

    def state(self, solution: int = 0) -> np.ndarray:
        """Return a solution's present state, as (pack, dof, 3, lane)."""
        return self.arrays[f"u{solution}"]

    def memory(self, solution: int) -> np.ndarray | None:
        return self.arrays.get(f"memory{solution}")

    @property
    def wiener(self) -> np.ndarray | None:
        """Return the Wiener processes now, as (pack, process, lane), if some expression depends on them."""
        return self.arrays.get("wiener")

    @property
    def now(self) -> Instant:
        return Instant(self.time, self.wiener)

    def summed_increments(self, solution: int) -> np.ndarray:
        """Return the increments since the last step of a solution that has longer steps than the first."""
        return self.arrays[f"dw{solution}"]

    @property
    def faults(self) -> np.ndarray:
        """Return the fault of each lane, as (pack, lane)."""
        return self.arrays["faults"]

    @property
    def path_faults(self) -> np.ndarray:
        """Return a view of the faults without the spare lanes."""
        return self.faults.reshape(-1)[: len(self.paths)]

    @property
    def failed_at(self) -> np.ndarray:
        """Return for each path the step and the solution at which it failed."""
        return self.arrays["failed_at"]

    def reason(self, fault: int, solution: int = 0) -> str:
        label = self.levels[solution].label
        if fault in FAULT_REASONS:
            return f"{FAULT_REASONS[Fault(fault)]} ({label})"
        return f"{self.observer(solution).keys[fault - Fault.FIRST_KEY]} is not finite ({label})"

    def passage_times(self, solution: int = 0) -> np.ndarray | None:
        """Return the times as (passage, lane), infinite until each happens, or None if there are no passages."""
        return self.arrays.get(f"passed{solution}")

    @property
    def glimpsed(self) -> np.ndarray | None:
        """Return the first solution's passage times, by the step's remainder. An earlier release's batch has none."""
        return self.arrays.get("glimpsed")

    def running(self, solution: int = 0) -> np.ndarray | None:
        """Return each time integral with its last integrand and that one's time, as (integral, 3, lane)."""
        return self.arrays.get(f"running{solution}")

    def observer(self, solution: int = 0) -> Observer:
        return self._factory.observer(self.levels[solution])

    def evaluated(self, names: Collection[str], faults: np.ndarray, *passed: Any, solution: int = 0) -> Table:
        """Return at least these quantities of one solution now, for all lanes. The rest is as an `Observer` has it."""
        u = self.state(solution)
        observer = self.observer(solution)
        memory = self.memory(solution)
        return observer(names, u, self.time, faults, self.paths, *passed, memory=memory, running=self.running(solution))

    def observed(self, names: Sequence[str], solution: int = 0) -> Table:
        """Return these quantities and observables of one solution now, and note a passage that happens now."""
        passed = [self.passage_times(solution)]
        glimpsed = self.glimpsed if solution == 0 else None
        if glimpsed is not None:  # the first and the last step count for every remainder
            passed += list(glimpsed) if self.step in (0, self.steps) else [glimpsed[self.step % STRIDES]]
        known = self.evaluated(names, self.faults, *passed, solution=solution)
        return {name: known[name][: len(self.paths)] for name in names}

    def passed(self) -> Table:
        """Say for each path whether each first passage of the first solution has happened."""
        times = self.passage_times()
        if times is None:
            return {}
        rows = zip(passages(self._study.observables), times[:, : len(self.paths)], strict=True)
        return {f"{name}_passed": 1.0 * np.isfinite(row) for name, row in rows}

    def natural_sizes(self) -> Table:
        """Return the size of each spatial observable, against which the resolution check measures its error."""
        known = self.evaluated(self._study.observables, self.faults, self.passage_times())
        sizes = self.observer().natural_sizes(self.state(), self._study.time.end, known)
        return {f"{name} size": size[: len(self.paths)] for name, size in sizes.items()}

    def labels(self, completed: np.ndarray) -> Labels | None:
        """Return the scrambling of each completed path for the error bars, or None if the paths are independent."""
        count = self._study.sampling.replicates
        return Labels(self.paths[completed] % count, count) if count else None
