"""This finds the source of a study that was loaded before, and may have been edited since.

A loaded study has numbers in place of its parameters, and keeps its text in `as_written`. To override a parameter takes
that text. A program may also have changed the loaded values, and those edits are carried over into the source.
"""

import json

from sllb_hpc.cautions.inputs import OTHER_READING
from sllb_hpc.errors import InputError
from sllb_hpc.loading.points import Scan
from sllb_hpc.loading.shorthands import Tables, flatten
from sllb_hpc.loading.source import Source, as_json
from sllb_hpc.schema.reading import add_warnings
from sllb_hpc.schema.values import shown


def _unedited_values(source: Source) -> Tables:
    """Return the value that each key gets from a source."""
    scan = Scan(source)
    study = scan.whole(scan.study_at(scan.points[0]))
    return dict(flatten(study.model_dump(mode="json")))


def _noting_other_reading(source: Source, key: str, kept: object, read_now: object) -> Source:
    tables = source.tables()
    add_warnings(tables, key, [OTHER_READING(key=key, kept=shown(kept), read_now=shown(read_now))])
    return Source(tables)


def source_of(tables: Tables) -> Source:
    """Return the source of any tables. Those that were never loaded, or have no parameters, are their own source."""
    # The schemes and the recorded quantities are taken as they are now.
    tables = {name: table for name, table in tables.items() if name not in ("as_registered", "as_measured")}
    as_written = tables.pop("as_written", None)
    if not as_written:
        return Source(tables)
    # Reading the text again gives the same notes. A stored study without any is from a release that read less well.
    is_older = tables.pop("as_read", "") == ""
    try:
        source = Source.of_text(as_written)
        unedited = _unedited_values(source)
    except InputError:  # an earlier release took this text, and what it understood is what is left
        if tables.get("scan"):
            raise
        return Source(tables)
    except (TypeError, ValueError, AttributeError):
        raise InputError("as_written is filled in by load_study, and is not for a study to set") from None
    for key, value in flatten(json.loads(as_json(tables))):
        if value != unedited.get(key):
            source = source.with_value(key, value)
            if is_older and key.startswith(("material.", "observables.")):
                source = _noting_other_reading(source, key, value, unedited.get(key))
    return source
