"""This removes a report that no longer describes the results beside it."""

import contextlib
from pathlib import Path

from sllb_hpc.errors import StorageError
from sllb_hpc.loading.input_files import named_files, with_companions
from sllb_hpc.loading.shorthands import is_file_key
from sllb_hpc.results.own_files import RECORD, OwnFiles
from sllb_hpc.results.unlisted_report import unlisted_report
from sllb_hpc.schema.study import Study


def _input_files(study: Study) -> set[Path]:
    scanned = (Path(name) for key, names in study.scan.items() if is_file_key(key) for name in names)
    files = set()
    for named in (*named_files(study).values(), *scanned):
        with contextlib.suppress(OSError):  # a stored study's files may be gone
            files |= {file.resolve() for file in with_companions(named)}
    return files


def remove_report(folder: Path, study: Study) -> list[Path]:
    """Remove its files, but none that the study reads. Return those that were edited, and so are kept too."""
    files = OwnFiles(folder)
    try:
        if not files.has_record:
            files.adopt(unlisted_report(folder))
        edited = files.remove_all(kept=_input_files(study)) if files.has_record else []
        if (folder / "report.html").exists():  # it is the user's, and must not pass for one without a record later
            (folder / RECORD).touch()
    except OSError as error:
        raise StorageError(f"cannot replace the report in {folder}: {error.strerror}") from None
    return edited


def report_page(folder: Path) -> Path:
    """Return the report's page, which has another name where report.html is the user's."""
    return OwnFiles(folder).place_for("report.html")
