"""The keys of an invariant study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from sllb_hpc.model.kinds.options import KindOptions, Records, before_end
from sllb_hpc.model.observables import passages
from sllb_hpc.model.values import (
    ComponentRows,
    NonNegative,
)

if TYPE_CHECKING:
    from sllb_hpc.model.study import Study


class Invariant(KindOptions):
    observes = True

    kind: Literal["invariant"]
    initials: Annotated[ComponentRows, Field(max_length=100)] = (("0", "0", "0"),)
    burn_in: NonNegative | None = None
    records: Records = 400

    @property
    def unsuited_to_material(self) -> str | None:
        return None

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        return ((f"study.initials[{row}]", field) for row, field in enumerate(self.initials))

    def complaints(self, study: Study) -> Iterator[str]:
        yield from before_end(study, "burn_in", self.burn_in)
        for name in passages(study.observables):
            yield f"observables.{name}: a first passage has no average over time; measure it in an ensemble"
