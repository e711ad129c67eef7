"""This is what the [study] tables of all kinds share."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from sllb_hpc.schema.setup import Setup
from sllb_hpc.schema.units import PURE_NUMBER
from sllb_hpc.schema.values import Count, Index, Listed, Positive, Table

MOST_RECORDS = 100_000
Records = Annotated[Count, Field(le=MOST_RECORDS), PURE_NUMBER]
SamplePaths = Annotated[Index, Field(le=10_000)]
Positives = Annotated[tuple[Positive, ...], Listed, Field(max_length=100)]
Counts = Annotated[tuple[Count, ...], Listed, Field(max_length=100)]
NO_LIMIT_IN_H = "the thermal noise has no limit as the cells shrink, so the mesh is part of the model"


class KindOptions(Table):
    """This is the base of the [study] tables. It says what a kind allows, and checks it against the study."""

    stops_at_stderr: ClassVar[bool] = False  # whether sampling.relative_stderr applies
    observes: ClassVar[bool] = False  # whether [observables] does
    refines_noise: ClassVar[bool] = False  # whether each level has the correlated noise's modes of its own mesh

    if TYPE_CHECKING:  # each kind allows only its own name
        kind: str

    @property
    def unsuited_to_material(self) -> str | None:
        """Return the reason why this kind is refused for a material, if it is."""
        return "it measures what the paper's theorems say of the paper's equation"

    @property
    def paths_without_noise(self) -> int | None:
        """Count the paths that tell all if nothing is random, or return None if the usual number stands."""
        return 1

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        """Yield the vector fields that this table adds, with their keys."""
        yield from ()

    def formulas(self) -> Iterator[tuple[str, str]]:
        """Yield this table's expressions of the observables, with their keys."""
        yield from ()

    def complaints(self, study: Setup) -> Iterator[str]:
        """Yield the ways in which this table does not suit the others."""
        yield from ()


def before_end(study: Setup, key: str, time: float | None) -> Iterator[str]:
    if (time or 0) >= study.time.end:
        yield f"study.{key} must be less than time.end = {study.time.end}"
