"""This opens, resumes and closes the folder that a job works in. A run, a scan and each of its points do that alike."""

import contextlib
import dataclasses
import logging
from pathlib import Path
from typing import Any

from sllb_hpc.loading.identity import file_digests
from sllb_hpc.results.claim import claimed
from sllb_hpc.results.results import Results
from sllb_hpc.results.segment import Header
from sllb_hpc.results.store import Store
from sllb_hpc.runs.folders.provenance import provenance
from sllb_hpc.runs.folders.results_folder import publish, refuse_foreign_files, refuse_other_study
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.stored.corrections import refuse_uncorrected
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.registry import kind_of

_log = logging.getLogger(__name__)


def new_header(study: Study, engine: str, settings: Settings) -> Header:
    """Return a job's header, before anything is known of the study's data."""
    # All shards would find the same, so the first makes the check for them.
    checks = settings.resolution_check and bool(kind_of(study).check) and settings.shard[0] == 0
    return Header(
        study=study.model_dump(mode="json"),
        digests=file_digests(study),
        engine=engine,
        shard=settings.shard,
        facts={},
        warnings=[],
        provenance={},
        check_due=checks,
        budget=settings.check_budget or 0.0,
    )


class ClaimedFolder:
    """This is a results folder that rank 0 has claimed, until `cleanup` ends."""

    def __init__(self, path: Path, header: Header, cleanup: contextlib.ExitStack) -> None:
        self.store = Store(path, cleanup.enter_context(claimed(path)))
        self._header = header
        refuse_foreign_files(self.store)
        refuse_other_study(self.store, header)

    def take_up(self, groups: Groups, **described: Any) -> Header:
        """Clear up after earlier jobs, and return this one's header.

        A check's budget is never lowered, so one that was stopped goes on with the same, whichever command resumes it.
        """
        budget = max(header.budget for header in (self._header, self.store.header) if header)
        made_with = provenance(groups.world.size, groups.group.size)
        header = dataclasses.replace(self._header, budget=budget, provenance=made_with, **described)
        refuse_uncorrected(self.store, header.corrections)
        for notice in self.store.tidy():
            _log.warning(notice)
        return header

    def close(self, header: Header, *, report: bool) -> Results:
        results = publish(self.store, header)
        if report:
            from sllb_hpc.report.build import write_report  # Matplotlib is slow to load

            write_report(results)
        return results
