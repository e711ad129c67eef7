"""Checkpoints within paths: the batches that were under way, in one file."""

import logging
from pathlib import Path

from sllb_hpc.results import sealed
from sllb_hpc.results.store import set_aside
from sllb_hpc.sampling.work import Batch

_log = logging.getLogger(__name__)


def save_unfinished(path: Path, batches: list[Batch]) -> None:
    if not batches:
        path.unlink(missing_ok=True)
        return
    with sealed.writing(path) as file:
        for index, batch in enumerate(batches):
            group = file.create_group(str(index))
            group.update(paths=batch.paths, steps=batch.steps, step=batch.step)
            group.create_group("arrays").update(batch.arrays)


def load_unfinished(path: Path) -> list[Batch]:
    try:
        with sealed.reading(path) as file:
            return [
                Batch(
                    group["paths"][()],
                    int(group["steps"][()]),
                    int(group["step"][()]),
                    {name: data[()] for name, data in group["arrays"].items()},
                )
                for group in file.values()
            ]
    except FileNotFoundError:
        return []
    except sealed.Damaged:
        _log.warning(set_aside(path))
        return []
