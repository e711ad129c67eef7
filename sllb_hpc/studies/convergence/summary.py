"""The summary of a convergence study has a table of errors and orders for each sweep."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.estimates import BENT_WEAK
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.convergence import path_errors
from sllb_hpc.studies.convergence.reference import field_warnings, reference_warnings
from sllb_hpc.studies.convergence.sweeps import Sweep, auxiliary_fields, of_fields, sweeps
from sllb_hpc.studies.convergence.weak_errors import weak_names, weak_table
from sllb_hpc.studies.final_doubts import final_analysis
from sllb_hpc.studies.final_state import of_all_paths, rounding_floor
from sllb_hpc.studies.orders import error_table, sweep_warnings
from sllb_hpc.studies.resolution.settings import Costs, Setting

_COSTED_PATHS = 4096  # enough to hide what a batch costs whatever its size
_AXES = {"space": ["cells"], "time": ["steps"], "joint": ["steps", "cells"]}  # what each sweep varies


class ConvergenceFacts(NamedTuple):
    """These are the facts that a convergence study stores for its summary."""

    kappa: list[float]
    strong_order: float


def norm_names(study: Study) -> tuple[str, ...]:
    return study.traits.error_norms + (path_errors.PATH_NORMS if options_of(study).path_errors else ())


def _dims(sweep: Sweep) -> tuple[str]:
    return (f"{sweep.name}_{_AXES[sweep.name][0]}",)


def _levels(study: Study, sweep: Sweep) -> Summary:
    """Return the cells or the steps of a sweep's levels, or both where both vary."""
    is_tied = sweep.name == "space" and options_of(study).step_exponent
    return {axis: getattr(sweep, axis) for axis in (["cells", "steps"] if is_tied else _AXES[sweep.name])}


def _field_errors(study: Study, sweep: Sweep, facts: Facts, tally: Tally, analysis: Analysis) -> Summary:
    """Return the errors and orders of each named auxiliary field, and add their arrays to the analysis."""
    sweep = of_fields(study, sweep)
    dims = (f"{sweep.name}_field_{_AXES[sweep.name][0]}",)
    fields = {}
    for number, (name, kind) in enumerate(auxiliary_fields(study) if sweep.cells else ()):
        norms = ["l2"] if kind == "real" else ["l2", "h1"]
        table = error_table(norms, sweep.sizes, tally[f"{sweep.name}_field_{number}"])
        if kind == "real":  # whose error is that of the number, and not its norm over the domain
            table |= {key: table[key] / np.sqrt(facts.volume) for key in ("l2", "l2_stderr", "l2_interval")}
        fields[name] = _levels(study, sweep) | {"reference": sweep.reference} | table
        analysis.arrays[dims[0]] = Array(dims, fields[name][_AXES[sweep.name][0]])
        for key in (ending.format(norm) for norm in norms for ending in ("{}", "{}_stderr")):
            analysis.arrays[f"{sweep.name}_field_{name.lower()}_{key}"] = Array(dims, table[key])
    return fields


def _strong_errors(study: Study, sweep: Sweep, tally: Tally, analysis: Analysis) -> Summary:
    """Return a sweep's levels with their strong errors and orders, and add their arrays to the analysis."""
    table = _levels(study, sweep)
    for axis, counts in table.items():
        analysis.arrays[f"{sweep.name}_{axis}"] = Array(_dims(sweep), counts)
    norms = list(norm_names(study))
    table |= error_table(norms, sweep.sizes, tally[f"{sweep.name}_errors"])
    for norm, statistic in ((study.traits.second_norm, "second"), ("max", "largest")):
        if squares := of_all_paths(tally, f"{sweep.name}_{statistic}"):
            table |= error_table([norm], sweep.sizes, squares)
            norms.append(norm)
    for norm in norms:
        for key in (norm, f"{norm}_stderr"):
            analysis.arrays[f"{sweep.name}_{key}"] = Array(_dims(sweep), table[key], f"{sweep.name}_{norm}")
    return table


def _weak_errors(study: Study, facts: Facts, sweep: Sweep, tally: Tally, analysis: Analysis) -> Summary:
    """Return a sweep's weak errors and orders, and add their arrays and warnings to the analysis."""
    final = analysis.summary["final"]
    size = tally["final"].mean[0]
    names = weak_names(study)
    rounding = [1e-10 * abs(final[name]["mean"]) + rounding_floor(name, size, facts) for name in names]
    table = weak_table(names, sweep.sizes, tally[f"{sweep.name}_weak"], rounding)
    for name, errors in table.items():
        if name in study.observables and not errors["straight"]:
            analysis.warnings.append(BENT_WEAK(sweep=sweep.name, name=name))
        for key in ("error", "error_stderr"):
            analysis.arrays[f"{sweep.name}_{name}_weak_{key}"] = Array(_dims(sweep), errors[key], name)
    return table


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    kappa, strong_order = facts.of_kind_as(ConvergenceFacts)
    analysis = final_analysis(study, facts, tally)
    analysis.summary["strong_order"] = strong_order
    analysis.summary["reference"] = options_of(study).reference_in(study)
    for sweep in sweeps(study):
        table = _strong_errors(study, sweep, tally, analysis)
        if fields := _field_errors(study, sweep, facts, tally, analysis):
            table["fields"] = fields
        if options_of(study).path_errors:
            table |= path_errors.path_summary(study, sweep.name, kappa, tally)
        if sweep.name == "joint" and len(sweep.steps) > 1:  # the fitted p in h ~ k^p
            table["exponent"] = np.polyfit(np.log(sweep.steps), np.log(sweep.cells), 1)[0]
        if of_all_paths(tally, f"{sweep.name}_weak"):
            table["weak"] = _weak_errors(study, facts, sweep, tally, analysis)
        if facts.base_cells:
            costs = Costs(study, facts.base_cells)
            table["cost"] = [
                costs.of_paths(Setting(True, *level), _COSTED_PATHS) / _COSTED_PATHS for level in sweep.levels
            ]
        analysis.summary[sweep.name] = table
        analysis.warnings += reference_warnings(study, sweep, table, tally)
        analysis.warnings += sweep_warnings(sweep.name, table, tally["final"].mean[0])
        if auxiliary_fields(study):
            analysis.warnings += field_warnings(study, sweep, fields, tally["final"].mean[0])
    return analysis
