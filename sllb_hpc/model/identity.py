"""Whether two studies are the same, so that their paths may be pooled."""

import hashlib
from collections.abc import Iterator
from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.model.input_files import named_files, with_companions
from sllb_hpc.model.study import Study

# These say how much to compute, not what.
_FREE_KEYS = ("title", "sampling.paths", "study.budget")


def file_digests(study: Study) -> dict[str, str]:
    """Input files count by their content, so a study can move to another folder or machine."""
    digests = {}
    for key, named in named_files(study).items():
        digest = hashlib.sha256()
        try:
            for path in with_companions(named):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise InputError(f"{key}: cannot read {error.filename or named}: {error.strerror}") from None
        digests[key] = f"a file with digest {digest.hexdigest()[:24]}"
    return digests


def flatten(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def identity(study: Study, digests: dict[str, str]) -> dict[str, Any]:
    keys = dict(flatten(study.model_dump(mode="json"))) | digests
    return {key: value for key, value in keys.items() if key not in _FREE_KEYS}


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [
        f"{key} ({first.get(key)} against {second.get(key)})"
        for key in first | second
        if first.get(key) != second.get(key)
    ]
