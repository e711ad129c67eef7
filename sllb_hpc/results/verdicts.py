"""These are the verdicts that the resolution check can give on a number."""

from collections.abc import Sequence

VERDICTS = ("unresolved", "unknown", "resolved")  # the worst first
TOLERANCE = 0.05  # of a quantity's size


def worst(verdicts: Sequence[str]) -> str:
    return min(verdicts, key=VERDICTS.index)
