"""These tables show the measures of an ensemble, which follow the paper's a priori bounds."""

from collections.abc import Iterator
from dataclasses import replace

from sllb_hpc.report.kinds.ensemble_regularity import regularity_tables
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.table import Estimate, Table
from sllb_hpc.results.headline import Summary


def _moments(moments: Summary) -> Table:
    rows = [[key, *(Estimate(**entry) for entry in entries)] for key, entries in moments.items() if key != "powers"]
    return Table("moments", "Discrete stability moments", ["quantity", *(f"p = {p}" for p in moments["powers"])], rows)


def _balance(balance: Summary) -> Table:
    note = "The residual is zero for the equation; a scheme leaves one of order k."
    return Table(
        "balance",
        "Itô balance",
        ["supplied", "residual"],
        [[balance["supplied"], Estimate(**balance["residual"])]],
        note=note,
    )


def _exponential(moments: Summary) -> Table:
    keys = ["log_bound", "within_bound", "effective_paths"]
    rows = [
        [f"{name} moment", moment["rate"], Estimate(**moment["log_moment"]), *(moment[key] for key in keys)]
        for name, moment in moments.items()
    ]
    note = (
        "The gradient's bound is proved for unit coefficients and one Wiener process only. There is no verdict "
        "where the discretisation error could decide it."
    )
    return Table("exponential", "Exponential moments", ["moment", "rate", "log_moment", *keys], rows, note=note)


def _small_noise(test: Summary) -> Table:
    note = (
        "Passed means β₀ ≥ 1 and G₀ < 15/32. There is a verdict only for unit coefficients and one process on an "
        "interval."
    )
    return Table("small-noise", "Small-noise test", list(test), [list(test.values())], note=note)


def bound_tables(summary: Summary) -> Iterator[Table]:
    builders = {"moments": _moments, "balance": _balance, "exponential": _exponential, "small_noise": _small_noise}
    for key, build in builders.items():
        if key in summary:
            yield replace(build(summary[key]), role=Role.ANSWER)
    if "regularity" in summary:
        yield from regularity_tables(summary["regularity"])
