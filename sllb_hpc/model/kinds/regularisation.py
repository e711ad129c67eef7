"""The keys of a regularisation study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from sllb_hpc.model.kinds.options import KindOptions, Positives

if TYPE_CHECKING:
    from sllb_hpc.model.study import Study


class Regularisation(KindOptions):
    kind: Literal["regularisation"]
    epsilons: Annotated[Positives, Field(min_length=1)]

    def complaints(self, study: Study) -> Iterator[str]:
        if not study.time.traits.smooth:
            yield "a regularisation study needs time.scheme = 'regularised'"
