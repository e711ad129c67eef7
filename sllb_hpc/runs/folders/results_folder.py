"""This tells whether a results folder holds the same study, and writes its final files. It needs no MPI."""

import logging
import re
import uuid
from pathlib import Path

from sllb_hpc import sealed
from sllb_hpc.activity import doing
from sllb_hpc.errors import InputError
from sllb_hpc.loading.identity import comparable, differences
from sllb_hpc.results.path_set import Shard
from sllb_hpc.results.report_files import remove_report
from sllb_hpc.results.results import Results, summary_text
from sllb_hpc.results.segment import Header, stored_study
from sllb_hpc.results.store import Store
from sllb_hpc.runs.stored.summaries import summarise

_log = logging.getLogger(__name__)
_SUMMARY_START = re.compile(rb'{\s*"format": \d+,\s*"kind": "')


def study_differences(first: Header, second: Header) -> list[str]:
    keys = comparable(*((stored_study(header), header.digests) for header in (first, second)))
    engines = [{} if header.study.get("scan") else {"engine": header.engine} for header in (first, second)]
    return differences(*keys) + differences(*engines)


def refuse_other_study(store: Store, header: Header) -> None:
    if stored := store.header:
        differing = study_differences(stored, header)
        differing += differences(*({"shard": str(Shard(*run.shard))} for run in (stored, header)))
        if differing:
            raise InputError(
                f"{store.folder} holds a different study; choose another folder. These differ: {'; '.join(differing)}"
            )


def _content(file: Path) -> bytes | None:
    return sealed.patient(file.read_bytes)() if file.is_file() else None


def refuse_foreign_files(store: Store) -> None:
    """Refuse a folder that has never held a run, if a file in it has a name that the results need."""
    summary_file = store.folder / "summary.json"
    if store.header or _SUMMARY_START.match(_content(summary_file) or b"") or any(map(sealed.has_seal, store.damaged)):
        return
    for file in (summary_file, *store.damaged):
        # A job that was cut off can leave an empty file, in which there is nothing to lose.
        if file.exists() and file.stat().st_size:
            raise InputError(
                f"{file} was not written by a run, and the results need its name. Move it, or choose another folder"
            )


def _keep_edited_summary(store: Store, file: Path) -> None:
    """Move summary.json aside, unless it is the text that results.h5 holds. Programs expect the new one there."""
    content = _content(file)
    if content and content != store.published_summary():
        aside = file.with_name(f"summary.kept-{uuid.uuid4().hex[:6]}.json")
        with sealed.replacing(aside) as partial:
            partial.write_bytes(content)
        _log.warning(f"{file} is not what the stored run wrote, so it is kept as {aside.name}.")


@doing("summing up the results")
def publish(store: Store, header: Header) -> Results:
    """Leave results.h5 and summary.json, and no segments."""
    summed = summarise(store, header)
    text = summary_text(summed.summary)
    file = store.folder / "summary.json"
    store.confirm_claim()
    if _content(file) != text.encode():
        _keep_edited_summary(store, file)
        for edited in remove_report(store.folder, stored_study(header)):
            _log.warning(f"{edited} was edited, so it is kept, but it is from before this run's latest paths.")
    store.consolidate(header, text, summed.arrays)
    sealed.write_text(file, text)
    return Results(store.folder, header, summed)
