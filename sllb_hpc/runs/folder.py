"""Whether a results folder holds the same study, and its final files. This needs no MPI."""

from sllb_hpc.errors import InputError
from sllb_hpc.loading.identity import comparable, differences
from sllb_hpc.results.path_set import Shard
from sllb_hpc.results.piece import Header, stored_study
from sllb_hpc.results.report_files import remove_report
from sllb_hpc.results.results import Results, summary_text
from sllb_hpc.results.store import Store
from sllb_hpc.runs.summaries import summarise
from sllb_hpc.sealed import patient, write_text


def study_differences(first: Header, second: Header) -> list[str]:
    keys = comparable(*((stored_study(header), header.digests) for header in (first, second)))
    engines = [{} if header.study.get("scan") else {"engine": header.engine} for header in (first, second)]
    return differences(*keys) + differences(*engines)


def refuse_other_study(store: Store, header: Header) -> None:
    if stored := store.header:
        found = study_differences(stored, header)
        found += differences(*({"shard": str(Shard(*each.shard))} for each in (stored, header)))
        if found:
            raise InputError(
                f"{store.folder} holds a different study; choose another folder. These differ: {'; '.join(found)}"
            )


def publish(store: Store, header: Header) -> Results:
    """Leave results.h5 and summary.json, and no pieces."""
    summary, arrays = summarise(store, header)
    text, file = summary_text(summary), store.folder / "summary.json"
    store.confirm_claim()
    if not file.is_file() or patient(file.read_bytes)() != text.encode():
        remove_report(store.folder)
    store.consolidate(header, text, arrays)
    write_text(file, text)
    return Results(store.folder, header, summary, arrays)
