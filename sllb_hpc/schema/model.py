"""The [model] table: the paper's equation."""

from typing import Annotated

from pydantic import Field

from sllb_hpc.schema.initial import Initial
from sllb_hpc.schema.values import (
    ComponentRows,
    Components,
    Count,
    Direction,
    Formula,
    NonNegative,
    Positive,
    Table,
)

MAX_PROCESSES = 3000


class CorrelatedNoise(Table):
    amplitude: NonNegative
    correlation_length: NonNegative
    smoothness: Positive = 1.5
    modes: Annotated[Count, Field(le=1000)]
    direction: Direction | None = None
    cells: Annotated[Count, Field(le=10**15)] | None = None


class Model(Table):
    kappa1: NonNegative
    gamma: NonNegative
    kappa2: NonNegative
    mu: NonNegative
    epsilon: NonNegative = 0.0
    initial: Initial
    noise: Annotated[ComponentRows, Field(max_length=MAX_PROCESSES)] = ()
    correlated_noise: CorrelatedNoise | None = None
    field: Components | None = None
    potential: Formula | None = None
    source: Components | None = None

    @property
    def has_local_terms(self) -> bool:
        return bool(self.field or self.potential or self.source)

    @property
    def processes(self) -> int:
        """The number of Wiener processes."""
        spec = self.correlated_noise
        return len(self.noise) + (spec.modes * (1 if spec.direction else 3) if spec else 0)
