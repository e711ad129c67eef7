"""`sllb run` and `sllb replay`."""

import argparse
import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sllb_hpc.cli.arguments import overrides, results_folder
from sllb_hpc.runs.launcher import refuse_lone_copies, unlink_shared_memory
from sllb_hpc.runs.settings import Settings, parse_duration, parse_shard
from sllb_hpc.sampling.stopping import Stop


def _execute(
    arguments: argparse.Namespace, folder: Path, shard: tuple[int, int], load: Callable[[], tuple[Any, str]]
) -> int:
    """`load` gives the study and the engine, and runs on rank 0."""
    stop = Stop(None if arguments.max_time is None else parse_duration("--max-time", arguments.max_time))
    interval = parse_duration("--checkpoint-interval", arguments.checkpoint_interval)
    # Listening starts before the slow imports and never ends, so that no signal can spoil the exit status.
    stop.listen()
    from mpi4py import MPI

    from sllb_hpc.cli.display import ProgressDisplay, exit_status, print_summary
    from sllb_hpc.results.sealed import write_text
    from sllb_hpc.runs.job import run_job
    from sllb_hpc.sampling.groups import on_first_rank
    from sllb_hpc.studies.table import KINDS

    world = MPI.COMM_WORLD
    world.Barrier()
    unlink_shared_memory()
    refuse_lone_copies(world.size)
    study, engine = on_first_rank(world, load)
    if not KINDS[study.study.kind].samples:
        stop.stand_aside()
    settings = Settings(engine, arguments.group_size, shard, interval, not arguments.no_report)
    with ProgressDisplay() as progress:
        results = run_job(study, folder, settings, world, stop, progress)
    if world.rank == 0:
        with contextlib.suppress(BrokenPipeError):  # the other ranks are waiting, and the results are stored
            print_summary(results.summary)
            print(f"Results are in {folder}" + (f"; open {folder / 'report.html'}" if settings.report else ""))
    status = exit_status(results.summary)
    if arguments.status_file is None:
        return status
    on_first_rank(world, lambda: write_text(arguments.status_file, f"{status}\n"))
    return 0


def run(arguments: argparse.Namespace) -> int:
    shard, folder = parse_shard(arguments.shard), results_folder(arguments)
    if shard[1] > 1 and arguments.output is None:
        folder = folder.with_name(f"{folder.name}-shard-{shard[0]}-of-{shard[1]}")

    def load() -> tuple[Any, str]:
        from sllb_hpc.model.loading import load_study

        return load_study(arguments.study, overrides(arguments)), arguments.engine

    return _execute(arguments, folder, shard, load)


def replay(arguments: argparse.Namespace) -> int:
    def load() -> tuple[Any, str]:
        from sllb_hpc.runs.replay import replay_study

        study, engine = replay_study(arguments.folder, arguments.path, arguments.frames)
        return study, engine if arguments.group_size == 1 else "petsc"

    return _execute(arguments, arguments.output or arguments.folder / f"path-{arguments.path}", (0, 1), load)
