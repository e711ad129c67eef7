"""This tells warnings of like cause together: within a run, and over the points of a scan."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.words import WORDINGS, worded, worded_together
from sllb_hpc.loading.scan import point_label

type ByPoint = Sequence[tuple[dict[str, Any], Sequence[Caution]]]  # each point's values and warnings

_MOST_NAMED = 3  # points for one warning, and warnings of one sort


def _places(labels: list[str], total: int) -> str:
    if len(labels) == total > 1:
        return "every point"
    named = "; ".join(labels[:_MOST_NAMED])
    rest = len(labels) - _MOST_NAMED
    return f"{named} and {rest} more point(s)" if rest > 0 else named


def merged_warnings(points: ByPoint) -> Iterator[str]:
    """Merge the points' warnings for a scan's summary. A figure is quoted only for the points that have it."""
    labels_by_sort: dict[Hashable, dict[str, list[str]]] = {}
    for values, cautions in points:
        for caution in cautions:
            labels_by_text = labels_by_sort.setdefault((caution.code, caution.subject), {})
            labels_by_text.setdefault(worded(caution), []).append(point_label(values))
    for labels_by_text in labels_by_sort.values():
        texts = list(labels_by_text)
        lines = [f"At {_places(labels_by_text[text], len(points))}: {text}" for text in texts[:_MOST_NAMED]]
        others = list(dict.fromkeys(label for text in texts[_MOST_NAMED:] for label in labels_by_text[text]))
        if others:
            lines[-1] += f" (A warning of this kind, with figures of its own, is also at {_places(others, 0)}.)"
        yield from lines


def _is_implied(caution: Caution, others: Sequence[Caution]) -> bool:
    wording = WORDINGS.get(caution.code)
    cause = wording.implied_by if wording else None
    return cause is not None and any(cause.fits(other) and other.subject == caution.subject for other in others)


def by_cause(cautions: Sequence[Caution]) -> dict[Hashable, list[Caution]]:
    """Group one run's warnings by cause. Only those whose wording has a separator share a group."""
    groups: dict[Hashable, list[Caution]] = {}
    seen = Counter[Hashable]()
    for caution in cautions:
        if _is_implied(caution, cautions):
            continue
        if caution.code in WORDINGS and WORDINGS[caution.code].separator:
            groups.setdefault(caution.code, []).append(caution)
        else:
            sort = caution.code, caution.subject
            seen[sort] += 1
            groups[sort, seen[sort]] = [caution]
    return groups


def _gravity(caution: Caution) -> float:
    return WORDINGS[caution.code].gravity(caution) if caution.code in WORDINGS else 0.0


class _Occurrence(NamedTuple):
    label: str  # of its point
    text: str
    gravity: float


def one_for_each_cause(points: ByPoint) -> Iterator[str]:
    """Tell each cause in a scan by the point with the gravest figure, or by the first if it has no figure."""
    causes: dict[Hashable, list[_Occurrence]] = {}
    for values, cautions in points:
        for cause, group in by_cause(cautions).items():
            occurrence = _Occurrence(point_label(values), worded_together(group), max(map(_gravity, group)))
            causes.setdefault(cause, []).append(occurrence)
    for occurrences in causes.values():
        worst = max(occurrences, key=lambda occurrence: occurrence.gravity)
        if len(occurrences) == 1:
            place = worst.label
        elif len(occurrences) < len(points):
            place = f"{len(occurrences)} of {len(points)} points, such as {worst.label}"
        elif all(occurrence.text == worst.text for occurrence in occurrences):
            place = "every point"
        else:
            place = f"every point, such as {worst.label}"
        yield f"At {place}: {worst.text}"
