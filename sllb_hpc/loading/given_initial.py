"""This reads an initial state that is given by its values: an array, a file or the field of an earlier run."""

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.schema.initial import EACH, GivenInitial, vertex_values
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.values import with_parameters
from sllb_hpc.tables.ovf import OvfField, is_ovf, read_ovf

if TYPE_CHECKING:
    from sllb_hpc import hdf5

_DIGESTED = 8  # paths' fields count in the digest, so that the earlier run may gain paths and stay the same


class EveryPath(NamedTuple):
    """These are the fields of all paths of an earlier run, for a study in which each path continues its own."""

    paths: np.ndarray  # in order
    fields: np.ndarray  # (path, vertex, 3), and not a number for a path that failed


class EarlierRun(NamedTuple):
    """This is what a study must know of the run that its initial state comes from."""

    seed: int
    is_noisy: bool  # whether its paths differ at the chosen time
    sample_seed: int | None  # that its spread was drawn from
    sample_number: int | None  # that the chosen fields belong to, unless each has its own
    every: EveryPath | None
    was_heated: bool


class GivenValues(NamedTuple):
    """This is an initial state that is given by its values, from an array, a file or an earlier run."""

    values: np.ndarray  # (vertex, 3)
    # Its mesh, where the source has one, under the names of the stored arrays.
    points: np.ndarray | None = None
    cells: np.ndarray | None = None
    boxes: np.ndarray | None = None
    outlines: np.ndarray | None = None
    run: EarlierRun | None = None
    ovf: OvfField | None = None

    @property
    def digest(self) -> str:
        parts: list[Any] = [*self[:3], *(self.ovf[1:] if self.ovf else ()), self.ovf and self.ovf.values.shape]
        if self.run:
            parts += [
                self.run.sample_seed,
                self.run.sample_number,
                self.run.every and self.run.every.fields[:_DIGESTED],
            ]
        content = b"".join(np.ascontiguousarray(part).tobytes() for part in parts if part is not None)
        return f"a field with digest {hashlib.sha256(content).hexdigest()[:24]}"


def _place(key: str, wanted: float | str | None, kept: np.ndarray, default: int) -> int:
    """Return where the wanted path or time lies among those that a run kept. A time may be off by rounding."""
    if wanted is None or isinstance(wanted, str):
        return default
    slack = 1e-9 * kept.max() if key.endswith("time") else 0
    matches = np.flatnonzero(np.abs(kept - wanted) <= slack)
    if not matches.size:
        raise InputError(f"{key}: that run kept no field for {wanted}, only for {kept[:20].tolist()}")
    return int(matches[0])


def _every_path(store: "hdf5.File", time: int) -> EveryPath:
    completed = store["arrays/fields"][:, time]
    failed = np.array(store["failures"].get("path", []), dtype=np.int64)
    paths = np.r_[store["arrays/field_path"][()], failed]
    fields = np.r_[completed, np.full((len(failed), *completed.shape[1:]), np.nan)]
    order = np.argsort(paths)
    return EveryPath(paths[order], fields[order])


def _earlier_run(store: "hdf5.File", path: int, time: int, spec: GivenInitial) -> EarlierRun:
    header = json.loads(store.attrs["header"])
    with with_parameters(header["study"].get("parameters", {})):
        study = Study.model_validate(header["study"])
    has_varied = store["arrays/snapshot_time"][time] > 0 or (study.material and study.material_spec.varied_start)
    seed, number = map(header["facts"].get, ("sample_seed", "sample_number"))
    if seed is not None and number is None and spec.path != EACH:
        number = int(store["arrays/field_path"][path])
    return EarlierRun(
        int(store.attrs["seed"]),
        bool(study.equation.randomness.is_felt and has_varied),
        seed,
        number,
        _every_path(store, time) if spec.path == EACH else None,
        bool(study.heat),
    )


def _kept_field(spec: GivenInitial, file: Path, key: str) -> GivenValues:
    from sllb_hpc import sealed  # h5py is slow to load

    try:
        with sealed.reading(file) as store:
            if "arrays/fields" not in store:
                raise InputError(
                    f"{key}: the run in {file.parent} kept no field; give it study.frames or study.snapshots"
                )
            arrays = store["arrays"]
            path = _place(f"{key}.path", spec.path, arrays["field_path"][()], 0)
            time = _place(f"{key}.time", spec.time, arrays["snapshot_time"][()], -1)
            mesh = {name: arrays[name][()] for name in ("points", "cells", "boxes", "outlines") if name in arrays}
            return GivenValues(arrays["fields"][path, time], **mesh, run=_earlier_run(store, path, time, spec))
    except sealed.Damaged:
        raise InputError(f"{key}: {file} is damaged") from None


def _of_file(file: Path, key: str) -> GivenValues:
    if file.exists() and not file.is_file():
        hint = "; for a results folder write results in place of file" if file.is_dir() else ""
        raise InputError(f"{key}: {file} is no file{hint}")
    if is_ovf(file):
        try:
            field = read_ovf(file)
            return GivenValues(field.values.reshape(-1, 3), ovf=field)
        except ValueError as error:
            raise InputError(f"{key}: {file} {error}") from None
    if file.suffix.lower() in (".ovf", ".omf", ".ohf"):
        raise InputError(f"{key}: {file} is no OVF file, since it does not begin with '# OOMMF'")
    return GivenValues(np.array(vertex_values(np.lib.format.open_memmap(file, mode="r"))))


def read_initial(spec: GivenInitial, key: str) -> GivenValues:
    try:
        if spec.results:
            return _kept_field(spec, Path(spec.results, "results.h5"), key)
        return GivenValues(np.array(spec.values)) if spec.values else _of_file(Path(spec.file or ""), key)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{key}: cannot read {error.filename}: {error.strerror}") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"{key}: {spec.file} is not a suitable .npy array: {error}") from None
