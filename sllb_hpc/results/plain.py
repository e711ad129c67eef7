"""This converts values to those that JSON can hold."""

import math
from typing import Any

import numpy as np


def strict(value: Any) -> Any:
    """Convert to plain Python values, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
