"""The tables that every equation and every kind of study has: [mesh], [time], [sampling] and [solver]."""

import math
from typing import Annotated, Literal, Protocol

from pydantic import Field, PrivateAttr, model_validator

from sllb_hpc.schema.observables import Observable
from sllb_hpc.schema.schemes import SchemeTraits
from sllb_hpc.schema.values import (
    Cells,
    Count,
    FileName,
    Index,
    Keyword,
    Listed,
    Name,
    Number,
    Positive,
    SchemeName,
    Table,
    one_of,
)

MAX_PATHS = 10**12
MAX_STEPS = 10**12
# The key that gives a volume to a mesh of each dimension.
DEPTHS = {"volume": 0, "cross_section": 1, "thickness": 2}


class Domain(Table):
    shape: Annotated[Literal["interval", "rectangle", "box", "polygon", "file", "grain"], Keyword]
    cells: Cells
    size: Annotated[tuple[Annotated[Number, Field(ge=1e-30, le=1e30)], ...], Listed] | None = None
    vertices: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, max_length=10_000)] | None = None
    path: FileName | None = None
    unit: Annotated[Number, Field(ge=1e-30, le=1e30)] | None = None
    volume: Positive | None = None
    cross_section: Positive | None = None
    thickness: Positive | None = None

    _file_axes: str = PrivateAttr("")

    @property
    def axes(self) -> str:
        """The names of the coordinates; empty for a grain, and for a file that is not read yet."""
        return {"interval": "x", "box": "xyz", "grain": "", "file": self._file_axes}.get(self.shape, "xy")

    @property
    def dimension(self) -> int:
        return len(self.axes) if self.is_known else 2

    @property
    def is_known(self) -> bool:
        return bool(self.axes) or self.shape != "file"

    @property
    def depth(self) -> float:
        """What turns this mesh's lengths or areas into volumes."""
        return self.cross_section or self.thickness or 1.0

    @property
    def parts(self) -> int:
        """Into which each edge of the coarsest mesh is cut."""
        return self.cells if isinstance(self.cells, int) else math.gcd(*self.cells)

    @property
    def blocks(self) -> tuple[int, ...]:
        """Of the coarsest mesh of a line, a rectangle or a box, along each axis."""
        if isinstance(self.cells, int):
            return (1,) * self.dimension
        return tuple(count // self.parts for count in self.cells)

    def cells_at(self, parts: int) -> int | list[int]:
        """What a study gives as `cells` to have so many parts."""
        return parts if isinstance(self.cells, int) else [parts * count for count in self.blocks]

    def cut_into(self, parts: int) -> "Domain":
        cells = self.cells_at(parts)
        return self.model_copy(update={"cells": cells if isinstance(cells, int) else tuple(cells)})

    def as_read(self, axes: str) -> "Domain":
        domain = self.model_copy()
        domain._file_axes = axes if self.path else ""
        return domain

    @model_validator(mode="after")
    def _keys_suit_shape(self) -> "Domain":
        own_key = {"polygon": "vertices", "file": "path", "grain": "volume"}.get(self.shape, "size")
        for key in ("size", "vertices", "path", "volume"):
            if key != own_key and getattr(self, key) is not None:
                raise ValueError(f"{key} does not apply to shape = {self.shape!r}")
        if own_key != "size" and getattr(self, own_key) is None:
            raise ValueError(f"shape = {self.shape!r} needs {own_key}")
        if self.unit and not self.path:
            raise ValueError("unit scales the coordinates of a mesh file, and applies to no other shape")
        if self.volume and self.cells != 1:
            raise ValueError("a grain is one vertex, so cells does not apply")
        if self.size is not None and len(self.size) != self.dimension:
            raise ValueError(f"size needs {self.dimension} side length(s) for shape = {self.shape!r}")
        if isinstance(self.cells, tuple) and own_key != "size":
            raise ValueError(f"cells is one number for shape = {self.shape!r}, which has no axes to differ by")
        if isinstance(self.cells, tuple) and len(self.cells) != self.dimension:
            raise ValueError(f"cells needs one number, or one for each of the {self.dimension} side(s)")
        return self


class Time(Table):
    scheme: SchemeName = "semi-implicit"
    end: Positive
    steps: Annotated[Count, Field(le=MAX_STEPS)]

    @property
    def step_size(self) -> float:
        return self.end / self.steps


class Sampling(Table):
    paths: Annotated[Count, Field(le=MAX_PATHS)] = 50
    seed: Annotated[Index, Field(lt=2**64)] = 1
    first_path: Annotated[Index, Field(le=100 * MAX_PATHS)] = 0
    increments: FileName | None = None
    relative_stderr: Annotated[Positive, Field(ge=1e-12, lt=1)] | None = None
    method: Annotated[str, one_of(("random", "sobol"))] = "random"
    scramblings: Annotated[Count, Field(ge=2, le=1024)] = 16
    targets: Annotated[tuple[Name, ...], Listed] = ()

    @property
    def replicates(self) -> int | None:
        """How many independent groups the paths fall into, where they are not independent themselves."""
        return self.scramblings if self.method == "sobol" else None

    def balanced(self, paths: float) -> int:
        """The least count from this on at which every scrambling has a power of two points."""
        return self.scramblings * 2 ** max(0, math.ceil(math.log2(paths / self.scramblings)))


class Solver(Table):
    petsc_options: str = ""
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-4)] = 1e-11


class Setup(Protocol):
    """What the other tables of a study are checked against."""

    @property
    def mesh(self) -> Domain: ...

    @property
    def time(self) -> Time: ...

    @property
    def sampling(self) -> Sampling: ...

    @property
    def traits(self) -> SchemeTraits: ...

    def traits_of(self, scheme: str) -> SchemeTraits: ...

    @property
    def observables(self) -> dict[str, Observable]: ...
