"""What every reader gives: points, and blocks of cells under meshio's names."""

import re
from dataclasses import dataclass, field

import numpy as np

_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
PERIODIC = "The mesh declares periodic boundaries, which are dropped: every boundary has the condition ∂u/∂n = 0."
IN_BLOCKS = "The mesh comes in several blocks, which were joined where their points coincide."


class Unusable(Exception):
    """The rest of a sentence that starts with the file's name."""


@dataclass
class Source:
    points: np.ndarray
    blocks: list[tuple[str, np.ndarray]]
    notes: list[str] = field(default_factory=list)


def family(kind: str) -> str:
    """`triangle` for `triangle6` too."""
    return kind.rstrip("0123456789")


def node_count(kind: str) -> int:
    return int(digits[0]) if (digits := re.search(r"\d+$", kind)) else _CORNERS[kind]
