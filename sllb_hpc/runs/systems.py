"""This finds the system of a study's equation, by the equation's table in the study file."""

from sllb_hpc.levels.inputs import read_inputs
from sllb_hpc.levels.system import System
from sllb_hpc.machine import Limit
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.system import PaperSystem
from sllb_hpc.thermal.system import ThermalSystem

SYSTEMS: dict[str, type[System]] = {"model": PaperSystem, "material": ThermalSystem}


def read_system(study: Study, memory: Limit) -> System:
    """Return a study's system, with the files that the study names read and checked."""
    kind = SYSTEMS[study.equation.key]
    return kind(read_inputs(study, memory, kind.screen))
