"""A material on one mesh: its values at the vertices, and its coefficients at any times."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import BOHR_MAGNETON, METRE, MU_0, SECOND
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Field, Scope, sinc_hint
from sllb_hpc.lanes.compiler import kernel, routine
from sllb_hpc.schema.bundled_materials import VALUES
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.schema.material import Material
from sllb_hpc.schema.units import with_unit
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.thermal.curie import BOLTZMANN, CurieTable, mean_field
from sllb_hpc.thermal.measured import MeasuredTable, read_measured

# The columns of a row of coefficients. Apart from exchange and the term along m, H = B − S m for a symmetric S.
FIELD, DIAGONAL, OFF_DIAGONAL = slice(0, 3), slice(3, 6), slice(6, 9)  # B, and S
ALONG, ACROSS = 9, 10  # α∥ and α⊥ − α∥
GROWTH, SATURATION = 11, 12  # α∥p and α∥q
NOISE_ALONG, NOISE_ACROSS = 13, 14  # √(2k_B T) times the roots of ALONG and ACROSS
P, Q, COLUMNS = 15, 16, 18


class Exchange(NamedTuple):
    """The exchange field at vertex i is Σ weights (m_j − m_i) over its row."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


class _Sites(NamedTuple):
    """Each has a row for every vertex, or one for all."""

    curie_temperature: np.ndarray
    scale: np.ndarray  # of the table's p and q
    damping: np.ndarray
    anisotropy: np.ndarray  # its part of S where m_e = 1
    demagnetisation: np.ndarray  # likewise


@routine
def _power(base: float, exponent: float) -> float:
    return math.sqrt(base) if exponent == 0.5 else base**exponent


@kernel
def _fill(table: CurieTable, sites: _Sites, exponent: float, temperatures: np.ndarray, out: np.ndarray) -> None:
    rows = table.rows
    for time in range(out.shape[0]):
        for site in range(out.shape[1]):
            row, temperature, damping = out[time, site], temperatures[time, site], sites.damping[site]
            tau = temperature / sites.curie_temperature[site]
            knot = table.starts[int(min(tau, 1.0) * (len(table.starts) - 1))]
            while knot + 2 < len(rows) and rows[knot + 1, 0] < tau:
                knot += 1
            share = (tau - rows[knot, 0]) / (rows[knot + 1, 0] - rows[knot, 0])
            p = sites.scale[site] * (rows[knot, 1] + share * (rows[knot + 1, 1] - rows[knot, 1]))
            q = sites.scale[site] * (rows[knot, 2] + share * (rows[knot + 1, 2] - rows[knot, 2]))
            strength = 1.0 if exponent == 2 else _power(max(p, 0.0) / q, exponent / 2 - 1)
            for entry in range(6):
                row[3 + entry] = strength * sites.anisotropy[site, entry] + sites.demagnetisation[site, entry]
            row[ALONG], row[ACROSS] = 2 / 3 * damping * tau, damping * max(1 - tau, 0.0)
            rate = 2 / 3 * damping * max(tau, 1.0)
            row[GROWTH], row[SATURATION] = rate * p, rate * q
            row[NOISE_ALONG] = math.sqrt(2 * BOLTZMANN * temperature * row[ALONG])
            row[NOISE_ACROSS] = math.sqrt(2 * BOLTZMANN * temperature * row[ACROSS])
            # At absolute zero p and q are infinite, and the free energy leaves their term out.
            weight = 1 / min(tau, 1.0) if tau > 1e-9 else 0.0
            row[P], row[Q] = weight * p, weight * q


