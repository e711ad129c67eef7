"""Whether two studies are the same, so that their paths may be pooled."""

import hashlib
import re
from pathlib import Path
from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.loading.given_initial import read_initial
from sllb_hpc.loading.input_files import named_files, side_files, with_named_files
from sllb_hpc.loading.points import Scan
from sllb_hpc.loading.scan import combinations, full_key
from sllb_hpc.loading.shorthands import flatten, override
from sllb_hpc.loading.source import Source
from sllb_hpc.schema.initial import GivenInitial
from sllb_hpc.schema.study import Study

# These say how much to compute or what to call it, not what.
_FREE_KEYS = re.compile(
    r"title|sampling\.paths|study\.budget|as_written|as_read|as_measured|observables\.\w+\.label"
    r"|as_registered\..+\.(strong_order|is_linear)"
)
# They have a digest of their own, so that the digest of a mesh without any is the one that runs have stored.
_SIDE_FILES = "mesh.path.side_files"


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return f"a file with digest {digest.hexdigest()[:24]}"


def file_digests(study: Study) -> dict[str, str]:
    """Return the digest of each input file. They count by content, so a study can move to another machine."""
    digests = {}
    uses_tags = any(region.tag is not None for region in study.regions.values())
    for key, named in named_files(study).items():
        if key.startswith(study.initial_key):
            continue
        try:
            digests[key] = _digest(with_named_files(named))
            if key == "mesh.path" and (beside := side_files(named, with_tags=uses_tags)):
                digests[_SIDE_FILES] = _digest(beside)
        except OSError as error:
            raise InputError(f"{key}: cannot read {error.filename or named}: {error.strerror}") from None
    if initial := study.stored_initial:
        digests[study.initial_key] = read_initial(initial, study.initial_key).digest
    return digests


def identity(study: Study, digests: dict[str, str]) -> dict[str, Any]:
    keys = dict(flatten(study.model_dump(mode="json"))) | digests
    by_digest = [f"{study.initial_key}.{key}" for key in GivenInitial.model_fields]
    return {
        key: value
        for key, value in keys.items()
        if not _FREE_KEYS.fullmatch(key) and not key.startswith("scan.") and key not in by_digest
    }


def _difference(key: str, first: Any, second: Any) -> str:
    if key == _SIDE_FILES:
        first = first or "none on record"
        second = second or "none on record"
        return f"the tags or nested includes beside mesh.path ({first} against {second})"
    subject = re.sub(r"as_registered\.(.+)\.(\w+)", r"the \2 of the scheme '\1'", key)
    return f"{subject} ({first} against {second})"


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    keys = [key for key in first | second if first.get(key) != second.get(key)]
    return [_difference(key, first.get(key), second.get(key)) for key in keys]


def comparable(*studies: tuple[Study, dict[str, str]]) -> list[dict[str, Any]]:
    """Return the identities of studies with their digests. Scans may differ in values, so one point is taken."""
    scans = [study.scan for study, _ in studies]
    keys = [sorted(map(full_key, scan)) or None for scan in scans]
    if keys.count(keys[0]) < len(keys) or not keys[0]:
        return [identity(*each) | {"scan": own} for each, own in zip(studies, keys, strict=True)]
    values = combinations(scans[-1])[0]
    files = named_files(studies[-1][0])
    found = []
    for study, digests in studies:
        tables = Source.of_text(study.as_written).tables()
        # A table's header counts in reading the study. The digests say whether these are the same files.
        for key in (key for key in files.keys() & digests.keys() if key.startswith("parameters.")):
            override(tables, key, str(files[key]))
        found.append(identity(Scan(Source(tables)).study_at(values), digests))
    return [{key: value for key, value in each.items() if not key.startswith(tuple(keys[0]))} for each in found]
