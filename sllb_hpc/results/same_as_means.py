"""Where Ms is the same everywhere, the net components are the means. They are then copied, and not recorded twice."""

import re
from typing import Any

from sllb_hpc.schema.study import Study


def with_copies[T](study: Study, named: dict[str, T]) -> dict[str, T]:
    """Of arrays, columns or estimates, under the net components' names."""
    copies = {
        re.sub(mean, net, name): each
        for net, mean in study.same_as_means.items()
        for name, each in named.items()
        if re.fullmatch(rf"(average_)?{mean}(_(mean|stderr|std|samples))?", name) and name not in study.observables
    }
    return named | {name: each for name, each in copies.items() if name not in named}


def summary_with_copies(study: Study, summary: dict[str, Any]) -> dict[str, Any]:
    if "final" in summary:
        return summary | {"final": with_copies(study, summary["final"])}
    if own := summary.get("invariant"):
        return summary | {"invariant": own | {"observables": with_copies(study, own["observables"])}}
    return summary