class Magnet:
    def __init__(self, material: Material, mesh: Mesh, depth: float, scope: Scope, given: Field | None) -> None:
        """`depth` turns the mesh's lengths or areas into volumes."""
        self.material, self.mesh, self._depth, self.scope = material, mesh, depth, scope
        check_plausible("material.gyromagnetic_ratio", material.gyromagnetic_ratio)
        self.moments = self.value("saturation", mesh.points) * depth * mesh.vertex_volumes  # Ms V
        expressions = [(validated(text), key) for key, text, _ in material.expressions() if key != "material.exchange"]
        self.is_steady = not any("t" in each.names for each, _ in expressions)
        points = mesh.points if any(each.names - {"t"} for each, _ in expressions) else mesh.points[:1]
        self.site_count = len(points)
        self.measured: MeasuredTable | None
        self._points, (self._sites, self._table) = points, self._at_sites(points)
        self._conditions = scope.evaluator([validated(t).root for t in (material.temperature, *material.field)], points)
        typed = material.initial
        self.initial = self.state("material.initial", typed) if isinstance(typed, tuple) else given.at_vertices(mesh)  # type: ignore[union-attr]
        check_plausible("material.initial", self.initial)

    def state(self, key: str, components: tuple[str, ...]) -> np.ndarray:
        return ExpressionField(key, components, self.scope)(self.mesh.points)

    def value(self, key: str, points: np.ndarray) -> np.ndarray:
        values = ExpressionField(f"material.{key}", [self.material.value(key)], self.scope)(points)[:, 0]
        if key != "moment" or not self.material.table:
            check_plausible(f"material.{key}", values)
        return values

    def _at_sites(self, points: np.ndarray) -> tuple[_Sites, CurieTable]:
        material = self.material
        curie, saturation, _, anisotropy, moment, damping = (self.value(key, points) for key in VALUES)
        axis, factors = (
            ExpressionField(f"material.{key}", getattr(material, key), self.scope)(points)
            for key in ("anisotropy_axis", "demagnetisation")
        )
        check_plausible("material.demagnetisation", factors)
        if not (lengths := np.linalg.norm(axis, axis=1, keepdims=True)).all():
            raise InputError("material.anisotropy_axis must not be zero")
        across = IDENTITY - axis[:, SYMMETRIC[0]] * axis[:, SYMMETRIC[1]] / lengths**2
        tensors = (
            (2 * anisotropy / saturation)[:, None] * across,
            MU_0 * saturation[:, None] * np.c_[factors, 0 * factors],
        )
        if material.table and np.ptp(curie):
            raise InputError("material.table belongs to one Curie temperature, so that cannot vary in space")
        self.measured = read_measured(material.table, curie[0]) if material.table else None
        table = self.measured.table if self.measured else mean_field()
        scale = np.ones(len(points)) if material.table else BOLTZMANN * curie / (BOHR_MAGNETON * moment)
        return _Sites(*map(np.ascontiguousarray, (curie, scale, damping, *tensors))), table

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """Of the exchange energy's second derivative."""
        mesh, size = self.mesh, len(self.mesh.points)
        total, corners = sparse.csr_array((size, size)), mesh.cells.shape[1]
        for _, part in mesh.runs() if mesh.dimension else ():
            weights = 2 * self._depth * part.volumes * self.value("exchange", part.corners.mean(axis=1))
            entries = np.einsum("c,cid,cjd->cij", weights, part.gradients, part.gradients)
            places = np.repeat(part.cells, corners), np.tile(part.cells, corners).ravel()
            total += sparse.csr_array((entries.ravel(), places), (size, size))
        return total

    @cached_property
    def exchange(self) -> Exchange:
        entries = self.stiffness.tocoo()
        # Right angles give entries that are zero up to rounding, and would only cost time.
        kept = (entries.row != entries.col) & (np.abs(entries.data) > 1e-11 * self.stiffness.diagonal()[entries.row])
        rows, columns = entries.row[kept], entries.col[kept]
        matrix = sparse.csr_array((-entries.data[kept] / self.moments[rows], (rows, columns)), entries.shape)
        return Exchange(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)

    def coefficients(self, times: np.ndarray) -> np.ndarray:
        """(time, site, column), with one time for all if nothing varies."""
        return self._steady if self.is_steady else self._coefficients(times)

    @cached_property
    def _steady(self) -> np.ndarray:
        return self._coefficients(np.zeros(1))

    def conditions(self, times: np.ndarray) -> list[np.ndarray]:
        """The temperature and the field's three components, each of which broadcasts to (time, site)."""
        found = self._conditions(t=times[:, None])
        keys = ("material.temperature", *(f"material.field[{axis}]" for axis in range(3)))
        for key, text, values in zip(keys, (self.material.temperature, *self.material.field), found, strict=True):
            if not np.isfinite(values).all():
                time, site = np.argwhere(~np.isfinite(np.broadcast_to(values, (len(times), self.site_count))))[0]
                place = {"t": times[time], **dict(zip(self.scope.axes, self._points[site], strict=False))}
                at = ", ".join(
                    f"{name} = {with_unit(value, SECOND if name == 't' else METRE)}"
                    for name, value in place.items()
                    if name in validated(text).names
                )
                raise InputError(f"{key} is not finite at {at}{sinc_hint(text)}")
        return found

    def _coefficients(self, times: np.ndarray) -> np.ndarray:
        temperature, *field = self.conditions(times)
        check_plausible("material.temperature", temperature)
        if self.material.table:
            low, high = self._table.rows[[0, -1], 0] * self._sites.curie_temperature[0]
            for reached in (np.min(temperature), np.max(temperature)):
                if not low - 1e-6 <= reached <= high + 1e-6:
                    raise InputError(
                        f"material.table covers {low:g} K to {high:g} K, but the run reaches {reached:g} K"
                    )
        out = np.empty((len(times), self.site_count, COLUMNS))
        for axis, component in enumerate(field):
            check_plausible("material.field", component)
            out[..., axis] = component
        temperatures = np.array(np.broadcast_to(temperature, out.shape[:2]), order="C")
        _fill(self._table, self._sites, self.material.anisotropy_exponent, temperatures, out)
        return out
