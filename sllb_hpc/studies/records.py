"""These helpers choose the steps at which series are recorded, and shape what is kept of them."""

import numpy as np

from sllb_hpc.results.samples import Array
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Kept, Tally


def spread_steps(steps: int, most: int) -> np.ndarray:
    """Return step 0 and up to `most` more, evenly spread and ending with the last."""
    count = min(steps, most)
    return np.array([index * steps // count for index in range(count + 1)])


def places(steps: np.ndarray) -> dict[int, int]:
    """Map each recorded step to its index in a series."""
    return {int(step): place for place, step in enumerate(steps)}


def kept(name: str, paths: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> Tally:
    return {name: Kept(paths[chosen], values[chosen])} if chosen.any() else {}


def series_arrays(name: str, dims: tuple[str, ...], moments: Moments, index: int | tuple[()] = ()) -> dict[str, Array]:
    parts = {"mean": moments.mean, "stderr": moments.stderr, "std": np.sqrt(moments.variance)}
    return {f"{name}_{part}": Array(dims, values[index], name) for part, values in parts.items()}
