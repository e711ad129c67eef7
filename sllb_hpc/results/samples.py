"""These classes hold what paths yield, and what a study makes of it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from sllb_hpc.cautions.record import Caution
from sllb_hpc.statistics.tally import Tally, merge_tallies

# Tables are dictionaries of columns, sorted by their column "path". An empty table has no columns.
type Table = dict[str, np.ndarray]


def join_tables(tables: Sequence[Table]) -> Table:
    tables = [table for table in tables if table and len(table["path"])]
    if not tables:
        return {}
    order = np.unique(np.concatenate([table["path"] for table in tables]), return_index=True)[1]
    # Rows from an earlier release lack the columns that came later.
    return {
        name: np.concatenate(
            [table[name] if name in table else np.full(len(table["path"]), np.nan) for table in tables]
        )[order]
        for name in dict.fromkeys(name for table in tables for name in table)
    }


@dataclass(frozen=True)
class Samples:
    """These are the rows, the failures and the statistics of some finished paths."""

    rows: Table = field(default_factory=dict)  # the scalars of each completed path
    failures: Table = field(default_factory=dict)  # path, step and reason
    tally: Tally = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> Self:
        tally: Tally = functools.reduce(merge_tallies, (part.tally for part in parts), {})
        return cls(join_tables([part.rows for part in parts]), join_tables([part.failures for part in parts]), tally)

    @property
    def paths(self) -> np.ndarray:
        return np.concatenate([table.get("path", np.zeros(0, dtype=int)) for table in (self.rows, self.failures)])


class Array(NamedTuple):
    """This is an array with named axes. An axis that is named after a one-dimensional array has it as coordinates.

    Its unit is that of the quantity or the study key that `of` names, raised to `power`. Without one it has no unit.
    """

    dims: tuple[str, ...]
    values: Any
    of: str = ""
    power: float = 1


@dataclass
class Analysis:
    """An analysis is what a kind of study makes of its statistics: a summary, arrays and warnings."""

    summary: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    warnings: list[Caution] = field(default_factory=list)


class Summed(NamedTuple):
    """This is a run or a scan summed up. `cautions` has the records of its warnings, in a list for each point."""

    summary: dict[str, Any]
    arrays: dict[str, Array]
    cautions: list[list[Caution]]
