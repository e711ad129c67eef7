"""Facts are what was found out about a study before its paths were run. They are stored, so summaries need no mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from sllb_hpc.results.feature import Feature
from sllb_hpc.results.plain import strict

type Ranges = dict[str, list[float]]  # the least and the greatest value of each input


def constant_key(region: str, when: str, key: str) -> str:
    """Return the name among the ranges of a region's Ms, A or K, or of the temperature at which it has that.

    `when` is "cold" for 0 K, "measured" for `values_at`, or "initial" for the temperature at t = 0.
    """
    return f"constants.{region}.{when}.{key}"


class History(NamedTuple):
    """This is an input's extremes on the mesh over time. The order of the fields is part of the stored format."""

    key: str
    times: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    points: Sequence[int] = ()  # those of a scan that have it


class Wanted(NamedTuple):
    """These are the paths that a scan asks of one point. The order of the fields is part of the stored format."""

    targets: Sequence[Sequence[int]]  # runs of their numbers, or none if the point chooses its own
    paths_in_unit: int


class Continuum(NamedTuple):
    """This says how to refine a material's cells, where they stand for a continuous magnet. Its order is stored."""

    sites: int
    axes: int  # along which the cells are cut
    least_refinement: int  # by which they must be cut to suit the magnet's lengths
    step_when_refined: float  # the longest stable one on cells that are `REFINED` times smaller
    stays_uniform: bool  # without noise


REFINED = 8


@dataclass(frozen=True)
class Facts:
    """The names are part of the stored format. Each default serves the runs that were stored without its name."""

    axes: str = "xy"
    ranges: Ranges = field(default_factory=dict)
    histories: Sequence[History] = ()
    folders: Sequence[str] = ()  # of a scan's points
    wanted: Sequence[Wanted] = ()  # likewise
    base_cells: int = 0  # of the mesh that mesh.cells subdivides
    volume: float = 1.0
    extent: float = 1.0
    given_paths: int | None = None  # that a file of increments holds, or that have an initial state of their own
    features: Sequence[Feature] = ()

    # From the equation's system. Coarser levels than the resolving ones can agree with each other and all be wrong.
    fewest_cells: int = 1  # that a mesh can have
    resolving_cells: int = 1
    resolving_steps: float = 0
    is_uniform: bool = False  # whether u stays the same at every point, and nothing that is measured depends on where
    is_ordered: bool = False  # whether u = 0 is known to be unstable at some time
    gradient_weight: float = 0.0  # of ‖∇u‖² in an energy that may be nothing else
    thermal_energy: float = 0.0  # by equipartition, at the end
    # That a spread is drawn from, which a restart takes over. The number is None where each path has its own sample.
    sample_seed: int | None = None
    sample_number: int | None = None
    narrow_wall: str | None = None  # in words, where the mesh cannot hold one
    continuum: Continuum | None = None  # None where a material's sites are grains
    spin_waves: float = 0.0  # the share by which the cells' noise shortens the mean of m, at the end
    spin_waves_on_the_way: float = 0.0  # the most that it does at any time, as a share of the run's longest m
    of_kind: Mapping[str, Any] = field(default_factory=dict)  # stored beside the others
    resolution: Mapping[str, Any] = field(default_factory=dict)  # what the last check found; stored in the header

    @classmethod
    def read(cls, stored: Mapping[str, Any], resolution: Mapping[str, Any]) -> Self:
        common = {name: stored[name] for name in _COMMON if name in stored}
        common["features"] = [Feature(*entry) for entry in stored.get("features", ())]
        common["wanted"] = [Wanted(*point) for point in stored.get("wanted", ())]
        common["histories"] = [History(*entry) for entry in stored.get("histories", ())]
        common["continuum"] = Continuum(*stored["continuum"]) if stored.get("continuum") else None
        return cls(
            **common, of_kind={name: stored[name] for name in stored if name not in common}, resolution=resolution
        )

    @property
    def stored(self) -> dict[str, Any]:
        return strict({name: getattr(self, name) for name in _COMMON} | dict(self.of_kind))

    def of_kind_as[T: NamedTuple](self, form: type[T]) -> T:
        """Return a kind's facts, in the form that it gave them."""
        return form(**{name: self.of_kind[name] for name in form._fields if name in self.of_kind})  # type: ignore[call-overload]


_COMMON = [fact.name for fact in fields(Facts) if fact.name not in ("of_kind", "resolution")]
