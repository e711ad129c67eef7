"""The tables of errors and orders of a convergence study."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.estimates import BENT_WEAK
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.convergence import path_errors
from sllb_hpc.studies.convergence.sweeps import reference_warnings, sweeps
from sllb_hpc.studies.convergence.weak_errors import weak_table
from sllb_hpc.studies.final_doubts import final_analysis
from sllb_hpc.studies.final_state import of_all_paths, rounding_floor
from sllb_hpc.studies.orders import error_table, sweep_warnings
from sllb_hpc.studies.resolution.settings import Costs, Setting

_COSTED_PATHS = 4096  # enough to hide what a batch costs whatever its size


class ConvergenceFacts(NamedTuple):
    """These are the facts that a convergence study stores for its summary."""

    kappa: list[float]
    strong_order: float


def norm_names(study: Study) -> tuple[str, ...]:
    return study.traits.error_norms + (path_errors.PATH_NORMS if options_of(study).path_errors else ())


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    analysis = final_analysis(study, facts, tally)
    analysis.summary["strong_order"] = facts.of_kind_as(ConvergenceFacts).strong_order
    for sweep in sweeps(study):
        axes = {"space": ["cells"], "time": ["steps"], "joint": ["steps", "cells"]}[sweep.name]
        table = {axis: getattr(sweep, axis) for axis in axes}
        table |= error_table(norm_names(study), sweep.sizes, tally[f"{sweep.name}_errors"])
        if largest := of_all_paths(tally, f"{sweep.name}_largest"):
            table |= error_table(["max"], sweep.sizes, largest)
        norms = [*norm_names(study), *["max"] * bool(largest)]
        dims = (f"{sweep.name}_{axes[0]}",)
        for axis in axes:
            analysis.arrays[f"{sweep.name}_{axis}"] = Array(dims, table[axis])
        for norm in norms:
            for key in (norm, f"{norm}_stderr"):
                analysis.arrays[f"{sweep.name}_{key}"] = Array(dims, table[key], f"{sweep.name}_{norm}")
        if options_of(study).path_errors:
            table |= path_errors.path_summary(study, sweep.name, facts.of_kind_as(ConvergenceFacts).kappa, tally)
        if sweep.name == "joint" and len(sweep.steps) > 1:
            table["exponent"] = np.polyfit(np.log(sweep.steps), np.log(sweep.cells), 1)[0]
        if weak := of_all_paths(tally, f"{sweep.name}_weak"):
            final = analysis.summary["final"]
            size = tally["final"].mean[0]
            rounding = [1e-10 * abs(final[name]["mean"]) + rounding_floor(name, size, facts) for name in final]
            table["weak"] = weak_table(list(final), sweep.sizes, weak, rounding)
            for name, errors in table["weak"].items():
                if name in study.observables and not errors["straight"]:
                    analysis.warnings.append(BENT_WEAK(sweep=sweep.name, name=name))
                for key in ("error", "error_stderr"):
                    analysis.arrays[f"{sweep.name}_{name}_weak_{key}"] = Array(dims, errors[key], name)
        if facts.base_cells:
            costs = Costs(study, facts.base_cells)
            table["cost"] = [
                costs.of_paths(Setting(True, *level), _COSTED_PATHS) / _COSTED_PATHS for level in sweep.levels
            ]
        analysis.summary[sweep.name] = table
        analysis.warnings += [
            *reference_warnings(study, sweep),
            *sweep_warnings(sweep.name, table, tally["final"].mean[0]),
        ]
    return analysis
