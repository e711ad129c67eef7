"""What a key's value is expected to be in a study with units, and how such values are shown."""

from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE, SECOND, Dimension


class Expected(NamedTuple):
    """This marks a key with its physical dimension, and with the range in which its values are plausible."""

    dimension: Dimension
    meaning: str  # what a message calls it
    least: float = -np.inf
    most: float = np.inf
    if_zero: str = ""  # the advice for a value of zero that is out of range

    def _advice(self, key: str, value: float) -> str:
        if value == 0:  # which no choice of units explains
            return self.if_zero
        if key == "mesh.path":
            return 'Is it in SI units? Give mesh.unit, such as "1 nm".'
        example = ', as in "5 nm"' if self.dimension == METRE else ""
        return f"Is it in SI units? A value may name its own{example}."

    def check(self, key: str, values: Any) -> None:
        for value in (np.min(values), np.max(values)):
            if not np.isfinite(value):
                raise InputError(f"{key} is not finite everywhere and at all times")
            if not self.least <= value <= self.most:
                raise InputError(
                    f"{key}: {f'{value:.4g} {self.dimension}'.strip()} is implausible as {self.meaning}, which should "
                    f"lie between {self.least:g} and {self.most:g}. {self._advice(key, value)}".rstrip()
                )


SIZES = {
    "mesh.size": Expected(METRE, "a length", 1e-11, 1e-2),
    "mesh.thickness": Expected(METRE, "a length", 1e-11, 1e-2),
    "mesh.cross_section": Expected(METRE**2, "an area", 1e-22, 1e-4),
    "mesh.volume": Expected(METRE**3, "a volume", 1e-31, 1e-6),
    "time.end": Expected(SECOND, "a time", 1e-18, 1e-3),
}


_HANDY = {METRE: (1e-9, "nm"), METRE**2: (1e-18, "nm²"), METRE**3: (1e-27, "nm³"), SECOND: (1e-12, "ps")}


def with_unit(value: float, dimension: Dimension) -> str:
    """Write a value for people to read, with a magnet's lengths in nm and its times in ps."""
    size, unit = _HANDY.get(dimension, (1, str(dimension)))
    return f"{value / size + 0:.6g} {unit}".strip()
