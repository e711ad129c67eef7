"""A checkpoint within paths holds the batches that were under way, in one file."""

import dataclasses
import itertools
import logging
from collections.abc import Iterable
from pathlib import Path

from sllb_hpc import hdf5, sealed
from sllb_hpc.results.store import set_aside
from sllb_hpc.sampling.work import Batch

_log = logging.getLogger(__name__)


def save_unfinished(path: Path, batches: Iterable[Batch]) -> None:
    """Write a checkpoint. Each batch is written before the next is asked for."""
    batches = iter(batches)
    first = next(batches, None)
    if first is None:
        path.unlink(missing_ok=True)
        return
    with sealed.writing(path) as file:
        for batch in itertools.chain([first], batches):
            group = file.create_group(f"path {batch.paths[0]}")
            group.update(paths=batch.paths, steps=batch.steps, step=batch.step)
            group.create_group("arrays").update(batch.arrays)


def _outline(group: hdf5.Group) -> Batch:
    return Batch(group["paths"][()], int(group["steps"][()]), int(group["step"][()]))


@sealed.patient
def load_unfinished(path: Path) -> list[Batch]:
    """Return the batches of a checkpoint, without their arrays."""
    try:
        with sealed.reading(path) as file:
            return [_outline(group) for group in file.values()]
    except FileNotFoundError:
        return []
    except sealed.Damaged:
        _log.warning(set_aside(path))
        return []


@sealed.patient
def with_arrays(path: Path, batch: Batch) -> Batch:
    with sealed.reading(path, verify=False) as file:
        numbered = (group for group in file.values() if group["paths"][0] == batch.paths[0])  # as in format 1
        group = file.get(f"path {batch.paths[0]}") or next(numbered)
        return dataclasses.replace(batch, arrays={name: data[()] for name, data in group["arrays"].items()})
