"""This lists the values that a study was understood to have, with their units, so that a misreading is plain to see."""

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
from sllb_hpc.schema.material import OF_THE_LENGTH
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.reading import ParseNotes
from sllb_hpc.schema.region_spec import NUMBERS, VARYING, RegionSpec
from sllb_hpc.schema.setup import DEPTHS
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.study import equation_in
from sllb_hpc.schema.units import with_unit
from sllb_hpc.schema.values import with_parameters

type StoredStudy = dict[str, Any]  # a study's keys, as the results keep them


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


def _table(study: StoredStudy, key: str, file: str, remarks: Sequence[str] = ()) -> Input:
    """Describe a file of values by its name, and by the columns that were read from it."""
    value = Path(file).name
    if columns := ParseNotes.of(study.get("as_read")).columns.get(key):
        value += f": {columns}"
    return Input(key, value, ", ".join(remarks))


def _parameters(study: StoredStudy, ranges: Ranges) -> Iterator[Input]:
    units = parameter_units(study)
    scan = study.get("scan", {})
    for name, value in study.get("parameters", {}).items():
        key = f"parameters.{name}"
        unit = units.get(name, "")
        is_scanned = any(scanned in (name, key) or scanned.startswith(f"{key}.") for scanned in scan)
        remarks = ["scanned"] if is_scanned else []
        if isinstance(value, dict):
            stated = [f"unit = {value['unit']}"] if value.get("unit") else []
            if value["time_unit"] != 1:
                stated.append(f"time_unit = {value['time_unit']:g}")
            yield _table(study, key, value["file"], [*stated, *remarks])
            continue
        values = ranges.get(key, [value])
        if unit == str(AMPERE / METRE):
            remarks.append(f"{_spanned([MU_0 * strength for strength in values], 'T')} as a field")
        yield Input(key, _spanned(values, unit), ", ".join(remarks))


def _remark(study: StoredStudy, region: RegionSpec, key: str) -> str:
    """Say where a value comes from, if the study does not give it, or why it is not what it seems."""
    material = region.material
    if key in HEATING:
        given = study["regions"][region.name] if key in region.own_keys else study["heat"]
        return "" if given.get(key) else f"bundled with {material.name}"
    if key == "anisotropy" and has_uniaxial_nickel(study):
        return "nickel's cubic constant, which the release that ran this took for a uniaxial one"
    if key in ("damping", "gyromagnetic_ratio") and study["study"]["kind"] == "loop":
        return "not used, because a loop follows minima"
    if key == "moment" and material.table:
        return f"not used, because {Path(material.table).name} gives m_e and χ"
    if key in (*OF_THE_LENGTH, "anisotropy_exponent") and material.fixed_length:
        return "not used, because the length is fixed"
    if material.values_at and region.is_measured(key) and not material.fixed_length:
        return f"at {material.values_at:g} K"
    if getattr(material, key):
        return ""
    return f"bundled with {material.name}" if material.name else "not given"


def _component(text: str, extremes: list[float] | None, key: str) -> str:
    """Write one expression of a key as its range, or as its number, or failing both as its text."""
    label = validated(text).root.label
    if extremes:
        return _spanned(extremes, key_unit(key))
    if isinstance(label, float):
        return _spanned([label], key_unit(key))
    return text


def _values(study: StoredStudy, region: RegionSpec, ranges: Ranges) -> Iterator[Input]:
    """Yield the values of the rest of the material, or those that a region has of its own."""
    if extent := ranges.get(f"regions.{region.name}.cells"):
        volume = _spanned(ranges[f"regions.{region.name}.volume"], str(METRE**3))
        remark = "frozen" if region.is_frozen else ""
        yield Input(f"regions.{region.name}", f"{_spanned(extent, '')} cells, {volume}", remark)
    if region.gives("table") and region.material.table:
        yield _table(study, region.key("table"), region.material.table)
    for name in (*VARYING, *NUMBERS, *HEATING):
        if not region.gives(name):
            continue
        key = region.key(name)
        texts = region.texts(name)
        if name == "anisotropy_axis" and region.has_random_axes:
            yield Input(key, "random", "for each site")
        elif len(texts) == 1:
            yield Input(key, _component(texts[0], ranges.get(key), key), _remark(study, region, name))
        elif texts:
            components = [_component(text, ranges.get(f"{key}[{index}]"), key) for index, text in enumerate(texts)]
            yield Input(key, f"({', '.join(components)})", _remark(study, region, name))


