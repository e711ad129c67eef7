"""The verdict on one estimate and on a run, and the warnings that go with it."""

from collections.abc import Iterable, Sequence

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import OTHER_EQUATION
from sllb_hpc.cautions.words import worded_together
from sllb_hpc.loading.scan import point_label
from sllb_hpc.report.tables.table import Summary
from sllb_hpc.results.merged_warnings import by_cause, one_for_each_cause
from sllb_hpc.results.results import Results, cautions_of
from sllb_hpc.results.verdicts import VERDICTS, worst
from sllb_hpc.schema.kinds.ensemble import REGULARITY
from sllb_hpc.schema.study import Study


def verdict_on(summary: Summary, keys: Iterable[str]) -> str | None:
    """Return the worst verdict on these estimates. One that was not judged has the run's, but for higher norms."""
    if not (resolution := summary.get("resolution")):
        return None
    judged = resolution.get("quantities", {})
    found = []
    for key in keys:
        own = judged.get(key) or judged.get(key.replace("_continuous", ""), {}).get("continuous")
        own = own or judged.get(key.removesuffix("_std"), {}).get("spread")
        is_unchecked = "regularity" in summary and key.startswith(REGULARITY)
        found.append("unknown" if is_unchecked else (own or resolution)["verdict"])
    return worst(found or [resolution["verdict"]])


def _own_verdict(summary: Summary) -> str:
    """Return the verdict on the user's observables, or on the run if it has none."""
    return verdict_on(summary, summary.get("resolution", {}).get("asked", ())) or "unknown"


def _remark(summary: Summary, cautions: Sequence[Caution]) -> str:
    resolution = summary["resolution"]
    runs = [point["summary"] for point in summary["scan"]] if "scan" in summary else [summary]
    good = [*map(_own_verdict, runs)].count("resolved")
    has_own = any(run.get("resolution", {}).get("asked") for run in runs)
    if resolution["verdict"] != "resolved" and good == len(runs):
        return "but the observables are resolved"
    if "scan" in summary:
        if len(reasons := {run.get("resolution", {}).get("reason") for run in runs}) == 1 and all(reasons):
            return str(*reasons)
        if resolution["verdict"] == "resolved":
            return "at every point" + ", but it does not cover the higher norms" * ("regularity" in runs[0])
        return f"{'the observables are ' * has_own}resolved at {good} of {len(runs)} points" if good else ""
    if any(map(OTHER_EQUATION.fits, cautions)):
        return "but " * (resolution["verdict"] != "unresolved") + "the scheme converges to another equation"
    if resolution["verdict"] == "resolved" and "regularity" in summary:
        return "but it does not cover the higher norms"
    if resolution["verdict"] == "resolved" and "note" in resolution:
        return f"against the scheme itself; it covers the {resolution['covers']}"
    if resolution["verdict"] == "unresolved":
        return "the mesh or the step is too coarse"
    return resolution.get("reason") or (f"it covers the {resolution['covers']}" if "covers" in resolution else "")


def disorder_line(study: Study) -> str:
    """Say whether the error bars include the randomness of the sample itself."""
    if not study.material:
        return ""
    spec = study.material_spec
    scanned = set(study.scan)
    left_out = []
    if spec.spread_keys and not spec.is_redrawn and "material.spread.seed" not in scanned:
        left_out.append(("one draw of the spread", "material.spread.seed"))
    if study.mesh.shape == "medium" and study.mesh.grains > 1 and "mesh.seed" not in scanned:
        left_out.append(("one pattern of grains", "mesh.seed"))
    unit = "population" if study.study.kind == "rare" else "path"
    sentences = [f"Each {unit} draws its own spread values, and the error bars include that."] * spec.is_redrawn
    if left_out:
        shared, keys = (" and ".join(each) for each in zip(*left_out, strict=True))
        sentences.append(f"All paths share {shared}, which the error bars do not include; to see that, scan {keys}.")
    return " ".join(sentences)


def verdict_line(summary: Summary, cautions: Sequence[Caution], room: float = 100) -> str:
    """Write the verdict on one line, which is empty without a check. A long reason is left to its warning."""
    if "resolution" not in summary:
        return ""
    verdict = summary["resolution"]["verdict"]
    remark = _remark(summary, cautions)
    if failed := summary.get("paths", {}).get("failed"):
        remark = f"but it does not cover the bias from {failed:,} failed path{'s' * (failed > 1)}"
    if len(f"resolution: {verdict} ({remark})") > room:
        remark = (
            "it covers the means, but not every series and spread"
            if verdict == "resolved" and not failed
            else "see the warning"
        )
    return f"resolution: {verdict}" + f" ({remark})" * bool(remark)


def _doubts(summary: Summary) -> list[float]:
    """Count the user's observables that are unresolved and those that are unknown, and add the largest error."""
    resolution = summary.get("resolution", {})
    keys = resolution.get("asked") or resolution.get("quantities", ())
    verdicts = [verdict_on(summary, [key]) for key in keys]
    sizes = resolution.get("sizes", {})
    shares = [abs(resolution["errors"][key]["mean"] or 0) / sizes[key] for key in keys if sizes.get(key)]
    return [*map(verdicts.count, VERDICTS[:2]), max(shares, default=0)]


def all_warnings(summary: Summary) -> list[str]:
    if "scan" not in summary:
        return summary["warnings"]
    points = summary["scan"]
    return [f"At {point_label(p['values'])}: {text}" for p in points for text in p["summary"].get("warnings", ())]


def brief_warnings(results: Results) -> list[str]:
    """Return one warning for each cause. A scan's are told of the point whose own answer is most in doubt."""
    cautions = cautions_of(results)
    if "scan" not in results.summary:
        return list(map(worded_together, by_cause(cautions[0]).values()))
    points = results.summary["scan"]
    order = sorted(range(len(points)), key=lambda number: _doubts(points[number]["summary"]), reverse=True)
    return list(one_for_each_cause([(points[number]["values"], cautions[number]) for number in order]))
