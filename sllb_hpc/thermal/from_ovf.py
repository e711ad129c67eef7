"""The field of an OVF file as m on the sites of a sample, which need not be the file's grid."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import map_coordinates

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE
from sllb_hpc.schema.units import with_unit
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.tables.ovf import OvfField

_KEY = "material.initial"
_SLACK = 1e-3  # of a cell, since headers are rounded
_LONGEST = 1.5
_UNIT_VECTORS = 10.0  # A/m, which no magnet has


def _box(axes: str, low: np.ndarray, high: np.ndarray) -> str:
    ends = ([with_unit(end, METRE) for end in both] for both in zip(low, high, strict=True))
    return ", ".join(f"{axis} = {first} to {last}" for axis, (first, last) in zip(axes, ends, strict=True))


class OvfStart:
    def __init__(self, field: OvfField, mesh: Mesh, whole: Mesh, saturation: np.ndarray) -> None:
        """`whole` is the mesh with its empty regions."""
        self.notes: list[str] = []
        self._field, self._kept = field, ["xyz".index(axis) for axis in mesh.axes]
        values = self._sampled(self._places(mesh, whole))
        if not (lengths := np.linalg.norm(values, axis=1)).any():
            fault = "averages to zero on" if self.notes else "is zero all over"
            raise InputError(f"{_KEY}: the file's field {fault} this sample")
        is_scaled = field.is_in_amperes and lengths.max() > _UNIT_VECTORS
        if not field.is_in_amperes and lengths.max() > _UNIT_VECTORS:
            raise InputError(
                f"{_KEY}: the file's values reach {lengths.max():.3g}, but its header names no unit, such as A/m"
            )
        self.values = values / saturation[:, None] if is_scaled else values
        if is_scaled and (largest := np.linalg.norm(self.values, axis=1).max()) > _LONGEST:
            raise InputError(
                f"{_KEY}: the file's |M| reaches {lengths.max():.4g} A/m, {largest:.2g} times the saturation"
            )
        self.notes += self._doubts(lengths, is_scaled=is_scaled)

    def _places(self, mesh: Mesh, whole: Mesh) -> np.ndarray:
        """(site, axis), in cells from the first one's centre."""
        field, kept = self._field, self._kept
        if not kept:
            return np.zeros((1, 0))
        widths, origin, (low, high) = field.widths[kept], field.origin[kept], whole.bounds
        size, slack = widths * np.take(field.values.shape, kept), _SLACK * widths
        own, theirs = _box(mesh.axes, low, high), _box(mesh.axes, origin, origin + size)
        if (np.abs(size - (high - low)) <= slack).all():
            origin = low
        elif (origin - slack <= mesh.bounds[0]).all() and (mesh.bounds[1] <= origin + size + slack).all():
            self.notes.append(f"{_KEY}: the file covers {theirs}, and only its part at {own} is used.")
        else:
            raise InputError(f"{_KEY}: the file covers {theirs}, but the mesh {own}. Give mesh.size the file's sides")
        places = (mesh.points - origin) / widths - 0.5
        return np.where(np.abs(places - places.round()) < _SLACK, places.round(), places)

    def _sampled(self, places: np.ndarray) -> np.ndarray:
        """Linear between the centres of the cells that are not empty. A vector turns there, and keeps its length."""
        values = self._field.values
        lengths, dropped = np.linalg.norm(values, axis=3, keepdims=True), tuple({0, 1, 2} - {*self._kept})
        if thick := [axis for axis in dropped if values.shape[axis] > 1]:
            self.notes.append(f"{_KEY}: the file's field is averaged over {' and '.join('xyz'[a] for a in thick)}.")
        parts = np.moveaxis(np.concatenate([values, lengths, lengths > 0], axis=3).mean(axis=dropped), -1, 0)
        found = [map_coordinates(each, places.T, order=1, mode="nearest") if each.ndim else [each] for each in parts]
        vectors, length, share = np.split(np.transpose(found), [3, 4], axis=1)
        scale = share * np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.divide(vectors * length, scale, out=np.zeros_like(vectors), where=scale > 1e-9 * length * share)

    def _doubts(self, lengths: np.ndarray, *, is_scaled: bool) -> Iterator[str]:
        if self._field.is_in_amperes and not is_scaled:
            yield f"{_KEY}: the file says A/m, but its values are at most {lengths.max():.3g}, so they are taken as m."
        if empty := np.count_nonzero(lengths == 0):
            yield (
                f"{_KEY}: the file is zero at {empty:,} of the sample's {len(lengths):,} sites, which start with m = 0 "
                "and then grow. If there is no magnet there, leave them out with an empty region."
            )
        sizes = np.linalg.norm(self.values[lengths > 0], axis=1)
        if is_scaled and np.ptp(lengths[lengths > 0]) < 1e-3 * lengths.max() and np.abs(sizes - 1).max() > 0.01:
            yield (
                f"{_KEY}: the file has |M| = {lengths.max():.4g} A/m, which is not this material's saturation, so |m| "
                f"starts at {sizes[np.abs(sizes - 1).argmax()]:.3g}."
            )
