"""The tables of a study file. docs/study-file.md describes every key."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, Tag, model_serializer, model_validator

from sllb_hpc.expressions.graph import Node
from sllb_hpc.model.initial import GivenInitial, Initial
from sllb_hpc.model.kinds import Ensemble, Kind
from sllb_hpc.model.material import Material
from sllb_hpc.model.observables import MAX_OBSERVABLES, Observable, graphs
from sllb_hpc.model.parameters import TableFile
from sllb_hpc.model.reading import Reading
from sllb_hpc.model.schemes import SCHEMES, SchemeTraits
from sllb_hpc.model.values import (
    LIST_OR_TABLE,
    ComponentRows,
    Components,
    Count,
    Direction,
    FileName,
    Formula,
    Index,
    Keyword,
    Listed,
    Name,
    NonNegative,
    Number,
    Positive,
    Table,
    one_of,
)

MAX_PATHS = 10**12
MAX_STEPS = 10**12
MAX_PROCESSES = 3000


class CorrelatedNoise(Table):
    amplitude: NonNegative
    correlation_length: NonNegative
    smoothness: Positive = 1.5
    modes: Annotated[Count, Field(le=1000)]
    direction: Direction | None = None
    cells: Annotated[Count, Field(le=10**15)] | None = None


class Model(Table):
    kappa1: NonNegative
    gamma: NonNegative
    kappa2: NonNegative
    mu: NonNegative
    epsilon: NonNegative = 0.0
    initial: Initial
    noise: Annotated[ComponentRows, Field(max_length=MAX_PROCESSES)] = ()
    correlated_noise: CorrelatedNoise | None = None
    field: Components | None = None
    potential: Formula | None = None
    source: Components | None = None

    @property
    def has_local_terms(self) -> bool:
        return bool(self.field or self.potential or self.source)

    @property
    def processes(self) -> int:
        """The number of Wiener processes."""
        spec = self.correlated_noise
        return len(self.noise) + (spec.modes * (1 if spec.direction else 3) if spec else 0)


class Domain(Table):
    shape: Annotated[Literal["interval", "rectangle", "box", "polygon", "file", "grain"], Keyword]
    cells: Annotated[Count, Field(le=10**15)]
    size: Annotated[tuple[Annotated[Number, Field(ge=1e-30, le=1e30)], ...], Listed] | None = None
    vertices: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, max_length=10_000)] | None = None
    path: FileName | None = None
    unit: Annotated[Number, Field(ge=1e-30, le=1e30)] | None = None
    volume: Positive | None = None
    cross_section: Positive | None = None
    thickness: Positive | None = None

    _file_axes: str = PrivateAttr("")

    @property
    def axes(self) -> str:
        """The names of the coordinates; empty for a grain, and for a file that is not read yet."""
        return {"interval": "x", "box": "xyz", "grain": "", "file": self._file_axes}.get(self.shape, "xy")

    @property
    def dimension(self) -> int:
        return len(self.axes) if self.is_known else 2

    @property
    def is_known(self) -> bool:
        return bool(self.axes) or self.shape != "file"

    @property
    def depth(self) -> float:
        """What turns this mesh's lengths or areas into volumes."""
        return self.cross_section or self.thickness or 1.0

    def as_read(self, axes: str) -> "Domain":
        domain = self.model_copy()
        domain._file_axes = axes if self.path else ""
        return domain

    @model_validator(mode="after")
    def _keys_suit_shape(self) -> "Domain":
        own_key = {"polygon": "vertices", "file": "path", "grain": "volume"}.get(self.shape, "size")
        for key in ("size", "vertices", "path", "volume"):
            if key != own_key and getattr(self, key) is not None:
                raise ValueError(f"{key} does not apply to shape = {self.shape!r}")
        if own_key != "size" and getattr(self, own_key) is None:
            raise ValueError(f"shape = {self.shape!r} needs {own_key}")
        if self.unit and not self.path:
            raise ValueError("unit scales the coordinates of a mesh file, and applies to no other shape")
        if self.volume and self.cells != 1:
            raise ValueError("a grain is one vertex, so cells does not apply")
        if self.size is not None and len(self.size) != self.dimension:
            raise ValueError(f"size needs {self.dimension} side length(s) for shape = {self.shape!r}")
        return self


