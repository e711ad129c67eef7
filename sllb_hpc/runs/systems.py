"""This finds the system of a study's equation, by the equation's table in the study file."""

from sllb_hpc.levels.inputs import read_inputs
from sllb_hpc.levels.system import System
from sllb_hpc.machine import Limit
from sllb_hpc.schema.study import Study


def _system_class(study: Study) -> type[System]:
    # Imported here, so that a run pays for its own equation only.
    if study.study.kind == "loop":
        from sllb_hpc.thermal.loop_system import LoopSystem

        return LoopSystem
    if study.material:
        from sllb_hpc.thermal.system import ThermalSystem

        return ThermalSystem
    from sllb_hpc.schemes.system import PaperSystem

    return PaperSystem


def read_system(study: Study, memory: Limit) -> System:
    """Return a study's system, with the files that the study names read and checked."""
    system_class = _system_class(study)
    return system_class(read_inputs(study, memory, system_class.screen))
