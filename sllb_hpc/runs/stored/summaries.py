"""The summary and the arrays of a stored run or scan. This needs neither MPI nor DOLFINx."""

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from sllb_hpc.cautions.estimates import FAILED_PATHS, LOPSIDED_SHARD, STORED_TWICE, TARGET_NOT_REACHED, UNBALANCED_SOBOL
from sllb_hpc.cautions.words import all_worded
from sllb_hpc.errors import InputError
from sllb_hpc.loading.points import Scan
from sllb_hpc.loading.scan import combinations
from sllb_hpc.loading.source import Source
from sllb_hpc.results.facts import Facts, Wanted
from sllb_hpc.results.path_set import Shard
from sllb_hpc.results.plain import strict
from sllb_hpc.results.results import failure_records
from sllb_hpc.results.samples import Analysis, Summed
from sllb_hpc.results.segment import Header, in_path_order, stored_study, total_tally
from sllb_hpc.results.store import Store
from sllb_hpc.results.unrecorded import summary_with_copies, with_copies
from sllb_hpc.runs.stored.point_folders import stored_folders
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.values import whole_number
from sllb_hpc.statistics.tally import without_error_bars
from sllb_hpc.studies.registry import kind_of, plan_of
from sllb_hpc.studies.resolution.verdict import unknown, without_void_estimates
from sllb_hpc.studies.resolution.wording import resolution_warnings
from sllb_hpc.studies.scan import summarise_scan

_FAILURES_IN_SUMMARY = 20


def _resolution(header: Header) -> dict[str, Any]:
    if header.resolution:
        return {"covers": "means"} | header.resolution if header.resolution["errors"] else header.resolution
    if header.shard[0]:
        return unknown("the first shard makes the check")
    return unknown("the check is not finished" if header.check_due else "no check was made")


def paths_wanted(study: Study) -> Wanted:
    plan = plan_of(study)
    return Wanted([] if plan.adapts else plan.next_targets(Facts(), {}, []), plan.paths_in_unit)


def _wanted_by_text(study: Study) -> list[Wanted]:
    """Return the paths of a scan that an earlier release stored without them."""
    points = combinations(study.scan)
    try:
        scan = Scan(Source.of_text(study.as_written))
        return [paths_wanted(scan.study_at(point)) for point in points]
    except InputError:  # its text is now refused, so the first point stands in
        counts = (whole_number(point.get("sampling.paths", study.sampling.paths)) for point in points)
        return [paths_wanted(study.changed(sampling={"paths": count})) for count in counts]


def _point(folder: Path, wanted: Wanted, header: Header, checks: bool) -> Summed:
    """Sum up one point. It is not complete until it has all the paths that the scan now asks for."""
    store = Store(folder)
    stored = store.header
    targets = [(start, stop) for start, stop in wanted.targets]
    if not stored:
        summary: dict[str, Any] = {"complete": False}
        if plan_of(stored_study(header)).samples:
            requested = len(Shard(*header.shard).places(targets)) * wanted.paths_in_unit
            summary["paths"] = {"requested": requested, "completed": 0, "failed": 0}
        return Summed(summary, {}, [[]])
    is_due = stored.check_due and checks
    summed = summarise(store, dataclasses.replace(stored, targets=targets or stored.targets, check_due=is_due))
    return summed._replace(arrays={name: array for name, array in summed.arrays.items() if array.dims == ("time",)})


def _summarise_scan(store: Store, header: Header, *, checks: bool = True) -> Summed:
    study = stored_study(header)
    folders = stored_folders(header)
    wanted = header.known.wanted or _wanted_by_text(study)
    results = [_point(store.folder / name, paths, header, checks) for name, paths in zip(folders, wanted, strict=True)]
    summed = summarise_scan(study.scan, folders, results)
    summed.summary["complete"] &= not header.check_due
    summary: dict[str, Any] = {
        "format": header.format,
        "kind": study.study.kind,
        "engine": header.engine,
        "seed": study.sampling.seed,
    }
    summary |= {"shard": header.shard} if header.shard[1] > 1 else {}
    return summed._replace(summary=strict(summary | summed.summary))