class Time(Table):
    scheme: Annotated[str, one_of(SCHEMES)] = "semi-implicit"
    end: Positive
    steps: Annotated[Count, Field(le=MAX_STEPS)]

    @property
    def step_size(self) -> float:
        return self.end / self.steps

    @property
    def traits(self) -> SchemeTraits:
        return SCHEMES[self.scheme]


class Sampling(Table):
    paths: Annotated[Count, Field(le=MAX_PATHS)] = 50
    seed: Annotated[Index, Field(lt=2**64)] = 1
    first_path: Annotated[Index, Field(le=100 * MAX_PATHS)] = 0
    increments: FileName | None = None
    relative_stderr: Annotated[Positive, Field(ge=1e-12, lt=1)] | None = None
    method: Annotated[str, one_of(("random", "sobol"))] = "random"
    scramblings: Annotated[Count, Field(ge=2, le=1024)] = 16
    targets: Annotated[tuple[Name, ...], Listed] = ()

    @property
    def replicates(self) -> int | None:
        """How many independent groups the paths fall into, where they are not independent themselves."""
        return self.scramblings if self.method == "sobol" else None

    def balanced(self, paths: float) -> int:
        """The least count from this on at which every scrambling has a power of two points."""
        return self.scramblings * 2 ** max(0, math.ceil(math.log2(paths / self.scramblings)))


class Solver(Table):
    petsc_options: str = ""
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-4)] = 1e-11


# A study with a [material] has this for its model: no term, and no Wiener process that the sampler must draw.
_NO_MODEL = Model(kappa1=0, gamma=0, kappa2=0, mu=0, initial=("0", "0", "0"))


class Study(Table):
    title: Annotated[str, Field(max_length=500)] = ""
    parameters: dict[
        str, Annotated[Annotated[float, Tag("list")] | Annotated[TableFile, Tag("table")], LIST_OR_TABLE]
    ] = {}
    model: Model = _NO_MODEL
    material: Material | None = None
    mesh: Domain
    time: Time
    sampling: Sampling = Sampling()
    study: Annotated[Kind, Field(discriminator="kind")] = Ensemble()
    observables: Annotated[dict[str, Observable], Field(max_length=MAX_OBSERVABLES)] = {}
    solver: Solver = Solver()
    scan: dict[str, list[Any]] = {}  # the other tables are then those of its first point
    as_written: str | None = None  # the tables as JSON, where parameters or a scan have been filled in
    as_read: str | None = None  # as JSON: the parameters' units, and the warnings that reading the text gave

    @model_serializer(mode="wrap")
    def _with_one_equation(self, serialise: Any) -> Any:
        tables = serialise(self)
        tables.pop("model" if self.material else "material", None)
        return tables

    @property
    def reading(self) -> Reading:
        return Reading.of(self.as_read)

    @property
    def initial(self) -> tuple[str, ...] | GivenInitial:
        return (self.material or self.model).initial

    @property
    def initial_key(self) -> str:
        return "material.initial" if self.material else "model.initial"

    @property
    def observable_graphs(self) -> dict[str, Node]:
        return graphs(self.observables, self.material.temperature if self.material else None)

    @property
    def is_random(self) -> bool:
        return self.material.thermal_noise if self.material else bool(self.model.processes)

    @property
    def has_local_energy(self) -> bool:
        """Whether the energy takes more than the norms of u, and so may have either sign."""
        return bool(self.material or self.model.has_local_terms)

    def with_axes(self, axes: str) -> "Study":
        """Once its mesh is known."""
        return self.model_copy(update={"mesh": self.mesh.as_read(axes)})

    @property
    def can_be_batched(self) -> bool:
        return all(SCHEMES[name].is_batched_on(self.mesh.shape) for name in (self.time.scheme, self.first_scheme))

    @property
    def first_scheme(self) -> str:
        """That of the solution whose means are reported."""
        return getattr(self.study, "reference_scheme", None) or self.time.scheme

    def mode_cells(self, cells: int) -> int:
        """The mesh of the correlated noise's modes, for a level with these cells; 0 without such noise."""
        if not (noise := self.model.correlated_noise):
            return 0
        return noise.cells or (cells if self.study.refines_noise else self.mesh.cells)

    def changed(self, **tables: dict[str, Any]) -> "Study":
        """A copy with some keys of some tables replaced, and not validated again."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=keys) for name, keys in tables.items()}
        )
