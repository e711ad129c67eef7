"""This tells whether two studies are the same, so that their paths may be pooled."""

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
    r"|as_registered\..+\.(strong_order|is_linear|is_forced|obstacle)"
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
            beside = side_files(named, with_tags=uses_tags) if key == "mesh.path" else []
            if beside:
                digests[_SIDE_FILES] = _digest(beside)
        except OSError as error:
            raise InputError(f"{key}: cannot read {error.filename or named}: {error.strerror}") from None
    if initial := study.stored_initial:
        digests[study.initial_key] = read_initial(initial, study.initial_key).digest
    return digests


def identity(study: Study, digests: dict[str, str]) -> dict[str, Any]:
    """Return the value of each key that decides a study's paths, with digests in place of its files."""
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
    subject = subject.replace("the named of", "the fields of")
    return f"{subject} ({first} against {second})"


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    keys = [key for key in first | second if first.get(key) != second.get(key)]
    return [_difference(key, first.get(key), second.get(key)) for key in keys]


def _identity_at(
    study: Study, digests: dict[str, str], point: dict[str, Any], files: dict[str, Path]
) -> dict[str, Any]:
    """Return the identity of a scan at one point, when it reads its tables from these files."""
    tables = Source.of_text(study.as_written).tables()
    # A table's header counts in reading the study. The digests say whether these are the same files.
    for key in files.keys() & digests.keys():
        if key.startswith("parameters."):
            override(tables, key, str(files[key]))
    return identity(Scan(Source(tables)).study_at(point), digests)


def comparable(*studies: tuple[Study, dict[str, str]]) -> list[dict[str, Any]]:
    """Return the identities of studies with their digests. Scans may differ in values, so one point is taken."""
    scanned = [sorted(map(full_key, study.scan)) or None for study, _ in studies]
    if not scanned[0] or any(keys != scanned[0] for keys in scanned):
        return [identity(*pair) | {"scan": keys} for pair, keys in zip(studies, scanned, strict=True)]
    latest = studies[-1][0]
    point = combinations(latest.scan)[0]
    identities = [_identity_at(study, digests, point, named_files(latest)) for study, digests in studies]
    left_out = tuple(scanned[0])
    return [{key: value for key, value in keys.items() if not key.startswith(left_out)} for keys in identities]
