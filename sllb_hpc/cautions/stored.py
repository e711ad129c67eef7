"""A caution is stored with its code, its fields and its words. Earlier releases stored the words alone."""

import re
from typing import Any

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import OTHER_EQUATION, OUTSIDE_THEORY
from sllb_hpc.cautions.words import worded

_WITHOUT_CODE = "without-code"
# These are the texts of the released versions that stored no records. They are part of the format, and never change.
_RELEASED_TEXTS = {
    OUTSIDE_THEORY.code: r"Outside the theory: (?P<why>.+)\. Rely on the resolution check and on measured orders\.",
    OTHER_EQUATION.code: r"The scheme '(?P<name>.+?)' converges to another equation than the paper's, however short "
    r"its steps: (?P<why>.+)\. Mend its form, or register it with same_equation=False\.",
}
_FIGURE = re.compile(r"(?<![\w\[])[-+]?\d[\d.,]*(e[-+]?\d+)?%?")
_TELLING_LENGTH = 32


def as_stored(caution: Caution) -> dict[str, Any]:
    return {"code": caution.code, "fields": caution.fields, "words": worded(caution)}


def _migrated(words: str) -> Caution:
    """Make a record of an earlier release's text. Most are known only by their first words, without the figures."""
    for code, pattern in _RELEASED_TEXTS.items():
        if match := re.fullmatch(pattern, words):
            return Caution(code, dict(match.groupdict()), words)
    beginning = " ".join(_FIGURE.sub("", words).split())[:_TELLING_LENGTH]
    return Caution(_WITHOUT_CODE, {"name": beginning, "words": words}, words)


def from_stored(entry: dict[str, Any] | str) -> Caution:
    if isinstance(entry, str):
        return _migrated(entry)
    return Caution(entry["code"], dict(entry["fields"]), str(entry["words"]))
