"""What the sampler asks of a study."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sllb_hpc.results.samples import Samples


@dataclass
class Batch:
    """Paths that are stepped together. `paths`, `step` and `arrays` are all that a checkpoint needs."""

    paths: np.ndarray
    steps: int
    step: int = 0
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Work(Protocol):
    """Work is what the sampler runs. It starts a batch of paths, advances it, and turns it into samples."""

    granule: int

    def batch_size(self, path: int) -> int: ...

    def cost(self, path: int) -> float:
        """Of the whole path, in any unit that is the same for all paths."""

    def start(self, paths: np.ndarray) -> Batch: ...

    def advance(self, batch: Batch) -> None:
        """By at least one step."""

    def finish(self, batch: Batch) -> Samples: ...
