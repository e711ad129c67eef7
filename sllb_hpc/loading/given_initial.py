"""Reading an initial state that is given by its values."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.schema.initial import GivenInitial, vertex_values


class GivenValues(NamedTuple):
    values: np.ndarray  # (vertex, 3)
    points: np.ndarray | None = None  # with `cells`, the mesh, where the source has one
    cells: np.ndarray | None = None
    seed: int | None = None

    @property
    def digest(self) -> str:
        content = b"".join(np.ascontiguousarray(part).tobytes() for part in self[:3] if part is not None)
        return f"a field with digest {hashlib.sha256(content).hexdigest()[:24]}"


def _place(key: str, wanted: Any, kept: np.ndarray, default: int) -> int:
    if wanted is None:
        return default
    if not (matches := np.flatnonzero(np.abs(kept - wanted) <= 1e-9 * kept.max() * key.endswith("time"))).size:
        raise InputError(f"{key}: that run kept no field for {wanted}, only for {kept[:20].tolist()}")
    return int(matches[0])


def _kept_field(spec: GivenInitial, file: Path, key: str) -> GivenValues:
    from sllb_hpc import sealed  # h5py is slow to load

    try:
        with sealed.reading(file) as store:
            if "arrays/fields" not in store:
                raise InputError(
                    f"{key}: the run in {file.parent} kept no field; give it study.frames or study.snapshots"
                )
            arrays = store["arrays"]
            path, time = (
                _place(f"{key}.path", spec.path, arrays["field_path"][()], 0),
                _place(f"{key}.time", spec.time, arrays["snapshot_time"][()], -1),
            )
            return GivenValues(
                arrays["fields"][path, time], arrays["points"][()], arrays["cells"][()], int(store.attrs["seed"])
            )
    except sealed.Damaged:
        raise InputError(f"{key}: {file} is damaged") from None


def read_initial(spec: GivenInitial, key: str) -> GivenValues:
    try:
        if spec.results:
            return _kept_field(spec, Path(spec.results, "results.h5"), key)
        return GivenValues(np.array(spec.values or vertex_values(np.lib.format.open_memmap(spec.file or "", mode="r"))))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{key}: cannot read {error.filename}: {error.strerror}") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"{key}: {spec.file} is not a suitable .npy array: {error}") from None