def summarise(store: Store, header: Header) -> Summed:
    if header.study.get("scan"):
        return _summarise_scan(store, header)
    study = stored_study(header)
    shard = Shard(*header.shard)
    tally = total_tally(store.segments)
    tally = tally if store.count("paths") else {}  # which may still hold the trials of a check
    kind = kind_of(study)
    plan = plan_of(study)
    targets = header.targets
    facts = header.known
    paths = {
        "requested": len(shard.places(targets)) * plan.paths_in_unit,
        "completed": store.count("paths") * plan.paths_in_unit,
        "failed": store.count("failures") * plan.paths_in_unit,
    }
    # Such a shard has only some of the scramblings, or every other point of each, which lie in one half of the space.
    is_lopsided = study.sampling.replicates and math.gcd(shard.total, 2 * study.sampling.scramblings) > 1
    tally = without_error_bars(tally) if is_lopsided else tally
    with np.errstate(all="ignore"):
        analysis = kind.summarise(study, facts, tally) if tally or not plan.samples else Analysis()
        if is_lopsided:
            analysis.warnings.append(LOPSIDED_SHARD())
        complete = paths["completed"] + paths["failed"] == paths["requested"] and not header.check_due
        complete = complete and plan.next_targets(facts, tally, targets) == targets
        if (goal := study.sampling.relative_stderr) and tally:
            reached = plan.relative_stderr(facts, tally)
            analysis.summary["relative_stderr"] = {"target": goal, "reached": reached}
            if complete and not reached <= goal and not plan.gives_up(tally):
                analysis.warnings.append(TARGET_NOT_REACHED(reached=reached, target=goal))
    summary: dict[str, Any] = {
        "format": header.format,
        "kind": study.study.kind,
        "engine": header.engine,
        "complete": complete,
    }
    if plan.samples:
        summary |= {"seed": study.sampling.seed, "paths": paths} | ({"shard": shard} if shard.total > 1 else {})
    count = study.sampling.paths
    sampling = study.sampling
    if sampling.replicates and plan.samples and not plan.adapts and 1 < count != sampling.balanced(count):
        analysis.warnings.append(
            UNBALANCED_SOBOL(paths=count, balanced=sampling.balanced(count), scramblings=sampling.scramblings)
        )
    if repeats := sum(segment.repeats for segment in store.segments):
        summary["complete"] = False
        analysis.warnings.append(STORED_TWICE(count=repeats))
    if paths["failed"]:
        blocks = in_path_order([segment.blocks("failures") for segment in store.segments])
        records = itertools.chain.from_iterable(map(failure_records, blocks))
        summary["failures"] = list(itertools.islice(records, _FAILURES_IN_SUMMARY))
        analysis.warnings.append(FAILED_PATHS(count=paths["failed"], reason=summary["failures"][0]["reason"]))
    if kind.check and "resolution" not in analysis.summary:
        analysis.summary["resolution"] = without_void_estimates(_resolution(header), analysis.summary.get("final", {}))
    first = (
        resolution_warnings(analysis.summary["resolution"], in_seconds=study.equation.has_units)
        if header.resolution
        else ()
    )
    summary |= summary_with_copies(study, analysis.summary)
    cautions = [*first, *header.warnings, *analysis.warnings]
    summary["warnings"] = all_worded(cautions)
    return Summed(strict(summary), with_copies(study, analysis.arrays), [cautions])


def has_all_paths(store: Store, header: Header) -> bool:
    """Say whether nothing is left to do but resolution checks."""
    header = dataclasses.replace(header, check_due=False)
    summed = _summarise_scan(store, header, checks=False) if header.study.get("scan") else summarise(store, header)
    return summed.summary["complete"]
