"""This puts what validation found into one plain sentence."""

import difflib
import re
from typing import Any

from pydantic import ValidationError

from sllb_hpc.loading.shorthands import RIVALS
from sllb_hpc.schema.equation import CorrelatedNoise
from sllb_hpc.schema.heat import Heat
from sllb_hpc.schema.initial import GivenInitial, MaterialInitial
from sllb_hpc.schema.kinds import KIND_TABLES
from sllb_hpc.schema.material import Material
from sllb_hpc.schema.model import DirichletPart, Model
from sllb_hpc.schema.observables import Observable
from sllb_hpc.schema.parameters import TableFile
from sllb_hpc.schema.regions import Region
from sllb_hpc.schema.setup import Domain, Sampling, Solver, Time
from sllb_hpc.schema.spread import SampleSpread, Spread
from sllb_hpc.schema.study import EQUATIONS, Study
from sllb_hpc.schema.values import Table, shown

TABLES: dict[str, type[Table]] = {
    "": Study,
    "model": Model,
    "model.correlated_noise": CorrelatedNoise,
    "model.dirichlet": DirichletPart,
    "material": Material,
    "heat": Heat,
    "sampling": Sampling,
    "mesh": Domain,
    "time": Time,
    "solver": Solver,
    "model.initial": GivenInitial,
    "material.initial": MaterialInitial,
    "material.spread": SampleSpread,
    "regions.NAME": Region,
    "regions.NAME.spread": Spread,
    "regions.NAME.initial": MaterialInitial,
    "parameters.NAME": TableFile,
    "observables.NAME": Observable,
}

# Our words for pydantic's types of error.
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_FORMS = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "a table",
    "list_type": "a list",
    "model_attributes_type": "a table",
    "model_type": "a table",
    "string_type": "a text in quotes",
    "tuple_type": "a list",
}
# The nearest spelling of each of these is another constant.
_MEANT = {"anisotropy_1": "anisotropy", "anisotropy1": "anisotropy", "second_order_anisotropy": "anisotropy_2"}


def _limit(limit: float) -> str:
    """Write a limit in its short form, unless that would round it."""
    short = f"{limit:g}"
    return short if float(short) == limit else f"{limit:,}"


def nearest(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(_MEANT.get(word, word), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def _unknown_key(table: str, key: str, kind: str) -> str:
    table = re.sub(r"^(parameters|observables)\..*", r"\1.NAME", table)
    table = re.sub(r"^model\.dirichlet.*", "model.dirichlet", table)
    table = re.sub(r"^regions\.[^.]*", "regions.NAME", table)
    tables = TABLES | {"study": KIND_TABLES[kind]}
    kinds = [name for name, schema in KIND_TABLES.items() if key in schema.model_fields]
    if table == "study" and kinds:
        return f"it belongs to kind = {kinds[0]!r}, and this study's kind is {kind!r}"
    if table == "model.initial" and key in MaterialInitial.model_fields:
        return "it applies only with [material]"
    if table.endswith(".spread"):
        known = [*tables[table].model_fields]
        return "it belongs in [material.spread]" if key in SampleSpread.model_fields else nearest(key, known)
    for name, schema in tables.items():
        is_top_level = name and "." not in name.removesuffix(".correlated_noise")
        is_other_equation = {name, table} == set(EQUATIONS)
        if is_top_level and not is_other_equation and key in schema.model_fields:
            return f"it belongs in [{name}]"
    return nearest(key, [*tables[table].model_fields, *(name for home, name in RIVALS if home == table)])


def describe(error: ValidationError, kind: Any) -> str:
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = [part for part in fault["loc"] if part not in ("one", "list", "table")]  # the forms of some keys
    if location[:2] == ["study", kind]:
        del location[1]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    context = fault.get("ctx", {})
    value = fault["input"]
    match fault["type"]:
        case "extra_forbidden":
            table = ".".join(map(str, location[:-1]))
            name = str(location[-1])
            return f"unknown key {key}; {_unknown_key(table, name, kind if kind in list(KIND_TABLES) else 'ensemble')}"
        case "missing":
            return f"{key} is missing"
        case "union_tag_invalid":
            return f"study.kind: {shown(kind)} is unknown; {nearest(str(kind), list(KIND_TABLES))}"
        case "literal_error":
            return f"{key}: {shown(value)} is unknown; choose from {context['expected']}"
        case "value_error" if key == "model":  # whose own checks name their keys
            return str(context["error"])
        case "value_error":
            return f"{key}: {context['error']}"
        case "greater_than_equal" if context["ge"] == 0:
            return f"{key}: must not be negative, but is {shown(value)}"
        case "too_long":
            return f"{key}: may have at most {context['max_length']:,} entries, but has {len(value):,}"
        case "too_short":
            return f"{key}: needs {context['min_length']} or more entries, but has {len(value)}"
        case "string_too_long":
            return f"{key}: may have at most {context['max_length']:,} characters, but has {len(value):,}"
        case bound if bound in _BOUNDS:
            (limit,) = context.values()
            return f"{key}: must be {_BOUNDS[bound]} {_limit(limit)}, but is {shown(value)}"
        case form if form in _FORMS:
            return f"{key}: must be {_FORMS[form]}, not {shown(value)}"
    return f"{key}: {fault['msg'].replace('Input should', 'must')} (got {shown(value)})"
