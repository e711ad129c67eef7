"""The key `initial`: three expressions, a field that an earlier run kept, or an array."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Tag, model_validator

from sllb_hpc.schema.values import LIST_OR_TABLE, Cells, Components, FileName, Index, NonNegative, Table


def vertex_values(value: Any) -> Any:
    values = np.asarray(value)
    if values.dtype.kind not in "fiu" or values.ndim != 2 or values.shape[1] != 3 or not np.isfinite(values).all():
        raise ValueError(f"needs finite real numbers in the shape (vertices, 3), not {values.dtype} in {values.shape}")
    return values.astype(float).tolist()


class GivenInitial(Table):
    results: FileName | None = None
    path: Index | None = None
    time: NonNegative | None = None
    file: FileName | None = None
    values: Annotated[list[list[float]], BeforeValidator(vertex_values)] | None = None
    cells: Cells | None = None  # of the mesh that an array belongs to

    @model_validator(mode="after")
    def _has_one_source(self) -> "GivenInitial":
        if [self.results, self.file, self.values].count(None) != 2:
            raise ValueError("needs exactly one of results, file and values")
        for key in ("cells",) if self.results else ("path", "time"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} does not go with {'results' if self.results else 'an array'}")
        return self


Initial = Annotated[Annotated[Components, Tag("list")] | Annotated[GivenInitial, Tag("table")], LIST_OR_TABLE]
