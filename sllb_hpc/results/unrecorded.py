"""A material's quantities that need no recording: net components that are the means, and energies that are zero."""

import re
from typing import Any

import numpy as np

from sllb_hpc.results.samples import Array
from sllb_hpc.schema.study import Study


def _zero(like: Any) -> Any:
    """Return zeros like an array, a column, an estimate, or a list of estimates."""
    if isinstance(like, Array):
        return like._replace(values=np.zeros_like(like.values))
    if isinstance(like, list):
        return [_zero(each) for each in like]
    if isinstance(like, dict):
        return {key: 0.0 if key in ("mean", "stderr", "variance") else np.nan for key in like}
    return np.zeros_like(like)


def with_copies[T](study: Study, named: dict[str, T]) -> dict[str, T]:
    """Add the unrecorded quantities to some arrays, columns or estimates."""
    copies = {
        name.replace(source, missing): _zero(each) if source == "energy" else each
        for missing, source in (study.same_as_means | dict.fromkeys(study.absent_energies, "energy")).items()
        for name, each in named.items()
        if re.fullmatch(rf"(average_)?{source}(_(mean|stderr|std|samples))?", name) and name not in study.observables
    }
    return named | {name: each for name, each in copies.items() if name not in named}


def summary_with_copies(study: Study, summary: dict[str, Any]) -> dict[str, Any]:
    if "final" in summary:
        return summary | {"final": with_copies(study, summary["final"])}
    if own := summary.get("invariant"):
        return summary | {"invariant": own | {"observables": with_copies(study, own["observables"])}}
    return summary
