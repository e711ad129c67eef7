"""Rank 0 keeps account of which paths are wanted, which are done, and what is not yet on disk."""

import dataclasses
from typing import Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.segment import Header, stored_study, total_tally
from sllb_hpc.results.store import Store
from sllb_hpc.statistics.tally import merge_tallies
from sllb_hpc.studies.plan import Plan, Targets
from sllb_hpc.studies.registry import plan_of


def first_targets(plan: Plan, store: Store | None, shard: Shard) -> Targets:
    """Return a job's first paths. A stage under way is finished first, so a run decides as if never stopped."""
    cap = plan.cap
    stored = store.header.targets if store and store.header and plan.adapts else []
    targets = [(start, min(stop, start + cap)) for start, stop in stored] or plan.next_targets(Facts(), {}, [])
    if store and store.places - shard.places(targets):
        raise InputError(
            f"{store.folder} already holds paths beyond the {cap * plan.paths_in_unit} asked for; "
            "ask for at least as many as before, or choose another folder"
        )
    return targets


class RunState:
    """This keeps account of a run's paths on rank 0, and writes finished ones to the store."""

    def __init__(self, store: Store, header: Header) -> None:
        self.store = store
        self.header = header
        self.shard = Shard(*header.shard)
        self._plan = plan_of(stored_study(header))
        self.unfinished_file = store.work_folder / "unfinished.h5"
        self.tally = total_tally(store.segments)
        self._unsaved: list[Samples] = []
        self.done = store.places
        if not store.header:  # nothing says which study a leftover checkpoint belongs to
            for leftover in store.work_folder.glob("unfinished*.h5"):
                leftover.unlink()
        if stored := store.header:
            self.charge(stored.provenance["core_seconds"])
            self._keep_options(stored.provenance.get("petsc_options", ""))
            self.amend(resolution=stored.resolution)
        self.amend(targets=first_targets(self._plan, store, self.shard))

    def _keep_options(self, earlier: str) -> None:
        """Record the PETSc options that stored paths were made with, beside this job's."""
        options = dict.fromkeys(filter(None, [*earlier.split("; "), self.header.provenance["petsc_options"]]))
        self.amend(provenance=self.header.provenance | {"petsc_options": "; ".join(options)})

    def places(self, paths: np.ndarray) -> PathSet:
        return PathSet.of_numbers(paths // self.shard.total)

    @property
    def wanted(self) -> PathSet:
        return self.shard.places(self.header.targets)

    def amend(self, **changes: Any) -> None:
        self.header = dataclasses.replace(self.header, **changes)

    def plan(self) -> bool:
        """Start the next stage, if the study wants one."""
        targets = self.header.targets
        with np.errstate(all="ignore"):
            self.amend(targets=self._plan.next_targets(self.header.known, self.tally, targets))
        return self.header.targets != targets

    def charge(self, core_seconds: float) -> None:
        provenance = self.header.provenance | {"core_seconds": self.header.provenance["core_seconds"] + core_seconds}
        self.amend(provenance=provenance)

    def enter(self, samples: Samples) -> None:
        if len(samples.paths) or samples.tally:
            self.done |= self.places(samples.paths)
            self.tally = merge_tallies(self.tally, samples.tally)
            self._unsaved.append(samples)

    def save(self) -> None:
        self.store.confirm_claim()
        stored = self.store.header
        keys = ("study", "targets", "resolution", "check_due", "budget")
        if self._unsaved or not stored or any(getattr(stored, key) != getattr(self.header, key) for key in keys):
            self.store.add(self.header, Samples.joined(self._unsaved))
            self._unsaved = []
