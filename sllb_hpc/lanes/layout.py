"""A batch of paths lies in memory as (pack, ..., lane), so that one load fetches eight paths."""

import math

import numpy as np

WIDTH = 8
_CACHE_LINE = 64


def pack_count(paths: int) -> int:
    return -(-paths // WIDTH)


def zeros(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Return zeros with a last axis of lanes, aligned so that no load straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    buffer: np.ndarray = np.zeros(size + 2 * WIDTH, dtype)
    offset = -buffer.ctypes.data % _CACHE_LINE // buffer.itemsize
    return buffer[offset : offset + size].reshape(*shape, WIDTH)


def to_lanes(by_path: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Rearrange (path, ...) as (pack, ..., lane). Spare lanes hold zeros."""
    paths, *shape = by_path.shape
    packed = zeros(pack_count(paths), *shape, dtype=dtype)
    by_lane = np.moveaxis(packed, -1, 1)
    full, rest = divmod(paths, WIDTH)
    by_lane[:full] = by_path[: full * WIDTH].reshape(full, WIDTH, *shape)
    if rest:
        by_lane[full, :rest] = by_path[full * WIDTH :]
    return packed


def from_lanes(packed: np.ndarray, paths: int) -> np.ndarray:
    """Rearrange (pack, ..., lane) as (path, ...)."""
    return np.moveaxis(packed, -1, 1).reshape(len(packed) * WIDTH, *packed.shape[1:-1])[:paths]


def one_path(packed: np.ndarray, path: int) -> np.ndarray:
    """Return a writable view of one path of a batch."""
    return packed[path // WIDTH, ..., path % WIDTH]
