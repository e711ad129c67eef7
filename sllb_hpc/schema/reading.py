"""What reading a study's text found, which its values in SI no longer show."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from sllb_hpc.errors import InputError


@dataclass
class Reading:
    units: dict[str, str] = field(default_factory=dict)  # of the parameters that have one
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by key
    columns: dict[str, str] = field(default_factory=dict)  # of each table that are used, in words, by its key

    @classmethod
    def of(cls, text: Any) -> "Reading":
        try:
            stored = json.loads(text or "{}")
            warnings = {key: list(map(str, texts)) for key, texts in stored.get("warnings", {}).items()}
            return cls(dict(stored.get("units", {})), warnings, dict(stored.get("columns", {})))
        except (TypeError, ValueError, AttributeError):
            raise InputError("as_read is filled in by load_study, and is not for a study to set") from None

    def warn(self, key: str, text: str) -> None:
        self.warnings[key] = list(dict.fromkeys([*self.warnings.get(key, ()), text]))

    def without(self, keys: Collection[str]) -> "Reading":
        """What still holds once these keys, or tables, are replaced."""
        stale = tuple(f"{key}." for key in keys)
        return Reading({}, {key: texts for key, texts in self.warnings.items() if not f"{key}.".startswith(stale)})

    @property
    def text(self) -> str | None:
        return json.dumps(asdict(self)) if self.units or self.warnings or self.columns else None

    @property
    def notes(self) -> list[str]:
        return [text for texts in self.warnings.values() for text in texts]


def add_warnings(tables: dict[str, Any], key: str, warnings: Iterable[str]) -> None:
    """To a study's tables, before they are read."""
    reading = Reading.of(tables.get("as_read"))
    for warning in warnings:
        reading.warn(key, warning)
    tables["as_read"] = reading.text
