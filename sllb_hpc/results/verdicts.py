"""These are the verdicts that the resolution check can give on a number."""

from collections.abc import Sequence

VERDICTS = ("unresolved", "unknown", "resolved")  # the worst first


def worst(verdicts: Sequence[str]) -> str:
    return min(verdicts, key=VERDICTS.index)
