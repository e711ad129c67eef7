"""These notes keep what reading a study's text found, which its values in SI no longer show."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.stored import as_stored, from_stored
from sllb_hpc.errors import InputError

type Observed = dict[str, Any]  # by observable: what it measures, and the powers of its unit or None


@dataclass
class ParseNotes:
    """These are the units, labels and warnings that a study's text gave when it was read."""

    units: dict[str, str] = field(default_factory=dict)  # of the parameters that have one
    warnings: dict[str, list[Caution]] = field(default_factory=dict)  # by key
    columns: dict[str, str] = field(default_factory=dict)  # of each table that are used, in words, by its key
    labels: dict[str, str] = field(default_factory=dict)  # of the parameters that have one
    observed: Observed = field(default_factory=dict)

    @classmethod
    def of(cls, text: Any) -> "ParseNotes":
        try:
            stored = json.loads(text or "{}")
            warnings = {key: list(map(from_stored, entries)) for key, entries in stored.get("warnings", {}).items()}
            others = {name: dict(stored.get(name, {})) for name in ("units", "columns", "labels", "observed")}
            return cls(warnings=warnings, **others)
        except (TypeError, ValueError, AttributeError, KeyError):
            raise InputError("as_read is filled in by load_study, and is not for a study to set") from None

    def warn(self, key: str, caution: Caution) -> None:
        self.warnings[key] = list(dict.fromkeys([*self.warnings.get(key, ()), caution]))

    def without(self, keys: Collection[str]) -> "ParseNotes":
        """Return what still holds once these keys, or tables, are replaced."""
        stale = tuple(f"{key}." for key in keys)
        warnings = {key: cautions for key, cautions in self.warnings.items() if not f"{key}.".startswith(stale)}
        return ParseNotes(warnings=warnings, labels={} if "parameters" in keys else self.labels, observed=self.observed)

    @property
    def text(self) -> str | None:
        """Return the notes as the JSON that a study keeps in `as_read`, or None if there are none."""
        warnings = {key: list(map(as_stored, cautions)) for key, cautions in self.warnings.items()}
        stored = vars(self) | {"warnings": warnings}
        return json.dumps(stored) if any(stored.values()) else None

    @property
    def notes(self) -> list[Caution]:
        return [caution for cautions in self.warnings.values() for caution in cautions]


def add_warnings(tables: dict[str, Any], key: str, warnings: Iterable[Caution]) -> None:
    """Add warnings about a key to a study's tables, before those are read."""
    reading = ParseNotes.of(tables.get("as_read"))
    for warning in warnings:
        reading.warn(key, warning)
    tables["as_read"] = reading.text
