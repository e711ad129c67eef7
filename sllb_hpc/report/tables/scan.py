"""A scan's tables have a row for each point. The first gives its answer beside the scanned values."""

from collections.abc import Iterator
from typing import Any

from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.labels.symbols import SWEEPS
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.means import estimate_cell
from sllb_hpc.report.tables.table import Cell, Measured, Table, Text
from sllb_hpc.report.tables.verdict import verdict_on
from sllb_hpc.results.headline import WEAK_QUANTITIES, Summary, headline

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
    by_key = {name.key: name for name in compared(contents)}
    estimates = [point for point in _estimates(contents) if point]
    specific = [name for name in by_key.values() if name.stem not in contents.study.quantities]
    left_out = set()
    for name in specific:
        if name.is_continuous:
            is_everywhere = all(point.get(name.key, {}).get("mean") is not None for point in estimates)
            left_out.add(name.at_steps if is_everywhere else name.key)
    built_in = [by_key[key] for key in contents.asked if key in by_key][:_MOST_BUILT_IN]
    if contents.observables:  # whose weak orders take the place of these
        left_out |= {f"{sweep}_{key}_weak_order" for sweep in SWEEPS for key in WEAK_QUANTITIES}
    if contents.summary["kind"] == "rare":
        left_out.add("rate")  # the lifetime says the same
    specific.sort(key=lambda name: name.stem not in contents.observables)
    return [name for name in specific if name.key not in left_out] or built_in or list(by_key.values())


def _table(
    contents: Contents, name: str, title: str, columns: list[Cell], cells: list[list[Cell]], **more: Any
) -> Table:
    """Make a table with a row for each point, in which its `cells` follow its scanned values."""
    points = contents.summary["scan"]
    keys = list(map(contents.names.key, points[0]["values"]))
    rows = []
    for point, row in zip(points, cells, strict=True):
        values = [value if isinstance(value, int | float) else Text(value) for value in point["values"].values()]
        rows.append([*map(Measured.of, keys, values), *row])
    return Table(name, title, [*keys, *columns], rows, keys=len(keys), is_whole=True, **more)


def _verdicts(summary: Summary, names: list[Name]) -> Text | None:
    """Return a point's verdict. Where the quantities differ in that, it names those that are not resolved."""
    by_verdict: dict[str | None, list[str]] = {}
    for stem in dict.fromkeys(name.stem for name in names):
        of_stem = [name for name in names if name.stem == stem]
        verdict = verdict_on(summary, [name.key for name in of_stem])
        by_verdict.setdefault(verdict, []).append(f"{stem} (continuous)" if of_stem[0].is_continuous else stem)
    if len(by_verdict) > 1:
        doubtful = [verdict for verdict in ("unresolved", "unknown") if verdict in by_verdict]
        return Text("; ".join(f"{verdict}: {', '.join(by_verdict[verdict])}" for verdict in doubtful))
    verdict = verdict_on(summary, [name.key for name in names])
    return Text(verdict) if verdict else None


def _summaries(contents: Contents) -> list[Summary]:
    return [point["summary"] for point in contents.summary["scan"]]


def _rows(contents: Contents, names: list[Name], *, is_answer: bool) -> list[list[Cell]]:
    """Return each point's estimates, and then its verdict: on those in the answer, and otherwise on its run."""
    estimates = _estimates(contents)
    shares = {key for point in estimates for key, estimate in point.items() if "interval" in estimate}
    rows = []
    for summary, point in zip(_summaries(contents), estimates, strict=True):
        row: list[Cell] = []
        for name in names:
            # Where all paths agree, only the share at the steps has an interval.
            key = name.at_steps if is_answer and not point.get(name.key, {}).get("stderr") else name.key
            row.append(estimate_cell(name, point.get(key), is_share=key in shares))
        if "resolution" in contents.summary:
            row.append(_verdicts(summary, names if is_answer else []))
        rows.append(row)
    return rows


def _answer_table(contents: Contents, answer: list[Name]) -> Table:
    columns: list[Cell] = [*answer]
    rows = _rows(contents, answer, is_answer=True)
    note = ""
    if "resolution" in contents.summary:
        columns.append("verdict")
        if len(answer) > 1:
            note = "Where a row's verdict names some estimates, the others are resolved."
    if contents.summary.get("paths", {}).get("failed"):
        columns.append("failed_paths")
        for row, summary in zip(rows, _summaries(contents), strict=True):
            row.append(summary["paths"]["failed"])
    return _table(contents, "scan", "The scan", columns, rows, note=note, role=Role.ANSWER, forms=["tex"])


def _others_table(contents: Contents, answer: list[Name]) -> Table:
    """Make the table of all estimates. Only its file repeats those of the answer."""
    others = [name for name in compared(contents) if name not in answer]
    answered = {name.stem for name in answer} - {name.stem for name in others}
    columns: list[Cell] = [*answer, *others]
    if "resolution" in contents.summary:
        columns.append("resolution")
    rows = _rows(contents, [*answer, *others], is_answer=False)
    note = "Each point has its own folder under points/, where `sllb report` writes its page."
    omitted = answered | contents.omitted
    return _table(contents, "scan", "The other estimates", columns, rows, note=note, omitted=omitted, forms=["csv"])


def tables(contents: Contents) -> Iterator[Table]:
    answer = answering(contents)
    yield _answer_table(contents, answer)
    yield _others_table(contents, answer)
    checks = [summary.get("resolution", {}) for summary in _summaries(contents)]
    if keys := list(dict.fromkeys(key for check in checks for key in check.get("asked", ()))):
        verdicts = [[check.get("quantities", {}).get(key, {}).get("verdict") for key in keys] for check in checks]
        columns = list(map(contents.names.quantity, keys))
        role = Role.DIAGNOSTIC if len(keys) > 1 else Role.FILE
        yield _table(contents, "resolution", "The resolution of each observable", columns, verdicts, role=role)
