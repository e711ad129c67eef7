"""A program reads all that the paths share from tables: the cells' geometry, the basis, and the noise."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.engines.batched.forms import machine_code as code
from sllb_hpc.engines.batched.forms.cells import Cells
from sllb_hpc.engines.batched.forms.machine_code import CELL, load
from sllb_hpc.expressions.graph import ZERO, Node
from sllb_hpc.spaces.polynomials import exponents

type Axes = tuple[int, ...]

POINT = code.counter(0)  # of the quadrature rule
PROCESS = code.counter(1)


class Polynomial(NamedTuple):
    """This is a polynomial on a cell in Bernstein form. Its coefficients are graphs, or arrays over the cells."""

    degree: int
    coefficients: Sequence[Any] | np.ndarray

    def derivative(self, axes: Axes, gradients: np.ndarray) -> "Polynomial":
        """Differentiate along these axes, given the barycentric coordinates' gradients as (corner, axis)."""
        if not axes:
            return self
        if not self.degree:
            return Polynomial(0, [self.coefficients[0] * 0])
        corners = len(gradients)
        by_powers = dict(zip(exponents(corners, self.degree), self.coefficients, strict=True))
        slopes = []
        for powers in exponents(corners, self.degree - 1):
            raised = [by_powers[tuple(powers + unit)] for unit in np.eye(corners, dtype=int)]
            parts = [raised[corner] * gradients[corner, axes[0]] for corner in range(corners)]
            slopes.append(sum(parts[1:], parts[0]) * self.degree)
        return Polynomial(self.degree - 1, slopes).derivative(axes[1:], gradients)


class Tables:
    """These are the tables of one program, in the order of their addresses. Each is made when it is first read."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.arrays: list[np.ndarray] = []
        self._graphs: dict[Hashable, np.ndarray] = {}

    def read(self, key: Hashable, row: Node, make: Callable[[], np.ndarray], *, row_axes: int = 1) -> np.ndarray:
        """Return an array of the graphs that read one row of a table, whose first axes count the rows."""
        if key not in self._graphs:
            values = make()
            is_whole = values.dtype.kind in "iu"
            table = code.table(len(self.arrays), is_whole=is_whole)
            self.arrays.append(np.ascontiguousarray(values, np.int32 if is_whole else np.float64))
            shape = values.shape[row_axes:]
            size = math.prod(shape)
            self._graphs[key] = np.array([load(table, row * size + column) for column in range(size)]).reshape(shape)
        return self._graphs[key]

    @property
    def gradients(self) -> np.ndarray:
        return self.read("gradients", CELL, lambda: self.cells.mesh.gradients)

    @property
    def dofs(self) -> np.ndarray:
        return self.read("dofs", CELL, lambda: self.cells.dofs)

    @cached_property
    def ordinates(self) -> np.ndarray | None:
        """Return the Bernstein coefficients of the local functions, without those that are zero on all cells."""
        ordinates = self.cells.assembly.space.ordinates
        if ordinates is None:
            return None
        return np.where(ordinates.any(axis=0), self.read("ordinates", CELL, lambda: ordinates), np.array(ZERO))
