"""`MaterialFields` holds a material's values on the sites and bonds of its geometry.

Values are given by fraction. A site's energy is the sum over its fractions, so its field is their mean by moment.
Where each path has disorder of its own, a value that is spread has the axes (path, time) in front.
"""

import copy
from functools import cached_property

import numpy as np

from sllb_hpc.schema.kinds.loop import Loop
from sllb_hpc.schema.region_spec import NUMBERS, VARYING
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.heat.course import Course
from sllb_hpc.thermal.material.curves import Curves
from sllb_hpc.thermal.material.disorder import Disorder
from sllb_hpc.thermal.material.measured import MeasuredTable


class MaterialFields:
    """These are a material's coefficients at each site, with their disorder and the temperature over time."""

    exchange_factor = 1.0  # by which a trial of the resolution check scales A, before the terms are built

    def __init__(self, study: Study, expressions: RegionExpressions) -> None:
        self.expressions = expressions
        self.geometry = expressions.geometry
        self.spec = expressions.spec
        self.fractions = expressions.geometry.fractions
        site_keys = [key for key, varies in VARYING.items() if varies.taken == "vertices"]
        steady_keys = [key for key in site_keys if "t" not in VARYING[key].names]
        for key in (*NUMBERS, *steady_keys):
            expressions.value(key)  # which refuses what is implausible

        sites = self.fractions.sites
        moments = expressions.value("saturation") * self.fractions.volumes
        self.shares = moments / np.bincount(sites, moments)[sites]  # of each fraction in its site's moment

        self.heat: Course | None = None
        if study.heat:
            ambient = self.at_times("temperature", np.zeros(1))[0, :, 0]
            self.heat = Course(study, expressions, ambient)
        self.loop = study.study if isinstance(study.study, Loop) else None
        self.is_steady = not (self.heat or self.loop) and not any("t" in expressions.names(key) for key in site_keys)
        is_uniform = all(map(expressions.is_uniform, (*site_keys, *NUMBERS))) and not self.spec.spread_keys
        is_uniform &= not self.frozen_fractions.any()
        is_heated_unevenly = self.heat and self.heat.sites > 1
        self.site_count = 1 if is_uniform and not is_heated_unevenly else len(self.geometry.points)  # that differ
        self.has_fixed_length = self.spec.material.fixed_length
        self._given_curves = None if self.has_fixed_length else Curves(expressions)
        self._set_disorder(Disorder(self.spec))

    def _set_disorder(self, disorder: Disorder) -> None:
        self.disorder = disorder
        self._values = dict[str, np.ndarray]()
        self.curves: Curves | None = None  # which a fixed length does without
        if self._given_curves:
            self.curves = self._given_curves.scaled(self._factors("curie_temperature"), self._factors("moment"))
        of_fractions = self.value("saturation") * self.fractions.volumes
        self.moments = np.add.reduceat(of_fractions, self.fractions.starts[:-1], axis=-1)  # Ms V

    def with_disorder(self, disorder: Disorder) -> "MaterialFields":
        other = copy.copy(self)
        other._set_disorder(disorder)
        return other

    @property
    def measured_tables(self) -> list[MeasuredTable]:
        return [table for _, table in self.curves.measured] if self.curves else []

    def _factors(self, key: str) -> np.ndarray:
        return self.disorder.factors(key, self.fractions.regions, self.fractions.sites)

    def value(self, key: str) -> np.ndarray:
        """Return a key's values with their disorder, as (fraction,) or (fraction, 3). An absent key is zero."""
        if key not in self._values:
            given = self.expressions.value(key)
            if key == "anisotropy_axis":
                self._values[key] = self.disorder.tilted(given, self.fractions.regions, self.fractions.sites)
            else:
                self._values[key] = given * self._factors(key)
        return self._values[key]

    def changes(self, key: str) -> bool:
        return "t" in self.expressions.names(key)

    def has(self, key: str) -> bool:
        """Say whether a key is other than zero somewhere, or changes with time."""
        return self.changes(key) or bool(self.value(key).any())

    def value_at(self, key: str, times: np.ndarray) -> np.ndarray:
        """Return a key's values with their disorder, as (time, fraction), or as `value` does if they do not change."""
        if not self.changes(key):
            return self.value(key)
        return self.expressions.on_fractions_at(key, times) * self._factors(key)

    @cached_property
    def frozen_fractions(self) -> np.ndarray:
        return np.array([region.is_frozen for region in self.spec.region_specs])[self.fractions.regions]

    @cached_property
    def mobilities(self) -> np.ndarray:
        """Return 0 for each site that belongs to a frozen region, if only in part, and 1 for the others."""
        if not self.frozen_fractions.any():
            return np.ones(1)
        return 1.0 - np.logical_or.reduceat(self.frozen_fractions, self.fractions.starts[:-1])

    def on_cells(self, key: str) -> np.ndarray:
        return self.expressions.on_cells(key) * self.disorder.factors(key, self.geometry.cell_regions)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Average (fraction, component) or (..., time, fraction, component) to (..., time, site, component)."""
        return np.ascontiguousarray(self.fractions.pooled(values[None] if values.ndim == 2 else values, self.shares))

    @cached_property
    def gyromagnetic_ratios(self) -> np.ndarray:
        """Return each site's gyromagnetic ratio. It is the fractions' angular momenta that add up."""
        ratios = self.value("gyromagnetic_ratio")
        return ratios if len(ratios) == 1 else 1 / self.pooled(1 / ratios[:, None]).ravel()

    def at_times(self, key: str, times: np.ndarray) -> np.ndarray:
        """Return the values of a key that may depend on time, as (time, site, component)."""
        return self.expressions.at_times(key, times, self.shares)

    def temperatures(self, times: np.ndarray) -> np.ndarray:
        """Return the temperature that the magnet feels, as (time, site)."""
        return self.heat.electrons(times) if self.heat else self.at_times("temperature", times)[..., 0]

    def lattice_temperatures(self, times: np.ndarray) -> np.ndarray:
        return self.heat.lattice(times) if self.heat else self.temperatures(times)

    def by_fraction(self, values: np.ndarray) -> np.ndarray:
        """Turn values (time, site) into (time, fraction)."""
        return values if values.shape[1] == 1 or self.fractions.are_sites else values[:, self.fractions.sites]

    def rest_squared(self, times: np.ndarray) -> np.ndarray:
        """Return the square of the equilibrium length m_e, as (time, fraction)."""
        if not self.curves:
            return np.ones((1, 1))
        p, q = self.curves.at(self.by_fraction(self.temperatures(times)))
        return np.maximum(p, 0) / q
