"""The values that a study was understood to have, each with its unit, so that a misreading is plain to see."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sllb_hpc.expressions.dimension import AMPERE, METRE, MU_0
from sllb_hpc.expressions.expression import validated
from sllb_hpc.loading.parameter_units import parameter_units
from sllb_hpc.loading.scan import full_key
from sllb_hpc.loading.shorthands import flatten
from sllb_hpc.results.corrections import has_uniaxial_nickel
from sllb_hpc.results.facts import Ranges
from sllb_hpc.schema.dimensions import key_unit
from sllb_hpc.schema.heat import COURSES, HEATING, PULSE
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.reading import ParseNotes
from sllb_hpc.schema.region_spec import NUMBERS, VARYING, RegionSpec
from sllb_hpc.schema.setup import DEPTHS
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.study import equation_in
from sllb_hpc.schema.units import with_unit
from sllb_hpc.schema.values import with_parameters


class Input(NamedTuple):
    """This is one row of the table of inputs: a key of the study, and the value that it was read as."""

    key: str
    value: str
    remark: str = ""


def _spanned(values: list[Any], unit: str) -> str:
    """Write the range of some values with their unit, or the one value that they all have."""
    if None in values:
        return "not finite"
    ends = (with_unit(value, unit) for value in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def _table(study: dict[str, Any], key: str, file: str, remarks: Sequence[str] = ()) -> Input:
    columns = ParseNotes.of(study.get("as_read")).columns.get(key)
    return Input(key, ": ".join(filter(None, [Path(file).name, columns])), ", ".join(remarks))


def _parameters(study: dict[str, Any], ranges: Ranges) -> Iterator[Input]:
    units = parameter_units(study)
    scan = study.get("scan", {})
    for name, value in study.get("parameters", {}).items():
        key = f"parameters.{name}"
        unit = units.get(name, "")
        remarks = ["scanned"] * any(each in (name, key) or each.startswith(f"{key}.") for each in scan)
        if isinstance(value, dict):
            stated = [f"unit = {value['unit']}"] if value.get("unit") else []
            stated += [f"time_unit = {value['time_unit']:g}"] * (value["time_unit"] != 1)
            yield _table(study, key, value["file"], [*stated, *remarks])
            continue
        values = ranges.get(key, [value])
        if unit == str(AMPERE / METRE):
            remarks.append(f"{_spanned([MU_0 * each for each in values], 'T')} as a field")
        yield Input(key, _spanned(values, unit), ", ".join(remarks))


def _remark(study: dict[str, Any], part: RegionSpec, key: str) -> str:
    material = part.material
    if key in HEATING:
        given = study["regions"][part.name] if key in part.own_keys else study["heat"]
        return "" if given.get(key) else f"bundled with {material.name}"
    if key == "anisotropy" and has_uniaxial_nickel(study):
        return "nickel's cubic constant, which the release that ran this took for a uniaxial one"
    if key == "moment" and material.table:
        return f"not used, because {Path(material.table).name} gives m_e and χ"
    return "" if getattr(material, key) else f"bundled with {material.name}" if material.name else "not given"


def _values(study: dict[str, Any], part: RegionSpec, ranges: Ranges) -> Iterator[Input]:
    """Yield the values of the rest of the material, or those that a region has of its own."""
    if extent := ranges.get(f"regions.{part.name}.cells"):
        volume = _spanned(ranges[f"regions.{part.name}.volume"], str(METRE**3))
        yield Input(f"regions.{part.name}", f"{_spanned(extent, '')} cells, {volume}")
    for name in filter(part.gives, ("table", *VARYING, *NUMBERS, *HEATING)):
        key = part.key(name)
        texts = part.texts(name) if name != "table" else ()
        if name == "table" and part.material.table:
            yield _table(study, key, part.material.table)
        roots = {key + f"[{index}]" * (len(texts) > 1): validated(text).root for index, text in enumerate(texts)}
        spans = [ranges.get(own) or [root.label] * isinstance(root.label, float) for own, root in roots.items()]
        if shown := [_spanned(span, key_unit(key)) if span else text for span, text in zip(spans, texts, strict=True)]:
            value = shown[0] if len(shown) == 1 else f"({', '.join(shown)})"
            yield Input(key, value, _remark(study, part, name))


def _spreads(spec: MaterialSpec, ranges: Ranges) -> Iterator[Input]:
    remark = "drawn for each path" if spec.is_redrawn else "drawn once for all paths"
    for part, name in itertools.product(spec.region_specs, Spread.model_fields):
        key = part.key(f"spread.{name}")
        value = getattr(part.material.spread, name)
        if value is not None and part.gives(f"spread.{name}"):
            scale, unit = (180 / math.pi, "deg") if name == "anisotropy_axis" else (100, "%")
            yield Input(key, _spanned([scale * each for each in ranges.get(key, [value])], unit), remark)


def _material(study: dict[str, Any], ranges: Ranges) -> Iterator[Input]:
    with with_parameters(study.get("parameters", {})):
        spec = MaterialSpec.model_validate({name: study[name] for name in MaterialSpec.tables if name in study})
    if has_uniaxial_nickel(study):
        material = spec.material.model_copy(update={"anisotropy": spec.material.value("cubic_anisotropy")})
        spec = MaterialSpec(material=material)
    for part in spec.region_specs:
        yield from _values(study, part, ranges)
    yield from _spreads(spec, ranges)
    if spec.material.stray_field:
        held = ranges.get("stray_interval")
        yield Input("material.stray_field", "true", f"computed every {_spanned(held, 's')}" if held else "")
    yield from [Input("material.gilbert", "true")] * spec.material.gilbert
    if getattr(initial := spec.material.initial, "relax", False):
        field = "material.initial.relax_field" if initial.relax_field else "the applied field at t = 0"
        yield Input("material.initial.relax", "true", f"in {field}")
    for key in filter(ranges.__contains__, (*(f"heat.{name}" for name in PULSE), *COURSES)):
        yield Input(key, _spanned(ranges[key], key_unit(key)), "as solved" * (key in COURSES))
    yield from (Input(f"regions.{name}", "empty") for name, region in spec.regions.items() if region.empty)
    for key, value in ((f"couplings.{pair}", value) for pair, value in spec.couplings.items()):
        yield Input(key, _spanned(ranges.get(key, [value]), key_unit(key)))


def _mesh_and_time(study: dict[str, Any], ranges: Ranges) -> Iterator[Input]:
    if extents := [_spanned(ranges[axis], "m") for axis in "xyz" if axis in ranges]:
        yield Input(", ".join(axis for axis in "xyz" if axis in ranges), ", ".join(extents))
    for key in (f"mesh.{name}" for name in (*DEPTHS, "grain_size") if study["mesh"].get(name)):
        if isinstance(value := study["mesh"][key[5:]], list):
            yield Input(key, ", ".join(_spanned([each], key_unit(key)) for each in value), "the layers, from z = 0")
        else:
            yield Input(key, _spanned(ranges.get(key, [value]), key_unit(key)))
    end = study["time"]["end"]
    steps = study["time"]["steps"]
    for key, value in (("time.end", end), ("time.dt", end / steps)):
        limits = (
            f"{kind} up to {_spanned(ranges[kind][:1], 's')}" for kind in ("accurate", "stable") if kind in ranges
        )
        yield Input(key, _spanned(ranges.get(key, [value]), "s"), ", ".join(limits) * (key == "time.dt"))


def _as_given(study: dict[str, Any], ranges: Ranges) -> Iterator[Input]:
    """Yield the values as they were typed, since the paper's equation has no units to misread."""
    scanned = set(map(full_key, study.get("scan", {})))
    tables = json.loads(study.get("as_written") or "null") or study
    names = ("model", "mesh", *["time"] * (study["study"]["kind"] != "spectrum"))
    for key, value in flatten({name: tables.get(name, {}) for name in names}):
        if value not in (None, []) and not key.endswith(".values"):
            yield Input(key, *(("", "scanned") if key in scanned else [json.dumps(value).replace('"', "")]))


_LISTINGS = {"model": [_parameters, _as_given], "material": [_parameters, _material, _mesh_and_time]}


def understood(study: dict[str, Any], ranges: Ranges) -> list[Input]:
    """List a study's inputs. `ranges` has each one's extremes over the mesh, the steps and a scan's points."""
    return [each for listing in _LISTINGS[equation_in(study).key] for each in listing(study, ranges)]
