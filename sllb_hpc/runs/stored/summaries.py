"""This makes the summary and the arrays of a stored run or scan. It needs neither MPI nor DOLFINx."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sllb_hpc.cautions.estimates import FAILED_PATHS, LOPSIDED_SHARD, STORED_TWICE, TARGET_NOT_REACHED, UNBALANCED_SOBOL
from sllb_hpc.cautions.materials import NARROW_WALL
from sllb_hpc.cautions.record import Caution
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
from sllb_hpc.statistics.tally import Tally, without_error_bars, without_sampling_error
from sllb_hpc.studies.registry import kind_of, plan_of
from sllb_hpc.studies.resolution.verdict import unknown, with_false_curves, without_void_estimates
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


def _is_lopsided(study: Study, shard: Shard) -> bool:
    """Say whether a shard has only some of the scramblings, or every other point of each, which lie in a half space."""
    return bool(study.sampling.replicates) and math.gcd(shard.total, 2 * study.sampling.scramblings) > 1


def _path_counts(store: Store, header: Header, study: Study) -> dict[str, int]:
    size = plan_of(study).paths_in_unit
    return {
        "requested": size * len(Shard(*header.shard).places(header.targets)),
        "completed": size * store.count("paths"),
        "failed": size * store.count("failures"),
    }


def _first_failures(store: Store) -> list[dict[str, Any]]:
    blocks = in_path_order([segment.blocks("failures") for segment in store.segments])
    records = itertools.chain.from_iterable(map(failure_records, blocks))
    return list(itertools.islice(records, _FAILURES_IN_SUMMARY))


def _unbalanced_sobol(study: Study) -> Iterator[Caution]:
    plan = plan_of(study)
    sampling = study.sampling
    if sampling.replicates and plan.samples and not plan.adapts and sampling.paths > 1:
        balanced = sampling.balanced(sampling.paths)
        if sampling.paths != balanced:
            yield UNBALANCED_SOBOL(paths=sampling.paths, balanced=balanced, scramblings=sampling.scramblings)


@np.errstate(all="ignore")
def _analysed(study: Study, header: Header, tally: Tally, has_targets: bool) -> tuple[Analysis, bool]:
    """Return what the study's kind makes of its statistics, and whether the study wants nothing more."""
    plan = plan_of(study)
    facts = header.known
    is_lopsided = _is_lopsided(study, Shard(*header.shard))
    if is_lopsided:
        tally = without_error_bars(tally)
    elif study.is_deterministic and study.study.kind not in ("multilevel", "rare", "invariant"):  # which count paths
        tally = without_sampling_error(tally)
    has_results = bool(tally if plan.samples else header.facts)
    analysis = kind_of(study).summarise(study, facts, tally) if has_results else Analysis()
    if is_lopsided:
        analysis.warnings.append(LOPSIDED_SHARD())
    is_complete = has_targets and not header.check_due
    is_complete = is_complete and plan.next_targets(facts, tally, header.targets) == header.targets
    target = study.sampling.relative_stderr
    if target and tally:
        reached = plan.relative_stderr(facts, tally)
        analysis.summary["relative_stderr"] = {"target": target, "reached": reached}
        if is_complete and not reached <= target and not plan.gives_up(tally):
            analysis.warnings.append(TARGET_NOT_REACHED(reached=reached, target=target))
    analysis.warnings += _unbalanced_sobol(study)
    return analysis, is_complete


def summarise(store: Store, header: Header) -> Summed:
    """Sum up a run or a scan from what is stored of it."""
    if header.study.get("scan"):
        return _summarise_scan(store, header)
    study = stored_study(header)
    shard = Shard(*header.shard)
    paths = _path_counts(store, header, study)
    tally = total_tally(store.segments) if paths["completed"] else {}  # without paths it holds only a check's trials
    analysis, is_complete = _analysed(study, header, tally, paths["completed"] + paths["failed"] == paths["requested"])
    summary: dict[str, Any] = {
        "format": header.format,
        "kind": study.study.kind,
        "engine": header.engine,
        "complete": is_complete,
    }
    if plan_of(study).samples:
        summary |= {"seed": study.sampling.seed, "paths": paths}
        if shard.total > 1:
            summary["shard"] = shard
    if repeats := sum(segment.repeats for segment in store.segments):
        summary["complete"] = False
        analysis.warnings.append(STORED_TWICE(count=repeats))
    if paths["failed"]:
        summary["failures"] = _first_failures(store)
        analysis.warnings.append(FAILED_PATHS(count=paths["failed"], reason=summary["failures"][0]["reason"]))
    if kind_of(study).check and "resolution" not in analysis.summary:
        analysis.summary["resolution"] = without_void_estimates(_resolution(header), analysis.summary.get("final", {}))
    cautions = [*header.warnings, *analysis.warnings]
    cells = header.resolution.get("cells", {})
    if cells.get("method") == "refined" and study.is_deterministic and header.resolution["verdict"] != "unknown":
        cautions = list(itertools.filterfalse(NARROW_WALL.fits, cautions))  # what that fears has been measured
    if header.resolution:
        cautions[:0] = resolution_warnings(analysis.summary["resolution"], in_seconds=study.equation.has_units)
        analysis.summary["resolution"] = with_false_curves(
            analysis.summary["resolution"], analysis.summary.get("records_needed", ())
        )
    summary |= summary_with_copies(study, analysis.summary)
    summary["warnings"] = all_worded(cautions)
    return Summed(strict(summary), with_copies(study, analysis.arrays), [cautions])


def has_all_paths(store: Store, header: Header) -> bool:
    """Say whether nothing is left to do but resolution checks."""
    header = dataclasses.replace(header, check_due=False)
    summed = _summarise_scan(store, header, checks=False) if header.study.get("scan") else summarise(store, header)
    return summed.summary["complete"]
