"""This is the Python interface for running a study."""

import os
from pathlib import Path

from mpi4py import MPI

from sllb_hpc.errors import InputError
from sllb_hpc.loading.load import StudySource, load
from sllb_hpc.results.results import Results, warn_of
from sllb_hpc.runs.execution.job import run_job
from sllb_hpc.runs.execution.launcher import refuse_lone_copies
from sllb_hpc.runs.folders.unnamed_folder import unnamed_folder
from sllb_hpc.runs.settings import CHECKPOINT_INTERVAL, Settings, parse_duration, parse_shard
from sllb_hpc.sampling.groups import on_first_rank
from sllb_hpc.sampling.stopping import Stop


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
    interrupt or `max_time` returns partial results, whose summary has "complete" false. Unlike `--max-time`,
    `max_time` lets the set-up finish, so that a loop of such calls always makes progress. With
    `on_interrupt="raise"`, an interrupt saves the work and then raises KeyboardInterrupt on every rank.
    """
    stop = Stop(None if max_time is None else parse_duration("max_time", max_time), limit_abandons=False)
    interval = parse_duration("checkpoint_interval", checkpoint_interval)
    settings = Settings(engine, group_size, parse_shard(shard), interval, report, resolution_check)
    if on_interrupt not in ("return", "raise"):
        raise InputError(f"on_interrupt must be 'return' or 'raise', not {on_interrupt!r}")
    if comm is None:
        comm = MPI.COMM_WORLD
        refuse_lone_copies(comm.size)
    overrides = {f"sampling.{key}": value for key, value in (("paths", paths), ("seed", seed)) if value is not None}
    with stop.listening():
        loaded = on_first_rank(comm, lambda: load(study, overrides))
        folder = on_first_rank(comm, lambda: unnamed_folder(loaded.study, settings) if output is None else Path(output))
        results = run_job(loaded, folder, settings, comm, stop, lambda *_: None)
    if on_interrupt == "raise" and comm.allreduce(stop.interrupted, op=MPI.LOR):
        raise KeyboardInterrupt
    if comm.rank == 0:
        warn_of(results.summary)
    return results
