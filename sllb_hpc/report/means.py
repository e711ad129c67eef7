"""The table of means at the final time."""

from collections.abc import Iterator

from sllb_hpc.report.table import Estimate, Summary, Table


def final_table(summary: Summary) -> Iterator[Table]:
    yield Table(
        "final",
        "Means at the final time",
        ["quantity", "mean"],
        [[key, Estimate(**value)] for key, value in summary["final"].items()],
    )
