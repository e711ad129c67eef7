"""What the resolution check can say of a number."""

from collections.abc import Sequence

VERDICTS = ("unresolved", "unknown", "resolved")  # the worst first


def worst(verdicts: Sequence[str]) -> str:
    return min(verdicts, key=VERDICTS.index)
