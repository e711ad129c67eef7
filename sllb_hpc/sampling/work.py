"""This is what the sampler asks of a study."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sllb_hpc.results.samples import Samples


@dataclass
class Batch:
    """A batch is some paths that are stepped together. A checkpoint needs only `paths`, `step` and `arrays`."""

    paths: np.ndarray
    steps: int
    step: int = 0
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Work(Protocol):
    """Work is what the sampler runs. It starts a batch of paths, advances it, and turns it into samples."""

    granule: int

    def batch_size(self, path: int) -> int: ...

    def cost(self, path: int) -> float:
        """Return the cost of the whole path, in any unit that is the same for all paths."""

    def start(self, paths: np.ndarray) -> Batch: ...

    def advance(self, batch: Batch) -> None:
        """Advance the batch by at least one step."""

    def finish(self, batch: Batch) -> Samples: ...
