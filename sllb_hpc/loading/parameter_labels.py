"""A parameter's label is set aside before the study is read, so that a scan or an override keeps it."""

from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.loading.shorthands import Tables, typed_parameters
from sllb_hpc.schema.reading import ParseNotes
from sllb_hpc.schema.values import label


def note_label(tables: Tables, name: str, text: Any) -> None:
    if name not in typed_parameters(tables):
        raise InputError(f"cannot label parameters.{name}: there is no such parameter")
    reading = ParseNotes.of(tables.get("as_read"))
    try:
        reading.labels[name] = label(text)
    except ValueError as error:
        raise InputError(f"parameters.{name}.label: {error}") from None
    tables["as_read"] = reading.text


def without_labels(tables: Tables) -> Tables:
    """Set the labels aside, and leave each parameter as a value, or as the table that names a file."""
    parameters = typed_parameters(tables)
    for name, keys in parameters.items():
        if not isinstance(keys, dict) or not keys.keys() & {"label", "value"}:
            continue
        if "label" in keys:
            note_label(tables, name, keys.pop("label"))
        if "file" in keys:
            continue
        if list(keys) != ["value"] or isinstance(keys["value"], dict):
            raise InputError(f'parameters.{name}: a labelled number is written {{ value = "5 nm", label = "width" }}')
        parameters[name] = keys["value"]
    return tables
