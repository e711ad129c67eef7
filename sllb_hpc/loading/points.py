"""This turns a source into the study of each of its points. A source without a scan has one point."""

import contextlib
import copy
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from sllb_hpc.cautions.inputs import SCAN_WITHOUT_MEMORY
from sllb_hpc.errors import InputError
from sllb_hpc.loading.messages import describe
from sllb_hpc.loading.parameter_units import ScanUnits
from sllb_hpc.loading.scan import combinations, full_key, naming_point, scanned_values
from sllb_hpc.loading.shorthands import Tables, expand, override
from sllb_hpc.loading.source import Source, as_json
from sllb_hpc.loading.typed import UnitResolver
from sllb_hpc.schema import parameters
from sllb_hpc.schema.reading import add_warnings
from sllb_hpc.schema.setup import Sampling
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.values import with_parameters

type PointValues = dict[str, Any]  # by scanned key


class PointStudy(NamedTuple):
    """This is one point of a scan: its values, and the study that they give."""

    values: PointValues
    study: Study


def _count_given_paths(sampling: Tables) -> None:
    if isinstance(sampling.get("increments"), str) and "paths" not in sampling:
        # A file that cannot be read is reported by the consistency checks.
        with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
            sampling["paths"] = max(1, len(np.lib.format.open_memmap(sampling["increments"], mode="r")))


def _without_equal_paths(study: Study) -> Study:
    """Give a study that leaves the number of its paths open no two that are the same. The key still counts as unset."""
    sampling = study.sampling
    paths = study.study.paths_without_noise
    if not (paths and study.is_deterministic) or sampling.replicates or sampling.increments:
        return study
    fewer = Sampling.model_construct(sampling.model_fields_set - {"paths"}, **dict(sampling) | {"paths": paths})
    return study.model_copy(update={"sampling": fewer})


def _looks_like_loop(values: list[Any]) -> bool:
    """Say whether scanned values take both signs, and turn round. A vector is judged by its components."""
    try:
        columns = np.array(values, dtype=float).reshape(len(values), -1).T
    except (TypeError, ValueError):
        return False
    return any(min(column) < 0 < max(column) and min(np.diff(column)) < 0 < max(np.diff(column)) for column in columns)


def _validated(written: Tables, scanned: Collection[str]) -> Study:
    """Convert the tables of one point to SI units, expand their shorthands and validate them."""
    has_parameters = written.get("parameters", {}) != {}
    as_written = as_json(written) if has_parameters else None
    tables = UnitResolver(written, scanned).tables_in_si()
    if has_parameters:
        tables["as_written"] = as_written
        tables["parameters"] = parameters.resolved(tables["parameters"])
    with with_parameters(tables.get("parameters", {})):
        gives_paths = isinstance(tables.get("sampling"), dict) and "paths" in tables["sampling"]
        expand(tables)
        _count_given_paths(tables["sampling"])
        try:
            study = Study.model_validate(tables)
        except ValidationError as error:
            raise InputError(describe(error, tables["study"]["kind"])) from None
    if not gives_paths:
        study = _without_equal_paths(study)
    return study.measuring(study.equation.telling_quantities) if study.material else study


class Scan:
    """A scan has the values that a source's [scan] lists, in SI units. Without that table it has none."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.values: dict[str, list[Any]] = {}
        tables = source.tables()
        if "scan" in tables:
            self._units = ScanUnits({name: table for name, table in tables.items() if name != "scan"})
            self.values = scanned_values(tables, self._units.in_si)
        self._loops = [key for key, values in self.values.items() if _looks_like_loop(values)]

    @property
    def points(self) -> list[PointValues]:
        return combinations(self.values)

    def study_at(self, point: PointValues) -> Study:
        """Return the study of one point, whose `as_read` has the notes. All that users write is validated here."""
        tables = self._source.tables()
        if self.values:
            del tables["scan"]
        with naming_point(point):
            for key, value in point.items():
                override(tables, full_key(key), self._units.written(tables, full_key(key), copy.deepcopy(value)))
            for key in self._loops if tables.get("material") else ():
                add_warnings(tables, f"scan.{key}", [SCAN_WITHOUT_MEMORY(key=key)])
            return _validated(tables, list(map(full_key, point)))

    def whole(self, first_point: Study) -> Study:
        """Return the study that stands for all points. It has the tables of the first, the scan and the source."""
        if not self.values:
            return first_point
        return first_point.model_copy(update={"scan": self.values, "as_written": self._source.text})
