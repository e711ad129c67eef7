"""The Python interface for running a study."""

import json
import os
import re
from pathlib import Path
from typing import Any

from mpi4py import MPI

from sllb_hpc.cache import cache_key
from sllb_hpc.errors import InputError
from sllb_hpc.loading.identity import file_digests, identity
from sllb_hpc.loading.load import StudySource, load_study
from sllb_hpc.results.results import Results, warn_of
from sllb_hpc.runs.job import run_job
from sllb_hpc.runs.launcher import refuse_lone_copies
from sllb_hpc.runs.scan import run_scan
from sllb_hpc.runs.settings import CHECKPOINT_INTERVAL, Settings, parse_duration, parse_shard
from sllb_hpc.sampling.groups import on_first_rank
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.schema.study import Study

_LATER: dict[str, Any] = dict.fromkeys(("model.field", "model.potential", "model.source", "study.reference_scheme"))
_LATER |= dict.fromkeys(("mesh.unit", "mesh.volume", "mesh.cross_section", "mesh.thickness"))
_LATER |= dict.fromkeys(("parameters.time_column", "parameters.unit"))
_LATER |= {"sampling.targets": [], "sampling.method": "random", "sampling.scramblings": 16, "solver.tolerance": 1e-11}


def _own_folder(study: Study, settings: Settings) -> Path:
    # Keys that came after the first release count only when they are used, so that its folders keep their names.
    keys = {
        key: value
        for key, value in identity(study, file_digests(study)).items()
        if (later := re.sub(r"^parameters\.\w+", "parameters", key)) not in _LATER or value != _LATER[later]
    }
    key = cache_key(json.dumps([keys, settings.engine, settings.shard, *study.scan]))
    return Path("results", f"{study.study.kind}-{key[:8]}")


def run(
    study: StudySource,
    output: str | os.PathLike[str] | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    group_size: int = 1,
    shard: str | tuple[int, int] | None = None,
    max_time: str | float | None = None,
    checkpoint_interval: str | float = CHECKPOINT_INTERVAL,
    report: bool = True,
    resolution_check: bool = True,
    on_interrupt: str = "return",
    comm: MPI.Intracomm | None = None,
) -> Results:
    """Run or resume a study. Every rank of `comm` (the world by default) calls this, and gets the results.

    `study` is anything that `load_study` takes, and the other arguments are those of `sllb run`. Without
    `output`, the results go to a folder under results/ that is named after the study's content. An
    interrupt or `max_time` returns partial results, whose summary has "complete" false. With
    `on_interrupt="raise"`, an interrupt saves the work and then raises KeyboardInterrupt on every rank.
    """
    stop = Stop(None if max_time is None else parse_duration("max_time", max_time))
    interval = parse_duration("checkpoint_interval", checkpoint_interval)
    settings = Settings(engine, group_size, parse_shard(shard), interval, report, resolution_check)
    if on_interrupt not in ("return", "raise"):
        raise InputError(f"on_interrupt must be 'return' or 'raise', not {on_interrupt!r}")
    if comm is None:
        comm = MPI.COMM_WORLD
        refuse_lone_copies(comm.size)
    overrides = {f"sampling.{key}": value for key, value in (("paths", paths), ("seed", seed)) if value is not None}
    with stop.listening():
        loaded = on_first_rank(comm, lambda: load_study(study, overrides))
        folder = on_first_rank(comm, lambda: _own_folder(loaded, settings) if output is None else Path(output))
        results = (run_scan if loaded.scan else run_job)(loaded, folder, settings, comm, stop, lambda *_: None)
    if on_interrupt == "raise" and comm.allreduce(stop.interrupted, op=MPI.LOR):
        raise KeyboardInterrupt
    if comm.rank == 0:
        warn_of(results.summary)
    return results
