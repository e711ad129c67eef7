"""A path starts from an expression, from a direction at the equilibrium length, or from a stored field."""

from collections.abc import Iterator, Sequence

import numpy as np

from sllb_hpc.cautions.inputs import DIRECTIONS_CANCEL, EARLIER_PATHS_FAILED, START_ABOVE_CURIE, ZERO_DIRECTION
from sllb_hpc.cautions.materials import FROZEN_LENGTH, START_RESCALED
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.levels.inputs import Inputs
from sllb_hpc.loading.given_initial import EveryPath, GivenValues
from sllb_hpc.schema.initial import RANDOM
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.spaces.given_field import GivenField
from sllb_hpc.thermal.geometry.directions import described_sites, vanishes
from sllb_hpc.thermal.initial.from_ovf import OvfStart, site_saturation
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.disorder import normals
from sllb_hpc.thermal.material.fields import MaterialFields

_KEY = "material.initial"
_CANCELLED = 1e-9  # a mean of unit vectors that is shorter than this is zero up to rounding
_NEARLY_UNIT = 0.02  # by which a length may be off without a warning, where it cannot relax


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)


def _shares_in_start(material: MaterialFields) -> np.ndarray:
    """Return each fraction's share in its site's initial state. Where some are frozen, only those count."""
    if not material.frozen_fractions.any():
        return material.shares
    sites = material.fractions.sites
    weights = material.shares * np.maximum(material.frozen_fractions, material.mobilities[sites])
    return weights / np.bincount(sites, weights)[sites]


