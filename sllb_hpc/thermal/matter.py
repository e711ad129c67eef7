"""A material's values on the sites and bonds of a sample.

Throughout this package, an axis of times or of sites has the length 1 where nothing varies along it.
"""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE, SECOND
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Scope, sinc_hint
from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.schema.dimensions import EXPECTED, check_plausible
from sllb_hpc.schema.material import Material, Varies
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.sample import Sample


class Matter:
    def __init__(self, material: Material, sample: Sample, scope: Scope) -> None:
        self.material, self.sample, self.scope = material, sample, scope
        check_plausible("material.gyromagnetic_ratio", material.gyromagnetic_ratio)
        self._values: dict[str, np.ndarray] = {}
        self._evaluators: dict[str, Evaluator] = {}
        every = {key: varies for key, varies in material.marked(Varies).items() if material.value(key)}
        for key, varies in every.items():
            if "t" in varies.names:
                self._evaluators[key] = scope.evaluator(self.roots(key), self.points(key))
            elif varies.taken == "vertices" or not self._names(key):
                self._values[key] = self.value_at(key, self.points(key))
        self.moments = self.value("saturation") * sample.volumes  # Ms V
        self.is_steady = not any("t" in self._names(key) for key in every)
        self.site_count = max(len(self.points(key)) for key in (*self._values, *self._evaluators))

    def _texts(self, key: str) -> tuple[str, ...]:
        return value if isinstance(value := self.material.value(key), tuple) else (value,)

    def roots(self, key: str) -> list[Node]:
        return [validated(text).root for text in self._texts(key)]

    def _names(self, key: str) -> set[str]:
        return {name for text in self._texts(key) for name in validated(text).names}

    def points(self, key: str) -> np.ndarray:
        """Those of the sites, or one for all."""
        return self.sample.points if self._names(key) - {"t"} else self.sample.points[:1]

    def _check(self, key: str, values: np.ndarray) -> None:
        is_used = key != "moment" or not self.material.table
        if is_used and (wanted := EXPECTED.get(f"material.{key}")):
            wanted.check(f"material.{key}", values)

    def value_at(self, key: str, points: np.ndarray) -> np.ndarray:
        """(point,) or (point, 3)"""
        self._check(key, values := ExpressionField(f"material.{key}", self._texts(key), self.scope)(points))
        return values if values.shape[1] > 1 else values[:, 0]

    def value(self, key: str) -> np.ndarray:
        """At the sites. A key that has no value is zero."""
        return self._values[key] if self.material.value(key) else np.zeros(1)

    def on_cells(self, key: str) -> np.ndarray:
        """At their centres."""
        return self.value_at(key, self.sample.mesh.centres if self._names(key) else self.sample.points[:1])

    def at_times(self, key: str, times: np.ndarray) -> np.ndarray:
        """(time, site, component)"""
        parts = self._evaluators[key](t=times[:, None])
        values = np.empty((*np.broadcast_shapes((1, 1), *map(np.shape, parts)), len(parts)))
        for component, part in enumerate(parts):
            values[..., component] = part
        if not np.isfinite(values).all():
            self._refuse(key, times, *np.argwhere(~np.isfinite(values))[0])
        self._check(key, values)
        return values

    def _refuse(self, key: str, times: np.ndarray, time: int, site: int, component: int) -> None:
        texts = self._texts(key)
        place = {"t": times[time], **dict(zip(self.scope.axes, self.sample.points[site], strict=False))}
        at = ", ".join(
            f"{name} = {with_unit(value, SECOND if name == 't' else METRE)}"
            for name, value in place.items()
            if name in validated(texts[component]).names
        )
        index = f"[{component}]" if len(texts) > 1 else ""
        raise InputError(f"material.{key}{index} is not finite at {at}{sinc_hint(texts[component])}")
