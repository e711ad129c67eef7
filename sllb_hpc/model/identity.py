"""Whether two studies are the same, so that their paths may be pooled."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.model.shorthands import FILE_KEYS
from sllb_hpc.model.study import Study

# These say how much to compute, not what.
_FREE_KEYS = ("title", "sampling.paths", "study.budget")


def file_digests(study: Study) -> dict[str, str]:
    """Input files count by their content, so a study can move to another folder or machine."""
    digests = {}
    for table, key in FILE_KEYS:
        if name := getattr(getattr(study, table), key):
            digest = hashlib.sha256()
            try:
                # An XDMF file keeps its arrays in an HDF5 file beside it.
                companions = [Path(name).with_suffix(".h5")] if name.lower().endswith((".xdmf", ".xmf")) else []
                for path in [Path(name), *filter(Path.exists, companions)]:
                    with path.open("rb") as file:
                        digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise InputError(f"{table}.{key}: cannot read {name}: {error.strerror}") from None
            digests[f"{table}.{key}"] = f"a file with digest {digest.hexdigest()[:24]}"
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
