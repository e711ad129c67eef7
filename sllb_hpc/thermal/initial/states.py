"""The states that a material's paths start from."""

from collections.abc import Iterator, Sequence

import numpy as np

from sllb_hpc.cautions.inputs import DIRECTIONS_CANCEL, EARLIER_PATHS_FAILED, START_ABOVE_CURIE, ZERO_DIRECTION
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.levels.inputs import Inputs
from sllb_hpc.loading.given_initial import EveryPath, GivenValues
from sllb_hpc.schema.initial import RANDOM
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.spaces.given_field import GivenField
from sllb_hpc.thermal.geometry.directions import described_sites, vanishes
from sllb_hpc.thermal.initial.from_ovf import OvfStart
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.disorder import normals
from sllb_hpc.thermal.material.fields import MaterialFields

_KEY = "material.initial"
_CANCELLED = 1e-9  # a mean of unit vectors that is shorter than this is zero up to rounding


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)


class Start:
    """A vertex on an interface takes the mean of its fractions' states, weighted by moment."""

    def __init__(self, inputs: Inputs, material: MaterialFields) -> None:
        self._inputs = inputs
        self._material = material
        fractions = material.fractions
        self._notes: list[Caution] = []
        self._every: EveryPath | None = None
        self.most_paths: int | None = None
        self._fixed, self._directions = np.zeros((2, len(fractions.sites), 3))
        self._is_random, self._is_stored = np.zeros((2, len(fractions.sites), 1), dtype=bool)
        alike: dict[str, list[int]] = {}
        for number, part in material.expressions.region_specs.items():
            alike.setdefault(part.key("initial"), []).append(number)
        for numbers in alike.values():
            self._take(material.expressions.region_specs[numbers[0]], np.isin(fractions.regions, numbers))

    def _take(self, part: RegionSpec, own: np.ndarray) -> None:
        key = part.key("initial")
        initial = part.material.initial
        material = self._material
        sites = material.fractions.sites[own]
        points = material.geometry.points
        scope = material.expressions.scope
        if isinstance(initial, tuple):
            self._fixed[own] = ExpressionField(key, initial, scope)(points[sites])
        elif part.direction == RANDOM:
            self._is_random[own] = True
        elif part.direction:
            self._directions[own] = self._unit_directions(f"{key}.direction", part.direction, points[sites])
        else:
            assert self._inputs.given
            self._fixed[own] = self._stored(self._inputs.given)[sites]
            self._is_stored[own] = True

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
            moments = np.bincount(
                material.fractions.sites, material.expressions.value("saturation") * material.fractions.volumes
            )
            start = OvfStart(given.ovf, mesh, inputs.base, moments / material.geometry.volumes)
            self._notes += start.notes
            return start.values
        # An array may leave out the empty regions, as the results do.
        is_ours = given.points is not None or (len(mesh.points) == len(given.values) and inputs.study.regions)
        field = GivenField(given, mesh if is_ours else inputs.mesh_of_array(), _KEY)
        self._transfer = field.transfer(mesh)
        if given.run and given.run.every:
            self._take_every(given.run.every)
        return self._transfer @ given.values

    def _take_every(self, every: EveryPath) -> None:
        sampling = self._inputs.study.sampling
        later = every.paths[every.paths >= sampling.first_path] - sampling.first_path
        self._every = every
        self.most_paths = int(np.count_nonzero(later == np.arange(len(later))))
        unit = getattr(self._inputs.study.study, "population", 1)
        if self.most_paths < (wanted := -(-sampling.paths // unit) * unit):
            raise InputError(
                f"{_KEY}: each of the {wanted:,} paths needs a field of its own, and that run kept none for path "
                f'{sampling.first_path + self.most_paths:,}. Give it study.field_paths = "all" and as many paths'
            )

    def _own_fields(self, every: EveryPath, paths: np.ndarray) -> np.ndarray:
        places = np.searchsorted(every.paths, paths).clip(max=len(every.paths) - 1)
        fields = np.where((every.paths[places] == paths)[:, None, None], every.fields[places], np.nan)
        moved = self._transfer @ fields.transpose(1, 0, 2).reshape(fields.shape[1], -1)
        return moved.reshape(-1, len(paths), 3).transpose(1, 0, 2)

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return self._material.fractions.pooled(values, self._material.shares)

    def _with_directions(self, fixed: np.ndarray, material: MaterialFields, paths: np.ndarray) -> np.ndarray:
        if not (self._is_random.any() or self._directions.any()):
            return fixed
        directions = self._directions
        sites = material.fractions.sites
        if self._is_random.any():
            drawn = normals(self._inputs.study.sampling.seed, paths, "initial", sites[-1] + 1)
            directions = np.where(self._is_random, _unit(drawn)[:, sites], directions)
        lengths = np.sqrt(material.rest_squared(np.zeros(1)))
        return fixed + directions * (lengths[: len(paths), 0] if lengths.ndim > 2 else lengths[0])[..., None]

    def of_paths(self, llb: LLBEquation, paths: np.ndarray) -> np.ndarray:
        """Return the state as (site, 3), or as (path, site, 3) if they differ. `llb` is these paths' equation."""
        fixed = self._fixed
        material = llb.material
        if self._every:
            fixed = np.where(self._is_stored, self._own_fields(self._every, paths)[:, material.fractions.sites], fixed)
        return self._pooled(self._with_directions(fixed, material, paths))

    def typical(self) -> np.ndarray:
        """Return the initial state of one path, before any relaxation, as (site, 3)."""
        found = self._pooled(self._with_directions(self._fixed, self._material, np.zeros(1, dtype=np.int64)))
        return found.reshape(-1, 3)

    def set_up(self, llb: LLBEquation) -> None:
        """Do the work that serves all paths, before any of them starts."""

    def notes(self, llb: LLBEquation) -> Iterator[Caution]:
        yield from self._notes
        yield from self._cancelled_directions()
        is_directed = (self._is_random | self._directions.any(axis=1, keepdims=True))[:, 0]
        if is_directed.any() and not (self._material.rest_squared(np.zeros(1))[0] * is_directed).any():
            yield START_ABOVE_CURIE()
        if self._every and (failed := np.isnan(self._every.fields[:, 0, 0]).sum()):
            yield EARLIER_PATHS_FAILED(count=failed)
