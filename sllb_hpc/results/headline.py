"""The estimates of a summary that a scan compares."""

from collections.abc import Iterator
from typing import Any

from sllb_hpc.schema.kinds.ensemble import REGULARITY
from sllb_hpc.schema.kinds.rare import ESTIMATES
from sllb_hpc.schema.observables import QUANTITIES

type Summary = dict[str, Any]

WEAK_QUANTITIES = ("l2_squared", "energy")  # beside the observables


def headline(summary: Summary) -> Iterator[tuple[str, Summary]]:
    final = summary.get("final", {})
    for name, estimate in final.items():
        both = {
            name: estimate,
            f"{name}_continuous": None if f"{name}_continuous" in final else estimate.get("continuous"),
        }
        for key, each in both.items():
            yield from [(key, each)] if each else ()
            yield from [(f"{key}_passed", each["passed"])] if each and "passed" in each else ()
        yield from [(f"{name}_std", estimate["std"])] if "std" in estimate else ()
    for name in filter(summary.get, ("space", "time", "joint", "regularisation")):
        for norm in ("l2", "h1"):
            yield (
                f"{name}_{norm}_order",
                {"mean": summary[name][f"{norm}_order"], "stderr": summary[name][f"{norm}_order_stderr"]},
            )
        for key, weak in summary[name].get("weak", {}).items():
            if key in WEAK_QUANTITIES or key not in QUANTITIES:
                order = {"mean": weak["order"], "stderr": weak["order_stderr"]}
                yield f"{name}_{key}_weak_order", order if weak["straight"] else dict.fromkeys(order)
    if regularity := summary.get("regularity"):
        yield from ((REGULARITY + name, moments[0]) for name, moments in regularity["moments"].items())
        for norm, found in regularity["holder"].items():
            yield f"{REGULARITY}holder_{norm}", {"mean": found["exponent"], "stderr": found["exponent_stderr"]}
    if stability := summary.get("stability"):
        for index, distance in enumerate(stability["final_distance_squared"]):
            yield f"distance_squared_{index}", distance
            yield (
                f"decay_rate_{index}",
                {"mean": stability["decay_rate"][index], "stderr": stability["decay_rate_stderr"][index]},
            )
    for name, starts in summary.get("invariant", {}).get("observables", {}).items():
        yield name, starts[0]
    yield from ((name, summary[name]) for name in ESTIMATES if name in summary)
    if brown := summary.get("rare", {}).get("brown_lifetime"):
        yield "brown_lifetime", {"mean": brown, "stderr": 0.0}
    if "estimate" in summary:
        yield summary["multilevel"]["quantity"], summary["estimate"]
    for real, imaginary in summary.get("eigenvalues", [])[:1]:
        yield from (("growth_rate", {"mean": real, "stderr": 0.0}), ("frequency", {"mean": imaginary, "stderr": 0.0}))
