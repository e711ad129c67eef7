"""A study can keep only as many ranks busy as it has paths, or populations. This says when a job has more."""

from collections.abc import Sequence

from sllb_hpc.schema.study import Study
from sllb_hpc.studies.registry import plan_of


def idle_ranks(points: Sequence[Study], groups: int, shards: int) -> str | None:
    """Describe the ranks that will have nothing to do, when each of so many shards has so many groups of them."""
    plans = list(map(plan_of, points))
    units = sum(plan.cap for plan in plans)
    if not plans[0].samples or (groups * shards <= units and shards <= max(plan.cap for plan in plans)):
        return None
    unit = "population" if plans[0].paths_in_unit > 1 else "path"
    workers = "ranks" if groups > 1 else "shards"
    idle = max(groups * shards - units, groups * (shards - max(plan.cap for plan in plans)))
    remedy = "Ask for fewer" if points[0].is_deterministic else "Ask for fewer, or raise sampling.paths"
    return (
        f"the study has {units:,} {unit}{'s' * (units > 1)} for {groups * shards:,} {workers}, and a {unit} is not "
        f"shared, so at least {idle:,} of those will be idle. {remedy}."
    )
