"""The unit of each of a material's observables, where its expression shows that beyond doubt."""

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sllb_hpc.expressions.conversion import Place, Vocabulary, in_si, variable
from sllb_hpc.expressions.dimension import JOULE, METRE, PURE, SECOND, Dimension
from sllb_hpc.expressions.quantity import Quantity
from sllb_hpc.expressions.slips import is_ice_point
from sllb_hpc.schema.reading import Observed

_ARITHMETIC = (1, 2, 3, 4, 1 / 2, 1 / 3, 1 / 4)  # any other plain factor may be a change of unit, as in 1e12*t


def domain_measure(mesh: Mapping[str, Any]) -> Dimension:
    """That of an integral over a material's mesh. A grain has a volume."""
    return METRE ** (1 if mesh.get("cross_section") else 2 if mesh.get("thickness") else 3)


def built_in_dimensions(mesh: Mapping[str, Any]) -> dict[str, Dimension]:
    measure = domain_measure(mesh)
    means = dict.fromkeys(("mean_x", "mean_y", "mean_z"), PURE)
    return {"energy": JOULE, "l2_squared": measure, "grad_squared": measure / METRE**2} | means


def _has_ice_point(quantity: Quantity) -> bool:
    return is_ice_point(quantity) or any(map(_has_ice_point, quantity.parts))


def _certain(found: Quantity) -> Dimension | None:
    harmless = _ARITHMETIC if found.dimension else (1,)
    is_celsius = found.dimension.temperature and (_has_ice_point(found) or "difference" in found.traits)
    return found.dimension if any(math.isclose(found.scale, each) for each in harmless) and not is_celsius else None


def _dimension(kind: str, text: str, found: Quantity, words: Vocabulary, measure: Dimension) -> Dimension | None:
    """The text is read again, because the solver's own reading leaves the dimensions of integrals open."""
    if kind == "first_time":
        return SECOND
    try:
        again = in_si(text, words, Place()).quantity
    except ValueError:
        return None
    dimension = _certain(again) if again.root is found.root else None
    return dimension * measure if dimension is not None and kind == "integral" else dimension


def observed_units(
    read: Mapping[str, tuple[str, str, Quantity]], words: Vocabulary, mesh: Mapping[str, Any], earlier: Observed
) -> Iterator[tuple[str, tuple[str, list[float] | None]]]:
    """`read` has each observable's kind, text and reading.

    A loaded study's texts have lost their units, so what was found `earlier` holds until one of them changes.
    """
    known = {name: variable(name, each) for name, each in built_in_dimensions(mesh).items()}
    words, measure = replace(words, quantities=words.quantities | known), domain_measure(mesh)
    for name, (kind, text, found) in read.items():
        meaning = f"{kind} in {measure}: {ast.unparse(found.tree)}"
        used = [each for each in found.root.names if each in read]
        if earlier.get(name, [""])[0] == meaning and all(each in earlier for each in used):
            powers = earlier[name][1]
            dimension = None if powers is None else Dimension(*powers)
        else:
            earlier = {each: kept for each, kept in earlier.items() if each != name}
            dimension = _dimension(kind, text, found, words, measure)
        words.quantities[name] = variable(name, dimension)
        yield name, (meaning, None if dimension is None else list(dimension.powers))
