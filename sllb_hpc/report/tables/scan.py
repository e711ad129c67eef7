"""A scan's tables: its answer beside the scanned values, and then the rest."""

from collections.abc import Iterator
from typing import Any

from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.labels.symbols import SWEEPS
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.means import estimate_cell
from sllb_hpc.report.tables.table import Measured, Summary, Table, Text
from sllb_hpc.report.tables.verdict import verdict_on
from sllb_hpc.results.headline import WEAK_QUANTITIES, headline
from sllb_hpc.results.verdicts import VERDICTS

_MOST_BUILT_IN = 3  # in the answer of a scan that asks for nothing of its own


def _estimates(contents: Contents) -> list[dict[str, Summary]]:
    return [headline(point["summary"]) for point in contents.summary["scan"]]


def compared(contents: Contents) -> list[Name]:
    keys = dict.fromkeys(key for point in _estimates(contents) for key in point if key not in contents.copies)
    return list(map(contents.names.quantity, keys))


def answering(contents: Contents) -> list[Name]:
    """Choose a scan's answer: the user's observables and the kind's results, or else a few built-in quantities.

    A first passage's `continuous` estimate takes the place of the one at the steps, if every point has it.
    """
    every = {name.key: name for name in compared(contents)}
    estimates = list(filter(None, _estimates(contents)))
    own = [name for name in every.values() if name.stem not in contents.study.quantities]
    left_out = {
        name.at_steps if all(point.get(name.key, {}).get("mean") is not None for point in estimates) else name.key
        for name in own
        if name.is_continuous
    }
    built_in = [every[key] for key in contents.asked if key in every][:_MOST_BUILT_IN]
    if contents.observables:  # whose weak orders take the place of these
        left_out |= {f"{sweep}_{key}_weak_order" for sweep in SWEEPS for key in WEAK_QUANTITIES}
    left_out |= {"rate"} if contents.summary["kind"] == "rare" else set()  # the lifetime says the same
    own.sort(key=lambda name: name.stem not in contents.observables)
    return [name for name in own if name.key not in left_out] or built_in or list(every.values())


def _table(contents: Contents, name: str, title: str, columns: list[Any], cells: list[list[Any]], **more: Any) -> Table:
    """Make a table with a row for each point, in which its `cells` follow its scanned values."""
    points = contents.summary["scan"]
    keys = list(map(contents.names.key, points[0]["values"]))
    values = [[each if isinstance(each, int | float) else Text(each) for each in p["values"].values()] for p in points]
    rows = [[*map(Measured.of, keys, own), *row] for own, row in zip(values, cells, strict=True)]
    return Table(name, title, [*keys, *columns], rows, keys=len(keys), is_whole=True, **more)


def _verdicts(summary: Summary, names: list[Name]) -> Text | None:
    """Return a point's verdict. Where the quantities differ in that, it names those that are not resolved."""
    found: dict[str | None, list[str]] = {}
    for stem in dict.fromkeys(name.stem for name in names):
        own = [name for name in names if name.stem == stem]
        found.setdefault(verdict_on(summary, [name.key for name in own]), []).append(
            stem + " (continuous)" * own[0].is_continuous
        )
    if len(found) > 1:
        return Text("; ".join(f"{each}: {', '.join(found[each])}" for each in VERDICTS[:2] if each in found))
    return Text(verdict) if (verdict := verdict_on(summary, [name.key for name in names])) else None


def tables(contents: Contents) -> Iterator[Table]:
    summaries = [point["summary"] for point in contents.summary["scan"]]
    estimates = _estimates(contents)
    shares = {key for point in estimates for key, estimate in point.items() if "interval" in estimate}
    is_checked = "resolution" in contents.summary

    def cell(name: Name, point: dict[str, Summary], *, is_answer: bool) -> Measured:
        """Return a point's estimate. Where all paths agree, only the share at the steps has an interval."""
        key = name.at_steps if is_answer and not point.get(name.key, {}).get("stderr") else name.key
        return estimate_cell(name, point.get(key), is_share=key in shares)

    def rows(names: list[Name], judged: list[Name]) -> list[list[Any]]:
        return [
            [cell(name, point, is_answer=bool(judged)) for name in names] + [_verdicts(summary, judged)] * is_checked
            for summary, point in zip(summaries, estimates, strict=True)
        ]

    answer = answering(contents)
    note = "Where a row's verdict names some estimates, the others are resolved." * is_checked * (len(answer) > 1)
    columns = [*answer, *["verdict"] * is_checked]
    cells = rows(answer, answer)
    if contents.summary.get("paths", {}).get("failed"):
        columns.append("failed_paths")
        cells = [[*row, summary["paths"]["failed"]] for row, summary in zip(cells, summaries, strict=True)]
    yield _table(contents, "scan", "The scan", columns, cells, note=note, role=Role.ANSWER, forms=["tex"])
    every = [*answer, *(name for name in compared(contents) if name not in answer)]
    omitted = {name.stem for name in answer} - {name.stem for name in every[len(answer) :]} | contents.omitted
    note = "Each point has its own folder under points/, where `sllb report` writes its page."
    columns = [*every, *["resolution"] * is_checked]
    yield _table(
        contents, "scan", "The other estimates", columns, rows(every, []), note=note, omitted=omitted, forms=["csv"]
    )
    checks = [summary.get("resolution", {}) for summary in summaries]
    if keys := list(dict.fromkeys(key for check in checks for key in check.get("asked", ()))):
        verdicts = [[check.get("quantities", {}).get(key, {}).get("verdict") for key in keys] for check in checks]
        columns = list(map(contents.names.quantity, keys))
        role = Role.DIAGNOSTIC if keys[1:] else Role.FILE
        yield _table(contents, "resolution", "The resolution of each observable", columns, verdicts, role=role)