def _spreads(spec: MaterialSpec, ranges: Ranges) -> Iterator[Input]:
    remark = "drawn for each path" if spec.is_redrawn else "drawn once for all paths"
    for region, name in itertools.product(spec.region_specs, Spread.model_fields):
        key = region.key(f"spread.{name}")
        value = getattr(region.material.spread, name)
        if value is not None and region.gives(f"spread.{name}"):
            scale, unit = (180 / math.pi, "deg") if name == "anisotropy_axis" else (100, "%")
            yield Input(key, _spanned([scale * width for width in ranges.get(key, [value])], unit), remark)


def _switches(spec: MaterialSpec, ranges: Ranges) -> Iterator[Input]:
    """Yield the material's options that are turned on."""
    if spec.material.stray_field:
        held = ranges.get("stray_interval")
        yield Input("material.stray_field", "true", f"computed every {_spanned(held, 's')}" if held else "")
    for key in ("gilbert", "fixed_length"):
        if getattr(spec.material, key):
            yield Input(f"material.{key}", "true")
    initial = spec.material.initial
    if getattr(initial, "relax", False):
        field = "material.initial.relax_field" if initial.relax_field else "the applied field at t = 0"
        yield Input("material.initial.relax", "true", f"in {field}")


def _material(study: StoredStudy, ranges: Ranges) -> Iterator[Input]:
    with with_parameters(study.get("parameters", {})):
        spec = MaterialSpec.model_validate({name: study[name] for name in MaterialSpec.tables if name in study})
    if has_uniaxial_nickel(study):
        material = spec.material.model_copy(update={"anisotropy": spec.material.value("cubic_anisotropy")})
        spec = MaterialSpec(material=material)
    for region in spec.region_specs:
        yield from _values(study, region, ranges)
    yield from _spreads(spec, ranges)
    yield from _switches(spec, ranges)
    heat_keys = [f"heat.{name}" for name in PULSE]
    for key in (*heat_keys, *COURSES):
        if key in ranges:
            yield Input(key, _spanned(ranges[key], key_unit(key)), "as solved" if key in COURSES else "")
    for name, given in spec.regions.items():
        if given.empty:
            yield Input(f"regions.{name}", "empty")
    for pair, value in spec.couplings.items():
        key = f"couplings.{pair}"
        yield Input(key, _spanned(ranges.get(key, [value]), key_unit(key)))


def _mesh_and_time(study: StoredStudy, ranges: Ranges) -> Iterator[Input]:
    if axes := [axis for axis in "xyz" if axis in ranges]:
        yield Input(", ".join(axes), ", ".join(_spanned(ranges[axis], "m") for axis in axes))
    for name in (*DEPTHS, "grain_size"):
        key = f"mesh.{name}"
        value = study["mesh"].get(name)
        if not value:
            continue
        if isinstance(value, list):
            yield Input(key, ", ".join(_spanned([layer], key_unit(key)) for layer in value), "the layers, from z = 0")
        else:
            yield Input(key, _spanned(ranges.get(key, [value]), key_unit(key)))
    if shares := ranges.get("spin_waves"):
        percents = [float(f"{100 * share:.2g}") for share in shares]
        yield Input("spin waves on the mesh", _spanned(percents, "%"), "by which they shorten the mean of m")
    if study["study"]["kind"] == "loop":
        for key, values in (("fields", study["study"]["fields"]), ("field_step", [study["study"]["field_step"]])):
            yield Input(f"study.{key}", ", ".join(_spanned([value], "T") for value in values))
        return
    end = study["time"]["end"]
    step = end / study["time"]["steps"]
    limits = [f"{kind} up to {_spanned(ranges[kind][:1], 's')}" for kind in ("accurate", "stable") if kind in ranges]
    yield Input("time.end", _spanned(ranges.get("time.end", [end]), "s"))
    yield Input("time.dt", _spanned(ranges.get("time.dt", [step]), "s"), ", ".join(limits))


def _as_given(study: StoredStudy, ranges: Ranges) -> Iterator[Input]:
    """Yield the values as they were typed, since the paper's equation has no units to misread."""
    scanned = set(map(full_key, study.get("scan", {})))
    tables = json.loads(study.get("as_written") or "null") or study
    names = ("model", "mesh") if study["study"]["kind"] == "spectrum" else ("model", "mesh", "time")
    for key, value in flatten({name: tables.get(name, {}) for name in names}):
        if value in (None, []) or key.endswith(".values"):
            continue
        if key in scanned:
            yield Input(key, "", "scanned")
        else:
            yield Input(key, json.dumps(value).replace('"', ""))


_LISTINGS = {"model": [_parameters, _as_given], "material": [_parameters, _material, _mesh_and_time]}


def understood(study: StoredStudy, ranges: Ranges) -> list[Input]:
    """List a study's inputs. `ranges` has each one's extremes over the mesh, the steps and a scan's points."""
    return [row for listing in _LISTINGS[equation_in(study).key] for row in listing(study, ranges)]
