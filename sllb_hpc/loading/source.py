"""A source is a study as its user wrote it. It never changes, and an override gives another."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sllb_hpc.loading.parameter_labels import note_label, without_labels
from sllb_hpc.loading.parameter_units import keep_unit
from sllb_hpc.loading.shorthands import Tables, anchored, key_name, override
from sllb_hpc.schema.reading import ParseNotes


def as_json(tables: Tables) -> str:
    """Write tables as JSON, with NumPy's values as Python's and the names of files as texts."""
    return json.dumps(tables, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def _copied(value: Any) -> Any:
    """Copy nested tables. Their other values are never changed in place, and may be large arrays."""
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, dict) else value


@dataclass(frozen=True)
class Source:
    """These are a study's tables with their units, parameters and scan, before anything is converted or validated.

    The key `as_read` holds the parameters' labels, and the warnings that overrides drew.
    """

    _tables: Tables

    @classmethod
    def of_text(cls, as_written: str | None) -> Self:
        """Return the source that a loaded study keeps, if it has parameters or a scan."""
        return cls(json.loads(as_written or ""))

    @property
    def text(self) -> str:
        return as_json(self._tables)

    def tables(self) -> Tables:
        """Return a copy of the tables, which the caller may change."""
        return _copied(self._tables)

    def anchored(self, folder: Path) -> "Source":
        """Return the source with the names of its files made absolute."""
        return Source(anchored(self._tables, folder))

    def with_value(self, key: str, value: Any) -> "Source":
        """Return the source with one key overridden. A parameter keeps its label, and a plain number its unit."""
        tables = self.tables()
        tidy_key = ".".join(map(key_name, key.split(".")))
        part = re.fullmatch(r"parameters\.(?P<name>\w+)\.(?P<part>label|value)", tidy_key)
        if part and part["part"] == "label":
            note_label(tables, part["name"], value)
            return Source(tables)
        if part:
            key = tidy_key = f"parameters.{part['name']}"
        if tables.get("as_read"):
            tables["as_read"] = ParseNotes.of(tables["as_read"]).without([tidy_key]).text
        override(tables, key, keep_unit(tables, tidy_key, value))
        return Source(without_labels(tables))