class Start:
    """This makes the paths' initial states. A vertex on an interface takes the mean of its fractions', by moment."""

    def __init__(self, inputs: Inputs, material: MaterialFields) -> None:
        self._inputs = inputs
        self._material = material
        fractions = material.fractions
        self._shares = _shares_in_start(material)
        self._notes: list[Caution] = []
        self._earlier_paths: EveryPath | None = None
        self.most_paths: int | None = None
        count = len(fractions.sites)
        self._fixed = np.zeros((count, 3))  # m, where that is given in full
        self._directions = np.zeros((count, 3))  # unit vectors, where the length is m_e
        self._is_random = np.zeros((count, 1), dtype=bool)
        self._is_stored = np.zeros((count, 1), dtype=bool)
        regions_by_key: dict[str, list[int]] = {}
        for number, region in material.expressions.region_specs.items():
            regions_by_key.setdefault(region.key("initial"), []).append(number)
        for numbers in regions_by_key.values():
            self._fill_region(material.expressions.region_specs[numbers[0]], np.isin(fractions.regions, numbers))

    def _fill_region(self, region: RegionSpec, in_region: np.ndarray) -> None:
        key = region.key("initial")
        initial = region.material.initial
        material = self._material
        sites = material.fractions.sites[in_region]
        points = material.geometry.points
        scope = material.expressions.scope
        if isinstance(initial, tuple):
            self._fixed[in_region] = ExpressionField(key, initial, scope)(points[sites])
        elif region.direction == RANDOM:
            self._is_random[in_region] = True
        elif region.direction:
            self._directions[in_region] = self._unit_directions(f"{key}.direction", region.direction, points[sites])
        else:
            assert self._inputs.given
            self._fixed[in_region] = self._stored(self._inputs.given)[sites]
            self._is_stored[in_region] = True

    def _unit_directions(self, key: str, texts: Sequence[str], points: np.ndarray) -> np.ndarray:
        mesh = self._material.geometry.mesh
        field = ExpressionField(key, texts, self._material.expressions.scope)
        directions = _unit(field(points))
        if not directions.any():
            raise InputError(f"{key} must not be zero")
        is_zero = vanishes(field, points, mesh)
        if is_zero.any():
            self._notes.append(ZERO_DIRECTION(key=key, sites=described_sites(points[is_zero], mesh)))
        return directions

    def _cancelled_directions(self) -> Iterator[Caution]:
        """Warn of the vertices on an interface whose regions start in opposite directions."""
        material = self._material
        if material.fractions.are_sites:
            return
        has_direction = np.logical_and.reduceat(self._directions.any(axis=1), material.fractions.starts[:-1])
        is_cancelled = has_direction & (np.linalg.norm(self._pooled(self._directions), axis=1) < _CANCELLED)
        if is_cancelled.any():
            sites = described_sites(material.geometry.points[is_cancelled], material.geometry.mesh)
            yield DIRECTIONS_CANCEL(sites=sites)

    def _stored(self, given: GivenValues) -> np.ndarray:
        inputs = self._inputs
        material = self._material
        mesh = self._material.geometry.mesh
        if given.ovf:
            start = OvfStart(given.ovf, mesh, inputs.base, site_saturation(material))
            self._notes += start.notes
            return start.values
        # An array may leave out the empty regions, as the results do.
        is_on_our_mesh = given.points is not None or (len(mesh.points) == len(given.values) and inputs.study.regions)
        field = GivenField(given, mesh if is_on_our_mesh else inputs.mesh_of_array(), _KEY)
        self._transfer = field.transfer(mesh)
        if given.run and given.run.every:
            self._continue_paths(given.run.every)
        return self._transfer @ given.values

    def _continue_paths(self, earlier: EveryPath) -> None:
        """Have each path go on from the earlier run's path of the same number, and refuse if some are missing."""
        sampling = self._inputs.study.sampling
        later = earlier.paths[earlier.paths >= sampling.first_path] - sampling.first_path
        self._earlier_paths = earlier
        self.most_paths = int(np.count_nonzero(later == np.arange(len(later))))
        population = getattr(self._inputs.study.study, "population", 1)
        wanted = -(-sampling.paths // population) * population  # rounded up to whole populations
        if self.most_paths < wanted:
            raise InputError(
                f"{_KEY}: each of the {wanted:,} paths needs a field of its own, and that run kept none for path "
                f'{sampling.first_path + self.most_paths:,}. Give it study.field_paths = "all" and as many paths'
            )

    def _earlier_fields(self, earlier: EveryPath, paths: np.ndarray) -> np.ndarray:
        """Return these paths' fields from the earlier run as (path, site, 3), with NaN where it kept none."""
        places = np.searchsorted(earlier.paths, paths).clip(max=len(earlier.paths) - 1)
        fields = np.where((earlier.paths[places] == paths)[:, None, None], earlier.fields[places], np.nan)
        moved = self._transfer @ fields.transpose(1, 0, 2).reshape(fields.shape[1], -1)
        return moved.reshape(-1, len(paths), 3).transpose(1, 0, 2)

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return self._material.fractions.pooled(values, self._shares)

    def _with_directions(self, fixed: np.ndarray, material: MaterialFields, paths: np.ndarray) -> np.ndarray:
        """Add the fractions that are given by a direction, which start at their equilibrium length m_e."""
        if not (self._is_random.any() or self._directions.any()):
            return fixed
        directions = self._directions
        sites = material.fractions.sites
        if self._is_random.any():
            drawn = normals(self._inputs.study.sampling.seed, paths, "initial", sites[-1] + 1)
            directions = np.where(self._is_random, _unit(drawn)[:, sites], directions)
        lengths = np.sqrt(material.rest_squared(np.zeros(1)))
        differ_by_path = lengths.ndim > 2
        lengths = lengths[: len(paths), 0] if differ_by_path else lengths[0]
        return fixed + directions * lengths[..., None]

    def of_paths(self, llb: LLBEquation, paths: np.ndarray) -> np.ndarray:
        """Return the state as (site, 3), or as (path, site, 3) if they differ. `llb` is these paths' equation."""
        fixed = self._fixed
        material = llb.material
        if self._earlier_paths:
            earlier = self._earlier_fields(self._earlier_paths, paths)[:, material.fractions.sites]
            fixed = np.where(self._is_stored, earlier, fixed)
        return self._at_length(self._pooled(self._with_directions(fixed, material, paths)))

    def _at_length(self, states: np.ndarray) -> np.ndarray:
        """Scale the states to the length 1 if that is fixed, and refuse one that has no direction."""
        if not self._material.has_fixed_length:
            return states
        lengths = np.linalg.norm(states, axis=-1, keepdims=True)
        geometry = self._material.geometry
        is_zero = (lengths < _CANCELLED).reshape(-1, len(geometry.points)).any(axis=0)
        if is_zero.any():
            raise InputError(
                f"{_KEY} is zero at {described_sites(geometry.points[is_zero], geometry.mesh)}, but "
                "material.fixed_length needs a direction everywhere. Add a small component there"
            )
        return states / lengths

    def typical(self) -> np.ndarray:
        """Return the initial state of one path, before any relaxation, as (site, 3)."""
        state = self._pooled(self._with_directions(self._fixed, self._material, np.zeros(1, dtype=np.int64)))
        return self._at_length(state.reshape(-1, 3))

    def set_up(self, llb: LLBEquation) -> None:
        """Do the work that serves all paths, before any of them starts."""

    def _frozen_lengths(self) -> Iterator[Caution]:
        """Warn of a frozen region that is given in full, and so never finds its equilibrium length."""
        material = self._material
        if material.has_fixed_length or not np.any(material.frozen_fractions):
            return
        lengths = np.linalg.norm(self._fixed, axis=1)
        at_rest = np.broadcast_to(np.sqrt(material.rest_squared(np.zeros(1))[0]), len(lengths))
        is_off = material.frozen_fractions & (lengths > 0) & ~self._is_stored[:, 0]
        is_off &= np.abs(lengths - at_rest) > _NEARLY_UNIT
        if is_off.any():
            fraction = is_off.argmax()
            name = material.spec.region_specs[material.fractions.regions[fraction]].name
            yield FROZEN_LENGTH(name=name, length=lengths[fraction], rest=at_rest[fraction])

    def notes(self, llb: LLBEquation) -> Iterator[Caution]:
        yield from self._notes
        yield from self._cancelled_directions()
        yield from self._frozen_lengths()
        given_lengths = np.linalg.norm(self._fixed[self._fixed.any(axis=1)], axis=1)
        if self._material.has_fixed_length and (np.abs(given_lengths - 1) > _NEARLY_UNIT).any():
            yield START_RESCALED(least=given_lengths.min(), most=given_lengths.max())
        is_directed = (self._is_random | self._directions.any(axis=1, keepdims=True))[:, 0]
        if is_directed.any() and not (self._material.rest_squared(np.zeros(1))[0] * is_directed).any():
            yield START_ABOVE_CURIE()
        failed = np.isnan(self._earlier_paths.fields[:, 0, 0]).sum() if self._earlier_paths else 0
        if failed:
            yield EARLIER_PATHS_FAILED(count=failed)
